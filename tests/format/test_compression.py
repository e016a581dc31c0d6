import h5py
import numpy as np
import pytest
from cloud import rows, where, write
from second_reader import Subfile

import h5bat

N = 34000


def subfile_of(path):
    (found,) = path.parent.glob(f"{path.name}.bat/*/*/*.bat")
    return Subfile(found)


@pytest.fixture(scope="module")
def cloud():
    random = np.random.default_rng(3)
    x, y, z = random.random((3, N))
    return {
        "x": x,
        "y": y.astype("f4"),
        "z": z,
        "row": np.arange(N, dtype="i4"),
        "id": np.cumsum(random.integers(1, 4, N)) - 99,
        "kind": random.choice(np.array([3, 9000, 2**31], "u4"), N),
        "even": 8 * random.integers(-50, 50, N, "i2"),
        "mass": np.full(N, 0.3),
        "rho": np.exp(40 * (x - y)) * np.sign(z - 0.5),
        "v": np.stack([x + y, np.sin(z)], axis=1),
        "noise": random.integers(2**64, size=N, dtype="u8").view("f8"),
    }


def test_the_format_page_is_enough_to_decode_every_kind_of_predicted_value(tmp_path, cloud):
    seen = set()
    bounds = {"x": 1e-5, "y": "0.01%", "rho": "0.1% pointwise"}
    for number, positions in enumerate(["x,y,z", "none"]):
        path = tmp_path / f"{number}.h5"
        options = {"compression": "lossless", "filters": "all", "error_bound": bounds, "positions": positions}
        with h5bat.File(path, "w", target_size="1GB", **options) as file:
            for name, values in cloud.items():
                file.create_dataset(f"Step#0/{name}", data=values, scaleoffset=5 if name == "z" else None)
        subfile = subfile_of(path)
        ranks = subfile.ranks()
        assert sorted(ranks) == list(range(N))
        with h5py.File(path) as plain, h5bat.File(path) as file:
            for name, written in cloud.items():
                key = plain["Step#0"][name].external[0][0].split("/")[7]
                expected = file["Step#0"][name][()] if name in [*bounds, "z"] else written
                decoded = subfile.values(key, written.dtype, written.size // N)
                assert decoded.tobytes() == expected[ranks].tobytes(), name
        seen |= set(+subfile.seen) | {kind for kind in ("constants", "trends") if getattr(subfile, kind)}
    forms = {f"form {form}f" for form in range(4)} | {f"predictor {number}" for number in range(3)}
    assert seen >= forms | {"form 1i", "palette", "shift", "frames", "constants", "trends"}


@pytest.mark.parametrize(("index", "has_slots"), [("auto", False), ("id", True)])
def test_an_id_map_that_was_asked_for_does_not_go_through_a_compressed_row_map(
    tmp_path, cloud, index, has_slots
):
    options = {"compression": "lossless", "index": index, "target_size": "1GB"}
    path = write(tmp_path / "run.h5", {"Step#0": cloud}, **options)
    subfile = subfile_of(path)
    assert not subfile.slots and [bool(slots) for slots in subfile.id_slots] == [has_slots]
    assert rows(path, ids=range(500, 560)) == where((cloud["id"] >= 500) & (cloud["id"] < 560))


@pytest.mark.parametrize(
    "filters", [{"compression": "lzf", "shuffle": True}, {"scaleoffset": 2, "compression": "gzip"}]
)
def test_h5pys_own_filters_give_the_native_values_and_an_index(tmp_path, cloud, filters):
    def fill(file):
        for name in ("x", "y", "z", "v"):
            file.create_dataset(f"Step#0/{name}", data=cloud[name], chunks=True, **filters)
        file["Step#0/row"] = cloud["row"]

    with (
        h5py.File(tmp_path / "native.h5", "w") as native,
        h5bat.File(tmp_path / "run.h5", "w", filters="all") as file,
    ):
        fill(native)
        fill(file)
    with h5py.File(tmp_path / "native.h5") as native, h5bat.File(tmp_path / "run.h5") as file:
        for name, dataset in native["Step#0"].items():
            column = file["Step#0"][name]
            assert column[()].tobytes() == dataset[()].tobytes()
            assert (column.compression, column.scaleoffset) == (dataset.compression, dataset.scaleoffset)
        inside = (native["Step#0/x"][()] < 0.5) & (native["Step#0/z"][()] >= 0.25)
    assert rows(tmp_path / "run.h5", box=(-1, -1, 0.25, 0.5, 2, 2)) == where(inside)
