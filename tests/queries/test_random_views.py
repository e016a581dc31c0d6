"""Files of each layout, with random datasets, links, filters and types. Under any view, and after keep or
row_order=stored, each dataset equals brute force, is independent of the rows and untouched, or is refused."""

import os
from collections import Counter

import h5py
import numpy as np
import pytest
from snapshots import subfiles

import h5bat

LAYOUTS = {
    "h5part": (["Step#0", "Step#1"], ["x", "y", "z"], {}),
    "gadget": (["PartType0", "PartType1"], ["Coordinates"], {"layout": "gadget"}),
    "openpmd": (
        ["data/5/particles/e", "data/5/particles/p"],
        ["position/x", "position/y", "position/z"],
        {"layout": "openpmd"},
    ),
    "genesis": (["slice000001", "slice000002"], ["x", "y"], {"layout": "auto"}),
    "elegant": (["page1/columns", "page2/columns"], ["x", "y"], {"layout": "auto"}),
    "flat": ([""], ["positions"], {"layout": "auto"}),
    "named": (
        ["sets/1/values", "sets/2/values"],
        ["u", "v", "w"],
        {"steps": "/sets/*/values", "positions": "u,v,w"},
    ),
}
TYPES = ["f2", ">f4", "f8", np.longdouble, "i2", ">u4", "i8"]
STORAGE = [{}, {}, {"compression": 1}, {"compression": "lzf"}, {"maxshape": None}]
ROW = "px"  # a column in each layout. It holds the written row
SEEDS = range(int(os.environ.get("H5BAT_VIEW_SEEDS", "12")))


class Drawn:
    """A file, and for each path in it the values and what they depend on."""

    def __init__(self, random, file, other):
        self.random, self.file, self.other = random, file, other
        self.places, self.follows, self.tables, self.constants = {}, {}, {}, {}
        self.has_native_z = set()

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def put(self, path, values, plainly=False):
        storage = dict({} if plainly or np.ndim(values) == 0 else self.pick(STORAGE))
        if "maxshape" in storage:
            storage["maxshape"] = (None, *values.shape[1:])
        way = "here" if plainly else self.pick(["here"] * 4 + ["soft", "external"])
        aside = f"aside/{path.replace('/', '_')}"
        if way == "here":
            self.file.create_dataset(path, data=values, **storage)
        elif way == "soft":
            self.file[path] = h5py.SoftLink(self.file.create_dataset(aside, data=values).name)
        else:
            self.other.create_dataset(aside, data=values)
            self.file[path] = h5py.ExternalLink("other.h5", aside)

    def step(self, group, names, count):
        dtype = self.pick(["f2", "f4", "f8", np.longdouble])
        self.places[group] = places = self.random.random((count, 3)).astype(dtype)
        if len(names) == 2:
            places[:, 2] = 0
        for axis, name in enumerate(names):
            values = places if len(names) == 1 else places[:, axis]
            if axis == 2 and self.random.random() < 0.4:
                self.has_native_z.add(group)
            self.put(f"{group}/{name}", values, plainly=group not in self.has_native_z)
            self.follows[f"{group}/{name}"] = group, values, 0
        self.put(f"{group}/{ROW}", np.arange(count), plainly=True)

    def extra(self, name, group, is_inside):
        count = len(self.places[group])
        path = f"{group}/{name}" if is_inside else self.pick([name, f"tables/{name}", f"sets/{name}"])
        numbers = (self.random.random((count + 1) * 12) * 999).astype(self.pick(TYPES))
        kind = self.pick(
            ["rows", "vectors", "transposed", "flat", "ragged", "cube", "list", "count", "pairs"]
            + ["free"] * 3
        )
        if kind in ("rows", "vectors", "transposed"):
            values = {"rows": numbers[:count], "vectors": numbers[: 4 * count].reshape(count, 4)}.get(kind)
            values = numbers[: 2 * count].reshape(2, count) if values is None else values
            self.follows[path] = group, values, int(kind == "transposed")
        elif kind == "free":
            values = self.pick([np.float64(0.5), self.random.random(7), np.array([b"a", b"bc"])])
            self.constants[path] = values
        else:
            values = {
                "flat": numbers[: self.pick([3, 12]) * count],
                "ragged": numbers[: count + 1],
                "cube": numbers[: 6 * count].reshape(2, count, 3),
                "list": self.random.integers(count, size=17),
                "count": np.int64(count),
                "pairs": np.zeros(5, [("mass", "f4"), ("first", "u4")]),
            }[kind]
            self.tables[path] = group, values
        self.put(path, values)


