"""A file that several processes have at once: children of fork(), and SWMR's readers."""

import subprocess
import sys

import numpy as np
import pytest

import h5bat

FORKING = """
import os, sys, h5bat, numpy as np
ending, options = sys.argv[1], dict(option.split("=") for option in sys.argv[2:])
values = np.random.default_rng(0).random(200_000)
file = h5bat.File("run.h5", "w", **options)
for step in range(2):
    for name in "xyzm":
        file.create_dataset(f"Step#{step}/{name}", data=values)
mesh = file.create_dataset("mesh", (100,), "f8", chunks=(10,))
mesh[:] = 1
wait, go = os.pipe()
if not (child := os.fork()):
    assert np.array_equal(file["Step#0/x"], values) and (mesh[:] == 1).all()
    os.read(wait, 1)
    if ending == "write":
        for change in (
            lambda: file["Step#1/m"].write_direct(values),
            lambda: mesh.write_direct(np.zeros(100)),
            lambda: file.create_group("Step#5"),
            lambda: file.attrs.create("time", 1),
            lambda: file.pop("mesh"),
        ):
            try:
                change()
            except Exception as error:
                assert "forked" in str(error), error
            else:
                os._exit(3)
    if ending == "close":
        file.flush(), file.close()
    if ending == "own file":
        with h5bat.File("child.h5", "w", **options) as own:
            own["Step#0/x"] = values
        assert np.array_equal(h5bat.File("child.h5")["Step#0/x"], values)
    sys.exit()
file["Step#1/m"][:] = mesh[:] = 2
file["Step#2/x"] = values
file.close()
stamps = lambda: {path: os.stat(path).st_ctime_ns for top, _, names in os.walk(".")
                  for path in [top + "/" + name for name in names] if "run.h5" in path}
before = stamps()
os.write(go, b"!")
assert os.waitpid(child, 0)[1] == 0 and stamps() == before
"""


@pytest.mark.parametrize("ending", ["exit", "close", "write", "own file"])
@pytest.mark.parametrize("option", ["background=off", "background=on", "max_memory=4MB"])
def test_a_forked_child_leaves_its_parents_file_alone(tmp_path, python, ending, option):
    python("-W", "ignore", "-c", FORKING, ending, option)
    with h5bat.File(tmp_path / "run.h5") as file:
        assert (file["Step#1/m"][...] == 2).all() and (file["mesh"][...] == 2).all() and "Step#2" in file
    assert "sound" in python("-m", "h5bat", "verify", "run.h5")


def test_a_child_can_take_over_a_file_that_has_no_particles_yet(tmp_path, python):
    script = """
import os, h5bat
file = h5bat.File("run.h5", "w")
if os.fork():
    os._exit(os.wait()[1] != 0)
file["Step#0/x"] = [1.0, 2.0]
"""
    python("-W", "ignore", "-c", script)
    assert sorted(h5bat.read(tmp_path / "run.h5", 0)["x"]) == [1, 2]


LIVE_WRITER = """
import sys, h5bat, numpy as np
rows, grows = int(sys.argv[1]), sys.argv[2] == "True"
with h5bat.File("live.h5", "w", libver="latest", columns="all") as file:
    shapes = {"shape": (0,), "maxshape": (None,)} if grows else {"shape": (4 * rows,)}
    columns = [file.create_dataset("Step#0/" + name, dtype="f8", chunks=(rows,), **shapes) for name in "xyz"]
    file.swmr_mode = True
    for turn in range(4):
        print(flush=True), input()
        for column in columns:
            if grows:
                column.resize(((turn + 1) * rows,))
            column[turn * rows : (turn + 1) * rows] = np.arange(turn * rows, (turn + 1) * rows)
            column.flush()
"""


@pytest.mark.parametrize("rows", [100, 50000])
@pytest.mark.parametrize("grows", [False, True])
def test_an_swmr_reader_sees_new_rows_once_it_refreshes(tmp_path, rows, grows):
    command = [sys.executable, "-c", LIVE_WRITER, str(rows), str(grows)]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        file = h5bat.File(tmp_path / "live.h5", swmr=True)
        x, y = file["Step#0/x"], file["Step#0/y"]
        for turn in range(4):
            writer.stdin.write(b"\n"), writer.stdin.flush()
            writer.stdout.readline() or writer.wait()
            # What was there can still be read, though the subfiles that had it have gone.
            assert np.array_equal(y[: turn * rows], np.arange(turn * rows))
            x.refresh()
            assert len(y) == (turn if grows else 4) * rows == y.id.get_space().shape[0]
            y.refresh()
            written = np.arange((turn + 1) * rows)
            for column in x, y:
                assert np.array_equal(column[...], np.pad(written, (0, 0 if grows else (3 - turn) * rows)))
    assert writer.returncode == 0
    file.close()
    assert len(h5bat.read(tmp_path / "live.h5", 0, where="x > 0.5")["x"]) == 4 * rows - 1
