"""An exception that a signal raises, at any moment, reaches the caller and never shortens a result."""

import gc
import os
import shutil
import signal
import sys
import threading
import time

import h5py
import numpy as np
import pytest

import h5bat

STEPS = 4
ROWS = 50
CALLS = {
    "steps": lambda path: len(h5bat.steps(path)) * ROWS,
    "track": lambda path: h5bat.track(path, columns="x")["x"].count(),
    "read": lambda path: len(h5bat.read(path, 3, "x")["x"]) * STEPS,
    "view": lambda path: len(h5bat.read(path, -1, where="x < 2")["x"]) * STEPS,
    "batches": lambda path: sum(len(part["x"]) for part in h5bat.batches(path, 3, size=9)) * STEPS,
    "histogram": lambda path: h5bat.histogram(path, 3, "x").counts.sum() * STEPS,
    "statistics": lambda path: h5bat.statistics(path, 3)["count"][0] * STEPS,
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("interrupts") / "run.h5"
    with h5bat.File(path, "w", target_size="100kB") as file:
        for step in range(STEPS):
            for name, values in zip("xyz", np.random.default_rng(step).random((3, ROWS)), strict=True):
                file.create_dataset(f"Step#{step}/{name}", data=values)
            file.create_dataset(f"Step#{step}/id", data=np.arange(ROWS))
    return path


def interrupted(work, calls):
    """Raises KeyboardInterrupt as Python function number `calls` starts, as a signal can.

    It counts the package's functions, and the callbacks that h5py has the weakref module run for its ids.

    Returns whether that happened, and the result or the exception.
    """
    left = [calls]

    def trace(frame, _event, _argument):
        is_own = frame.f_globals.get("__package__") == "h5bat"
        is_callback = (frame.f_globals.get("__name__"), frame.f_code.co_name) == ("weakref", "remove")
        if (
            is_own or is_callback
        ) and not frame.f_code.co_flags & 0x20:  # a generator is also entered to be closed
            left[0] -= 1
            if left[0] == -1:
                raise KeyboardInterrupt

    sys.settrace(trace)
    try:
        outcome = work()
    except KeyboardInterrupt as interrupt:
        outcome = interrupt
    finally:
        sys.settrace(None)
    return left[0] < 0, outcome


def descriptors():
    gc.collect()
    return len(os.listdir("/proc/self/fd"))


def is_h5py_free():
    other = threading.Thread(target=h5py.h5p.create, args=[h5py.h5p.FILE_ACCESS], daemon=True)
    other.start()
    other.join(10)
    return not other.is_alive()


@pytest.mark.parametrize("name", CALLS)
def test_an_interrupt_in_any_function_reaches_the_caller(path, name):
    CALLS[name](path)
    before = descriptors()
    for calls in range(10_000):
        was_raised, outcome = interrupted(lambda: CALLS[name](path), calls)
        if not was_raised:
            break
        assert isinstance(outcome, KeyboardInterrupt), calls
        assert is_h5py_free(), calls
    assert calls > 2
    assert descriptors() == before
    assert outcome == STEPS * ROWS


@pytest.mark.parametrize("name", ["steps", "track", "read", "view"])
def test_a_real_signal_is_never_swallowed(path, name):
    CALLS[name](path)
    began = time.perf_counter()
    CALLS[name](path)
    took = time.perf_counter() - began
    raised = []

    def stop(_number, _frame):
        raised.append(True)
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, stop)
    gc.disable()  # it could run another package's finaliser
    caught = 0
    try:
        for delay in np.linspace(took / 100, took, 100):
            try:
                signal.setitimer(signal.ITIMER_REAL, delay)
                result = CALLS[name](path)
                signal.setitimer(signal.ITIMER_REAL, 0)
                assert result == STEPS * ROWS
            except KeyboardInterrupt:
                caught += 1
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        gc.enable()
        signal.signal(signal.SIGALRM, before)
    assert caught == len(raised) > 0


@pytest.mark.parametrize("reader", [h5bat.batches, h5bat.progressive])
def test_an_iterator_that_lost_a_part_does_not_go_on(path, reader):
    parts = reader(path, 3)
    assert isinstance(interrupted(lambda: next(parts), 3)[1], KeyboardInterrupt)
    with pytest.raises(h5bat.Error, match="start it again"):
        list(parts)


def test_an_iterator_that_is_dropped_closes_its_files(path, tmp_path):
    path = shutil.copytree(path.parent, tmp_path / "copy") / path.name  # which nothing else has open
    before = descriptors()
    parts = h5bat.batches(path, 3, size=9)
    next(parts)
    assert descriptors() > before
    del parts
    assert descriptors() == before
