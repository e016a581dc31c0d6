"""Tracks through Python and the command, against dictionaries of the particles that were written."""

import csv
import io
import json

import h5py
import numpy as np
import pytest
from cloud import BIG, write

import h5bat


def make_step(seed, count):
    random = np.random.default_rng(seed)
    step = {axis: random.random(count) for axis in "xyz"}
    step["id"] = BIG + random.choice(30000, count, replace=False)
    step["px"] = random.choice([np.nan, np.inf, 1.5, -2], count).astype(">f4")
    step["v"] = random.integers(1, 99, (count, 2))
    return step


@pytest.fixture(scope="module")
def steps():
    return {
        f"Step#{number}": make_step(number, count) for number, count in ((1, 25000), (2, 300), (10, 20000))
    }


@pytest.fixture(scope="module", params=["auto", "id"])
def path(request, tmp_path_factory, steps):
    return write(
        tmp_path_factory.mktemp("tracks") / "run.h5", steps, index=request.param, target_size="500kB"
    )


def expected(steps, ids, name, id_name="id"):
    """For each step and id, the value or None."""
    tables = [dict(zip(step[id_name].tolist(), step[name].tolist(), strict=True)) for step in steps]
    return [[table.get(one) for one in np.asarray(ids).tolist()] for table in tables]


def listed(values, present):
    return [
        [value if here else None for value, here in zip(*row, strict=True)]
        for row in zip(values.tolist(), present, strict=True)
    ]


def test_a_selection_is_followed_through_every_step(path, steps):
    tracks = h5bat.track(path, 1, ["x", "px", "v", "v.1"], sphere=(0.5, 0.5, 0.5, 0.15))
    first = steps["Step#1"]
    assert tracks.ids.tolist() == sorted(
        first["id"][sum((first[axis] - 0.5) ** 2 for axis in "xyz") < 0.15**2]
    )
    assert tracks.steps == list(steps)
    assert tracks.present[0].all() and 0 < tracks.present[2].mean() < 1
    for name in ("x", "px", "v"):
        assert repr(listed(tracks[name].data, tracks.present)) == repr(
            expected(steps.values(), tracks.ids, name)
        )
    assert np.array_equal(tracks["v.1"], tracks["v"][..., 1])
    assert np.array_equal(tracks["v"].mask[..., 0], ~tracks.present)
    assert np.isnan(tracks["x"].data[~tracks.present]).all()


def test_given_ids_keep_their_order_and_their_repeats(path, steps):
    chance = np.random.default_rng(1)
    for size in (0, 1, 40, 3000):
        ids = BIG + chance.integers(-50, 30050, size)
        ids = np.concatenate([ids, ids[:3]]).astype(np.uint64)
        tracks = h5bat.track(path, ids=ids)
        assert np.array_equal(tracks.ids, ids)
        assert tracks["y"].tolist() == expected(steps.values(), ids, "y")
    passing = h5bat.track(path, 1, "x", ids=ids, where="x < 0.5", steps=[10, "Step#1"])
    known = zip(ids.tolist(), expected([steps["Step#1"]], ids, "x")[0], strict=True)
    assert passing.ids.tolist() == [one for one, x in known if x is not None and x < 0.5]
    assert passing["x"].tolist() == expected([steps["Step#10"], steps["Step#1"]], passing.ids, "x")


def test_the_command_writes_the_same_tracks(path, steps, python, tmp_path):
    ids = (BIG + np.random.default_rng(2).integers(30000, size=60)).tolist()
    (tmp_path / "ids.txt").write_text("".join(f"{one}\n" for one in ids))
    lines = list(
        csv.DictReader(io.StringIO(python("-m", "h5bat", "track", path, "-s", 1, "--ids", "ids.txt")))
    )
    assert [(line["step"], int(line["id"])) for line in lines] == [
        (f"/{step}", one) for step in steps for one in ids
    ]
    flat = [value for step in expected(steps.values(), ids, "x") for value in step]
    assert [float(line["x"]) if line["present"] == "1" else line["x"] or None for line in lines] == flat

    arguments = [
        "-s",
        10,
        "--where",
        "x + y < 0.2",
        "-c",
        "x,v,v.0",
        "--steps",
        "2:",
        "-o",
        "tracks.h5",
        "--json",
    ]
    summary = json.loads(python("-m", "h5bat", "track", path, *arguments))
    last = steps["Step#10"]
    with h5py.File(tmp_path / "tracks.h5") as file:
        assert file["ids"][:].tolist() == sorted(last["id"][last["x"] + last["y"] < 0.2])
        assert file["steps"][:].tolist() == [b"/Step#2", b"/Step#10"]
        present = file["present"][:] == 1
        assert summary["absences"] == (~present).sum() > 0
        for name in ("x", "v"):
            assert listed(file["columns"][name][:], present) == expected(
                [steps["Step#2"], last], file["ids"], name
            )
        assert np.array_equal(file["columns/v.0"], file["columns/v"][:, :, 0])
        assert np.isnan(file["columns/x"][:][~present]).all()


