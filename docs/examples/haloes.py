"""Usage: python haloes.py NAME. Writes three snapshots of collapsing haloes, in GADGET's and SWIFT's form.

It stands in for a simulation, and knows nothing of h5bat.
"""

import sys

import h5py
import numpy as np

BOX = 100.0
COUNTS = [50_000, 100_000, 0, 0, 0, 0]  # gas, and dark matter
CENTRES = np.array([[1, 50, 50], [30, 20, 70], [60, 75, 40], [80, 30, 20]])

for number, radius in enumerate([12, 6, 3]):
    random = np.random.RandomState(1)  # so that each snapshot has the same particles
    with h5py.File(f"{sys.argv[1]}_{number:03}.hdf5", "w") as file:
        header = file.create_group("Header").attrs
        header["BoxSize"] = BOX
        header["NumFilesPerSnapshot"] = 1
        header["NumPart_ThisFile"] = header["NumPart_Total"] = COUNTS
        for kind, count in enumerate(COUNTS[:2]):
            offsets = random.normal(size=(count, 3)) * random.exponential(radius, (count, 1))
            centres = CENTRES[random.randint(len(CENTRES), size=count)]
            group = file.create_group(f"PartType{kind}")
            group.create_dataset("Coordinates", data=(centres + offsets) % BOX)
            group.create_dataset("Velocities", data=-offsets.astype("f4"))
            group.create_dataset("ParticleIDs", data=np.arange(count) + sum(COUNTS[:kind]))
            group.create_dataset("Masses", data=np.full(count, 1e-5))
            if kind == 0:
                group.create_dataset("Density", data=1 / (0.1 + (offsets**2).sum(axis=1)))
