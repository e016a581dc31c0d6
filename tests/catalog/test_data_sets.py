import multiprocessing
import pickle
import shutil

import h5py
import numpy as np
import pytest
import snapshots
from runs import make_species, write_iteration, write_series, write_snapshot
from snapshots import command, subfiles

import h5bat


@pytest.fixture
def random():
    return np.random.default_rng(5)


@pytest.fixture
def steps(tmp_path, random):
    return write_series(tmp_path / "diags", random)


@pytest.fixture
def series(tmp_path, steps):
    return h5bat.open(tmp_path / "diags" / "openpmd_%T.h5")


@pytest.mark.parametrize("name", ["openpmd_{}.h5", "all.h5"])
def test_a_series_has_species_numbers_and_times(tmp_path, random, name):
    write_series(tmp_path / "diags", random, name)
    files = sorted(tmp_path.glob("diags/*.h5"))
    (tmp_path / "run.pmd").write_bytes(b"\xef\xbb\xbfdiags/" + name.format("%T").encode() + b"\r\n")
    for given in (tmp_path / "diags", files, reversed(files), tmp_path / "diags/*", tmp_path / "run.pmd"):
        run = h5bat.open(given)
        assert (run.species, run.steps, run.times.tolist()) == (
            ["electrons", "ions"],
            [0, 50, 100],
            [0, 25, 50],
        )
        assert run.select(species="electrons", step=-1).count() == 1200
    assert "3 steps, 0 to 100; species electrons, ions" in repr(run)


def test_a_species_that_is_empty_or_absent_gives_empty_arrays(series):
    for step in (0, 50):
        ions = series.select(species="ions", step=step)
        for some in (ions, ions.select(where="mass > 0.5", box=(0, 0, 0, 1, 1, 1))):
            found = some.read(rows=True)
            assert list(found) == [*series.select(species="ions").columns, "row"]
            assert {len(values) for values in found.values()} == {0} and found["id"].dtype == np.int64
            assert (
                some.count()
                == some.histogram("mass", 3, (0, 1)).counts.sum()
                == len(list(some.batches()))
                == 0
            )
        for mistake in (lambda: ions.read("mas"), ions.select(where="mas > 0").count):  # noqa: B023
            with pytest.raises(h5bat.UsageError, match="mass"):
                mistake()


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"species": "electron", "step": 0}, 'did you mean "electrons"'),
        ({"species": "ions", "step": 7}, "the steps are 0, 50, 100"),
        ({"species": "ions", "step": -4}, "no step"),
        ({"species": "ions", "step": 2**64}, "no step"),
        ({"species": "ions"}, "3 steps, from 0 to 100"),
        ({"step": 100}, "choose one of electrons, ions"),
        ({"species": "ions", "step": 100, "bxo": (0, 0, 1, 1)}, 'did you mean "box"'),
    ],
)
def test_what_is_mistyped_or_ambiguous_is_an_error(series, choice, cause):
    with pytest.raises(h5bat.UsageError, match=cause):
        series.select(**choice).count()


def test_a_name_that_stands_for_nothing_or_for_two_runs_is_an_error(tmp_path, random, steps):
    for name in ("none.h5", "none_%T.h5", "diags/x*", "none"):
        with pytest.raises(FileNotFoundError, match="no such file"):
            h5bat.open(tmp_path / name)
    write_iteration(tmp_path / "diags" / "monitor.h5", 0, {"beam": make_species(random, 9)})
    with pytest.raises(h5bat.UsageError, match=r"monitor\.h5, openpmd_\*\.h5"):
        h5bat.open(tmp_path / "diags")


def test_a_question_opens_only_its_own_step(tmp_path, steps, series, python):
    assert series.steps == [0, 50, 100]
    chosen = series.select(species="ions", step=100)
    shutil.copytree(tmp_path / "diags", tmp_path / "copy")
    for number in (0, 50):
        shutil.rmtree(tmp_path / "copy" / f"openpmd_{number:06}.h5.bat")
        (tmp_path / "diags" / f"openpmd_{number:06}.h5").write_text("damaged")
    assert chosen.count() == 700
    assert command(python, "query", "copy", "--species", "ions", "--step", "100", "--count") == "700"
    with pytest.raises(h5bat.FileError):
        series.select(species="electrons", step=0).count()


