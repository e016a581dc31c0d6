"""Spheres, periodic volumes, arithmetic and ids, against brute force."""

import itertools
import math
import operator
import random
import re
from fractions import Fraction

import h5py
import numpy as np
import pytest
from cloud import BIG, N, make_cloud, rows, where, write

import h5bat

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(scope="module")
def cloud():
    return make_cloud()


@pytest.fixture(scope="module", params=["index=id", "no tree"])
def path(request, tmp_path_factory, cloud):
    options = {"index": "id,kind,py"} if request.param == "index=id" else {"positions": "none"}
    return write(tmp_path_factory.mktemp("questions") / "cloud.h5", {"Step#0": cloud}, **options)


@pytest.fixture(scope="module")
def spatial(tmp_path_factory, cloud):
    return write(tmp_path_factory.mktemp("questions") / "cloud.h5", {"Step#0": cloud})


def in_sphere(positions, centre, radius, period=(0, 0, 0)):
    total = 0
    for values, at, length in zip(positions, centre, period, strict=True):
        offset = np.abs(values.astype(float) - at)
        if length:
            offset = np.minimum(np.fmod(offset, length), length - np.fmod(offset, length))
        total = total + offset**2
    return total < radius**2


def test_a_sphere_has_the_particles_nearer_than_its_radius(spatial, cloud):
    chance = random.Random(1)
    positions = [cloud[axis] for axis in "xyz"]
    for _ in range(60):
        centre = [chance.choice([0, 0.5, 1, chance.uniform(-2, 3), chance.random()]) for _ in "xyz"]
        radius = chance.choice([0, 0.02, 0.125, 0.3, 0.8, 5])
        period = chance.choice([(0, 0, 0), (1, 1, 1), (1, 0, 0.7), (0.25, 3, 1)])
        expected = where(in_sphere(positions, centre, radius, period))
        assert rows(spatial, sphere=(*centre, radius), periodic=period) == expected, (centre, radius, period)


def test_a_sphere_is_open_at_its_surface(tmp_path):
    grid = np.indices((21, 21, 21)).reshape(3, -1) - 10
    path = write(tmp_path / "grid.h5", {"Step#0": dict(zip("xyz", grid, strict=True), row=np.arange(21**3))})
    assert ((grid**2).sum(0) == 25).sum() == 30
    assert rows(path, sphere=(0, 0, 0, 5)) == where((grid**2).sum(0) < 25)


def test_a_periodic_box_has_each_particle_of_which_it_holds_an_image(spatial, cloud):
    chance = random.Random(2)
    some = range(0, N, 10)
    exact = [
        [Fraction(float(cloud[axis][row])) if np.isfinite(cloud[axis][row]) else None for row in some]
        for axis in "xyz"
    ]
    for _ in range(25):
        length = chance.choice([1, 0.75, 0.3])
        low = [chance.choice([-0.25, 0.5, 0.875, 7.5, chance.randrange(-200, 200) / 128]) for _ in "xyz"]
        high = [at + chance.choice([0.125, 0.25, 0.625, 0.75, 1, 4]) for at in low]
        expected = [
            row
            for at, row in enumerate(some)
            if all(
                axis[at] is not None
                and (axis[at] - Fraction(a)) % Fraction(length) < Fraction(b) - Fraction(a)
                for axis, a, b in zip(exact, low, high, strict=True)
            )
        ]
        found = rows(spatial, box=low + high, periodic=length)
        assert [row for row in found if row % 10 == 0] == expected, (low, high, length)


def test_periodic_boxes_tile_and_positions_come_back_as_stored(spatial, cloud):
    cuts = [-0.3, 0.1, 0.45, 0.7]
    parts = [
        h5bat.read(spatial, 0, ["row", "x"], box=(a, 0, b, 1), periodic=1)
        for a, b in itertools.pairwise(cuts)
    ]
    found = np.concatenate([part["row"] for part in parts])
    assert sorted(found) == where(np.isfinite(cloud["x"]))
    assert np.array_equal(np.concatenate([part["x"] for part in parts]), cloud["x"][found])


