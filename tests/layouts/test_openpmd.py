"""A view of an openPMD file is a valid one, and its box is in metres."""

import json

import h5py
import numpy as np
import pytest
from snapshots import command, in_box, subfiles, writer

import h5bat

N = 8000
SPECIES = "data/100/particles/electrons"
PATCHES = np.array([3000, 0, 1000, 4000])
BOX = (2.3e-6, 1.05e-6, -1, 11.7e-6, 14.2e-6, 1)


def put(group, name, value, unit=1.0):
    if np.ndim(value) == 0:
        record = group.create_group(name)
        record.attrs.update(value=value, shape=np.array([N], "u8"))
    else:
        record = group.create_dataset(name, data=value)
    record.attrs["unitSI"] = unit


def make_records(kind):
    """By name, the values and their unit."""
    random = np.random.default_rng(3)
    within, cell = random.random((3, N), np.float32), random.integers(16, size=(3, N), dtype="i4")
    return {
        "cells": {
            f"{record}/{axis}": (values[at], 1e-6)
            for at, axis in enumerate("xyz")
            for record, values in (("position", within), ("positionOffset", cell))
        },
        "units": {
            "position/x": (within[0], -2e-5),
            "positionOffset/x": (15.0, 1e-6),
            "position/y": (cell[1], 1e-6),
            "position/z": (within[2], 1.0),
        },
        "constant x": {
            "position/x": (5.0, 1e-6),
            "position/y": (16.0 * within[1], 1e-6),
            "position/z": (4.0 * within[2], 1.0),
        },
        "flat in x and z": {"position/x": (within[0], 2e-5), "position/z": (within[2], 2e-5)},
    }[kind]


def places_of(records):
    def addend(name):
        values, unit = records.get(name, (0.0, 1.0))
        return np.broadcast_to(np.asarray(values, "f8") * unit, N)

    return np.stack([addend(f"position/{axis}") + addend(f"positionOffset/{axis}") for axis in "xyz"], axis=1)


def write_species(path, records, **options):
    with writer(layout="openpmd", **options)(path, "w") as file:
        species = file.create_group(SPECIES)
        for name, (values, unit) in {
            **records,
            "id": (np.arange(N), 1.0),
            "mass": (1.0, 9.1e-31),
            "spin/x": (0.5, 1.0),
        }.items():
            put(species, name, values, unit)
        species["particlePatches/numParticles"] = PATCHES.astype("u8")
        species["particlePatches/numParticlesOffset"] = (np.cumsum(PATCHES) - PATCHES).astype("u8")
        file.create_group("data/100/meshes/rho").attrs.update(value=0.0, shape=np.array([N], "u8"))
    assert len(subfiles(path)) > 1


def check_species(file):
    species = file[SPECIES]
    rows = species["id"][:]
    assert list(species["mass"].attrs["shape"]) == list(species["spin/x"].attrs["shape"]) == [len(rows)]
    assert list(file["data/100/meshes/rho"].attrs["shape"]) == [N]
    counts, offsets = (
        species[f"particlePatches/{name}"][:] for name in ("numParticles", "numParticlesOffset")
    )
    patch_of_row = np.repeat(np.arange(len(PATCHES)), PATCHES)
    assert counts.sum() == len(rows)
    for patch, (offset, count) in enumerate(zip(offsets, counts, strict=True)):
        assert np.array_equal(rows[offset : offset + count], rows[patch_of_row[rows] == patch])
    return np.sort(rows)


@pytest.mark.parametrize("kind", ["cells", "units", "constant x"])
def test_a_box_is_on_position_plus_offset_in_metres(tmp_path, python, kind):
    path, records = tmp_path / "series.h5", make_records(kind)
    write_species(path, records)
    places = places_of(records)
    wanted = np.flatnonzero(in_box(places, BOX))
    assert 0 < len(wanted) < N * 0.6
    with h5bat.File(path, box=BOX) as file:
        assert np.array_equal(check_species(file), wanted)
    assert np.array_equal(np.sort(h5bat.read(path, SPECIES, ["id"], box=BOX)["id"]), wanted)
    box = "--box=" + ",".join(map(repr, BOX))
    assert command(python, "query", path, box, "--count") == str(len(wanted))
    command(python, "export", path, "cut.h5", box)
    with h5py.File(tmp_path / "cut.h5") as file:
        assert np.array_equal(check_species(file), wanted)
    bounds = json.loads(command(python, "info", path, "--json"))["steps"][0]["bounds"]
    assert bounds["low"] == pytest.approx(places.min(axis=0), abs=1e-8)
    assert bounds["high"] == pytest.approx(places.max(axis=0), abs=1e-8)


