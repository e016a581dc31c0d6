"""Under a view, every dataset of a step has the same particles, wherever it is stored, or fails."""

import h5py
import numpy as np
import pytest
from snapshots import command, subfiles, writer

import h5bat

N = 6000
ROWS = np.arange(N)
WORDS = np.array([f"particle {row}".encode() for row in ROWS], object)
LOSSY = np.random.default_rng(5).random(N)
FOLLOWERS = {
    "filtered": ROWS,
    "extendible": np.stack([ROWS, -ROWS], axis=1),
    "wide": np.broadcast_to((ROWS % 251).astype("u1")[:, None, None], (N, 130, 130)),
    "words": WORDS,
    "soft": 2 * ROWS,
    "external": 3 * ROWS,
    "shared": 4 * ROWS,
    "nested/deep": 5 * ROWS,
    "linked/inner": 6 * ROWS,
}
TARGETS = "/elsewhere,/static"  # of soft links. By these paths they are in no step


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("followers") / "run.h5"
    with h5py.File(path.with_name("other.h5"), "w") as other:
        other["values"] = FOLLOWERS["external"]
    with writer()(path, "w") as file:
        for number in (0, 1):
            step = file.create_group(f"Step#{number}")
            for name, values in {
                **dict(zip("xyz", np.random.default_rng(number).random((3, N)), strict=True)),
                "id": ROWS,
            }.items():
                step.create_dataset(name, data=values)
        step["shared"] = file["Step#0"].create_dataset("shared", data=FOLLOWERS["shared"])
        step.create_dataset("filtered", data=ROWS, scaleoffset=0)
        step.create_dataset("lossy", data=LOSSY, scaleoffset=2, shuffle=True, compression=4, fillvalue=-3)
        step.create_dataset("extendible", data=FOLLOWERS["extendible"], maxshape=(None, 2))
        step.create_dataset("wide", data=FOLLOWERS["wide"], compression=1, chunks=(100, 130, 130))
        step.create_dataset("words", data=WORDS, dtype=h5py.string_dtype())
        step.create_dataset("nested/deep", data=FOLLOWERS["nested/deep"])
        step.create_dataset("transposed", data=np.stack([ROWS, 7 * ROWS]))
        step.create_dataset("table", data=np.arange(17.0))
        step["soft"] = h5py.SoftLink(file.create_dataset("elsewhere", data=FOLLOWERS["soft"]).name)
        file["Step#2/id"] = file["Step#0/id"]
        file.create_dataset("Step#2/filtered", data=ROWS, scaleoffset=0)
        step["linked"] = h5py.SoftLink(
            file.create_dataset("static/inner", data=FOLLOWERS["linked/inner"]).parent.name
        )
        step["external"] = h5py.ExternalLink("other.h5", "values")
    assert len(subfiles(path)) > 4
    return path


@pytest.mark.parametrize("view", [{"box": (0.2, 0.2, 0.6, 0.9)}, {"quality": 0.03}, {"where": "x > 2"}])
def test_every_dataset_has_the_same_particles(path, view):
    with h5bat.File(path, **view) as file:
        step = file["Step#1"]
        rows = step["id"][:]
        assert len(rows) < N / 3
        for name, values in FOLLOWERS.items():
            assert np.array_equal(step[name][:], values[rows]), name
        assert np.array_equal(step["transposed"][:], [rows, 7 * rows])
        assert np.array_equal(file["Step#0/shared"][:], 4 * file["Step#0/id"][:])
        assert np.array_equal(file["Step#2/filtered"][:], file["Step#2/id"][:])
        assert np.array_equal(step["linked"]["inner"][:], 6 * rows)
        with pytest.raises(OSError, match="values for each"):
            file["static/inner"][:]
        assert len(step["table"][:]) == 17


def test_any_selection_of_a_follower_reads_as_that_of_an_array(path):
    with h5bat.File(path) as file:
        step = file["/_bat/Step#1/select/quality=0.1"]
        rows = step["id"][:]
        mask = np.random.default_rng(0).random((len(rows), 2)) < 0.3
        for name in ("filtered", "extendible", "words"):
            for key in (np.s_[5], np.s_[40:500:7], [3, 4, 599], np.s_[9:9]):
                assert np.array_equal(step[name][key], FOLLOWERS[name][rows][key]), (name, key)
        assert np.array_equal(step["extendible"][mask], FOLLOWERS["extendible"][rows][mask])
        assert np.array_equal(step["extendible"].astype("f4")[10:20, 1], -rows[10:20])
        assert np.array_equal(step["transposed"][1, 100:300:3], 7 * rows[100:300:3])
        assert np.array_equal(step[step["filtered"].ref][:], rows)