def draw_view(random):
    low = np.round(random.random(3) * 32) / 64  # exact in every type
    return [
        {"box": (*low, *(low + 0.5))},
        {"box": (*low[:2], *(low[:2] + 0.5))},
        {"sphere": (*low, 0.5)},
        {"where": f"{ROW} > 100"},
        {"quality": 0.3},
    ][random.integers(5)]


def matches(places, view):
    if "box" in view:
        low, high = np.split(np.array(view["box"]), 2)
        return np.all((places[:, : len(low)] >= low) & (places[:, : len(low)] < high), axis=1)
    if "sphere" in view:
        return ((places.astype("f8") - view["sphere"][:3]) ** 2).sum(axis=1) < 0.25
    return np.arange(len(places)) > (100 if "where" in view else -1)


def read(file, path):
    try:
        return file[path][()]
    except (KeyError, OSError):
        return None


def check(drawn, path, view, kept, outcomes):
    """Returns the rows of each step."""
    with h5bat.File(path, log="off", **view) as file:
        rows = {group: read(file, f"{group}/{ROW}") for group in drawn.places}
        for group, places in drawn.places.items():
            if rows[group] is None:
                assert "box" in view or "sphere" in view
                assert group in drawn.has_native_z
                continue
            wanted = [row for row in sorted(kept.get(group, rows[group])) if matches(places, view)[row]]
            if "quality" in view:
                assert set(rows[group]) < set(wanted) and len(rows[group]) == int(0.3 * len(wanted) + 0.5)
            else:
                assert sorted(rows[group]) == wanted
        for name, (group, values, axis) in drawn.follows.items():
            shown = read(file, name)
            outcomes["refused" if shown is None else "cut"] += 1
            assert shown is None or np.array_equal(shown, values.take(rows[group], axis)), name
        for name, (group, values) in drawn.tables.items():
            shown = read(file, name)
            is_whole = np.array_equal(rows[group], np.arange(len(drawn.places[group])))
            assert shown is None or (is_whole and np.array_equal(shown, values)), name
        for name, values in drawn.constants.items():
            assert np.array_equal(read(file, name), values), name
    return rows


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_dataset_is_cut_untouched_or_refused(tmp_path, layout):
    groups, positions, options = LAYOUTS[layout]
    outcomes = Counter()
    for seed in SEEDS:
        random = np.random.default_rng([seed, len(layout), len(positions)])
        path = tmp_path / f"{seed}" / "run.h5"
        path.parent.mkdir()
        lossy = [{}, {}, {"keep": 0.5}, {"row_order": "stored"}][seed % 4]
        writing = {"target_size": "8kB", "log": "off", **options, **lossy}
        with h5py.File(path.with_name("other.h5"), "w") as other, h5bat.File(path, "w", **writing) as file:
            drawn = Drawn(random, file, other)
            for number, group in enumerate(groups):
                drawn.step(group, positions, int(random.integers(300, 900)))
                for extra in range(random.integers(5)):
                    drawn.extra(f"extra{number}{extra}", group, is_inside=random.random() < 0.6)
            for extra in range(random.integers(3)):
                drawn.extra(f"late{extra}", groups[0], is_inside=False)
        assert subfiles(path)
        kept = check(drawn, path, {}, {}, outcomes)
        assert "keep" in lossy or all(len(kept[group]) == len(drawn.places[group]) for group in groups)
        for _ in range(4):
            check(drawn, path, draw_view(random), kept, outcomes)
    assert outcomes["cut"] > 2 * outcomes["refused"]
