"""A name and a view mean the same particles at every door, or the door says why not."""

import multiprocessing
import pickle
import sys
import textwrap
from pathlib import Path

import h5py
import numpy as np
import pytest
from snapshots import command, make_snapshot, write_snapshot, writer

import h5bat

N = 3000
PLACES = np.random.default_rng(4).random((N, 3))
COLUMNS = {**dict(zip("xyz", PLACES.T, strict=True)), "id": np.arange(N), "m": PLACES[:, 0] * 2}


def write_step(file, group, prefix="", rows=N):
    for name, values in COLUMNS.items():
        file.create_dataset(f"{group}/{prefix if name in 'xyz' else ''}{name}", data=values[:rows])


@pytest.fixture
def path(tmp_path):
    with writer()(tmp_path / "run.h5", "w") as file:
        write_step(file, "Step#0")
        write_step(file, "Step#1")
    return tmp_path / "run.h5"


def length(path):
    with h5py.File(path) as file:
        return len(file["Step#0/x"])


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_enable_reaches_workers_for_as_long_as_it_lasts(path, method):
    context = multiprocessing.get_context(method)
    with h5bat.enable(quality=0.1), context.Pool(1) as pool:
        assert pool.apply(length, [path]) == N // 10
        with pytest.warns(UserWarning, match="running already"), h5bat.enable(quality=0.2):
            pass
    with context.Pool(1) as pool:
        assert pool.apply(length, [path]) == N


