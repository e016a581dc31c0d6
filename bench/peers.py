"""Prints a Markdown table of the bytes that each file's particles take under h5bat and under HDF5's filters.

Usage: python peers.py FILE...   It needs h5py and hdf5plugin, and the h5bat command on the path.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin
import numpy as np

SHARE = 1e-4  # of a column's range: the bound
FILTERS = ("deflate", "SZ3", "ZFP")
OPTIONS = (
    "compression=lossless",
    f"error_bound={100 * SHARE}%",
    f"error_bound={100 * SHARE}%;row_order=stored",
)

Columns = dict[str, Any]


def columns_of(path: str) -> Columns:
    """Every array but small tables, and SWIFT's cells, which would keep h5bat from dropping the row map."""
    found = {}

    def note(name: str, item: object) -> None:
        if (
            isinstance(item, h5py.Dataset)
            and item.shape
            and len(item) >= 100
            and not name.startswith("Cells/")
        ):
            found[name] = item[()]

    with h5py.File(path) as file:
        file.visititems(note)
    return found


def write_natively(path: Path, columns: Columns, method: str) -> None:
    with h5py.File(path, "w") as file:
        for name, values in columns.items():
            bound = SHARE * (float(values.max()) - float(values.min())) if values.dtype.kind == "f" else 0
            if method == "raw":
                file[name] = values
            elif method == "deflate" or bound == 0:
                rows = -(-len(values) // -(-values.nbytes // 2**20))
                file.create_dataset(
                    name, data=values, chunks=(rows, *values.shape[1:]), shuffle=True, compression=4
                )
            else:  # a component at a time, which suits both best
                lossy = hdf5plugin.SZ3(absolute=bound) if method == "SZ3" else hdf5plugin.Zfp(accuracy=bound)
                for number, part in enumerate(values.reshape(len(values), -1).T):
                    file.create_dataset(
                        f"{name}.{number}", data=part, chunks=(min(len(part), 2**20),), **lossy
                    )


def bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def sizes_of(columns: Columns) -> list[int]:
    sizes = []
    with tempfile.TemporaryDirectory() as scratch:
        raw = Path(scratch, "raw.h5")
        write_natively(raw, columns, "raw")
        for method in FILTERS + OPTIONS:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "run.h5")
                if method in FILTERS:
                    write_natively(path, columns, method)
                else:
                    command = ["h5bat", "convert", str(raw), str(path), "--options", method]
                    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
                sizes.append(bytes_in(Path(folder)))
    return sizes


def main() -> None:
    print("| File | Deflate | Lossless | SZ3 | ZFP | Bounded | And stored order |")
    print("|---|---|---|---|---|---|---|")
    for path in sys.argv[1:]:
        deflate, sz3, zfp, lossless, bounded, stored = np.array(sizes_of(columns_of(path))) / 1000
        best = min(sz3, zfp)
        cells = [
            f"{deflate:,.0f}",
            f"{lossless:,.0f} ({lossless / deflate:.2f})",
            f"{sz3:,.0f}",
            f"{zfp:,.0f}",
        ]
        cells += [f"{size:,.0f} ({size / best:.2f})" for size in (bounded, stored)]
        print(f"| {Path(path).name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