@pytest.mark.parametrize("size", [8.0, [8.0, 4.0, 8.0]])
def test_a_halo_on_the_edge_of_a_snapshot_comes_whole_through_every_door(tmp_path, python, size):
    positions = np.random.default_rng(3).random((N, 3)) * size
    path = write(
        tmp_path / "snap.hdf5",
        {"PartType1": {"Coordinates": positions, "row": np.arange(N)}},
        layout="gadget",
    )
    with h5bat.File(path, "r+", layout="gadget") as file:
        file.create_group("Header").attrs.update(BoxSize=size, NumPart_ThisFile=[0, N])
    expected = where(in_sphere(positions.T, (0.1, 0, 7.9), 1, np.broadcast_to(size, 3)))
    assert len(expected) > 4 * in_sphere(positions.T, (0.1, 0, 7.9), 1).sum()
    view = {"sphere": (0.1, 0, 7.9, 1), "periodic": "auto"}
    assert rows(path, "PartType1", **view) == expected
    with h5bat.File(path, **view) as file:
        assert sorted(file["PartType1/row"]) == expected
        assert file["Header"].attrs["NumPart_ThisFile"][1] == len(expected)
    with h5bat.File(path) as file:
        assert sorted(file["_bat/PartType1/select/sphere=0.1,0,7.9,1;periodic=auto/row"]) == expected
    count = python("-m", "h5bat", "query", path, "--sphere", "0.1,0,7.9,1", "--periodic", "auto", "--count")
    assert int(count) == len(expected)

    with h5bat.File(path, "r+", layout="gadget") as file:
        file["Header"].attrs["BoxSize"] = 2.0
    with pytest.raises(h5bat.UsageError, match="BoxSize is 2, but x runs from"):
        rows(path, "PartType1", **view)
    with h5bat.File(path, "r+", layout="gadget") as file:
        file.create_group("Config").attrs["LONG_Y_BITS"] = 1
    with pytest.raises(h5bat.UsageError, match="LONG_Y_BITS"):
        rows(path, "PartType1", **view)


def test_a_sphere_in_openpmd_is_in_metres_with_the_offsets(tmp_path):
    place, offset = np.random.default_rng(4).random((2, 3, N))
    step = "data/1/particles/e"
    columns = {f"position/{axis}": values for axis, values in zip("xyz", place, strict=True)}
    columns |= {
        f"positionOffset/{axis}": np.floor(4 * values) for axis, values in zip("xyz", offset, strict=True)
    }
    with h5bat.File(tmp_path / "pmd.h5", "w", layout="openpmd") as file:
        for name, values in {**columns, "row": np.arange(N)}.items():
            file.create_dataset(f"{step}/{name}", data=values).attrs["unitSI"] = 0.5
    metres = place * 0.5 + np.floor(4 * offset) * 0.5
    for period in (0, 2):
        expected = where(in_sphere(metres, (0.1, 1, 1), 0.4, [period] * 3))
        assert rows(tmp_path / "pmd.h5", step, sphere=(0.1, 1, 1, 0.4), periodic=period) == expected
    x, y, off = place[0], place[1], columns["positionOffset/x"]
    for text, holds in {
        "position/x > 0.5": x > 0.5,
        "position/x/position/y**2 > 2": x / y**2 > 2,
        "1/position.x/2 < positionOffset/x": 1 / x / 2 < off,
        "position/x/sqrt(position/y) > position/y/(2)": x / np.sqrt(y) > y / 2,
        "position/x/-2 > -1e-1/4": x / -2 > -0.1 / 4,
    }.items():
        assert rows(tmp_path / "pmd.h5", step, where=text) == where(holds), text


def library_function(function):
    """NumPy has vector versions of these, whose last digit can differ from the C library's."""

    def one(*numbers):
        try:
            return function(*numbers)
        except (ValueError, OverflowError):
            return float(getattr(np, {"pow": "power"}.get(function.__name__, function.__name__))(*numbers))

    return np.vectorize(one, otypes=[float])


