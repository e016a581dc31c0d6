"""One random question, through a view, C, Python and the command."""

import glob
import os
import subprocess

import numpy as np
import pytest
from runs import make_species, write_series, write_snapshot
from snapshots import subfiles

import h5bat

SEEDS = range(int(os.environ.get("H5BAT_SEEDS", "6")))


def make_question(random, truth):
    """Its options, and the rows that brute force finds."""
    view, matches = {}, np.ones(len(truth["id"]), bool)
    wraps = random.random() < 0.4
    if random.random() < 0.6:
        low, size = random.random(3) * 0.8 - 0.2, 0.3 + random.random(3) * 0.6
        view["box"] = [*low, *(low + size)]
        offsets = (truth["at"] - low) % 1 if wraps else truth["at"] - low
        matches &= np.all((offsets >= 0) & (offsets < size), axis=1)
    if random.random() < 0.6:
        centre, radius = random.random(3), 0.1 + random.random() * 0.35
        view["sphere"] = [*centre, radius]
        offsets = np.abs(truth["at"] - centre)
        matches &= np.linalg.norm(np.minimum(offsets, 1 - offsets) if wraps else offsets, axis=1) < radius
    if not view or random.random() < 0.5:
        limit = random.random()
        view["where"] = f"mass < {limit!r}"
        matches &= truth["mass"] < limit
    view = {key: value if key == "where" else ",".join(map(str, value)) for key, value in view.items()}
    return view | ({"periodic": "1"} if wraps else {}), np.flatnonzero(matches)


def printed(*words):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.splitlines()


def check_every_door(random, name, species, step, truth, files, dataset):
    view, rows = make_question(random, truth)
    column = dataset.rpartition("/")[2]
    wanted = sorted(zip(truth["id"][rows].tolist(), rows.tolist(), strict=True))
    ids = [one for one, _ in wanted]

    seen = []
    for path in files:
        with h5bat.File(path, **view) as file:
            seen += file[dataset][:].tolist() if dataset in file else []
    assert sorted(seen) == ids

    text = ";".join(f"{key}={value}" for key, value in view.items())
    lines = printed("catalog_asker", name, species, step, column, text)
    assert sorted(tuple(map(int, line.split())) for line in lines) == wanted

    chosen = h5bat.open(name).select(species=species, step=step)
    for key, value in view.items():
        chosen = chosen.select(**{key: value})
    found = chosen.read(column, rows=True)
    assert sorted(zip(found[column].tolist(), found["row"].tolist(), strict=True)) == wanted
    assert chosen.select(row_order="written").read(column)[column].tolist() == truth["id"][rows].tolist()
    assert sorted(one for batch in chosen.batches(column, size=97) for one in batch[column]) == ids
    assert chosen.count() == len(ids) and chosen.track("mass").ids.tolist() == ids
    assert np.array_equal(
        chosen.histogram("mass", 5, (0, 1)).counts, np.histogram(truth["mass"][rows], 5, (0, 1))[0]
    )

    flags = [f"--{key}={value}" for key, value in view.items()]
    lines = printed("h5bat", "query", name, "--species", species, f"--step={step}", "-c", column, *flags)
    assert sorted(map(int, lines[1:])) == ids
    return len(ids)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_door_finds_brute_forces_particles_in_a_snapshot(tmp_path, seed):
    random = np.random.default_rng(seed)
    species = {"PartType0": make_species(random, 6000), "PartType4": make_species(random, 5)}
    count = int(random.integers(2, 7))
    truth = write_snapshot(tmp_path / "snap_012", species, count, random)
    files = sorted(tmp_path.glob("*.hdf5"))
    assert sum(len(subfiles(file)) for file in files) > 2 * count
    names = [files[-1], tmp_path / "snap_012", tmp_path / "snap_012.hdf5", tmp_path / "snap*", tmp_path]
    found = 0
    for name, kind in zip(names, random.permutation(["PartType0"] * 4 + ["PartType4"]), strict=True):
        found += check_every_door(
            random, name, kind, int(random.choice([12, -1])), truth[kind], files, f"{kind}/ParticleIDs"
        )
    assert found > 0


@pytest.mark.parametrize("seed", SEEDS)
def test_every_door_finds_brute_forces_particles_in_a_series(tmp_path, seed):
    random = np.random.default_rng(seed)
    steps = write_series(tmp_path / "diags", random)
    (tmp_path / "diags" / "paraview.pmd").write_text("openpmd_%06T.h5\n")
    names = [tmp_path / "diags" / name for name in ("openpmd_%T.h5", "paraview.pmd", "*.h5", "")]
    found = 0
    for place, (number, species) in enumerate(steps.items()):
        for kind in ("electrons", "ions"):
            truth = species.get(kind, make_species(random, 0))
            files = glob.glob(f"{tmp_path}/diags/*{number:06}.h5")
            step = number if random.random() < 0.5 else place - len(steps)
            found += check_every_door(
                random, random.choice(names), kind, step, truth, files, f"data/{number}/particles/{kind}/id"
            )
    assert found > 0
