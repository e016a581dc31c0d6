"""How each archive in v5 was written. Run as a program, it writes the archives that are named, or all.

A recipe takes a `Writer`, which is either the connector or native HDF5, so the same calls make the truth.
The archives hold these values, so a recipe that has one must never change.
"""

import shutil
import subprocess
import sys
import tempfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np

import h5bat

ARCHIVES = Path(__file__).parent / "v5"
FOLDER = {"target_size": "900kB"}  # which gives even a small step a folder
TIERED = 33_000  # a subfile has tiers once it has two treelets


@dataclass
class Writer:
    folder: Path
    is_native: bool

    def open(self, mode, name="run.h5", **options):
        if self.is_native:
            return h5py.File(self.folder / name, mode)
        return h5bat.File(self.folder / name, mode, log="off", **options)


@dataclass
class Recipe:
    write: object
    step: str = "Step#0"
    column: str = "px"
    positions: tuple = ("x", "y", "z")
    ids: str = "id"
    next_step: str = "Step#9"
    files: tuple = ("run.h5",)
    layout: dict = field(default_factory=dict)
    tolerance: float = 0
    particles: int = 0  # that are left, if the step has lost its written order


RECIPES = {}
GADGET = {
    "step": "PartType1",
    "column": "Masses",
    "positions": ("Coordinates",),
    "ids": "ParticleIDs",
    "next_step": "PartType3",
    "layout": {"layout": "gadget"},
}


def recipe(**facts):
    return lambda write: RECIPES.setdefault(write.__name__, Recipe(write, **facts))


def noise(seed, *shape):
    """Multiples of 1/256 from 0 to 1, by a formula, as NumPy's generators may change."""
    mixed = np.arange(np.prod(shape), dtype="u8") + np.uint64(zlib.crc32(seed.encode()))
    for _ in range(2):
        mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed >> np.uint64(56)).reshape(shape) / 256


def shuffled(rows):
    return np.argsort(noise("ids", rows), kind="stable")


def particles(seed, rows, dtype="f8"):
    return {name: noise(seed + name, rows).astype(dtype) for name in ("x", "y", "z", "px")} | {
        "id": np.arange(rows)
    }


def species(seed, rows, first=0):
    return {
        "Coordinates": noise(seed, rows, 3),
        "Masses": noise(seed + "m", rows).astype("f4"),
        "ParticleIDs": np.arange(first, first + rows, dtype="u8"),
    }


def add(file, step, columns, **properties):
    for name, values in columns.items():
        file.create_dataset(f"{step}/{name}", data=values, **properties)


@recipe()
def small(writer):
    """Embedded subfiles in two batches, with a compound, a column of another length and an unwritten one."""
    pair = np.zeros(400, [("kind", "u1"), ("spin", ">f4", 2)])
    pair["kind"], pair["spin"] = noise("kind", 400) * 5, noise("spin", 400, 2)
    with writer.open("w") as file:
        add(file, "Step#0", particles("a", 400) | {"pair": pair, "probe": noise("probe", 7)})
        file.create_dataset("Step#0/blank", (400,), "f4", fillvalue=2.5)
        file["Step#0"].attrs["time"] = 0.5
        add(file, "Step#1", particles("b", 300), compression=4, shuffle=True)
    with writer.open("a") as file:
        add(file, "Step#0", {"charge": noise("charge", 400)})


@recipe()
def small_compressed(writer):
    with writer.open("w", compression="lossless", metadata="hidden") as file:
        add(file, "Step#0", particles("a", 400) | {"mass": np.full(400, 3.0)})


@recipe()
def small_with_folder(writer):
    with writer.open("w") as file:
        add(file, "Step#0", particles("a", 600))
    with writer.open("a", target_size="12kB") as file:
        file["Step#0/x"][:] = noise("moved", 600)


@recipe()
def raw(writer):
    with writer.open("w", target_size="12kB", index="off", plain_view="off") as file:
        add(file, "Step#0", particles("a", 600))
        add(file, "Step#1", {"px": noise("alone", 50)})


@recipe()
def tiered(writer):
    """Each batch has another encoding, and one has an id map."""
    columns = particles("a", TIERED, "f4")
    with writer.open("w", index="off", **FOLDER) as file:
        add(file, "Step#0", {name: columns[name] for name in "xyz"})
    with writer.open("a", index="auto", compression="fast") as file:
        add(file, "Step#0", {"id": columns["id"].astype("i4")})
    with writer.open("a", compression="lossless") as file:
        add(file, "Step#0", {"px": columns["px"]})
    with writer.open("a") as file:
        add(file, "Step#0", {"kind": (noise("kind", TIERED) * 3).astype("u1")}, compression=4)


@recipe()
def tiered_predicted(writer):
    """The rows follow x, so the ids have a trend and the row map is coded."""
    columns = particles("a", TIERED, "f4")
    with writer.open("w", compression="lossless", **FOLDER) as file:
        add(file, "Step#0", columns | {"x": np.sort(columns["x"])})


@recipe(tolerance=0.01)
def packed(writer):
    with writer.open("w", compression="fast", error_bound="px:0.01", **FOLDER) as file:
        add(file, "Step#0", particles("a", 700) | {"mass": np.full(700, 3.0)})


@recipe()
def filtered(writer):
    with writer.open("w", target_size="16kB") as file:
        add(file, "Step#0", particles("a", 700), compression=6, shuffle=True, fletcher32=True, chunks=(64,))