UNARY = {"sqrt": np.sqrt, "abs": np.abs, "-": np.negative}
UNARY |= {"log10": library_function(math.log10), "exp": library_function(math.exp)}
BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
RELATIONS |= {"==": operator.eq, "!=": operator.ne}


def random_quantity(chance, cloud, depth):
    """Its text, and its values."""
    kind = chance.randrange(6) if depth else 0
    if kind == 0:
        name = chance.choice(["x", "y", "z", "px", "py", "rho", "v.0", "v.2", "kind", "id"])
        values = cloud["v"][:, int(name[2])] if name.startswith("v.") else cloud[name]
        return (f"({name} / 1)" if name == "id" else name), values.astype(float)
    text, values = random_quantity(chance, cloud, depth - 1)
    if kind == 1:
        name = chance.choice(list(UNARY))
        return f"({name}({text}))", UNARY[name](values + 0.0 if text == "kind" else values)
    if kind == 2:
        exponent = chance.choice([2, 2, 3, -1, -2, 0, 0.5, -1.5])
        return f"({text} ** {exponent})", values * values if exponent == 2 else library_function(math.pow)(
            values, exponent
        )
    constant = chance.choice([0, 1, -2, 0.3, 1e300, math.inf])
    other, others = (str(constant), constant) if kind == 3 else random_quantity(chance, cloud, depth - 1)
    name = chance.choice([*BINARY, *BINARY, "min", "max", "**"])
    if name == "**":
        return f"({text} ** {other})", library_function(math.pow)(values, others)
    if name in BINARY:
        return f"({text} {name} {other})", BINARY[name](values, others)
    return f"{name}({text}, {other})", {"min": np.minimum, "max": np.maximum}[name](values, others)


def test_arithmetic_selects_what_numpy_does(path, cloud):
    chance = random.Random(5)
    partial = 0
    for _ in range(150):
        text, values = random_quantity(chance, cloud, chance.randint(1, 3))
        text, values = f"{text} / 1", values / 1
        known = float(values[chance.randrange(N)])
        other, others = (repr(known), known) if not math.isnan(known) else ("y", cloud["y"])
        if chance.random() < 0.3:
            other, others = random_quantity(chance, cloud, 1)
        name = chance.choice(list(RELATIONS))
        holds = RELATIONS[name](values, others)
        assert rows(path, where=f"{text} {name} {other}") == where(holds), f"{text} {name} {other}"
        assert rows(path, where=f"not {text} {name} {other}") == where(~holds), f"not {text} {name} {other}"
        partial += 0 < holds.sum() < N
    assert partial > 75


def test_precedence_is_pythons(spatial, cloud):
    columns = {name: cloud[name].astype(float) for name in ("x", "y", "px")} | {"sqrt": np.sqrt}
    for text in [
        "-y**2 > -0.25",
        "2**-y*3 > 2",
        "y - x - 0.1 > 0",
        "y/2/x > 1",
        "y*2**3**0 > 1",
        "(y + 1)*2 > 3",
        "((y)) > (1 - px)",
        "y-1e-1>+x",
        "sqrt(px**2 + y**2) > 1",
    ]:
        assert rows(spatial, where=text) == where(eval(text, columns)), text
    x, y = cloud["x"], cloud["y"]
    assert rows(spatial, where="0 < x < y*2 <= 1") == where((0 < x) & (x < y * 2) & (y * 2 <= 1))
    with h5bat.File(spatial) as file:
        assert sorted(file["_bat/Step#0/select/where=divide(y, x) > max(2, y, 3*y)/row"]) == where(
            y / x > np.maximum(2, 3 * y)
        )


