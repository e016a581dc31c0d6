"""Histograms against NumPy's, and their estimates against the truth."""

import csv
import itertools
import json
import random

import numpy as np
import pytest
from cloud import BIG, N, make_cloud, write

import h5bat

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(scope="module")
def cloud():
    made = make_cloud()
    made["tenths"] = (np.arange(N) % 11 / 10).astype(np.float32)  # on the edges of bins
    made["thirds"] = (np.arange(N) % 31 / 30 + 0.1).astype(np.float32)
    made["flat"] = np.full(N, 2.5)
    return made


@pytest.fixture(scope="module")
def path(tmp_path_factory, cloud):
    return write(tmp_path_factory.mktemp("histograms") / "cloud.h5", {"Step#0": cloud})


def test_they_equal_numpys_on_the_same_selection(path, cloud):
    chance = random.Random(1)
    quantities = {name: cloud[name] for name in ("y", "px", "py", "kind", "tenths", "thirds", "flat", "row")}
    quantities |= {"v.1": cloud["v"][:, 1], "sqrt(px**2 + y)": np.sqrt(cloud["px"] ** 2 + cloud["y"])}
    quantities |= {"id - 2**62": cloud["id"] - BIG, "py": cloud["py"].astype("=f4")}
    views = [({}, np.ones(N, bool)), ({"where": "px > y"}, cloud["px"] > cloud["y"])]
    views += [({"ids": cloud["id"][::7]}, np.arange(N) % 7 == 0), ({"where": "y > 2"}, np.zeros(N, bool))]
    for _ in range(200):
        names = chance.sample(list(quantities), chance.choice([1, 2]))
        view, chosen = chance.choice(views)
        weights = chance.choice([None, None, "y", "px"])
        bins = [chance.choice([1, 10, 30, [-np.inf, -1, 0.1, 0.1, 0.7, 3]]) for _ in names]
        ranges = chance.choice(
            [None, [chance.choice([(0, 1), (-2, 0.7), (0.1, 1.1), (1, 1)]) for _ in names]]
        )
        if ranges is None and any(isinstance(one, int) for one in bins):
            bins = [one if isinstance(one, int) else 5 for one in bins]
            chosen = chosen & np.all([np.isfinite(quantities[name]) for name in names], axis=0)
        values = [quantities[name][chosen] for name in names]
        heavy = None if weights is None else cloud[weights][chosen]
        found = h5bat.histogram(path, 0, names, bins, ranges, weights=weights, **view)
        if len(names) == 2:
            counts, *edges = np.histogram2d(*values, bins, ranges)
        else:
            counts, *edges = np.histogram(values[0], bins[0], ranges and ranges[0])
        case = (names, view.keys(), bins, ranges, weights)
        assert all(np.array_equal(*pair) for pair in zip(found.edges, edges, strict=True)), case
        assert np.array_equal(found.counts, counts), case
        sums = np.histogramdd([one.astype(float) for one in values], edges, weights=heavy)[0]
        scale = (
            0
            if heavy is None
            else np.histogramdd([one.astype(float) for one in values], edges, weights=abs(heavy))[0]
        )
        assert np.isclose(found.values, sums, 0, 1e-12 * np.nan_to_num(scale), equal_nan=True).all(), case
        assert not found.errors.any()


def test_logarithmic_bins_span_the_positive_values(path, cloud):
    for name, ends in (("rho", None), ("px", None), ("rho", (1e-3, 1e3))):
        found = h5bat.histogram(path, 0, name, 24, ends, log=True)
        usable = cloud[name][np.isfinite(cloud[name]) & (cloud[name] > 0)]
        assert np.allclose(found.edges, np.geomspace(*(ends or (usable.min(), usable.max())), 25), 1e-13, 0)
        assert np.array_equal(found.values, np.histogram(usable, found.edges)[0])
        assert ends or found.values.sum() == len(usable)
    both = h5bat.histogram(path, 0, ["y", "rho"], (4, 6), [None, (1, 1e6)], log=(False, True))
    assert np.allclose(both.edges[1], 10.0 ** np.arange(7))
    assert np.array_equal(both.values, np.histogram2d(cloud["y"], cloud["rho"], both.edges)[0])


