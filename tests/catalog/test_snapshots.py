"""A view of a GADGET or SWIFT snapshot is a valid snapshot, in one file or in several."""

import contextlib
import json
import shutil

import h5py
import numpy as np
import pytest
from snapshots import (
    BOX,
    COUNTS,
    check_snapshot,
    command,
    in_box,
    make_snapshot,
    subfiles,
    write_snapshot,
    write_virtual,
    writer,
)

import h5bat

VIEWS = {
    "box": ({"box": BOX}, lambda columns: in_box(columns["Coordinates"])),
    "where": ({"where": "Masses > 0.7"}, lambda columns: columns["Masses"] > 0.7),
    "nothing": ({"where": "Masses > 2"}, lambda columns: columns["Masses"] > 2),
}
SHAPES = {
    "plain": ["plain.hdf5"],
    "cells": ["cells.hdf5"],
    "parts": ["snap.0.hdf5", "snap.1.hdf5"],
    "virtual": ["snap.hdf5"],
}


@pytest.fixture(scope="module")
def species():
    return make_snapshot()


def write_all(folder, species, open_file):
    parts = [folder / name for name in SHAPES["parts"]]
    write_snapshot([folder / "plain.hdf5"], species, open_file, cells=False)
    write_snapshot([folder / "cells.hdf5"], species, open_file)
    write_snapshot(parts, species, open_file)
    write_virtual(folder / "snap.hdf5", parts, species)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory, species):
    folder = write_all(tmp_path_factory.mktemp("snapshots"), species, writer(layout="gadget"))
    assert len(subfiles(folder / "snap.1.hdf5")) > 3
    return folder


def rows_in(paths, species, open_file=h5bat.File, /, **view):
    with contextlib.ExitStack() as stack:
        return check_snapshot([stack.enter_context(open_file(path, "r", **view)) for path in paths], species)


