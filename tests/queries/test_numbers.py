"""Every kind of number can be tested, and no coordinate is guessed."""

import itertools

import h5py
import numpy as np
import pytest
from snapshots import command, subfiles, writer

import h5bat

N = 5000
RANDOM = np.random.default_rng(8)
PLACES = RANDOM.random((N, 3))
IDS = RANDOM.permutation(N) + 2**47 - N


def narrowed(base, bits, size):
    kind = base.copy()
    kind.set_precision(bits)
    kind.set_size(size)
    return kind


def create(group, name, kind, values, memory=None):
    dataset = h5py.h5d.create(group.id, name.encode(), kind, h5py.h5s.create_simple(values.shape))
    dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, values, memory)


VALUES = {
    "half": np.r_[np.nan, np.inf, 6e-8, 0.1, RANDOM.normal(size=N - 4)].astype("f2"),
    "big_half": RANDOM.normal(size=N).astype(">f2"),
    "halves": RANDOM.normal(size=(N, 2)).astype("f2"),
    "long": 0.25 + RANDOM.integers(-3, 4, N) * np.longdouble(2) ** -60,
    "kind": RANDOM.integers(3, size=N).astype(h5py.enum_dtype({"gas": 0, "star": 1, "hole": 2}, "i1")),
    "flags": RANDOM.integers(2**16, size=N).astype("u2"),
    "id": IDS.astype("u8"),
    "packed": -IDS,
}


@pytest.fixture(scope="module", params=["auto", "lossless"])
def path(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("numbers") / "run.h5"
    with writer(compression=request.param, index="id")(path, "w") as file:
        step = file.create_group("Step#0")
        for name, values in {**dict(zip("xyz", PLACES.T, strict=True)), "row": np.arange(N)}.items():
            step.create_dataset(name, data=values)
        for name in ("half", "big_half", "halves", "long", "kind"):
            step.create_dataset(name, data=VALUES[name])
        create(step, "flags", h5py.h5t.STD_B16BE, VALUES["flags"], h5py.h5t.NATIVE_B16)
        create(step, "id", narrowed(h5py.h5t.STD_U64LE, 48, 8), VALUES["id"])
        create(step, "packed", narrowed(h5py.h5t.STD_I64BE, 48, 6), VALUES["packed"])
    assert len(subfiles(path)) > 4
    return path


@pytest.mark.parametrize(
    "where",
    [
        "half < 0.25",
        "half == 0.1",
        "half > 0",
        "big_half >= -1.3",
        "long < 0.25",
        "long > 0.25",
        "long == 0.25",
        "kind == 1",
        "flags >= 40000",
        f"id > {2**47 - 100}",
        f"packed == {-IDS[7]}",
    ],
)
def test_each_kind_of_number_is_compared_as_numpy_does(path, where):
    wanted = np.flatnonzero(eval(where, {}, VALUES))
    found = h5bat.read(path, 0, where=where)
    assert 0 < len(wanted) < N and np.array_equal(np.sort(found["row"]), wanted)
    for name, values in VALUES.items():
        assert np.array_equal(found[name], values[found["row"]], equal_nan=True), name


def test_lists_components_and_statistics_of_those(path, python):
    assert len(h5bat.read(path, 0, "row", where="long in (0.25, 3)")["row"]) == (VALUES["long"] == 0.25).sum()
    assert sorted(h5bat.read(path, 0, "row", ids=IDS[:9])["row"]) == list(range(9))
    assert np.array_equal(
        h5bat.track(path, 0, "row", ids=-IDS[:9], id_column="packed")["row"], [np.arange(9)]
    )
    assert h5bat.statistics(path, 0, "halves")["max"][1] == VALUES["halves"][:, 1].max()
    table = command(python, "query", path, "--columns", "row,halves.1,packed", "-w", "halves.0 > 2")
    rows, half, packed = np.loadtxt(table.splitlines()[1:], delimiter=",").T
    assert sorted(rows) == list(np.flatnonzero(VALUES["halves"][:, 0] > 2))
    assert np.array_equal(half.astype("f2"), VALUES["halves"][rows.astype(int), 1])
    assert np.array_equal(packed, -IDS[rows.astype(int)])
    with pytest.raises(h5bat.UsageError, match="more digits"):
        h5bat.read(path, 0, ids=[1], id_column="long")


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ("x y Z", {}),
        ("coords_0 coords_1 coords_2", {}),
        ("r/pos_x r/pos_y r/pos_z", {"positions": "r/pos_x,r/pos_y,r/pos_z"}),
    ],
)
def test_a_third_coordinate_that_is_no_column_is_not_taken_for_zero(tmp_path, python, names, options):
    path = tmp_path / "run.h5"
    with writer(**options)(path, "w") as file:
        for axis, name in enumerate(names.split()):
            file.create_dataset(
                f"Step#0/{name}", data=PLACES[:, axis], compression="lzf" if axis == 2 else None
            )
    for view in ({"box": (0, 0, 0.5, 1, 1, 1)}, {"sphere": (0.5, 0.5, 0, 0.2)}):
        with pytest.raises(h5bat.UsageError, match=f"{name} is not among the indexed"):
            h5bat.read(path, 0, **view)
    assert "z cannot be tested" in command(python, "query", path, "--count", "-b", "0,0,0.5,1,1,1", status=2)
    assert command(python, "query", path, "--count", "-b", "0,0,1,0.5") == str((PLACES[:, 1] < 0.5).sum())