def test_estimates_cover_the_truth_at_the_stated_rate(tmp_path):
    random = np.random.default_rng(2)
    step = {axis: random.random(200000) ** 2 for axis in "xyz"}
    step |= {"noise": random.normal(size=200000), "mass": random.gamma(4, size=200000)}
    path = write(tmp_path / "big.h5", {"Step#0": step})

    def misses(qualities, *arguments, **more):
        """In standard errors, for disjoint samples."""
        truth = h5bat.histogram(path, 0, *arguments, **more).values
        found = [
            h5bat.histogram(path, 0, *arguments, quality=pair, **more)
            for pair in itertools.pairwise(qualities)
        ]
        return np.concatenate([((one.values - truth) / one.errors).ravel() for one in found])

    fiftieths = np.linspace(0, 1, 51).tolist()
    for qualities, bins in ((fiftieths, 30), ([0, 0.5, 1], 1500)):
        for more in ({}, {"weights": "mass"}, {"weights": "noise*mass", "where": "mass > 2"}):
            # Of some 1,500 independent bins, 95% within 1.96 errors means 93% to 97%, almost surely.
            miss = misses(qualities, "noise", bins, (-2, 2), **more)
            assert 0.93 < np.mean(abs(miss) < 1.96) < 0.972, (bins, more)
            assert 0.63 < np.mean(abs(miss) < 1) < 0.74, (bins, more)
    assert np.mean(abs(misses(fiftieths, ["x", "y"], 6, (0, 1))) < 1.96) > 0.95
    assert np.mean(abs(misses(fiftieths, "noise", 40, (2.5, 4.5))) < 1.96) > 0.93  # mostly empty in a sample


def test_a_step_without_a_tree_is_counted_whole(tmp_path):
    path = write(tmp_path / "flat.h5", {"Step#0": {"kind": np.arange(2**15) % 2, "a": np.zeros(2**15)}})
    found = h5bat.histogram(path, 0, "kind", 2, quality=0.01)
    assert (found.values.tolist(), found.errors.tolist()) == ([2**14] * 2, [0, 0])


def test_the_command_gives_the_same(path, cloud, python):
    def run(*arguments, status=0):
        return python("-m", "h5bat", "histogram", path, *arguments, status=status)

    *table, remark = run("y", "min(px, 0.5)", "--bins", "3,2", "--range", "auto,-1,1").splitlines()
    lines = list(csv.DictReader(table))
    least = np.minimum(cloud["px"], 0.5)
    usable = cloud["y"][np.isfinite(least)]
    counts, _, edges = np.histogram2d(cloud["y"], least, (3, 2), [(usable.min(), usable.max()), (-1, 1)])
    assert [int(line["count"]) for line in lines] == counts.ravel().tolist()
    assert f" {len(least) - int(counts.sum()):,} of the {len(least):,} particles" in remark
    assert [float(line["min(px, 0.5)_low"]) for line in lines] == edges[:-1].tolist() * 3

    arguments = ["rho", "--log", "--bins", 5, "--weight", "y", "--quality", "10%", "--where", "y < 0.9"]
    same = h5bat.histogram(path, 0, "rho", 5, log=True, weights="y", quality=0.1, where="y < 0.9")
    printed = json.loads(run(*arguments, "--json"))
    assert (printed["values"], printed["errors"]) == (same.values.tolist(), same.errors.tolist())
    *table, remark = run(*arguments).splitlines()
    assert "are in no bin" in remark
    assert [(float(line["error"]), int(line["sampled"])) for line in csv.DictReader(table)] == list(
        zip(same.errors, same.counts, strict=True)
    )
    assert "at most 33554432 bins" in run("x,y", "--bins", 6000, status=2)
    assert "LOW,HIGH or auto" in run("x,y", "--range", "0,1", status=2)


@pytest.mark.parametrize(
    ("arguments", "more", "message"),
    [
        ((["x", "y", "z"],), {}, "one or two"),
        (("x", 0), {}, "from 1 to"),
        ((["x", "y"], 10**6), {}, "33554432 bins"),
        (("x", "auto"), {}, "count or the edges"),
        (("x", [3, 2, 1]), {}, "must ascend"),
        (("x", 5, (1, 0)), {}, "reversed"),
        (("x", 5, (0, np.nan)), {}, "not finite"),
        (("x", 5, (0, 1)), {"log": True}, "above 0"),
        (("speed",), {}, 'no column "speed"'),
        (("x > 1",), {}, "or the end"),
        (("x",), {"weights": np.ones(3)}, "as text"),
        (("x",), {"quality": 0}, "no particles to estimate"),
    ],
)
def test_a_mistake_or_a_limit_is_named(path, arguments, more, message):
    with pytest.raises(h5bat.UsageError, match=message):
        h5bat.histogram(path, 0, *arguments, **more)
