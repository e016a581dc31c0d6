import os
import subprocess
import sys

import numpy as np
import pytest

import h5bat

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "harness"))

N = 30000


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """CI has every tool and sample, so a test that skips there has been lost."""
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", str(report.longrepr)


def make_step(seed):
    random = np.random.default_rng(seed)
    step = {name: random.random(N) ** 2 for name in "xyz"}
    step["id"] = np.arange(N) + 2**60
    step["px"] = random.normal(size=N).astype(">f4")
    step["spin"] = random.random((N, 3), np.float32)
    step["tag"] = random.choice([b"gas", b"star"], N)
    step["pair"] = np.zeros(N, [("kind", "u1"), ("velocity", "f8", 2)])
    step["pair"]["kind"] = random.integers(5, size=N)
    step["pair"]["velocity"] = random.random((N, 2))
    step["x"][::1000] = 0.25  # on the faces of boxes
    return step


@pytest.fixture(scope="session")
def truth():
    return {f"Step#{number}": make_step(number) for number in (2, 10)}


@pytest.fixture(scope="session")
def run(tmp_path_factory, truth):
    path = tmp_path_factory.mktemp("data") / "ein Lauf \N{GREEK SMALL LETTER ALPHA}.h5"
    with h5bat.File(path, "w", target_size="300kB") as file:
        for step, columns in truth.items():
            for name, values in columns.items():
                file.create_dataset(f"{step}/{name}", data=values)
    assert len(list(path.parent.glob("*.bat/*/*/*.bat"))) > 4
    return path


@pytest.fixture
def python(tmp_path):
    """Runs another Python, and returns what it printed."""

    def start(*arguments, status=0, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, **environment},
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return (done.stdout + done.stderr).strip()

    return start