def test_a_radius_is_not_taken_for_zero_and_a_constant_y_is_skipped(tmp_path):
    with writer(layout="openpmd")(tmp_path / "run.h5", "w") as file:
        for species, first in (("ring", "r"), ("sheet", "x")):
            for name, axis in ((first, 0), ("z", 2)):
                file.create_dataset(f"data/1/particles/{species}/position/{name}", data=PLACES[:, axis])
        file.create_group("data/1/particles/sheet/position/y").attrs.update(value=0.0, shape=[N])
    with pytest.raises(h5bat.UsageError, match="position/r"):
        h5bat.read(tmp_path / "run.h5", "data/1/particles/ring", box=(0.5, 0, 1, 1))
    found = h5bat.read(tmp_path / "run.h5", "data/1/particles/sheet", box=(0, 0.5, 1, 1))["position/z"]
    assert np.array_equal(np.sort(found), np.sort(PLACES[PLACES[:, 2] >= 0.5, 2]))


def test_a_constant_z_of_zero_can_be_tested(tmp_path):
    with writer(layout="openpmd")(tmp_path / "run.h5", "w") as file:
        for axis, name in enumerate("xy"):
            file.create_dataset(f"data/1/particles/e/position/{name}", data=PLACES[:, axis])
        file.create_group("data/1/particles/e/position/z").attrs.update(value=0.0, shape=[N])
    found = h5bat.read(tmp_path / "run.h5", 1, box=(0, 0, -1, 0.5, 1, 1))
    assert len(found["position/x"]) == (PLACES[:, 0] < 0.5).sum()


@pytest.mark.parametrize(("side", "start"), [(67.77, 0), (0.1, 0), (67.77, -0.5)])
def test_periodic_boxes_tile_at_the_edges_of_float32(tmp_path, side, start):
    cuts = side * (start + np.array([0, 0.03, 0.4, 0.97, 1]))
    near = cuts.astype("f4")
    x = np.concatenate([near, np.nextafter(near, np.float32(-99)), np.nextafter(near, np.float32(99))])
    with writer()(tmp_path / "run.h5", "w") as file:
        for name, values in {"x": x, "y": 0 * x, "id": np.arange(len(x))}.items():
            file.create_dataset(f"Step#0/{name}", data=values)
    for edges in ([cuts[0], cuts[-1]], cuts, [cuts[3] - side, *cuts[1:4]]):
        boxes = [(low, 0, high, side) for low, high in itertools.pairwise(edges)]
        found = [h5bat.read(tmp_path / "run.h5", 0, "id", box=box, periodic=side)["id"] for box in boxes]
        assert sorted(np.concatenate(found)) == list(range(len(x)))
