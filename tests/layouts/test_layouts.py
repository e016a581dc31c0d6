"""What gets an index: other layouts, and anonymous and extendible datasets."""

import h5py
import numpy as np
import pytest
from snapshots import command, subfiles, writer

import h5bat

N = 3000
X, Y, OTHER = np.random.default_rng(2).random((3, N))
IDS = np.arange(N)
BOX = (0.1, 0.3, 0.6, 0.7)
IN_BOX = np.flatnonzero((X >= 0.1) & (X < 0.6) & (Y >= 0.3) & (Y < 0.7))
BUNCH = {"momentum/x": OTHER, "momentum/y": OTHER, "position/x": X, "position/y": Y, "tag": IDS}

# The step, its datasets in the order of writing, and the root's attributes.
# The last dataset tells the particles apart.
LAYOUTS = {
    "h5part": ("Step#0", {"x": X, "y": Y, "id": IDS}, {}),
    "gadget": ("PartType1", {"Coordinates": np.stack([X, Y, OTHER], axis=1), "ParticleIDs": IDS}, {}),
    "openpmd": ("data/5/particles/ions", BUNCH, {}),
    "own paths": (
        "run/5/beams/ions",
        {"charge": OTHER, **BUNCH},
        {"basePath": "/run/%T/", "particlesPath": "beams/"},
    ),
    "screen": ("screen/3", BUNCH, {}),
    "bunch at the root": ("/", BUNCH, {}),
    "genesis": ("slice000007", {"x": X, "y": Y, "theta": IDS}, {}),
    "elegant": ("page1/columns", {"p": OTHER, "x": X, "y": Y, "particleID": IDS}, {}),
    "cabana": ("/", {"positions": np.stack([X, Y, OTHER], axis=1), "ids": IDS}, {}),
    "x at the root": ("/", {"x": X, "y": Y, "id": IDS}, {}),
}


def is_column(path, name):
    with h5py.File(path) as file:
        return file[name].external is not None


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("way", ["auto", "convert"])
def test_a_layout_is_recognised(tmp_path, python, layout, way):
    step, datasets, attributes = LAYOUTS[layout]
    path = tmp_path / "run.h5"
    with (
        writer(layout="auto")(path, "w") if way == "auto" else h5py.File(tmp_path / "native.h5", "w") as file
    ):
        file.attrs.update(attributes)
        for name, values in datasets.items():
            file.create_dataset(f"{step}/{name}", data=values)
    if way == "convert":
        command(python, "convert", "native.h5", path)
    assert all(is_column(path, f"{step}/{name}") for name in datasets)
    with h5bat.File(path, box=BOX) as file:
        assert np.array_equal(np.sort(file[step][list(datasets)[-1]][:]), IN_BOX)


def test_a_dataset_from_before_the_positions_still_follows(tmp_path, capfd):
    with h5bat.File(tmp_path / "run.h5", "w", layout="auto") as file:
        for name, values in {"early": IDS, "position/x": X, "position/y": Y}.items():
            file.create_dataset(f"beam/{name}", data=values)
    assert "/beam/early stays in the main file" in capfd.readouterr().err
    with h5bat.File(tmp_path / "run.h5", "r+", layout="auto") as file:
        file.create_dataset("beam/late", data=IDS)
    assert is_column(tmp_path / "run.h5", "beam/late")
    with h5bat.File(tmp_path / "run.h5", box=BOX) as file:
        assert np.array_equal(np.sort(file["beam/early"][:]), IN_BOX)
        assert np.array_equal(file["beam/early"][:], file["beam/late"][:])


def test_the_hint_for_a_momentum_does_not_make_it_the_positions(tmp_path, capfd):
    with h5bat.File(tmp_path / "run.h5", "w", log="info") as file:
        file.create_dataset("momentum/x", data=X)
        file.create_dataset("wind/x", data=X)
    momentum, wind = capfd.readouterr().err.splitlines()
    assert momentum.endswith("try layout=auto")
    assert "steps=/wind" not in wind


def test_the_totals_of_other_layouts_follow_a_view(tmp_path):
    path = tmp_path / "run.h5"
    with writer(layout="auto")(path, "w") as file:
        for step in ("slice000001", "page1/columns", "Step#0", "Step#1"):
            file[f"{step}/x"], file[f"{step}/y"] = X, Y
        file["slice000001/current"] = [3000.0]
        file["page1/parameters/Charge"] = [6e-9]
        file["page1/parameters/Particles"] = np.array([N], "i4")
        file["Step#0/q"] = OTHER
        file["Step#0"].attrs.update(CHARGE=[OTHER.sum()], OPAL_flavour="opal-t", numParticlesGlobal=[N])
        file["Step#1"].attrs.update(CHARGE=[-1.0])
    with h5bat.File(path, box=BOX) as file:
        assert file["slice000001/current"][0] == pytest.approx(len(IN_BOX))
        assert file["page1/parameters/Charge"][0] == pytest.approx(2e-12 * len(IN_BOX), abs=0)
        assert (
            file["page1/parameters/Particles"][0]
            == file["Step#0"].attrs["numParticlesGlobal"][0]
            == len(IN_BOX)
        )
        assert file["Step#0"].attrs["CHARGE"][0] == pytest.approx(OTHER[IN_BOX].sum())
        assert file["Step#1"].attrs["CHARGE"][0] == -1


