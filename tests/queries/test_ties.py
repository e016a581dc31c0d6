"""What may go by the particles' rows, and cannot follow them, is refused."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from snapshots import command, subfiles, writer

import h5bat

N = 4000
PLACES = np.random.default_rng(3).random((N, 3))
LOSSY = [{"keep": 0.25}, {"row_order": "stored"}]


def write_step(file, group="Step#0"):
    for name, values in {**dict(zip("xyz", PLACES.T, strict=True)), "id": np.arange(N)}.items():
        file.create_dataset(f"{group}/{name}", data=values)


def write_species(file, **header):
    file.require_group("Header").attrs.update(header)
    file.create_dataset("PartType1/Coordinates", data=PLACES)
    file.create_dataset("PartType1/id", data=np.arange(N))


def load(path, name, **options):
    with h5bat.File(path, **options) as file:
        return file[name][()]


def sample(name):
    if "H5BAT_SAMPLE_DIR" not in os.environ:
        pytest.skip("H5BAT_SAMPLE_DIR is not set")
    return Path(os.environ["H5BAT_SAMPLE_DIR"], name)


@pytest.mark.parametrize(
    ("name", "dataset"),
    [
        ("RingMultiBunch.h5", "Step#0/px"),
        ("amuse.h5", "particles/0000000001/attributes/mass"),
        ("bmad_particles.h5", "data/00001/particles/time"),
        ("eagle_cutout.hdf5", "PartType0/SmoothedElementAbundance/Carbon"),
        ("genesis.par.h5", "slice000002/gamma"),
        ("lammps.h5md", "particles/all/velocity/value"),
        ("osiris_raw.h5", "ene"),
        ("phantom.h5", "particles/h"),
    ],
)
def test_a_view_of_native_particles_fails(name, dataset):
    with (
        h5bat.File(sample(name), where="nothing < 1") as file,
        pytest.raises(KeyError, match="h5bat convert"),
    ):
        file[dataset]


def test_a_step_without_positions_is_not_passed_on_either(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["Step#0/px"] = PLACES[:, 0]
    with pytest.raises(KeyError, match="h5bat convert"):
        load(tmp_path / "run.h5", "Step#0/px", where="px < 0.5")


def test_a_file_without_particles_opens_and_says_so_once(tmp_path, python):
    with h5py.File(tmp_path / "table.h5", "w") as file:
        file.update(
            {"counts": np.arange(5), "x": np.arange(20.0), "y": np.arange(20.0), "mesh": np.ones((20, 20))}
        )
    said = python(
        "-c", "import h5bat; print([len(h5bat.File('table.h5', quality=0.1)[n][:]) for n in ('counts', 'x')])"
    )
    assert "[5, 20]" in said and said.count("the view does not apply") == 1


@pytest.mark.parametrize("table", ["Group/GroupOffsetType", "Subhalo/SnapByType", "FOF/GroupLength"])
def test_a_catalogue_in_its_own_file_refuses_a_view(tmp_path, table):
    with h5py.File(tmp_path / "groups.hdf5", "w") as file:
        file.update({table: np.arange(4), "Group/GroupMass": np.ones(4)})
    with pytest.raises(OSError, match="members of haloes"):
        load(tmp_path / "groups.hdf5", table, quality=0.5)
    assert len(load(tmp_path / "groups.hdf5", "Group/GroupMass", quality=0.5)) == len(
        load(tmp_path / "groups.hdf5", table)
    )


@pytest.mark.parametrize("lossy", LOSSY)
def test_a_snapshot_that_has_a_catalogue_keeps_its_rows(tmp_path, lossy, capfd):
    with h5bat.File(tmp_path / "snap.hdf5", "w", layout="gadget", **lossy) as file:
        write_species(file)
        file.create_group("Config").attrs["FOF"] = ""
    assert "/Config has FOF" in capfd.readouterr().err
    assert np.array_equal(load(tmp_path / "snap.hdf5", "PartType1/id", row_order="stored"), np.arange(N))


@pytest.mark.parametrize("name", ["HashTable/cells", "Step#0/lost"])
@pytest.mark.parametrize("lossy", LOSSY)
def test_an_unknown_table_keeps_the_rows_unless_it_is_named(tmp_path, name, lossy):
    for path, independent in ((tmp_path / "a.h5", None), (tmp_path / "b.h5", name.replace("0", "*"))):
        with writer(independent=independent, **lossy)(path, "w") as file:
            file.create_dataset(name, data=np.arange(7))
            write_step(file)
        assert np.array_equal(load(path, "Step#0/id"), np.arange(N)) == (independent is None)
        assert len(load(path, name)) == 7
    with pytest.raises(OSError, match=f"independent=/{name}"):
        load(tmp_path / "a.h5", name, quality=0.5)
    assert len(load(tmp_path / "a.h5", name, quality=0.5, independent=name)) == 7
    assert len(load(tmp_path / "b.h5", name, quality=0.5)) == 7


@pytest.mark.parametrize("lossy", LOSSY)
def test_a_table_that_comes_too_late_can_grow_but_not_be_read(tmp_path, lossy, python):
    path = tmp_path / "run.h5"
    with writer(**lossy)(path, "w") as file:
        write_step(file)
    with writer()(path, "a") as file:
        file.create_dataset("rows", data=np.arange(3), maxshape=(None,))
    with writer()(path, "a") as file:
        rows = file["rows"]
        rows.resize((5,))
        rows[3:] = 3, 4
    command(python, "recover", path)
    for mode in ("r", "r+"):
        with pytest.raises(OSError, match="keep= or row_order=stored"):
            load(path, "rows", mode=mode)
    assert list(load(path, "rows", independent="/rows")) == [0, 1, 2, 3, 4]


def test_convert_sees_a_table_that_comes_after_the_steps(tmp_path, python):
    with h5py.File(tmp_path / "native.h5", "w") as file:
        write_step(file)
        write_step(file, "Step#1")
        file["tracked"] = np.arange(9)
    assert "/tracked may count" in command(
        python, "convert", "native.h5", "run.h5", "--options", "row_order=stored"
    )
    assert np.array_equal(load(tmp_path / "run.h5", "Step#0/id"), np.arange(N))
    assert "independent=/tracked" in command(python, "export", "run.h5", "cut.h5", "-q", "0.5", status=1)
    command(python, "export", "run.h5", "cut.h5", "-q", "0.5", "--independent", "/tracked")
    with h5py.File(tmp_path / "cut.h5") as file:
        assert (len(file["tracked"]), len(file["Step#1/x"])) == (9, N // 2)


def test_a_group_of_tables_in_another_file_is_refused(tmp_path):
    with h5py.File(tmp_path / "tables.h5", "w") as file:
        file["hash/first"] = np.arange(7)
    with writer()(tmp_path / "run.h5", "w") as file:
        write_step(file)
        file["hash"] = h5py.ExternalLink("tables.h5", "hash")
    with (
        h5bat.File(tmp_path / "run.h5", quality=0.5) as file,
        pytest.raises(KeyError, match="number the rows"),
    ):
        file["hash"]


def test_phantom_s_counts_are_refused(tmp_path, python):
    command(python, "convert", sample("phantom.h5"), "run.h5", "--options", "steps=/particles;positions=xyz")
    with h5bat.File(tmp_path / "run.h5", quality=0.1) as file:
        assert len(file["particles/h"]) == 200 and file["header/gamma"][()] >= 1
        with pytest.raises(OSError, match="count or number"):
            file["header/nparttot"][()]


@pytest.mark.parametrize(
    "header",
    [
        {"NumPart_Total": [0, N]},
        {"NumPart_Total": [0, N], "NumPart_ThisFile": [0, 0]},
        {"NumPart_Total": [0, N], "NumPart_ThisFile": [0, 10**6], "NumFilesPerSnapshot": 16},
        {"NumPart_Total": [0, 10**8], "NumPart_ThisFile": [0, 10**6]},
    ],
)
def test_the_total_of_a_cut_out_follows_a_view(tmp_path, header):
    with writer(layout="gadget")(tmp_path / "cut.hdf5", "w") as file:
        write_species(file, **header)
    with h5bat.File(tmp_path / "cut.hdf5", quality=0.1) as file:
        for name in header.keys() - {"NumFilesPerSnapshot"}:
            assert list(file["Header"].attrs[name]) == [0, N // 10]


def test_a_column_that_is_added_to_a_sample_refuses_a_view(tmp_path):
    path = tmp_path / "run.h5"
    with writer(keep=0.25)(path, "w") as file:
        write_step(file)
    with writer()(path, "a") as file:
        file.create_dataset("Step#0/twice", data=2 * file["Step#0/id"][:])
    assert np.array_equal(load(path, "Step#0/twice"), 2 * load(path, "Step#0/id"))
    with pytest.raises(OSError, match="added to a sample"):
        load(path, "Step#0/twice", where="x < 0.5")


@pytest.mark.parametrize("name", ["id", "filtered", "linked", "external"])
def test_a_view_reaches_a_dataset_by_its_id_or_a_reference(tmp_path, name):
    with writer()(tmp_path / "run.h5", "w") as file:
        write_step(file)
        file.create_dataset("Step#0/filtered", data=np.arange(N), compression="lzf")
        file["Step#0/linked"] = h5py.SoftLink(file.create_dataset("aside", data=np.arange(N)).name)
        file["Step#0/external"] = h5py.ExternalLink("other.h5", "Step#0/id")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["Step#0/id"] = np.arange(N)
    wanted = list(np.flatnonzero(PLACES[:, 0] < 0.5))
    with (
        h5bat.File(tmp_path / "run.h5", where="x < 0.5") as file,
        h5bat.File(tmp_path / "copy.h5", "w") as copy,
    ):
        dataset = file["Step#0"][name]
        copy.copy(dataset, "copied")
        assert sorted(copy["copied"][:]) == wanted
        assert name in ("linked", "external") or sorted(file[dataset.ref][:]) == wanted


def test_naming_a_whole_step_does_not_part_particles_from_their_values(tmp_path):
    path = tmp_path / "run.h5"
    with writer(row_order="stored", independent="/Step#*")(path, "w") as file:
        write_step(file)
        file.create_dataset("Step#0/filtered", data=np.arange(N), compression="lzf")
        file["Step#0/iteration"] = 7
    for view in ({}, {"quality": 0.5}):
        assert np.array_equal(load(path, "Step#0/filtered", **view), load(path, "Step#0/id", **view))
        assert load(path, "Step#0/iteration", **view) == 7
    assert len(load(path, "Step#0/filtered", quality=0.5, independent="/Step#*/filtered")) == N


def test_a_virtual_dataset_over_some_native_rows_is_refused(tmp_path):
    with writer()(tmp_path / "run.h5", "w") as file:
        write_step(file)
        layout = h5py.VirtualLayout((10,), "f8")
        layout[:] = h5py.VirtualSource(file.create_dataset("Step#0/m", data=PLACES[:, 0], compression="lzf"))[
            :10
        ]
        file.create_virtual_dataset("first", layout)
    assert np.array_equal(load(tmp_path / "run.h5", "first"), PLACES[:10, 0])
    with pytest.raises(OSError, match="number the rows"):
        load(tmp_path / "run.h5", "first", quality=0.5)


def test_a_region_in_an_attribute_is_refused(tmp_path):
    with writer()(tmp_path / "run.h5", "w") as file:
        write_step(file)
        file["Step#0"].attrs["halo"] = file["Step#0/id"].regionref[10:20]
    with h5bat.File(tmp_path / "run.h5", quality=0.5) as file, pytest.raises(OSError, match="a region"):
        file["Step#0"].attrs["halo"]


def test_only_what_is_named_loses_anything(tmp_path):
    options = {"keep": 0.25, "error_bound": {"x": 0.01}, "lossy_in": "diags/*.h5,Step#1"}
    for folder in ("diags", "checkpoints"):
        (tmp_path / folder).mkdir()
        with writer(**options)(tmp_path / folder / "run.h5", "w") as file:
            write_step(file)
            write_step(file, "Step#1")
        assert subfiles(tmp_path / folder / "run.h5")
    assert np.array_equal(load(tmp_path / "checkpoints/run.h5", "Step#0/x"), PLACES[:, 0])
    for path, step in (("checkpoints", 1), ("diags", 0), ("diags", 1)):
        assert len(load(tmp_path / path / "run.h5", f"Step#{step}/x")) == N // 4
    with writer(**options)(tmp_path / "other.h5", "w") as file:  # no bound is left to lack its column
        file.create_dataset("Step#0/u", data=PLACES)


def test_a_reader_of_a_sample_is_told_once(tmp_path, python):
    with writer(keep=0.25)(tmp_path / "run.h5", "w") as file:
        write_step(file)
    said = python("-c", "import h5bat; [h5bat.File('run.h5')['Step#0'][name][:] for name in 'xyz']")
    assert said.count(f"left {N // 4} of its {N} particles") == 1
    for words in (["query", "--count"], ["convert", "again.h5"], ["export", "native.h5"]):
        assert command(python, words[0], "run.h5", *words[1:]).count("is a sample") == 1
