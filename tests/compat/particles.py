"""particles.py write|read|path|view FILE: two steps through h5py, serial or under mpiexec."""

import os
import sys

import h5py
import numpy as np
from numpy.testing import assert_array_equal

action, path = sys.argv[1:]
rank, ranks, driver = 0, 1, {}
if {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"} & set(os.environ):
    from mpi4py.MPI import COMM_WORLD as world

    rank, ranks, driver = world.rank, world.size, {"driver": "mpio", "comm": world}
assert h5py.get_config().mpi == bool(driver)

N = 20000
mine = slice(N * rank**2 // ranks**2, N * (rank + 1) ** 2 // ranks**2)


def step(number):
    random = np.random.default_rng(number)
    columns = {name: random.random(N) ** 2 for name in ("x", "y", "z")}
    return columns | {"id": np.arange(N), "spin": random.random((N, 3), np.float32)}


if action == "write":
    for number, mode in enumerate("wa"):
        with h5py.File(path, mode, **driver) as file:
            group = file.create_group(f"Step#{number}")
            group.attrs["time"] = number / 2
            for name, values in step(number).items():
                group.create_dataset(name, values.shape, values.dtype)[mine] = values[mine]
elif action == "read":
    with h5py.File(path, "r", **driver) as file:
        for number in range(2):
            for name, values in step(number).items():
                for rows in (..., mine, np.s_[5::7], [3, 500, N - 1], step(number)["x"] > 0.9):
                    assert_array_equal(file[f"Step#{number}/{name}"][rows], values[rows])
else:
    whole = step(1)
    with h5py.File(path, "r", **driver) as file:
        group = {"path": "_bat/Step#1/select/where=x>0.5", "view": "Step#1"}[action]
        ids = file[f"{group}/id"][...]
        assert_array_equal(np.sort(ids), whole["id"][whole["x"] > 0.5])
        assert_array_equal(file[f"{group}/spin"][...], whole["spin"][ids])
