"""Usage: python bunch.py FILE. Writes a bunch in a focusing channel, in OPAL's form of H5Part.

It stands in for a simulation, and knows nothing of h5bat.
"""

import sys

import h5py
import numpy as np

COUNT = 100_000
CHARGE = 1e-9  # coulombs

random = np.random.RandomState(1)
x, y, z = random.normal(0, [[2e-3], [1e-3], [3e-3]], (3, COUNT))  # metres
px, py, pz = random.normal([[0], [0], [20]], [[5e-4], [1e-3], [0.02]], (3, COUNT))  # beta times gamma

with h5py.File(sys.argv[1], "w") as file:
    for number in range(10):
        step = file.create_group(f"Step#{number}")
        step.attrs["CHARGE"] = [CHARGE]
        step.attrs["OPAL_flavour"] = np.bytes_("opal-t")
        columns = {"x": x, "y": y, "z": z, "px": px, "py": py, "pz": pz}
        for name, values in {**columns, "q": np.full(COUNT, CHARGE / COUNT), "id": np.arange(COUNT)}.items():
            step.create_dataset(name, data=values)
        # Particles far from the axis are focused a little more strongly.
        turn = 0.5 + 2e3 * (x**2 + px**2)
        x, px = x * np.cos(turn) + px * np.sin(turn), px * np.cos(turn) - x * np.sin(turn)
