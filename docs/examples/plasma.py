"""Usage: python plasma.py FILE. Writes electrons in a plasma wave, with the particle records of openPMD.

It stands in for a simulation, and knows nothing of h5bat.
"""

import sys

import h5py
import numpy as np

COUNT = 100_000
MICROMETRE = 1e-6
MASS_TIMES_C = 2.7309e-22  # of an electron, in kg m/s

random = np.random.RandomState(1)
position = random.uniform([[-10], [-10], [0]], [[10], [10], [40]], (3, COUNT))

with h5py.File(sys.argv[1], "w") as file:
    for name, text in {"openPMD": "1.1.0", "basePath": "/data/%T/", "particlesPath": "particles/"}.items():
        file.attrs[name] = np.bytes_(text)
    for iteration in (0, 100, 200):
        momentum = random.normal(0, 0.05, (3, COUNT))
        momentum[2] += iteration / 100 * np.sin(position[2] / 3) * np.exp(-(position[0] ** 2) / 50)
        species = file.create_group(f"data/{iteration}/particles/electrons")
        for axis, name in enumerate("xyz"):
            species.create_dataset(f"position/{name}", data=position[axis]).attrs["unitSI"] = MICROMETRE
            species.create_dataset(f"momentum/{name}", data=momentum[axis]).attrs["unitSI"] = MASS_TIMES_C
            # A constant component is a group. This one is a window that moves along z.
            offset = species.create_group(f"positionOffset/{name}").attrs
            offset.update(value=iteration / 2 if name == "z" else 0.0, shape=[COUNT], unitSI=MICROMETRE)
        species.create_dataset("weighting", data=np.full(COUNT, 1e4))
        species.create_dataset("id", data=np.arange(COUNT, dtype="u8"))