def test_a_far_file_of_a_snapshot_is_not_read(tmp_path, random):
    truth = write_snapshot(tmp_path / "snap", {"PartType1": make_species(random, 9000)}, 3, random)[
        "PartType1"
    ]
    for path in subfiles(tmp_path / "snap.2.hdf5"):
        path.unlink()
    matter = h5bat.open(tmp_path / "snap").select()
    edge = truth["at"][:, 0] < 0.01
    assert matter.select(box=(0, 0, 0, 0.01, 1, 1)).read(rows=True)["row"].size == edge.sum() > 0
    with pytest.raises(h5bat.FileError):
        matter.read()


def test_a_selection_narrows_and_leaves_its_parent_alone(series, steps):
    truth = steps[100]["electrons"]
    light = series.select(species="electrons", step=100, where="mass < 0.6")
    ids = truth["id"][:400].copy()
    some = light.select(ids=ids).select(where="mass > 0.2").select(ids=truth["id"][200:])
    ids[:] = 0
    wanted = (truth["mass"] < 0.6) & (truth["mass"] > 0.2)
    assert sorted(some.read(rows=True)["row"]) == [row for row in range(200, 400) if wanted[row]]
    assert light.count() == np.sum(truth["mass"] < 0.6)
    assert light.select(step=0).count() == np.sum(steps[0]["electrons"]["mass"] < 0.6)
    half = series.select(species="electrons", step=100, quality=0.5)
    assert set(half.select(quality=0.5).read()["id"]) < set(half.read()["id"])
    assert [len(part["id"]) for part in half.progressive(qualities=(0.5, 1))] == [300, 300]
    assert "species=electrons; step=100; where=mass < 0.6; 400 ids" in repr(some)


def test_a_whole_snapshot_comes_in_written_order(tmp_path):
    species = snapshots.make_snapshot()
    parts = [tmp_path / f"snap_003.{number}.hdf5" for number in range(3)]
    snapshots.write_snapshot(parts, species, snapshots.writer(layout="gadget"))
    snapshots.write_virtual(tmp_path / "snap_003.hdf5", parts, species)
    for name in (parts[1], tmp_path / "snap_003.hdf5", tmp_path / "*.hdf5", tmp_path):
        snapshot = h5bat.open(name)
        assert (snapshot.species, snapshot.steps) == (["PartType0", "PartType1", "PartType4"], [3])
        for kind, (columns, _) in species.items():
            found = snapshot.select(species=f"PartType{kind}").read(list(columns), rows=True)
            assert all(np.array_equal(found[name], values) for name, values in columns.items())
            assert found["row"].tolist() == list(range(len(found["row"])))
    assert h5bat.open(parts[1], one_file=True).select(species="PartType1").count() < 3001


def test_a_track_goes_through_every_snapshot(tmp_path, random):
    times = {number: {"PartType1": make_species(random, 500 + number)} for number in (9, 10, 100)}
    times[100]["PartType4"] = make_species(random, 30)
    for number, species in times.items():
        write_snapshot(tmp_path / f"snap_{number}", species, 2, random, time=number / 10)
    run = h5bat.open(sorted(tmp_path.glob("*.hdf5")))
    assert run.times.tolist() == [0.9, 1, 10]
    tracks = run.select(species="PartType1", ids=[600, 8]).track("mass")
    masses = [
        dict(zip(one["PartType1"]["id"], one["PartType1"]["mass"], strict=True)) for one in times.values()
    ]
    assert tracks.steps == run.steps == [9, 10, 100]
    assert tracks["mass"].tolist() == [[known.get(600), known[8]] for known in masses]
    stars = run.select(species="PartType4").track("mass", steps=[-1, 9])
    assert stars.steps == [100, 9] and stars.present.sum(axis=1).tolist() == [30, 0]