def test_integers_of_64_bits_stay_exact(path, cloud):
    ids, parent, huge, kind = (cloud[name].astype(object) for name in ("id", "parent", "huge", "kind"))
    for text, holds in {
        "id < parent": ids < parent,
        "id - parent > 7": ids - parent > 7,
        "abs(id - parent) <= 300": abs(ids - parent) <= 300,
        "id + 3 == 2**62 + 9": ids + 3 == BIG + 9,
        f"min(id, parent) + kind >= {BIG + 60001}": np.minimum(ids, parent) + kind >= BIG + 60001,
        "huge - 3*parent < 2**62 - 200001": huge - 3 * parent < BIG - 200001,
        "huge - 0 > 18446744073709551000": huge > 18446744073709551000,
        f"parent*1 > {BIG + 1000}.5": parent > BIG + 1000,
        "-parent > id - 2**63 - 90000": -parent > ids - 2**63 - 90000,
    }.items():
        assert 0 < holds.sum() < N
        assert rows(path, where=text) == where(holds), text


def test_names_that_were_valid_before_arithmetic_keep_their_meaning(tmp_path):
    names = ["min", "in", "and", "inf", "a/2", "E/1e", "p^2", "x[0]", ".5"]
    columns = {name: np.random.default_rng(seed).random(500) for seed, name in enumerate([*"xyz", *names])}
    path = write(tmp_path / "names.h5", {"Step#0": {**columns, "row": np.arange(500)}}, steps="/Step#*")
    for name in names:
        with h5bat.File(path, where=f"0.5 < {name} and x < inf") as file:
            assert sorted(file["Step#0/row"]) == where(columns[name] > 0.5), name


def test_a_list_in_a_where_is_as_exact_as_equality(path, cloud):
    some = cloud["id"][[3, 5000, N - 1]].tolist()
    listed = ", ".join(map(str, [*some, some[0] + 1, -1, 0.5, 2**70]))
    assert rows(path, where=f"id in ({listed})") == [3, 5000, N - 1]
    assert rows(path, where=f"id == {some[1]}") == [5000]
    assert rows(path, where=f"id not in [{listed}] and row < 5") == [0, 1, 2, 4]
    assert rows(path, where="id in ()") == []
    assert rows(path, where="kind IN (-2, 1,)") == where(np.isin(cloud["kind"], [-2, 1]))
    assert rows(path, where="huge in (2**64 - 1, -1)") == where(cloud["huge"] == 2**64 - 1)
    short = str(cloud["py"][N - 1])
    assert rows(path, where=f"py in ({short}, 0, -inf)") == where(
        np.isin(cloud["py"], [cloud["py"][N - 1], 0, -np.inf])
    )


def test_a_set_of_ids_selects_what_isin_does(path, cloud):
    chance = np.random.default_rng(6)
    for size in (0, 1, 50, 300, 5000, 200000):
        for name, dtype in (
            ("id", "i8"),
            ("id", ">u8"),
            ("parent", "i8"),
            ("huge", "u8"),
            ("kind", "i2"),
            ("py", "i8"),
        ):
            column = (
                np.nan_to_num(cloud[name], posinf=0, neginf=0).clip(-9, 9) if name == "py" else cloud[name]
            )
            ids = (
                chance.choice(column, size).astype(dtype) - chance.integers(2, size=size).astype(dtype)
            ).astype(dtype)
            members = set(ids.tolist())
            holds = np.array([value in members for value in cloud[name].tolist()])
            assert rows(path, ids=ids, id_column=name) == where(holds), (size, name)
            assert rows(path, ids=ids, id_column=name, where="y > px") == where(
                holds & (cloud["y"] > cloud["px"])
            )
            sample = rows(path, quality=0.3)
            assert rows(path, ids=ids, id_column=name, quality=0.3) == [row for row in sample if holds[row]]
    assert rows(path, ids=[1, 2**64 - 1], id_column="huge") == where(cloud["huge"] == 2**64 - 1)
    assert rows(path, ids=np.array([-1]), id_column="huge") == []
    assert rows(path, ids={int(cloud["id"][7])}) == rows(path, ids=[7.0], id_column="row") == [7]