def write_snapshot(folder, name, species):
    """In two files. The stars are all in the second."""
    for part in (0, 1):
        groups = {
            f"PartType{kind}": {
                key: values[part::2] if kind == 1 else values for key, values in columns.items()
            }
            for kind, columns in species.items()
            if kind == 1 or part == 1
        }
        with h5bat.File(folder / f"{name}.{part}.hdf5", "w", layout="gadget") as file:
            counts = [len(groups.get(f"PartType{kind}", {"Masses": []})["Masses"]) for kind in range(6)]
            file.create_group("Header").attrs.update(
                NumFilesPerSnapshot=2, NumPart_ThisFile=counts, BoxSize=1.0
            )
            for group, columns in groups.items():
                for key, values in columns.items():
                    file[f"{group}/{key}"] = values


def test_a_species_is_followed_over_snapshots_in_several_files(tmp_path, python):
    random = np.random.default_rng(3)

    def species(count):
        ids = random.permutation(count).astype(np.uint32)
        return {"Coordinates": random.random((count, 3)), "ParticleIDs": ids, "Masses": random.random(count)}

    times = [{1: species(900)}, {1: species(800), 4: species(50)}]
    for name, contents in zip(("snap_9", "snap_10"), times, strict=True):
        write_snapshot(tmp_path, name, contents)
    files = [tmp_path / f"snap_{time}.{part}.hdf5" for time in (9, 10) for part in (0, 1)]
    halo = h5bat.track(files[0], "PartType1", "Masses", sphere=(0, 0, 0, 0.3), periodic="auto", over=files)
    offsets = np.minimum(times[0][1]["Coordinates"], 1 - times[0][1]["Coordinates"])
    assert halo.ids.tolist() == sorted(times[0][1]["ParticleIDs"][(offsets**2).sum(1) < 0.09])
    assert halo["Masses"].tolist() == expected([time[1] for time in times], halo.ids, "Masses", "ParticleIDs")
    stars = h5bat.track(files[2], "/PartType4", "Masses", over=files)
    assert stars.present.tolist() == [[False] * 50, [True] * 50]

    arguments = [
        "-m",
        "h5bat",
        "track",
        files[2],
        "-s",
        "PartType4",
        "--over",
        *sorted(files),
        "-o",
        "stars.h5",
        "-f",
    ]
    python(*arguments)
    with h5py.File(tmp_path / "stars.h5") as file:
        assert listed(file["columns/Masses"][:], file["present"][:]) == stars["Masses"].tolist()

    files[1].unlink()
    with pytest.raises(h5bat.FileError, match=r"snap_9\.1\.hdf5 is missing"):
        h5bat.track(files[2], "PartType4", over=[files[0]])
    assert "snap_9.1.hdf5: there is no such file" in python(*arguments, status=1)
    arguments.remove(files[1])
    assert "snap_9.1.hdf5 is missing" in python(*arguments, status=1)


def test_the_species_of_openpmd_are_not_mixed(tmp_path):
    def species(shift):
        return {
            "position/x": np.arange(9.0) + shift,
            "position/y": np.zeros(9),
            "id": np.arange(9, dtype="u8"),
        }

    kinds = {"e1": 0, "e2": 100}
    steps = {
        f"data/{time}/particles/{kind}": species(time + shift)
        for time in (5, 20)
        for kind, shift in kinds.items()
    }
    path = write(tmp_path / "pmd.h5", steps, layout="openpmd")
    assert h5bat.track(path, "data/5/particles/e2", "position/x", ids=[3])["position/x"].tolist() == [
        [108],
        [123],
    ]


def test_what_would_give_wrong_tracks_is_refused(tmp_path, python):
    good = make_step(0, 50)
    cases = {
        "several particles have id": {**good, "id": np.repeat(good["id"][:25], 2)},
        "another type": {**good, "px": good["px"].astype("f8")},
        "px": {name: values for name, values in good.items() if name != "px"},
    }
    for message, other in cases.items():
        path = write(tmp_path / "bad.h5", {"Step#0": good, "Step#1": other})
        with pytest.raises(h5bat.UsageError, match=f"Step#1.*{message}"):
            h5bat.track(path, 0)
        assert message in python("-m", "h5bat", "track", path, "-s", 0, "-o", "out.csv", status=2)
        assert not (tmp_path / "out.csv").exists()
    with h5py.File(tmp_path / "native.h5", "w") as file:
        file["Step#3/id"] = good["id"]
    with pytest.raises(h5bat.UsageError, match="h5bat convert"):
        h5bat.track(path, 0, "x", over=[path, tmp_path / "native.h5"])