def test_the_slices_of_genesis_are_one_bunch(tmp_path, random, python):
    slices = random.random((2, 12, 3, 40))
    for number, dump in zip((0, 700), slices, strict=True):
        with h5bat.File(tmp_path / f"beam.{number}.par.h5", "w", layout="auto") as file:
            for place, columns in enumerate(dump):
                for name, values in zip(("x", "y", "gamma"), columns, strict=True):
                    file.create_dataset(f"slice{place + 1:06}/{name}", data=values)
    dump = h5bat.open(tmp_path / "beam.700.par.h5")
    assert dump.species == ["bunch"]
    assert np.array_equal(dump.select().read()["gamma"], slices[1, :, 2].ravel())
    assert np.array_equal(dump.select(step=3).read()["gamma"], slices[1, 2, 2])
    run = h5bat.open(tmp_path / "beam.*.par.h5")
    fast = np.flatnonzero(slices[0, :, 2] > 0.5)
    assert run.steps == [0, 700] and sorted(
        run.select(step=0, where="gamma > 0.5").read(rows=True)["row"]
    ) == list(fast)
    assert command(
        python, "query", "beam.0.par.h5", "--species", "bunch", "-w", "gamma > 0.5", "--count"
    ) == str(len(fast))


def test_a_selection_pickles_with_its_place_and_its_view(tmp_path, steps, monkeypatch):
    monkeypatch.chdir(tmp_path / "diags")
    with h5bat.enable(where="mass < 0.5"):
        run = h5bat.open("openpmd_%T.h5")
    monkeypatch.chdir(tmp_path)
    chosen = [run.select(species="electrons", step=number, ids=range(500)) for number in run.steps]
    wanted = [
        np.sum((one["electrons"]["mass"] < 0.5) & (one["electrons"]["id"] < 500)) for one in steps.values()
    ]
    assert [pickle.loads(pickle.dumps(one)).count() for one in chosen] == wanted
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        assert pool.map(h5bat.Selection.count, chosen) == wanted


def test_an_open_data_set_lets_a_writer_in_and_sees_what_it_wrote(tmp_path, series):
    last = series.select(species="ions", step=100, where="mass > 2")
    assert last.count() == 0
    with h5bat.File(tmp_path / "diags" / "openpmd_000100.h5", "a") as file:
        file["data/100/particles/ions/mass"][:5] = 3
    assert last.count() == 5


def test_native_particles_are_refused_and_not_taken_for_absent(tmp_path, steps):
    with h5py.File(tmp_path / "diags" / "openpmd_000150.h5", "w") as file:
        file["data/150/particles/ions/position/x"] = [0.5]
    ions = h5bat.open(tmp_path / "diags").select(species="ions")
    for question in (ions.select(step=150).count, ions.select(step=100).track):
        with pytest.raises(h5bat.UsageError, match="h5bat convert"):
            question()


def test_every_subcommand_takes_the_names(tmp_path, steps, python):
    files = sorted(tmp_path.glob("diags/*"))
    for names in (["diags"], ["diags/openpmd_%T.h5"], files):
        assert "/data/50/particles/electrons" in command(python, "info", *names)
        assert "electrons" not in command(python, "info", *names, "--species", "ions")
        assert command(python, "verify", *names).count("sound") == 3
        assert "0,1,700" in command(
            python, "histogram", *names, "mass", "--species", "Ions", "--bins=1", "--range=0,1"
        )
        assert "1,200 particles" in command(
            python, "render", *names, "--species", "electrons", "-fo", "all.png"
        )
        assert "700 particles in 3 steps" in command(
            python, "track", *names, "--species", "ions", "-fo", "t.h5"
        )
    for folder in ("native", "again", "copies"):
        (tmp_path / folder).mkdir()
    command(python, "export", "diags", "native", "--where", "mass < 0.5")
    command(python, "convert", "native/openpmd_%T.h5", "again")
    command(python, "cp", "again/openpmd_%T.h5", "copies")
    light = h5bat.open(tmp_path / "copies").select(species="electrons")
    assert [light.select(step=step).count() for step in steps] == [
        np.sum(one["electrons"]["mass"] < 0.5) for one in steps.values()
    ]
    assert "must be a folder" in command(python, "export", "diags", "one.h5", status=2)


