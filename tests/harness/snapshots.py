"""Files of each layout, written through whichever File is given, and brute force on their particles."""

import h5py
import numpy as np

import h5bat

CELLS = 3
BOX = (0.1, 0.2, 0.0, 0.8, 0.9, 0.7)
COUNTS = {0: 5000, 1: 3001, 4: 40}


def make_species(count, seed):
    """Sorted by cell, as SWIFT writes them. Returns the columns, and each particle's cell."""
    random = np.random.default_rng(seed)
    places = random.random((count, 3))
    cell = np.ravel_multi_index((places * CELLS).astype(int).T, (CELLS,) * 3)
    order = np.argsort(cell, kind="stable")
    columns = {
        "Coordinates": places[order],
        "ParticleIDs": np.arange(count) + seed * 10**6,
        "Masses": random.random(count),
    }
    return columns, cell[order]


def make_snapshot():
    species = {kind: make_species(count, kind + 1) for kind, count in COUNTS.items()}
    species[0][0]["Densities"] = np.random.default_rng(9).random(COUNTS[0])
    return species


def write_header(file, own, files):
    total = np.array([COUNTS.get(kind, 0) for kind in range(6)])
    header = file.create_group("Header").attrs
    header["NumPart_ThisFile"] = np.array([own.get(kind, 0) for kind in range(6)], "i4")
    header["NumPart_Total"] = total.astype("u4")
    header["NumPart_Total_HighWord"] = np.zeros(6, "u4")
    header["TotalNumberOfParticles"] = total
    header["NumFilesPerSnapshot"] = files


def write_cells(file, kind, cell, owner):
    counts = np.bincount(cell, minlength=CELLS**3)
    offsets = np.zeros_like(counts)
    for number in set(owner):
        offsets[owner == number] = np.cumsum(counts[owner == number]) - counts[owner == number]
    for table, values in {"Counts": counts, "OffsetsInFile": offsets, "Files": owner}.items():
        file.create_dataset(f"Cells/{table}/PartType{kind}", data=values)


def create_species(file, kind, count):
    group = file.create_group(f"PartType{kind}")
    group.attrs["NumberOfParticles"] = count
    group.attrs["TotalNumberOfParticles"] = COUNTS[kind]
    return group


def write_snapshot(paths, species, open_file, cells=True):
    """Each file has a run of cells. Only the first has stars. `Tag` has a filter, and so stays native."""
    for number, path in enumerate(paths):
        owners = {kind: np.arange(CELLS**3) * len(paths) // CELLS**3 * (kind != 4) for kind in species}
        mine = {kind: owners[kind][cell] == number for kind, (_, cell) in species.items()}
        with open_file(path, "w") as file:
            write_header(file, {kind: rows.sum() for kind, rows in mine.items()}, len(paths))
            for kind, (columns, cell) in species.items():
                if cells:
                    write_cells(file, kind, cell, owners[kind])
                if not mine[kind].any():
                    continue
                group = create_species(file, kind, mine[kind].sum())
                for name, values in columns.items():
                    group.create_dataset(name, data=values[mine[kind]])
                group.create_dataset("Tag", data=columns["ParticleIDs"][mine[kind]], scaleoffset=0)


def write_virtual(path, parts, species):
    with h5py.File(path, "w") as file:
        write_header(file, COUNTS, 1)
        for kind, (columns, cell) in species.items():
            write_cells(file, kind, cell, np.zeros(CELLS**3, int))
            group = create_species(file, kind, len(cell))
            owner = cell * len(parts) // CELLS**3 * (kind != 4)
            for name, values in {**columns, "Tag": columns["ParticleIDs"]}.items():
                layout = h5py.VirtualLayout(values.shape, values.dtype)
                for number, part in enumerate(parts):
                    rows = np.flatnonzero(owner == number)
                    if len(rows):
                        source = h5py.VirtualSource(part.name, f"{group.name}/{name}", values[rows].shape)
                        layout[rows[0] : rows[-1] + 1] = source
                group.create_virtual_dataset(name, layout)


def writer(**options):
    return lambda path, mode: h5bat.File(path, mode, target_size="40kB", log="off", **options)


def subfiles(path):
    """A step that is one file counts as one."""
    folder = path.with_name(path.name + ".bat")
    lone = [index for index in folder.glob("*/*s.h5") if not index.with_suffix("").exists()]
    return [*folder.glob("*/*/*.bat"), *lone]


def in_box(places, box=BOX):
    return np.all((places >= box[:3]) & (places < box[3:]), axis=1)


def check_snapshot(files, species):
    """Checks all that a reader could take from one snapshot's open files. Returns each species' rows."""
    rows = {}
    for kind, (columns, cell) in species.items():
        groups = [file.get(f"PartType{kind}") for file in files]
        own = [
            [] if group is None else group["ParticleIDs"][:] - columns["ParticleIDs"][0] for group in groups
        ]
        rows[kind] = np.concatenate(own).astype(int)
        for file, group, its_rows in zip(files, groups, own, strict=True):
            header = file["Header"].attrs
            assert header["NumPart_ThisFile"][kind] == len(its_rows)
            assert header["NumPart_Total"][kind] == header["TotalNumberOfParticles"][kind] == len(rows[kind])
            if "Cells" in file:
                tables = [
                    file[f"Cells/{table}/PartType{kind}"][:] for table in ("Files", "OffsetsInFile", "Counts")
                ]
                assert np.array_equal(tables[2], np.bincount(cell[rows[kind]], minlength=CELLS**3))
                for number, (holder, offset, count) in enumerate(zip(*tables, strict=True)):
                    assert all(cell[row] == number for row in own[holder][offset : offset + count])
                    assert offset + count <= len(own[holder])
            if group is None:
                continue
            assert group.attrs["NumberOfParticles"] == len(its_rows)
            assert group.attrs["TotalNumberOfParticles"] == len(rows[kind])
            for name, values in {**columns, "Tag": columns["ParticleIDs"]}.items():
                assert np.array_equal(group[name][:], values[its_rows]), name
    return {kind: np.sort(found) for kind, found in rows.items()}


def command(python, *words, status=0):
    return python("-m", "h5bat", *words, status=status)