def test_boxes_whose_faces_are_on_particles_tile(tmp_path):
    path, records = tmp_path / "series.h5", make_records("cells")
    write_species(path, records)
    places = places_of(records)
    for first, second in np.random.default_rng(1).integers(N, size=(40, 2)):
        box = np.concatenate(np.sort(places[[first, second]], axis=0))
        assert np.array_equal(
            np.sort(h5bat.read(path, SPECIES, ["id"], box=box)["id"]), np.flatnonzero(in_box(places, box))
        )


def test_the_tree_is_built_on_the_true_positions(tmp_path):
    path = tmp_path / "series.h5"
    write_species(path, make_records("cells"))
    with h5bat.File(path) as file:
        files = file[f"_bat/{SPECIES}/subfiles"][:]
    assert np.prod((files["high"] - files["low"]) / 16e-6, axis=1).max() < 0.5


def test_a_species_that_is_flat_in_x_and_z_takes_either_box(tmp_path):
    path, records = tmp_path / "series.h5", make_records("flat in x and z")
    write_species(path, records)
    wanted = np.flatnonzero(in_box(places_of(records), (2e-6, -1, 3e-6, 9e-6, 1, 7e-6)))
    for box in ((2e-6, -1, 3e-6, 9e-6, 1, 7e-6), (2e-6, 3e-6, 9e-6, 7e-6)):
        assert np.array_equal(np.sort(h5bat.read(path, SPECIES, ["id"], box=box)["id"]), wanted)


def test_a_box_fails_if_an_offset_is_not_indexed(tmp_path):
    path = tmp_path / "series.h5"
    write_species(path, make_records("flat in x and z"))
    with h5bat.File(path, "r+", layout="openpmd", log="off") as file:
        file.create_dataset(f"{SPECIES}/positionOffset/x", data=np.arange(N), scaleoffset=0)
    with pytest.raises(h5bat.Error, match="positionOffset/x is neither a column"):
        h5bat.read(path, SPECIES, ["id"], box=BOX)


def test_shapes_and_patches_follow_keep(tmp_path):
    write_species(tmp_path / "series.h5", make_records("cells"), keep=0.25)
    with h5bat.File(tmp_path / "series.h5") as file:
        assert len(check_species(file)) == N / 4


@pytest.mark.parametrize("weight", ["column", "constant", "none"])
@pytest.mark.parametrize(("writing", "view"), [({}, {"where": "position.x > 0.6"}), ({"keep": 0.3}, {})])
def test_a_bunch_has_the_charge_of_its_particles(tmp_path, weight, writing, view):
    random = np.random.default_rng(8)
    charges = random.random(N) * 1e-15 if weight == "column" else np.full(N, 2e-15)
    status = random.integers(3, size=N)
    with writer(layout="auto", **writing)(tmp_path / "bunch.h5", "w") as file:
        file.attrs.update(numParticles=N, totalCharge=charges.sum(), chargeLive=charges[status == 1].sum())
        for name, values in {
            "position/x": random.random(N),
            "position/y": random.random(N),
            "position/z": 0.0,
            "id": np.arange(N),
            "particleStatus": status,
        }.items():
            put(file, name, values)
        if weight != "none":
            put(file, "weight", charges if weight == "column" else charges[0])
    with h5bat.File(tmp_path / "bunch.h5", **view) as file:
        rows = file["id"][:]
        assert 0 < len(rows) < N / 2
        assert file.attrs["numParticles"] == file["position/z"].attrs["shape"][0] == len(rows)
        assert file.attrs["totalCharge"] == pytest.approx(charges[rows].sum(), rel=1e-12, abs=0)
        assert file.attrs["chargeLive"] == pytest.approx(
            charges[rows][status[rows] == 1].sum(), rel=1e-12, abs=0
        )


def test_a_species_of_nothing_but_constants_refuses_a_view(tmp_path):
    path = tmp_path / "series.h5"
    write_species(path, make_records("cells"))
    with h5bat.File(path, "r+") as file:
        for axis in "xyz":
            put(file.require_group("data/100/particles/ions"), f"position/{axis}", 5.0)
    with h5bat.File(path, box=BOX) as file, pytest.raises(OSError, match="nothing but constants"):
        file["data/100/particles/ions/position/x"].attrs["shape"]
    with h5bat.File(path, box=BOX, species="electrons") as file:
        assert file["data/100/particles/ions/position/x"].attrs["shape"][0] == N