def has_id_map(subfile):
    """Its directory, which is at its end, then has the column's key a second time."""
    return len(re.findall(rb"\x0f\0{7}id\.", subfile.read_bytes()[-4096:])) == 2


@pytest.mark.parametrize("pattern", ["rows", "gaps", "ranks", "hashes", "repeats", "floats"])
@pytest.mark.parametrize("order", ["sorted", "shuffled", "written later", "stored"])
def test_an_id_map_finds_every_particle(tmp_path, cloud, pattern, order):
    chance = np.random.default_rng(7)
    ids = np.sort(
        {
            "rows": np.arange(N) - 5,
            "gaps": np.cumsum(chance.geometric(0.01, N)),
            "ranks": (chance.integers(7, size=N) << 60) + np.arange(N),
            "hashes": chance.integers(2**64, size=N, dtype=np.uint64),
            "repeats": np.minimum(chance.integers(N // 3, size=N), N // 3 - 400),
            "floats": np.arange(N, dtype=">f4") - 100,
        }[pattern]
    )
    ids = ids if order in ("sorted", "written later") else chance.permutation(ids)
    options = {"shuffled": {"index": "id"}, "stored": {"index": "id", "row_order": "stored"}}.get(order, {})
    with h5bat.File(tmp_path / "ids.h5", "w", target_size="500kB", **options) as file:
        for name in ("x", "y", "z", "row"):
            file[f"Step#0/{name}"] = cloud[name]
        if order == "written later":
            file.flush()
        file["Step#0/id"] = ids
    assert any(map(has_id_map, tmp_path.glob("*.bat/*/*/*.bat")))
    known = np.concatenate([chance.choice(ids, 80), [ids.min(), ids.max()]])
    wanted = np.concatenate([known, known + 1])
    assert rows(tmp_path / "ids.h5", ids=wanted) == where(np.isin(ids, wanted))


def test_only_ids_that_ascend_get_a_map_unasked(tmp_path, cloud, capfd):
    ids = np.arange(N)
    nearly = np.concatenate([ids[1:], [0]])
    for number, (values, options, mapped) in enumerate(
        [
            (ids, {}, True),
            (ids, {"index": False}, False),
            (nearly, {}, False),
            (nearly, {"index": "pid"}, False),
        ]
    ):
        path = write(
            tmp_path / f"{number}.h5", {"Step#0": {**cloud, "id": values}}, target_size="1GB", **options
        )
        assert set(map(has_id_map, tmp_path.glob(f"{number}.h5.bat/*/*/*.bat"))) == {mapped}
        assert rows(path, ids=[0, 9]) == where(np.isin(values, [0, 9]))
    assert 'index: there is no column "pid"' in capfd.readouterr().err


def test_a_step_that_is_written_in_turns_can_be_asked_at_every_stage(tmp_path, cloud):
    names = ("x", "y", "z", "row", "id")
    with h5bat.File(tmp_path / "turns.h5", "w") as file:
        for name in names:
            file.create_dataset(f"Step#0/{name}", (N,), cloud[name].dtype)
    written = {name: np.zeros_like(cloud[name]) for name in names}
    wanted = cloud["id"][5::997]
    for turn in (3, 0, 4, 1, 2):
        part = slice(turn * N // 5, (turn + 1) * N // 5)
        with h5bat.File(tmp_path / "turns.h5", "r+", index="id") as file:
            for name in names:
                file["Step#0"][name][part] = written[name][part] = cloud[name][part]
        assert rows(tmp_path / "turns.h5", ids=wanted) == where(np.isin(written["id"], wanted))
        near = in_sphere([written[axis] for axis in "xyz"], (0.1, 0, 0), 0.3, (1, 1, 1))
        assert rows(tmp_path / "turns.h5", sphere=(0.1, 0, 0, 0.3), periodic=1) == sorted(
            written["row"][near]
        )


def test_columns_that_were_never_written_count_as_their_fill_values(tmp_path, cloud):
    path = write(tmp_path / "fill.h5", {"Step#0": {name: cloud[name] for name in ("x", "y", "z", "row")}})
    with h5bat.File(path, "r+") as file:
        file["Step#0"].create_dataset("mass", (N,), "f4", fillvalue=0.25)
        file["Step#0"].create_dataset("id", (N,), "i8", fillvalue=BIG + 1)
    assert rows(path, where="y > 2*mass") == where(cloud["y"] > 0.5)
    assert rows(path, where="id - row == 2**62 - 6 or mass*mass > 1") == [7]
    assert (len(rows(path, ids=[BIG + 1])), rows(path, ids=[BIG])) == (N, [])


@pytest.mark.parametrize(
    ("view", "message"),
    [
        ({"sphere": (0, 0, 1)}, "x,y,z,r"),
        ({"sphere": (0, 0, 0, -1)}, "radius must be"),
        ({"sphere": (0, 0, 0, 1e200)}, "to 1e150"),
        ({"sphere": (math.inf, 0, 0, 1)}, "centre must be finite"),
        ({"sphere": (0, 0, 0, 1), "periodic": (1, 1)}, "one length, or three"),
        ({"sphere": (0, 0, 0, 1), "periodic": -1}, "length must be"),
        ({"sphere": (0, 0, 0, 1), "periodic": True}, "BoxSize.*give the lengths"),
        ({"where": "px^2 > 1"}, r"a power is written \*\*"),
        ({"where": "sin(x) > 0"}, 'no function "sin"'),
        ({"where": "min(x) > 0"}, "takes two"),
        ({"where": "x/speed > 0"}, 'no column "speed"'),
        ({"where": "x + y"}, "expected one of <"),
        ({"where": "(x > 1) + 2 > 0"}, "not a condition"),
        ({"where": "1 < 2"}, "name of a column"),
        ({"where": "x + 1 in (2)"}, 'column before "in"'),
        ({"where": "x in (y)"}, "expected a number"),
        ({"where": "abs(" * 70 + "x" + ")" * 70 + " > 1"}, "deeper than 64"),
        ({"where": "x" + "**x" * 70 + " > 1"}, "deeper than 64"),
        ({"where": "id in (" + "1," * 3000 + ")"}, "limit is 4096"),
        ({"ids": np.zeros(10_000_001, "i1")}, "more than 10000000 ids"),
        ({"ids": range(10**12)}, "more than 10000000 ids"),
        ({"ids": [1.5]}, "no integer"),
        ({"ids": np.array([1.23e17])}, "too large for a float"),
        ({"ids": np.ones(3, bool)}, "give integers"),
        ({"ids": [-1, 2**63]}, "one type of 64 bits"),
        ({"ids": "halo.csv"}, "not text"),
        ({"ids": [1], "id_column": "pid"}, 'no numeric column "pid"'),
    ],
)
def test_a_mistake_or_a_limit_is_named(spatial, view, message):
    with pytest.raises(h5bat.UsageError, match=message):
        rows(spatial, **view)


def test_ten_million_ids_are_taken(spatial, cloud):
    ids = np.arange(10_000_000) * 2 + BIG
    assert rows(spatial, ids=ids) == where(cloud["id"] % 2 == 0)


def test_a_virtual_dataset_keeps_the_sphere_that_it_was_made_under(spatial, cloud, tmp_path):
    view = {"sphere": (0, 0.5, 0.5, 0.2), "periodic": (1, 0, 0), "where": "y/2 < 0.3"}
    expected = rows(spatial, **view)
    layout = h5py.VirtualLayout((len(expected),), "i4")
    with h5bat.File(spatial, **view) as file:
        layout[:] = h5py.VirtualSource(file["Step#0/row"])
    with h5bat.File(tmp_path / "joined.h5", "w", **view) as file:
        file.create_virtual_dataset("rows", layout)
    with h5bat.File(tmp_path / "joined.h5") as file:
        assert sorted(file["rows"]) == expected
