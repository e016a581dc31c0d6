"""What HDF5 makes of a file without the plugin, and what the connector makes of its stand-ins."""

import pathlib
import re
import shutil

import h5py
import numpy as np
import pytest

import h5bat

REMEDY = r"h5bat.*HDF5_VOL_CONNECTOR=bat.*h5bat export"
KINDS = {
    "float": lambda n: np.random.default_rng(1).random(n),
    "big-endian": lambda n: np.arange(n, dtype=">i2"),
    "vector": lambda n: np.random.default_rng(2).random((n, 3), np.float32),
    "text": lambda n: np.array([b"gas", b"star"] * (n // 2)),
    "flag": lambda n: np.arange(n) % 3 == 0,
    "wide": lambda n: np.arange(40 * n, dtype="u1").view([(f"member {at}", "u1") for at in range(40)]),
}


def write(path, rows, step="Step#0", **options):
    random = np.random.default_rng(rows)
    columns = {name: random.random(rows) for name in "xyz"} | {
        name: make(rows) for name, make in KINDS.items()
    }
    with h5bat.File(path, "w", **options) as file:
        for name, values in columns.items():
            file.create_dataset(f"{step}/{name}", data=values)
    return columns


def assert_reads(path, columns, step="Step#0"):
    with h5bat.File(path) as file:
        for name, values in columns.items():
            assert file[step][name].dtype == values.dtype and np.array_equal(file[step][name], values), name


@pytest.mark.parametrize("rows", [10, 150000])
@pytest.mark.parametrize("step, layout", [("Step#0", "h5part"), ("PartType1", "gadget")])
def test_hdf5_alone_lists_columns_and_can_neither_read_nor_write_them(tmp_path, rows, step, layout):
    path = tmp_path / "run.h5"
    columns = write(path, rows, step, layout=layout)
    (tmp_path / "sent").mkdir()
    with open(path, "r+b") as stream:
        for source in path, shutil.copy(path, tmp_path / "sent"), stream:
            with h5py.File(source, "r+") as file:
                for name, values in columns.items():
                    column = file[step][name]
                    assert column.shape == values.shape
                    with pytest.raises(TypeError, match=REMEDY):
                        column[:3]
                    with pytest.raises(TypeError, match=REMEDY):
                        column[:3] = values[:3]
                    with pytest.raises((OSError, TypeError)):
                        column.read_direct(np.empty_like(values))
    assert_reads(path, columns, step)


def test_a_file_with_a_user_block_has_columns(tmp_path):
    columns = write(tmp_path / "run.h5", 100, userblock_size=1024)
    assert_reads(tmp_path / "run.h5", columns)
    with h5bat.File(tmp_path / "run.h5") as file:
        assert file["Step#0/x"].id.get_offset() is None
    assert len(h5bat.read(tmp_path / "run.h5", 0, quality=0.5)["x"]) == 50


def test_a_column_keeps_its_committed_type(tmp_path):
    def describe(opener, path):
        with opener(path, "w") as file:
            file["kind"] = np.dtype([("a", "f4"), ("b", "i8")])
            file["kind"].attrs["unit"] = 3
            file.create_dataset("Step#0/x", data=np.arange(5.0))
            file.create_dataset("Step#0/pair", (5,), file["kind"]).attrs["own"] = 1
            file.copy("Step#0", "Step#1")
            del file["kind"]
        with opener(path) as file:
            pairs = [file[f"{step}/pair"] for step in ("Step#0", "Step#1")]
            return [
                (
                    dict(pair.attrs),
                    h5py.h5o.get_info(pair.parent.id, index=0).num_attrs,
                    pair.id.get_type().committed(),
                    dict(h5py.Datatype(pair.id.get_type()).attrs),
                    pair[...].tobytes(),
                )
                for pair in pairs
            ]

    assert describe(h5bat.File, tmp_path / "run.h5") == describe(h5py.File, tmp_path / "native.h5")
    with h5py.File(tmp_path / "run.h5") as file, pytest.raises(TypeError, match=REMEDY):
        file["Step#1/pair"][...]


def test_a_damaged_stand_in_is_not_taken_for_another_column(tmp_path, python):
    path = tmp_path / "run.h5"
    columns = write(path, 100)
    content = bytearray(path.read_bytes())
    content[re.search(rb"/columns/x\.\w+/", content).end() + 7] ^= 1  # its byte order
    path.write_bytes(content)
    with h5bat.File(path) as file, pytest.raises((OSError, KeyError), match="stand-in is damaged"):
        file["Step#0/x"]
    python("-m", "h5bat", "recover", path)
    assert_reads(path, columns)


@pytest.mark.parametrize("options", [{}, {"target_size": "100kB", "row_order": "stored", "index": "id"}])
def test_with_a_plain_view_hdf5_alone_reads_in_written_order(tmp_path, capfd, options):
    columns = write(tmp_path / "run.h5", 150000, plain_view="auto", **options)
    with h5py.File(tmp_path / "run.h5") as file:
        assert all(np.array_equal(file["Step#0"][name], values) for name, values in columns.items())
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"] and capfd.readouterr().err == ""


def test_convert_can_give_a_plain_view(tmp_path, python):
    columns = write(tmp_path / "run.h5", 1000)
    python("-m", "h5bat", "convert", "run.h5", "plain.h5", "--options", "plain_view=auto")
    with h5py.File(tmp_path / "plain.h5") as file:
        assert np.array_equal(file["Step#0/x"], columns["x"])


@pytest.mark.parametrize("option", [{"error_bound": 1e-3}, {"keep": 0.5}, {"compression": "fast"}])
def test_a_plain_view_gives_way_to_options_that_need_subfiles(tmp_path, capfd, option):
    write(tmp_path / "run.h5", 1000, plain_view="auto", **option)
    assert capfd.readouterr().err.count("plain_view=auto is set aside") == 1
    with h5py.File(tmp_path / "run.h5") as file, pytest.raises(TypeError, match=REMEDY):
        file["Step#0/x"][...]


@pytest.mark.parametrize("rows, options", [(100, {}), (20000, {}), (150000, {"target_size": "2MB"})])
def test_the_manuals_script_gets_particles_out_with_nothing_of_h5bat(tmp_path, python, rows, options):
    columns = write(tmp_path / "run.h5", rows, **options)
    with h5bat.File(tmp_path / "run.h5", "a", **options) as file:
        file["Step#0/y"][...] = columns["y"] = columns["x"] * 2
        file.move("Step#0/z", "Step#0/height")
        columns["height"] = columns.pop("z")
    page = (pathlib.Path(__file__).parents[2] / "docs" / "files.md").read_text()
    (script,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    python("-c", script + "np.savez('found.npz', **particles)", PYTHONPATH="")
    found = np.load(tmp_path / "found.npz")
    assert set(found) == set(columns)
    order, written = np.argsort(found["x"]), np.argsort(columns["x"])
    assert all(np.array_equal(found[name][order], values[written]) for name, values in columns.items())


@pytest.mark.parametrize("target", ["saved", "Step#0/again", "other file"])
def test_a_column_is_copied_by_its_id(tmp_path, target):
    columns = write(tmp_path / "run.h5", 1000)
    with h5bat.File(tmp_path / "run.h5", "a") as file, h5bat.File(tmp_path / "other.h5", "w") as other:
        file["Step#0/vector"].attrs["unit"] = 2
        into = other if target == "other file" else file
        file.copy(file["Step#0/vector"], into, target)
        assert np.array_equal(into[target], columns["vector"]) and dict(into[target].attrs) == {"unit": 2}


@pytest.mark.parametrize("source", ["notes", "Step#0"])
@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_column_that_is_copied_for_a_reference_is_a_copy(tmp_path, source, elsewhere):
    def play(opener, name):
        with opener(tmp_path / name, "w") as file, opener(tmp_path / f"other {name}", "w") as other:
            x, y = (file.create_dataset(f"Step#0/{axis}", data=np.arange(9.0) + ord(axis)) for axis in "xy")
            notes = file.require_group(source)
            notes.attrs["column"] = x.ref
            notes.create_dataset("regions", data=[y.regionref[2:5]], dtype=h5py.regionref_dtype)
            into = other if elsewhere else file
            file.copy(source, into, "Step#1", expand_refs=True)
            into[into["Step#1"].attrs["column"]][:3] = -1
        with opener(tmp_path / name) as file, opener(tmp_path / f"other {name}") as other:
            into = other if elsewhere else file
            region = into["Step#1/regions"][0]
            found = [file["Step#0/x"], into[into["Step#1"].attrs["column"]], into["Step#1"].get("x", [])]
            return [list(values) for values in found] + [list(into[region][region])]

    assert play(h5bat.File, "run.h5") == play(h5py.File, "native.h5")


def test_a_copy_that_was_made_without_the_plugin_does_not_pass_for_one(tmp_path):
    columns = write(tmp_path / "run.h5", 100)
    with h5py.File(tmp_path / "run.h5", "a") as file:
        file.copy("Step#0", "backup")
        file["link"] = file["Step#0/x"]
    with h5bat.File(tmp_path / "run.h5", "a") as file:
        file["link"][...] = columns["x"] = columns["y"]
        for transfer in file["backup/x"].read_direct, file["backup/x"].write_direct:
            with pytest.raises(OSError, match="copied from /Step#0/x without the plugin"):
                transfer(np.zeros(100))
        del file["backup"]
    assert_reads(tmp_path / "run.h5", columns)


@pytest.mark.parametrize("target", ["new.h5", "other.h5"])
def test_nor_does_one_in_another_file(tmp_path, python, target):
    write(tmp_path / "run.h5", 100)
    write(tmp_path / "other.h5", 50)
    with h5py.File(tmp_path / "run.h5") as file, h5py.File(tmp_path / target, "a") as other:
        file.copy("Step#0", other, "Step#1")
    with h5bat.File(tmp_path / target) as file, pytest.raises(OSError, match="without the plugin"):
        file["Step#1/x"][...]
    with pytest.raises(h5bat.Error, match="without the plugin"):
        h5bat.read(tmp_path / target, 1, quality=0.5)
    assert "without the plugin" in python("-m", "h5bat", "info", target, status=2)
    python("-m", "h5bat", "verify", target, status=1)


@pytest.mark.parametrize("swaps", [False, True])
def test_no_query_goes_by_a_column_that_was_replaced_without_the_plugin(tmp_path, python, swaps):
    path = tmp_path / "run.h5"
    columns = write(path, 1000)
    with h5py.File(path, "a") as file:
        step = file["Step#0"]
        step.move("float", "aside")
        if swaps:
            step.move("y", "float"), step.move("aside", "y")
        else:
            step["float"] = columns["y"]
    with pytest.raises(h5bat.Error, match="replaced without the plugin"):
        h5bat.read(path, 0, "x", where="float < 0.25")
    with h5bat.File(path, where="float < 0.25") as file, pytest.raises(Exception, match="replaced without"):
        file["Step#0/x"][...]
    python("-m", "h5bat", "convert", path, "new.h5")
    count = ("--where", "float < 0.25", "--count")
    expected = str(np.sum(columns["y"] < 0.25))
    assert python("-m", "h5bat", "query", "new.h5", *count) == expected
    assert "replaced without the plugin" in python("-m", "h5bat", "query", path, *count, status=2)


def test_a_view_of_a_plain_file_fails(tmp_path):
    write(tmp_path / "run.h5", 100, plain_view="auto")
    with (
        h5bat.File(tmp_path / "run.h5", where="x < 0.1") as file,
        pytest.raises(KeyError, match="h5bat convert"),
    ):
        file["Step#0/x"]