def test_a_query_stays_within_the_view_of_its_file(path, python):
    inside = (PLACES[:, 0] < 0.5) & (PLACES[:, 1] < 0.7)
    view = {"where": "x < 0.5 or x > 9", "box": (0, 0, 1, 0.7)}
    with h5bat.File(path, **view) as file, h5bat.enable(**view):
        for source in (file, path):
            assert sorted(h5bat.read(source, 0)["id"]) == list(np.flatnonzero(inside))
            both = h5bat.read(source, 0, where="z < 0.5", box=(0.1, 0.2, 1, 1))["id"]
            assert sorted(both) == list(
                np.flatnonzero(inside & (PLACES > (0.1, 0.2, 0)).all(1) & (PLACES[:, 2] < 0.5))
            )
            assert len(h5bat.read(source, 0, box=(0, 0.8, 1, 1))["id"]) == 0
            assert h5bat.histogram(source, 0, "z").counts.sum() == inside.sum()
            assert sum(len(part["id"]) for part in h5bat.progressive(source, 0)) == inside.sum()
            assert np.array_equal(h5bat.track(source, ids=np.arange(N)).present, [inside, inside])
            with pytest.raises(h5bat.UsageError, match="where"):
                h5bat.read(source, 0, where="z < 0) or (z > 0")
            with pytest.raises(h5bat.UsageError, match="under a view"):
                h5bat.statistics(source, 0)
    with h5bat.enable(quality=0.5, species="Step#1"):
        assert [len(h5bat.read(path, step)["x"]) for step in (0, 1)] == [N, N // 2]
        assert set(h5bat.read(path, 1, quality=0.1)["id"]) < set(h5bat.read(path, 1)["id"])
        assert len(h5bat.read(path, 1, quality=0.1)["id"]) == N // 20
    near, far = (set(h5bat.read(path, 1, sphere=(at, at, at, 1))["id"]) for at in (0, 1))
    with h5bat.enable(sphere=(0, 0, 0, 1)):
        assert set(h5bat.read(path, 1, sphere=(1, 1, 1, 1))["id"]) == near & far != set()
    script = "import h5bat; print(len(h5bat.read('run.h5', 0)['x']))"
    assert command(python, "run", "-q", "0.1", "--", *python_running(script)) == str(N // 10)


def python_running(script):
    return sys.executable, "-c", script


def test_a_column_that_was_deleted_without_the_plugin_is_gone(path):
    with h5py.File(path, "a") as file:
        del file["Step#0/m"]
        file.move("Step#1/id", "Step#1/tag")
        file.move("Step#1/m", "aside")
    with h5bat.File(path, where="x < 0.5") as file:
        assert np.array_equal(PLACES[file["Step#1/tag"][:], 0], file["Step#1/x"][:])
        with pytest.raises(KeyError, match="moved out of its step"):
            file["aside"]
    assert list(h5bat.read(path, 0, quality=0.5)) == ["x", "y", "z", "id"]
    with h5bat.File(path, where="m < 1") as file, pytest.raises(KeyError, match='no column "m"'):
        file["Step#0/x"]
    with h5bat.File(path, where="x < 0.5") as file:
        assert sorted(file["Step#0/id"][:]) == list(np.flatnonzero(PLACES[:, 0] < 0.5))


def test_a_step_that_was_appended_natively_is_not_passed_over(path, python):
    with h5py.File(path, "a") as file:
        write_step(file, "Step#2")
    assert h5bat.steps(path) == ["Step#0", "Step#1", "Step#2"]
    for ask in (
        lambda: h5bat.read(path, -1),
        lambda: h5bat.read(path, 2),
        lambda: h5bat.track(path, 0, ids=[1]),
    ):
        with pytest.raises(h5bat.UsageError, match="h5bat convert"):
            ask()
    for words in (["query", "--count"], ["query", "--step", 2], ["track", "--step", 0, "-w", "id < 2"]):
        assert "h5bat convert" in command(python, *words, path, status=2)
    assert h5bat.track(path, 0, ids=[1], steps=[0, 1]).present.all()
    assert command(python, "track", path, "--step", 0, "-w", "id < 1", "--steps", "0:1").count("/Step#") == 2


def test_a_step_in_another_file_is_cut(path, tmp_path, python):
    with writer()(tmp_path / "first.h5", "w") as file:
        write_step(file, "Step#0")
        file["Step#1"] = h5py.ExternalLink("run.h5", "Step#1")
    assert len(h5bat.read(tmp_path / "first.h5", 1, quality=0.1)["x"]) == N // 10
    assert command(python, "query", "first.h5", "-s", "1", "-q", "0.1", "--count") == str(N // 10)
    command(python, "export", "first.h5", "cut.h5", "-q", "0.1")
    with h5py.File(tmp_path / "cut.h5") as file:
        assert len(file["Step#1/x"][:]) == N // 10


def test_one_file_of_a_snapshot_must_be_asked_for(tmp_path, python):
    paths = [tmp_path / f"snap.{number}.hdf5" for number in range(2)]
    write_snapshot(paths, make_snapshot(), writer(layout="gadget"))
    for function, more in (
        (h5bat.read, []),
        (h5bat.batches, []),
        (h5bat.histogram, ["Masses"]),
        (h5bat.statistics, []),
        (h5bat.strata, ["Masses"]),
    ):
        with pytest.raises(h5bat.UsageError, match=r"one_file=True.*h5bat\.open"):
            function(paths[0], "PartType1", *more)
        function(paths[0], "PartType1", *more, one_file=True)
    assert sum(len(h5bat.read(path, "PartType1", one_file=True)["Masses"]) for path in paths) == 3001
    for words in (["query"], ["track"], ["histogram", "Masses"]):
        assert "/PartType0, /PartType1, /PartType4" in command(
            python, words[0], paths[0], *words[1:], status=2
        )
    with pytest.raises(h5bat.UsageError, match="3 species"):
        h5bat.track(paths[0], quality=0.1)
    with (
        h5bat.File(paths[0], where="Masses < 0.5") as light,
        h5bat.File(paths[0]) as whole,
        h5bat.enable(quality=0.1),
    ):
        assert len(h5bat.track(light, "PartType1").ids) == (make_snapshot()[1][0]["Masses"] < 0.5).sum()
        assert h5bat.track(whole, "PartType1", over=paths).present.sum() == 3001
    paths[1].unlink()
    assert "--one-file" in command(python, "query", paths[0], "--step", "PartType1", "--count", status=1)


def test_a_time_without_the_species_has_its_own_label(tmp_path, python):
    names = [f"it{time}.h5" for time in (0, 10, 20)]
    for name, time in zip(names, (0, 10, 20), strict=True):
        with (
            writer(layout="openpmd")(tmp_path / name, "w") as file,
            writer(layout="openpmd")(tmp_path / "all.h5", "a") as one,
        ):
            for holder in (file, one):
                holder.create_group(f"data/{time}/particles/beam")
                for species in {0: [], 10: ["ions"], 20: ["ions", "beam"]}[time]:
                    write_step(holder, f"data/{time}/particles/{species}", "position/")
    labels = [f"data/{time}/particles/beam" for time in (0, 10, 20)]
    files = [tmp_path / name for name in names]
    for tracks in (
        h5bat.track(files[2], labels[2], ids=[5], over=files),
        h5bat.track(tmp_path / "all.h5", labels[2], ids=[5]),
    ):
        assert [step.split(":")[-1] for step in tracks.steps] == labels
        assert list(tracks.present[:, 0]) == [False, False, True]
    for words in (["all.h5"], [names[2], "--over", *names]):
        command(python, "track", *words, "--step", labels[2], "-w", "id == 5", "-o", "tracks.h5", "--force")
        with h5py.File(tmp_path / "tracks.h5") as file:
            assert [step.decode().split(":")[-1] for step in file["steps"]] == [
                f"/{label}" for label in labels
            ]


def test_a_result_has_one_copy_of_the_truth():
    found = h5bat.Columns({"v": PLACES.copy(), "m": COLUMNS["m"]})
    found["v"] = found["v"] + 1
    assert list(found) == ["v.0", "v.1", "v.2", "m"] and np.array_equal(found["v.0"], PLACES[:, 0] + 1)
    found.update({"v.1": np.zeros(N)})
    assert not found["v"][:, 1].any() and not found.whole["v"][:, 1].any()
    for name in found:
        found[name] = found[name][:5]
    found = pickle.loads(pickle.dumps(found))
    found["v"][:, 2] = 7
    assert list(found["v.2"]) == [7] * 5
    found["v"] = found["v"][:, :2]
    assert "v.2" not in found
    assert found.pop("v").shape == (5, 2) and list(found) == list(found.whole) == ["m"]


@pytest.fixture
def yt(tmp_path):
    """As much of yt as h5bat steers, and the name by which the connector knows it."""
    modules = tmp_path / "yt" / "data_objects"
    modules.mkdir(parents=True)
    (modules / "static_output.py").write_text(
        textwrap.dedent("""
            import os, h5py
            loaded = {}
            class ParticleFile:
                def __init__(self, ds, io, filename):
                    self.ds, self.filename = ds, filename
                def count(self):
                    return len(h5py.File(self.filename)["Step#0/x"])
            class Dataset:
                def __new__(cls, filename, **keywords):
                    return loaded.setdefault((filename, *keywords.items()), object.__new__(cls))
                def _hash(self):
                    return self.part.filename
                def __reduce__(self):
                    return Dataset, (self.part.filename,)
                def __init__(self, filename):
                    self.part = ParticleFile(self, None, filename)
                    cache = getattr(self, "index_filename", filename + ".ewah")
                    if not os.path.exists(cache):
                        with open(cache, "w") as file:
                            file.write(str(self.part.count()))
                    self.indexed = int(open(cache).read())
        """)
    )
    (tmp_path / "yt" / "geometry").mkdir()
    library = tmp_path / "yt" / "geometry" / "particle_oct_container.so"
    library.write_bytes(Path(np.random._sfc64.__file__).read_bytes())
    return (
        f"import ctypes; ctypes.CDLL({str(library)!r}); from yt.data_objects.static_output import Dataset\n"
    )


def test_no_view_changes_what_yt_computes_later(path, yt, python):
    counting = "print(Dataset('run.h5').indexed)"
    assert command(python, "run", "-q", "0.1", "--", *python_running(yt + counting)) == str(N // 10)
    script = """
        with h5bat.enable(quality=0.2):
            first = Dataset('run.h5')
        whole = Dataset('run.h5')
        h5bat.enable(quality=0.5)
        print(*[(one.indexed, one.part.count()) for one in (first, whole, Dataset('run.h5'))])
        import pickle
        assert pickle.loads(pickle.dumps(first)) is first and first._hash() != whole._hash()
    """
    for start in (yt + "import h5bat", "import h5bat\n" + yt):
        assert python("-c", start + textwrap.dedent(script)) == "(600, 600) (3000, 3000) (1500, 1500)"
    variables = {"HDF5_PLUGIN_PATH": h5bat.plugin_dir(), "HDF5_VOL_CONNECTOR": "bat quality=0.1"}
    path.with_name("run.h5.ewah").unlink()
    assert "h5bat export" in python("-c", yt + counting, status=1, **variables)
