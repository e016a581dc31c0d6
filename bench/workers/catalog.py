"""Writes a snapshot or a long run, and asks it the same question many times through h5bat.open.

file=STEM parts=N count=N      2,000 spheres in a snapshot of that many files
file=STEM steps=N              one step of that many, from opening the data set to the arrays
"""

import os
import sys
import time

import numpy as np

import h5bat

arguments = dict(word.split("=", 1) for word in sys.argv[1:])
random = np.random.default_rng(1)


def write_snapshot(stem: str, parts: int, count: int) -> None:
    """Each file has a compact part of space, as a code's domains do."""
    places = np.random.default_rng(2).random((count, 3), np.float32)
    cells = (places * 4).astype(int) @ [16, 4, 1]
    for number in range(parts):
        rows = np.flatnonzero(cells * parts // 64 == number)
        with h5bat.File(f"{stem}.{number}.hdf5", "w", layout="gadget") as file:
            header = file.create_group("Header").attrs
            header.update(NumFilesPerSnapshot=parts, BoxSize=1.0, NumPart_ThisFile=[0, len(rows), 0, 0, 0, 0])
            file.create_dataset("PartType1/Coordinates", data=places[rows])
            file.create_dataset("PartType1/ParticleIDs", data=rows)


def spheres(stem: str) -> int:
    matter = h5bat.open(stem).select(species="PartType1", periodic="auto")
    haloes = (matter.select(sphere=(*centre, 0.02)) for centre in random.random((2000, 3)))
    return sum(len(halo.read()["ParticleIDs"]) for halo in haloes)


def write_run(path: str, steps: int) -> None:
    with h5bat.File(path, "w") as file:
        for step in range(steps):
            for name in "xyz":
                file.create_dataset(f"Step#{step}/{name}", data=random.random(2000))


def one_step(path: str) -> int:
    return sum(len(h5bat.open(path).select(step=0).read()["x"]) for _ in range(100))


name = arguments["file"]
if "steps" in arguments and not os.path.exists(name):
    write_run(name, int(arguments["steps"]))
if "parts" in arguments and not os.path.exists(f"{name}.0.hdf5"):
    write_snapshot(name, int(arguments["parts"]), int(arguments["count"]))
start = time.perf_counter()
found = one_step(name) if "steps" in arguments else spheres(name)
print("seconds", time.perf_counter() - start)
print("found", found)