def same_rows(found, species, keeps):
    return all(
        np.array_equal(found[kind], np.flatnonzero(keeps(columns))) for kind, (columns, _) in species.items()
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", VIEWS)
def test_counts_cells_and_native_datasets_follow_a_view(folder, species, shape, name):
    view, keeps = VIEWS[name]
    assert same_rows(rows_in([folder / file for file in SHAPES[shape]], species, **view), species, keeps)


def test_a_virtual_file_has_the_sample_that_its_parts_have(folder, species):
    parts = rows_in([folder / file for file in SHAPES["parts"]], species, quality=0.25)
    joined = rows_in([folder / "snap.hdf5"], species, quality=0.25)
    for kind, count in COUNTS.items():
        assert abs(len(parts[kind]) - count / 4) <= 1
        assert np.array_equal(parts[kind], joined[kind])


@pytest.mark.parametrize("shape", SHAPES)
def test_a_snapshot_written_with_keep_is_valid(tmp_path, species, shape):
    write_all(tmp_path, species, writer(layout="gadget", keep=0.5))
    paths = [tmp_path / file for file in SHAPES[shape]]
    kept = rows_in(paths, species)
    boxed = rows_in(paths, species, box=BOX)
    for kind, (columns, _) in species.items():
        assert abs(len(kept[kind]) - COUNTS[kind] / 2) <= 1
        assert np.array_equal(boxed[kind], kept[kind][in_box(columns["Coordinates"][kept[kind]])])


def test_a_sample_with_native_datasets_says_so_and_stays_writable(tmp_path, species, python):
    path = tmp_path / "kept.hdf5"
    write_snapshot([path], species, writer(layout="gadget", keep=0.5))
    with h5py.File(path) as file:
        assert b"Format version 6" in file.attrs["h5bat_plain_view"]
    with h5bat.File(path, "r+") as file:
        counts = file["Header"].attrs["NumPart_ThisFile"]
        assert counts[4] == len(file["PartType4/Masses"])
        file["Header"].attrs["NumPart_ThisFile"] = counts
        file["PartType4/Tag"][:] = np.arange(COUNTS[4])
        with pytest.raises(OSError, match="read-only to read it"):
            file["PartType4/Tag"][:]
    command(python, "verify", path)
    command(python, "cp", path, "copy.hdf5")
    with h5bat.File(tmp_path / "copy.hdf5") as file:
        assert np.array_equal(file["Header"].attrs["NumPart_ThisFile"], counts)
        assert np.array_equal(file["PartType4/Tag"][:], file["PartType4/ParticleIDs"][:] - 5 * 10**6)


@pytest.mark.parametrize(("low", "high", "dtype"), [(3, 1, "u4"), (2**32 + 3, 0, "u8"), (2**32 + 3, 1, "u8")])
def test_the_high_word_borrows(tmp_path, species, low, high, dtype):
    path = tmp_path / "large.hdf5"
    write_snapshot([path], species, writer(layout="gadget"), cells=False)
    with h5bat.File(path, "r+") as file:
        file["Header"].attrs["NumPart_Total"] = np.array([low, 3001, 0, 0, 40, 0], dtype)
        file["Header"].attrs["NumPart_Total_HighWord"] = np.array([high, 0, 0, 0, 0, 0], "u4")
    with h5bat.File(path, quality=0.2) as file:
        assert file["Header"].attrs["NumPart_Total"][0] == 2**32 + 3 - 4000
        assert file["Header"].attrs["NumPart_Total_HighWord"][0] == 0


@pytest.mark.parametrize("shape", ["cells", "virtual"])
def test_a_view_names_its_species(folder, species, shape):
    paths = [folder / file for file in SHAPES[shape]]
    with pytest.raises((OSError, KeyError), match=r"no column \"Densities\".*species= names"):
        rows_in(paths, species, where="Densities > 0.5")
    found = rows_in(paths, species, where="Densities > 0.5", species=" PartType0 , PartType5")
    assert same_rows(found, species, lambda columns: columns.get("Densities", 1 + columns["Masses"]) > 0.5)
    with pytest.raises((OSError, KeyError), match='no group "parttype0"; did you mean "PartType0"'):
        rows_in(paths, species, quality=0.5, species="parttype0")


def test_a_species_may_go_by_a_soft_link(tmp_path, species):
    path = tmp_path / "linked.hdf5"
    write_snapshot([path], species, writer(layout="gadget"))
    with h5bat.File(path, "r+") as file:
        file["GasParticles"] = h5py.SoftLink("/PartType0")
    with h5bat.File(path, quality=0.1, species="GasParticles") as file:
        assert list(file["Header"].attrs["NumPart_ThisFile"][:2]) == [500, 3001]
        assert np.array_equal(file["GasParticles/Tag"][:], file["PartType0/ParticleIDs"][:])
        assert file["GasParticles"].attrs["NumberOfParticles"] == 500


def test_a_total_is_refused_while_a_file_is_missing(folder, tmp_path):
    shutil.copy(folder / "snap.0.hdf5", tmp_path)
    shutil.copytree(folder / "snap.0.hdf5.bat", tmp_path / "snap.0.hdf5.bat")
    with h5bat.File(tmp_path / "snap.0.hdf5") as file:
        assert file["Header"].attrs["NumPart_Total"][0] == COUNTS[0]
    with (
        h5bat.File(tmp_path / "snap.0.hdf5", quality=0.5) as file,
        pytest.raises(OSError, match=r"snap\.1\.hdf5 is missing"),
    ):
        file["Header"].attrs["NumPart_Total"]
    shutil.copy(folder / "snap.hdf5", tmp_path)
    with (
        h5bat.File(tmp_path / "snap.hdf5", quality=0.5) as file,
        pytest.raises(OSError, match=r"snap\.1\.hdf5, which is missing"),
    ):
        file["PartType0/Masses"][:]


def test_halo_tables_refuse_a_view(tmp_path, species):
    path = tmp_path / "haloes.hdf5"
    write_snapshot([path], species, writer(layout="gadget"), cells=False)
    with h5bat.File(path, "r+") as file:
        file["Group/GroupLenType"] = [[5, 3, 0, 0, 0, 0]]
        file["Group/GroupMass"] = [2.5]
    with h5bat.File(path, quality=0.5) as file:
        assert file["Group/GroupMass"][0] == 2.5
        with pytest.raises(OSError, match="members of haloes"):
            file["Group/GroupLenType"][:]


@pytest.mark.parametrize(
    ("source", "outputs"),
    [
        ("cells.hdf5", ["out.hdf5"]),
        ("snap.hdf5", ["out.hdf5"]),
        ("snap.1.hdf5", ["out.hdf5"]),
        ("snap.0.hdf5", ["out.0.hdf5", "out.1.hdf5"]),
    ],
)
def test_an_exported_view_is_a_valid_snapshot(folder, species, tmp_path, python, source, outputs):
    command(python, "export", folder / source, outputs[0], "--box", ",".join(map(str, BOX)))
    found = rows_in([tmp_path / name for name in outputs], species, h5py.File)
    assert same_rows(found, species, VIEWS["box"][1])


def test_a_copy_of_a_view_is_a_valid_snapshot(folder, species, tmp_path):
    with (
        h5bat.File(folder / "snap.hdf5", box=BOX) as file,
        h5bat.File(tmp_path / "copy.hdf5", "w", log="off") as copy,
    ):
        for name in file:
            file.copy(name, copy)
    assert same_rows(rows_in([tmp_path / "copy.hdf5"], species, h5py.File), species, VIEWS["box"][1])


@pytest.mark.parametrize("name", ["snap.hdf5", "snap.0.hdf5", "snap.1.hdf5", "snap"])
def test_the_command_takes_a_snapshot_as_one(folder, species, tmp_path, python, name):
    gas = species[0][0]
    said = command(python, "info", folder / name, "--json")
    steps = json.JSONDecoder().raw_decode(said)[0]["steps"]
    assert {step["path"]: step["particles"] for step in steps} == {
        f"/PartType{kind}": count for kind, count in COUNTS.items()
    }
    assert steps[0]["bounds"]["high"] == list(gas["Coordinates"].max(axis=0))
    masses = next(column for column in steps[0]["columns"] if column["name"] == "Masses")
    assert masses["components"][0]["mean"] == pytest.approx(gas["Masses"].mean(), rel=1e-12)
    command(python, "query", folder / name, "--step", "0", "--where", "Masses > 0.7", "-o", "found.h5")
    with h5py.File(tmp_path / "found.h5") as file:
        found = file["PartType0"]
        assert np.array_equal(np.sort(found["ParticleIDs"]), gas["ParticleIDs"][gas["Masses"] > 0.7])
        assert (
            found.attrs["NumberOfParticles"] == found.attrs["TotalNumberOfParticles"] == len(found["Masses"])
        )
    assert '"drawn": 3001' in command(
        python, "render", folder / name, "--step", "1", "-o", "all.png", "--json"
    )


def test_one_file_can_be_taken_alone(folder, python):
    with h5bat.File(folder / "snap.1.hdf5") as file:
        own = len(file["PartType0/Masses"])
    assert command(python, "query", folder / "snap.1.hdf5", "--step", "0", "--count", "--one-file") == str(
        own
    )


def test_convert_takes_a_snapshot_as_one(species, tmp_path, python):
    write_all(tmp_path, species, h5py.File)
    for source, outputs in {
        "snap.0.hdf5": ["a.0.hdf5", "a.1.hdf5"],
        "snap.1.hdf5": ["b.hdf5"],
        "snap.hdf5": ["c.hdf5"],
    }.items():
        command(python, "convert", source, outputs[0])
        paths = [tmp_path / name for name in outputs]
        assert all(map(subfiles, paths))
        assert same_rows(rows_in(paths, species, box=BOX), species, VIEWS["box"][1])
    # A loop over the files goes on to name what came along with the first, but nothing else is replaced.
    command(python, "convert", "snap.1.hdf5", "a.1.hdf5")
    assert "exists" in command(python, "convert", "snap.1.hdf5", "a.1.hdf5", status=1)


@pytest.mark.parametrize(
    ("writing", "view"), [({}, {"box": BOX, "where": "Masses > 0.1"}), ({"keep": 0.5}, {})]
)
@pytest.mark.parametrize("name", ["cells.hdf5", "snap.hdf5"])
def test_a_virtual_file_that_a_reader_makes_maps_the_rows_that_it_saw(tmp_path, species, writing, view, name):
    """pynbody reads SWIFT's snapshots through such a file."""
    write_all(tmp_path, species, writer(layout="gadget", **writing))
    with (
        h5bat.File(tmp_path / name, **view) as file,
        h5bat.File(tmp_path / "own.h5", "w", log="off", **view) as own,
    ):
        seen = file["PartType0/ParticleIDs"][100:300]
        for path in ("PartType0/ParticleIDs", "PartType0/Tag"):
            layout = h5py.VirtualLayout((200,), seen.dtype)
            layout[:] = h5py.VirtualSource(file[path])[100:300]
            assert np.array_equal(own.create_virtual_dataset(path, layout)[:], seen)
    for reading in (view, {}):
        with h5bat.File(tmp_path / "own.h5", **reading) as own:
            assert np.array_equal(own["PartType0/ParticleIDs"][:], seen)
            assert np.array_equal(own["PartType0/Tag"][:], seen)
    with h5bat.File(tmp_path / "own.h5", quality=0.5) as own, pytest.raises(OSError, match="another view"):
        own["PartType0/Tag"][:]


def test_a_file_of_a_gadget_snapshot_has_no_group_for_a_species_that_it_lacks(tmp_path, species, python):
    """pynbody cannot read a species whose group is empty in one file."""
    paths = [tmp_path / name for name in SHAPES["parts"]]
    write_snapshot(paths, species, writer(layout="gadget", metadata="hidden"), cells=False)
    assert same_rows(
        rows_in(paths, species, where="Coordinates.0 > 0.7"),
        species,
        lambda columns: columns["Coordinates"][:, 0] > 0.7,
    )
    command(python, "export", paths[0], "cut.0.hdf5", "--where", "Coordinates.0 > 0.7")
    with (
        h5bat.File(paths[0], where="Coordinates.0 > 0.7") as viewed,
        h5py.File(tmp_path / "cut.0.hdf5") as cut,
    ):
        for file in (viewed, cut):
            assert list(file) == ["Header", "PartType4"]
            assert len(file) == 2 and "PartType0" not in file and "PartType4" in file


def test_files_are_not_joined_if_that_would_lose_a_dataset_or_an_input(tmp_path, species, python):
    paths = [tmp_path / name for name in SHAPES["parts"]]
    write_snapshot(paths, species, h5py.File)
    for number, path in enumerate(paths):
        with h5py.File(path, "r+") as file:
            file["Tracers/ID"] = np.arange(7) + 7 * number
    assert "/Tracers/ID" in command(python, "convert", paths[0], "all.hdf5", status=2)
    assert "is the input" in command(python, "convert", paths[0], paths[1], "--force", status=1)
