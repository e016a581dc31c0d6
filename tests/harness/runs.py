"""Random snapshots in several files and openPMD series, with the particles that went into them."""

import numpy as np

import h5bat


def make_species(random, count):
    return {
        "at": random.random((count, 3)),
        "id": random.permutation(count) + 7,
        "mass": random.random(count),
    }


def write_snapshot(stem, species, files, random, time=0.0):
    """Files have slabs of unequal size, and no group for a species of which they have nothing."""
    cuts = np.sort(random.random(files - 1))
    owners = {name: np.searchsorted(cuts, one["at"][:, 0]) for name, one in species.items()}
    for number in range(files):
        with h5bat.File(f"{stem}.{number}.hdf5", "w", layout="gadget", target_size="20kB") as file:
            counts = [np.sum(owners.get(f"PartType{kind}", -1) == number) for kind in range(6)]
            totals = [len(owners.get(f"PartType{kind}", ())) for kind in range(6)]
            file.create_group("Header").attrs.update(
                NumFilesPerSnapshot=files,
                NumPart_ThisFile=counts,
                NumPart_Total=totals,
                BoxSize=1.0,
                Time=time,
            )
            for name, one in species.items():
                mine = owners[name] == number
                for column, key in (("Coordinates", "at"), ("ParticleIDs", "id"), ("mass", "mass")):
                    if mine.any():
                        file.create_dataset(f"{name}/{column}", data=one[key][mine])
    return {
        name: {key: values[np.argsort(owners[name], kind="stable")] for key, values in one.items()}
        for name, one in species.items()
    }


def write_iteration(path, number, species):
    with h5bat.File(path, "a", layout="openpmd", target_size="20kB") as file:
        file.attrs.update(openPMD="1.1.0", basePath="/data/%T/", particlesPath="particles/")
        file.create_group(f"data/{number}").attrs.update(time=number / 4, timeUnitSI=2.0)
        for name, one in species.items():
            group = file.create_group(f"data/{number}/particles/{name}")
            for axis, letter in enumerate("xyz"):
                group.create_dataset(f"position/{letter}", data=one["at"][:, axis])
            for column in ("id", "mass"):
                group.create_dataset(column, data=one[column])


def write_series(folder, random, name="openpmd_{:06}.h5"):
    """The ions are absent at first, and then empty. Returns the species by the number of their step."""
    counts = {
        0: {"electrons": 900},
        50: {"electrons": 1500, "ions": 0},
        100: {"electrons": 1200, "ions": 700},
    }
    folder.mkdir(exist_ok=True)
    steps = {
        number: {name: make_species(random, count) for name, count in some.items()}
        for number, some in counts.items()
    }
    for number, species in steps.items():
        write_iteration(folder / name.format(number), number, species)
    return steps