def test_a_follower_hides_its_storage_and_takes_no_writes(path, tmp_path):
    with h5bat.File(path, "r+", quality=0.1) as file:
        step = file["Step#1"]
        assert step["nested/deep"].id.get_offset() is None
        with pytest.raises((OSError, RuntimeError), match="all the particles"):
            step["filtered"].id.read_direct_chunk((0,))
        with pytest.raises(OSError, match="read-only"):
            step["filtered"][0] = 1


def test_an_export_has_the_rows_of_each_step_and_rounds_nothing_again(path, tmp_path, python):
    command(python, "export", path, "cut.h5", "--quality", "0.1", "--independent", TARGETS)
    with h5bat.File(path) as whole, h5py.File(tmp_path / "cut.h5") as cut:
        rows = cut["Step#1/id"][:]
        assert len(rows) == N / 10
        assert (cut["Step#1/lossy"].compression_opts, cut["Step#1/lossy"].fillvalue) == (4, -3)
        assert np.array_equal(cut["Step#1/lossy"][:], whole["Step#1/lossy"][:][rows])
        for name, values in FOLLOWERS.items():
            assert np.array_equal(cut["Step#1"][name][:], values[rows]), name
        assert np.array_equal(cut["Step#0/shared"][:], 4 * cut["Step#0/id"][:])
        assert np.array_equal(cut["elsewhere"][:], FOLLOWERS["soft"])


def test_a_copy_of_a_view_has_the_rows_of_each_step_or_fails(path, tmp_path):
    with (
        h5bat.File(path, where="x < 0.1", independent=TARGETS) as file,
        h5bat.File(tmp_path / "copy.h5", "w", log="off") as copy,
    ):
        with pytest.raises((OSError, RuntimeError), match="a copy of that link would not"):
            file.copy("/", copy, "links")
        file.copy("/", copy, "all", expand_soft=True, expand_external=True)
        for name, values in FOLLOWERS.items():
            assert np.array_equal(copy["all/Step#1"][name][:], values[copy["all/Step#1/id"][:]]), name
        assert np.array_equal(copy["all/Step#0/shared"][:], 4 * copy["all/Step#0/id"][:])


def test_a_group_in_another_file_follows_by_its_whole_path_or_fails(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["group/id"] = ROWS
    with writer()(tmp_path / "run.h5", "w") as file:
        file["Step#0/x"], file["Step#0/y"] = 1.0 * ROWS, LOSSY
        file["Step#0/more"] = h5py.ExternalLink("other.h5", "group")
    with h5bat.File(tmp_path / "run.h5", quality=0.1) as file:
        assert np.array_equal(file["Step#0/more/id"][:], file["Step#0/x"][:])
        with pytest.raises((OSError, KeyError), match="a group of another file"):
            file["Step#0/more"]


def test_what_cannot_follow_fails_with_the_reason(tmp_path):
    with writer()(tmp_path / "run.h5", "w") as file:
        for name in "xy":
            file.create_dataset(f"Step#0/{name}", data=np.linspace(0, 1, 100))
            file.create_dataset(f"Step#1/{name}", data=np.linspace(0, 1, 100), maxshape=(None,))
            file.create_dataset(f"Step#2/{name}", data=np.linspace(0, 1, 100), maxshape=(None,))
        file.create_dataset("Step#2/table", data=np.zeros(7))
        file.create_dataset("Step#0/flattened", data=np.zeros(300))
        layout = h5py.VirtualLayout((100, 2), "f8")
        for axis, name in enumerate("xy"):
            layout[:, axis] = h5py.VirtualSource(".", f"Step#0/{name}", (100,))
        file.create_virtual_dataset("pairs", layout)
    with h5bat.File(tmp_path / "run.h5", quality=0.5) as file:
        for name, reason in {
            "Step#0/flattened": "not which are whose",
            "pairs": "no view can follow",
            "Step#1/x": "none of the particles",
            "Step#2/y": "none of the particles",
        }.items():
            with pytest.raises((OSError, KeyError), match=reason):
                file[name][:]


def test_a_dataset_that_stays_native_is_reported_once(tmp_path, capfd):
    with h5bat.File(tmp_path / "run.h5", "w") as file:
        for number in range(3):
            for name in "xy":
                file.create_dataset(f"Step#{number}/{name}", data=np.linspace(0, 1, 100))
            file.create_dataset(f"Step#{number}/reported", data=np.arange(100), scaleoffset=0)
            file.create_dataset(f"Step#{number}/short", data=np.arange(7), scaleoffset=0)
    (line,) = capfd.readouterr().err.splitlines()
    assert "/Step#0/reported stays in the main file" in line
    assert "filter 6" in line