def write_times(folder, names, random, files=2):
    """Each snapshot has as many particles as its time says, which is 20 more than its place."""
    for time, name in enumerate(names, 20):
        (folder / name).parent.mkdir(exist_ok=True)
        write_snapshot(folder / name, {"PartType0": make_species(random, time)}, files, random, time)


@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        (["s_026_z000p183/s_026_z000p183", "s_027_z000p101/s_027_z000p101", "s_028_z000p000"], [26, 27, 28]),
        (["snap_010_z0.5", "snap_020_z0.1"], [10, 20]),
        (["L100_snap_9", "snapdir_10/L100_snap_10"], [9, 10]),
        (["out_7/snap", "out_30/snap"], [7, 30]),
        (["snap_010_v2"], [10]),
        (["run1/snap_001", "run1/snap_003", "run2/snap_003", "run2/snap_004"], [1, 3, 3, 4]),
        (["run1_000", "run2_000", "run1_001", "run2_001"], [0, 0, 1, 1]),
    ],
)
def test_steps_have_the_numbers_that_people_mean(tmp_path, random, names, numbers):
    write_times(tmp_path, names, random)
    run = h5bat.open(tmp_path)
    assert run.steps == numbers and run.times.tolist() == list(range(20, 20 + len(names)))
    for place, number in enumerate(numbers):
        for step in (number, str(number), place - len(numbers)):
            if numbers.count(number) == 1:
                assert run.select(step=step).count() == 20 + place
            else:
                with pytest.raises(h5bat.UsageError, match="several files have"):
                    run.select(step=step).count()


def test_a_stray_file_never_shifts_the_steps(tmp_path, random):
    write_times(tmp_path, ["snap_001", "snap_002"], random, files=1)
    for number in (1, 2):
        (tmp_path / f"snap_00{number}.0.hdf5").rename(tmp_path / f"snap_00{number}.hdf5")
    (tmp_path / "latest.hdf5").symlink_to("snap_002.hdf5")
    assert h5bat.open(tmp_path / "*.hdf5").steps == [1, 2]
    shutil.copy(tmp_path / "snap_001.hdf5", tmp_path / "final.hdf5")
    with pytest.raises(h5bat.UsageError, match=r"final\.hdf5 has no number"):
        h5bat.open(tmp_path / "*.hdf5").select(step=-1).count()
    over = [tmp_path / name for name in ("snap_002.hdf5", "snap_001.hdf5", "final.hdf5")]
    shutil.copytree(tmp_path / "snap_001.0.hdf5.bat", tmp_path / "final.hdf5.bat")
    assert h5bat.track(over[0], "PartType0", over=over).present.sum(axis=1).tolist() == [21, 20, 20]


def test_a_name_never_overrules_the_step_that_a_file_has(tmp_path, random):
    for name, number in enumerate((0, 1, 5)):
        write_iteration(tmp_path / f"d_{name}.h5", number, {"e": make_species(random, 9)})
    run = h5bat.open(tmp_path)
    with pytest.raises(h5bat.UsageError, match=r"d_2\.h5 does not have just step 2"):
        run.select(step=2).count()
    assert run.select(step=0).track().steps == [0, 1, 5]


def test_the_files_of_two_runs_are_never_one_snapshot(tmp_path, random):
    write_times(tmp_path, ["snap"], random)
    before = h5bat.open(tmp_path / "snap").select()
    assert before.count() == 20
    write_snapshot(tmp_path / "snap", {"PartType0": make_species(random, 90)}, 3, random, 1)
    assert before.count() == 90
    write_times(tmp_path, ["snap"], random)
    with pytest.raises(h5bat.FileError, match="not of one snapshot"):
        h5bat.open(tmp_path / "snap.2.hdf5").select().count()


def test_a_folder_is_not_taken_for_its_initial_conditions(tmp_path, random):
    write_iteration(tmp_path / "start.h5", 0, {"e": make_species(random, 9)})
    for number in (1, 2):
        h5py.File(tmp_path / f"snap_{number}.hdf5", "w").close()
    with pytest.raises(h5bat.UsageError, match="several data sets"):
        h5bat.open(tmp_path)
