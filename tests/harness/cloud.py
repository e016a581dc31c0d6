"""Awkward particles, for the property tests of queries."""

import h5py
import numpy as np

import h5bat

N = 40000
BIG = 2**62


def with_specials(random, values):
    """A few become NaN, infinite, zero or huge. They lie in one slab, so that other nodes prune."""
    places = random.choice(len(values) // 8, 60)
    values[places] = random.choice([np.nan, np.inf, -np.inf, 0.0, -0.0, 1e30, -1e30], len(places))
    return values


def make_cloud(seed=0):
    random = np.random.default_rng(seed)
    x = np.sort(random.random(N))
    y, z = random.random(N), random.random(N).astype(np.float32)
    y[::50], x[::70] = 0.5, np.round(x[::70] * 8) / 8  # on faces and on the seam
    cloud = {
        "row": np.arange(N, dtype=np.int32),
        "id": BIG + random.permutation(N) * 3,
        "parent": BIG + (x * 3 * N).astype(np.int64),
        "huge": np.uint64(2**64 - 1) - (y * 5000).astype(np.uint64),
        "kind": (z * 5).astype(np.int8) - 2,
        "px": with_specials(random, np.sin(6 * x) + 0.05 * random.normal(size=N)),
        "py": with_specials(random, (4 * y - 2).astype(">f4")),
        "rho": with_specials(random, np.exp(30 * (x - y))),
        "v": np.stack([x - y, y * z, z + 1], axis=1),
    }
    outside = random.choice(N, 300)
    x[outside] += random.integers(-3, 4, len(outside))
    return {"x": with_specials(random, x), "y": y, "z": with_specials(random, z), **cloud}


def write(path, steps, /, **options):
    with h5bat.File(path, "w", **{"target_size": "900kB", **options}) as file:
        for step, columns in steps.items():
            for name, values in columns.items():
                file[f"{step}/{name}"] = values
    with h5py.File(path) as file:
        assert all(file[step][name].external for step, columns in steps.items() for name in columns)
    return path


def rows(path, step=0, **view):
    return sorted(h5bat.read(path, step, "row", **view)["row"].tolist())


def where(holds):
    return np.flatnonzero(holds).tolist()