@recipe()
def predicted(writer):
    kinds = (noise("kind", 700) * 3).astype("i2") * 1000
    with writer.open("w", compression="lossless", target_size="20kB") as file:
        add(file, "Step#0", particles("a", 700) | {"mass": np.full(700, 3.0), "kind": kinds})


@recipe(tolerance=0.01)
def bounded(writer):
    with writer.open("w", error_bound="0.003,px:1% pointwise", **FOLDER) as file:
        add(file, "Step#0", {name: values / 1.1 for name, values in particles("a", 700).items() if name != "id"})
        add(file, "Step#0", {"id": np.arange(700)})


@recipe()
def other_filters(writer):
    with writer.open("w", filters="all", **FOLDER) as file:
        add(file, "Step#0", particles("a", 700), compression="lzf")
        add(file, "Step#0", {"rounded": noise("rounded", 700)}, scaleoffset=2, chunks=(100,))


@recipe()
def id_maps(writer):
    with writer.open("w", index="id", target_size="30kB") as file:
        add(file, "Step#0", particles("a", 1200) | {"id": shuffled(1200) * 3 + 2**40})
        add(file, "Step#1", particles("b", 600))


@recipe()
def partial(writer):
    """Three turns, of which the last replaces an entry of the ledger."""
    columns = particles("a", 5000)
    with writer.open("w") as file:
        for name, values in columns.items():
            file.create_dataset(f"Step#0/{name}", values.shape, values.dtype, fillvalue=-1)
    for rows in (np.s_[100:400], np.s_[3000:3300], np.s_[3200:3500]):
        with writer.open("a") as file:
            for name, values in columns.items():
                file["Step#0"][name][rows] = values[rows]


@recipe()
def extendible(writer):
    columns = particles("a", 600)
    with writer.open("w", columns="all", **FOLDER) as file:
        add(file, "Step#0", {name: values[:400] for name, values in columns.items()}, maxshape=(None,))
        add(file, "Step#1", particles("b", 100), maxshape=(150,))
    with writer.open("a", **FOLDER) as file:
        for name, values in columns.items():
            file["Step#0"][name].resize((600,))
            file["Step#0"][name][400:] = values[400:]


@recipe(**GADGET)
def veils(writer):
    with writer.open("w", layout="gadget", **FOLDER) as file:
        add(file, "PartType1", species("a", 500))
        add(file, "PartType4", species("b", 40) | {"Coordinates": noise("stars", 40, 3).astype(">f4")})


@recipe(
    step="data/0/particles/e",
    column="weighting",
    positions=("position/x", "position/y", "position/z"),
    next_step="data/9/particles/e",
    layout={"layout": "openpmd"},
)
def openpmd(writer):
    columns = {f"position/{axis}": noise(axis, 500) for axis in "xyz"}
    with writer.open("w", layout="openpmd", **FOLDER) as file:
        add(file, "data/0/particles/e", columns | {"weighting": noise("w", 500), "id": np.arange(500)})


@recipe(particles=200)
def followers(writer):
    with writer.open("w", keep=0.25, **FOLDER) as file:
        add(file, "Step#0", particles("a", 800))
        add(file, "Step#0", {"tag": np.arange(800) * 7}, scaleoffset=0)


@recipe(particles=500)
def stored_order(writer):
    with writer.open("w", row_order="stored", **FOLDER) as file:
        add(file, "Step#0", particles("a", 500))


@recipe(files=("run.h5", "copy.h5"))
def editions(writer):
    """After the main file was copied, a small step and one with a folder were rewritten, and one deleted."""
    with writer.open("w", **FOLDER) as file:
        add(file, "Step#0", particles("a", 400))
        add(file, "Step#1", particles("b", 100))
    with writer.open("a") as file:
        add(file, "Step#2", particles("c", 100))
    shutil.copy(writer.folder / "run.h5", writer.folder / "copy.h5")
    with writer.open("a") as file:
        file["Step#0/px"][:] = noise("later", 400)
        file["Step#2/x"][:] = noise("later", 100)
        del file["Step#1"]


@recipe(files=("snap.0.hdf5", "snap.1.hdf5"), **GADGET)
def snapshot(writer):
    for number, rows in enumerate((300, 200)):
        with writer.open("w", f"snap.{number}.hdf5", layout="gadget") as file:
            header = file.create_group("Header").attrs
            header["NumPart_ThisFile"] = np.array([0, rows, 0, 0, 0, 0], "i4")
            header["NumPart_Total"] = np.array([0, 500, 0, 0, 0, 0], "u4")
            header["NumFilesPerSnapshot"] = 2
            add(file, "PartType1", species(str(number), rows, 300 * number))


@recipe()
def ranks(writer):
    """Three ranks wrote it, each a block of the rows."""
    source = writer.folder / ("run.h5" if writer.is_native else "native.h5")
    with h5py.File(source, "w") as file:
        add(file, "Step#0", particles("a", 900))
        add(file, "Step#1", particles("b", 2))
    if not writer.is_native:
        convert = ["h5bat", "convert", source.name, "run.h5", "--options", "target_size=12kB"]
        subprocess.run(["mpirun", "-n", "3", *convert], cwd=writer.folder, check=True)
        source.unlink()


def write_archive(name):
    with tempfile.TemporaryDirectory() as folder:
        RECIPES[name].write(Writer(Path(folder), is_native=False))
        plain = ["--sort=name", "--owner=0", "--group=0", "--numeric-owner"]
        subprocess.run(["tar", "-czf", ARCHIVES / f"{name}.tar.gz", *plain, "-C", folder, "."], check=True)


if __name__ == "__main__":
    for wanted in sys.argv[1:] or RECIPES:
        write_archive(wanted)