def test_convert_gives_the_reason_and_leaves_nothing(tmp_path, python):
    with h5py.File(tmp_path / "md.h5", "w") as file:
        file.create_dataset("particles/all/position/value", data=np.zeros((4, 50, 3)), maxshape=(None, 50, 3))
    with h5py.File(tmp_path / "words.h5", "w") as file:
        file["Step#0/names"] = ["a", "b", "c"]
    assert "rows are times and not particles" in command(python, "convert", "md.h5", "out.h5", status=2)
    assert "variable length" in command(python, "convert", "words.h5", "out.h5", status=2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["md.h5", "words.h5"]


def test_an_assigned_array_becomes_a_column(tmp_path):
    path = tmp_path / "run.h5"
    with writer()(path, "w") as file:
        for number in range(8):
            file[f"Step#{number}/x"], file[f"Step#{number}/y"] = X, Y
            late = file.create_dataset(None, data=-IDS)
            late.attrs["unit"] = "none"
            file[f"Step#{number}/id"] = late
            late[:] = IDS
            assert late.name == f"/Step#{number}/id"
    assert subfiles(path)
    assert is_column(path, "Step#7/id")
    with h5bat.File(path, box=BOX) as file:
        assert np.array_equal(np.sort(file["Step#7/id"][:]), IN_BOX)
        assert file["Step#7/id"].attrs["unit"] == "none"


def test_an_anonymous_dataset_stays_what_it_is_if_anything_could_tell(tmp_path):
    path = tmp_path / "run.h5"
    with writer()(path, "w") as file:
        step = file.create_group("Step#0")
        referred, chunked, attributed = (
            file.create_dataset(None, data=X, chunks=chunks) for chunks in (None, (N,), None)
        )
        file.attrs["reference"] = referred.ref
        attributed.attrs["count"] = 1
        attribute = attributed.attrs.get_id("count")
        step["x"], step["y"], step["z"] = referred, chunked, attributed
        attribute.write(np.array(2))
        chunked.id.write_direct_chunk((0,), Y.tobytes())
    with h5py.File(path) as file:
        assert np.array_equal(file[file.attrs["reference"]][:], X)
        assert np.array_equal(file["Step#0/y"][:], Y)
        assert file["Step#0/z"].attrs["count"] == 2


def test_an_extendible_dataset_keeps_direct_chunk_io_unless_asked(tmp_path):
    with writer()(tmp_path / "run.h5", "w") as file:
        x = file.create_dataset("Step#0/x", (N,), "f8", maxshape=(None,), chunks=(N,))
        x.id.write_direct_chunk((0,), X.tobytes())
        assert np.array_equal(x[:], X)


@pytest.mark.parametrize("seed", range(12))
def test_extendible_columns_do_what_native_datasets_do(tmp_path, python, seed):
    random = np.random.default_rng(seed)
    options = {"columns": "all", "background": seed % 2 == 1, "error_bound": "q:1" if seed % 3 == 0 else None}
    paths = tmp_path / "native.h5", tmp_path / "run.h5"
    files = [h5py.File(paths[0], "w"), writer(**options)(paths[1], "w")]
    names = [f"Step#0/{name}" for name in ("x", "y", "z", "q")]
    for file in files:
        for name in names:
            row = (2,) if name.endswith("q") else ()
            file.create_dataset(
                name,
                (seed * 50, *row),
                "f8",
                maxshape=(None if seed < 6 else 4000, *row),
                fillvalue=-4,
                compression=1 if seed % 4 == 0 else None,
            )
    for turn in range(40):
        action, rows = random.integers(7), random.choice([0, 700, 1500, random.integers(4000)])
        chosen = names if random.random() < 0.6 else [random.choice(names)]
        for name in chosen if action >= 2 else []:
            first, last = (
                np.sort(random.integers(len(files[0][name]) + 1, size=2)) if action == 6 else (0, None)
            )
            values = 4.0 * random.integers(1000, size=files[0][name][first:last].shape)
            for file in files:
                if action < 4:
                    file[name].resize(rows, axis=0)
                else:
                    file[name][first:last] = values
        if action == 0:
            files[1].flush() if turn % 2 else files[1].create_group(f"Step#{turn + 1}")
        if action == 1:
            files[1].close()
            files[1] = writer(**options)(paths[1], "r+")
        for name in names:
            assert files[1][name].maxshape == files[0][name].maxshape
            assert np.array_equal(files[1][name][:], files[0][name][:]), (turn, name)
    for file in files:
        for name in names:
            file[name].resize(2000, axis=0)
        file["Step#0/x"][:1000] = X[:1000]
        file.close()
    command(python, "verify", paths[1])
    with h5py.File(paths[0]) as native, h5bat.File(paths[1], box=(0.5, -9, -9, 2000, 2000, 9000)) as viewed:
        x, y, q = (native[f"Step#0/{name}"][:] for name in "xyq")
        assert sorted(map(tuple, viewed["Step#0/q"][:])) == sorted(
            map(tuple, q[(x >= 0.5) & (x < 2000) & (y < 2000)])
        )


def test_a_column_that_has_grown_survives_the_tools(tmp_path, python):
    path = tmp_path / "run.h5"
    with writer(columns="all")(path, "w") as file:
        for name, values in {"x": X, "y": Y}.items():
            file.create_dataset(f"Step#0/{name}", data=values[:100], maxshape=(N,))
    (tmp_path / "early.h5").write_bytes(path.read_bytes())
    with h5bat.File(path, "r+") as file:
        for name, values in {"x": X, "y": Y}.items():
            with pytest.raises((OSError, RuntimeError), match="maximal size"):
                file["Step#0"][name].resize((N + 1,))
            file["Step#0"][name].resize((N,))
            file["Step#0"][name][100:] = values[100:]
    with h5bat.File(tmp_path / "early.h5") as file:
        assert np.array_equal(file["Step#0/x"][:], X[:100])
    (tmp_path / "early.h5").unlink()
    command(python, "cp", path, "copy.h5")
    with h5py.File(tmp_path / "copy.h5") as file:
        assert b"Format version 6" in file.attrs["h5bat_plain_view"]
        assert file["Step#0/x"].shape == (N,)
    with h5bat.File(tmp_path / "copy.h5") as file:
        assert np.array_equal(file["Step#0/y"][:], Y)
    path.write_bytes(b"")
    command(python, "recover", path)
    with h5bat.File(path) as file:
        assert file["Step#0/x"].maxshape == (N,)
        assert np.array_equal(file["Step#0/x"][:], X)


@pytest.mark.parametrize("settings", [{}, {"chunks": True}, {"compression": 1}])
def test_an_adopted_dataset_leaves_nothing_for_later_ones_to_find(tmp_path, settings):
    with writer(columns="all")(tmp_path / "run.h5", "w") as file:
        file["Step#0/x"] = file.create_dataset(None, data=1 + X, **settings)
        file.create_dataset("energy", (N // 2,), "f8")[0] = 1
        assert list(np.flatnonzero(file["energy"][:])) == [0]
    assert is_column(tmp_path / "run.h5", "Step#0/x")


def test_meshes_are_not_taken_for_particles(tmp_path, python):
    line = np.linspace(0, 1, 64)
    meshes = {
        "x": line,
        "y": line,
        "rho": np.outer(line, line),
        "data/0/meshes/momentum/x": line,
        "data/0/meshes/rho": line,
    }
    for name, open_file in {"native.h5": h5py.File, "auto.h5": writer(layout="auto", keep=0.1)}.items():
        with open_file(tmp_path / name, "w") as file:
            for path, values in {**meshes, "Step#0/x": X, "Step#0/y": Y}.items():
                file.create_dataset(path, data=values)
    command(python, "convert", "native.h5", "converted.h5", "--options", "keep=0.1")
    for name in ("auto.h5", "converted.h5"):
        with h5bat.File(tmp_path / name) as file:
            assert len(file["Step#0/x"]) == N / 10
            assert all(np.array_equal(file[path][:], values) for path, values in meshes.items())
    with h5bat.File(tmp_path / "auto.h5", quality=0.5) as file, pytest.raises(OSError, match="as a mesh"):
        file["rho"][:]


def test_an_unlimited_virtual_dataset_grows_with_its_column(tmp_path):
    with writer(columns="all", keep=0.1)(tmp_path / "run.h5", "w") as file:
        for name in "xy":
            file.create_dataset(f"Step#0/{name}", data=[0.5], maxshape=(None,))
        layout = h5py.VirtualLayout((1,), "f8", maxshape=(None,))
        layout[0 : h5py.h5s.UNLIMITED] = h5py.VirtualSource(".", "Step#0/x", (1,), maxshape=(None,))[
            0 : h5py.h5s.UNLIMITED
        ]
        file.create_virtual_dataset("all", layout)
    for rows in (6, 2):
        with h5bat.File(tmp_path / "run.h5", "r+") as file:
            file["Step#0/x"].resize((rows,))
            file["Step#0/x"][:] = X[:rows]
        with h5bat.File(tmp_path / "run.h5") as file:
            assert np.array_equal(file["all"][:], X[:rows])
