"""What convert, export and H5Ocopy keep of a file, and that no copy passes damage on."""

import subprocess

import h5py
import numpy as np
import pytest

import h5bat

N = 60_000
MASS = 3.0


def command(*words):
    return subprocess.run(["h5bat", *map(str, words)], capture_output=True, text=True, timeout=60)


def round_trip(source):
    """Converts and exports a native file, and returns the two copies."""
    converted, back = source.with_name("run.h5"), source.with_name("back.h5")
    for words in (("convert", source, converted), ("export", converted, back), ("verify", converted)):
        done = command(*words)
        assert done.returncode == 0, done.stderr
    return converted, back


def disk_use(path):
    files = [path, *path.with_name(path.name + ".bat").rglob("*")]
    return sum(file.stat().st_blocks * 512 for file in files)


@pytest.fixture
def damaged(tmp_path):
    """One bit of one mass is flipped, in a subfile that is in the system's cache."""
    path = tmp_path / "run.h5"
    with h5bat.File(path, "w") as file:
        for name, values in zip("xyz", np.random.default_rng(1).random((3, N)), strict=True):
            file.create_dataset(f"Step#0/{name}", data=values)
        file.create_dataset("Step#0/id", data=np.arange(N))
        file.create_dataset("Step#0/mass", data=np.full(N, MASS))
    (subfile,) = tmp_path.glob("run.h5.bat/*/*/*.bat")
    content = bytearray(subfile.read_bytes())
    content[content.index(np.full(N, MASS).tobytes()) + 8 * (N // 2)] ^= 1
    subfile.write_bytes(content)
    with h5py.File(tmp_path / "linking.h5", "w") as file:
        layout = h5py.VirtualLayout((N,), "f8")
        layout[:] = h5py.VirtualSource("run.h5", "Step#0/mass", (N,))
        file.create_virtual_dataset("Step#0/x", layout)
    return path


@pytest.mark.parametrize(
    "line",
    [
        "export run.h5 out.h5",
        "export run.h5 out.h5 --where mass>1",
        "export run.h5 out.h5 --box 0,0,0,2,2,2",
        "convert run.h5 out.h5",
        "convert linking.h5 out.h5",
        "query run.h5 --step 0 -o out.h5",
        "query run.h5 --step 0 -o out.csv",
        "query run.h5 --step 0 -o out.vtk",
        "query run.h5 --step 0",
        "track run.h5 --step 0 --where x<2 -o out.h5",
    ],
)
def test_no_command_copies_a_flipped_bit(damaged, monkeypatch, line):
    monkeypatch.chdir(damaged.parent)
    done = command(*line.split())
    assert done.returncode == 1
    assert "column mass fails its checksum" in done.stderr
    assert not list(damaged.parent.glob("out*"))


@pytest.mark.parametrize("source", ["Step#0", "Step#0/mass"])
@pytest.mark.parametrize("options", [{}, {"verify": False}, {"where": "x < 2"}])
def test_h5ocopy_does_not_copy_a_flipped_bit(damaged, source, options):
    with h5bat.File(damaged, **options) as file, h5bat.File(damaged.with_name("copy.h5"), "w") as copy:
        for first in (0, 100, 200):  # a sweep, which keeps unchecked values for its next reads
            file["Step#0/mass"][first : first + 100]
        with pytest.raises((OSError, RuntimeError), match="checksum"):
            file.copy(source, copy, source)
        assert source not in copy


def test_the_root_keeps_the_order_of_its_links_and_attributes(tmp_path):
    links, attributes = ["Step#2", "zeta", "Step#10", "Step#1"], [f"a{number}" for number in range(12, 0, -1)]
    with h5py.File(tmp_path / "native.h5", "w", track_order=True) as file:
        for name in links:
            file[f"{name}/x"] = file[f"{name}/y"] = np.arange(9.0)
        for name in attributes:
            file.attrs[name] = 1
    for path in round_trip(tmp_path / "native.h5"):
        with h5bat.File(path) as file:
            assert [name for name in file["/"] if name != "_bat"] == links
            assert list(file["/"].attrs) == attributes


@pytest.mark.parametrize("paged", [False, True])
def test_a_copy_is_created_as_its_source_was_and_has_its_user_block(tmp_path, paged):
    creation = h5py.h5p.create(h5py.h5p.FILE_CREATE)
    creation.set_userblock(4096)
    creation.set_sizes(4, 4)
    if paged:
        creation.set_file_space_strategy(h5py.h5f.FSPACE_STRATEGY_PAGE, True, 7)
    source = tmp_path / "native.h5"
    with h5py.File(h5py.h5f.create(bytes(source), fcpl=creation)) as file:
        file["Step#0/x"] = file["Step#0/y"] = np.arange(9.0)
    block = b"MATLAB 7.3 MAT-file".ljust(4095) + b"!"
    with source.open("r+b") as raw:
        raw.write(block)
    for path in round_trip(source):
        assert path.read_bytes()[:4096] == block
        with h5bat.File(path) as file:
            found = file.id.get_create_plist()
            assert found.get_sizes() == (4, 4)
            assert found.get_file_space_strategy() == creation.get_file_space_strategy()
            assert np.array_equal(file["Step#0/y"][:], np.arange(9))


@pytest.mark.parametrize("properties", [{}, {"compression": 1, "maxshape": (None, 3)}, {"libver": "latest"}])
def test_a_mostly_unwritten_step_stays_small_in_a_copy(tmp_path, properties):
    rows = 2**32 + 10
    values = np.random.default_rng(2).random((3000, 3), "f4")
    parts = [np.s_[first : first + 3000] for first in (70, 2**31 - 9, rows - 3000)]
    properties = dict(properties)
    with h5py.File(tmp_path / "native.h5", "w", libver=properties.pop("libver", None)) as file:
        dataset = file.create_dataset(
            "PartType1/Coordinates", (rows, 3), "f4", chunks=(2**14, 2), fillvalue=5, **properties
        )
        for part in parts:
            dataset[part] = values
    for path in round_trip(tmp_path / "native.h5"):
        assert disk_use(path) < 8e6
        with h5bat.File(path) as file:
            dataset = file["PartType1/Coordinates"]
            assert all(np.array_equal(dataset[part], values) for part in parts)
            assert np.all(dataset[[0, 69, 3070, 10**9, rows - 3001]] == 5)


def test_a_dataset_with_more_rows_than_a_column_can_have_stays_native(tmp_path):
    with h5bat.File(tmp_path / "run.h5", "w") as file:
        for step, rows in enumerate((2**46, 2**52)):
            file.create_dataset(f"Step#{step}/x", (rows,), "f4", chunks=(64,))[-5:] = 7
    assert h5bat.steps(tmp_path / "run.h5") == ["Step#0", "Step#1"]
    assert len(h5bat.read(tmp_path / "run.h5", 0, where="x > 1")["x"]) == 5
    with pytest.raises(h5bat.UsageError, match="none of the particles"):
        h5bat.read(tmp_path / "run.h5", 1, where="x > 1")
    with h5bat.File(tmp_path / "run.h5") as file:
        assert [list(file[f"Step#{step}/x"][-6:-4]) for step in (0, 1)] == [[0, 7], [0, 7]]
