"""h5bat.File and h5bat.enable."""

import io
import pathlib
import re
import shutil
import subprocess
import threading

import h5py
import numpy as np
import pytest
from h5py import File as ImportedEarly
from numpy.testing import assert_array_equal

import h5bat


def rows(open_file, *arguments, **keywords):
    with open_file(*arguments, **keywords) as file:
        return len(file["Step#2/x"])


def test_a_file_is_an_h5py_file_in_written_order(run, truth):
    with h5bat.File(run) as file:
        assert type(file) is h5py.File
        for name, values in truth["Step#2"].items():
            assert_array_equal(file["Step#2"][name][...], values)


@pytest.mark.parametrize(
    "box", [(0.25, 0, 0, 1, 0.5, 1), [0.25, 0, 0.0, 1, 0.5, np.inf], np.float32([0.25, 0, 0, 1, 0.5, 1])]
)
def test_options_take_python_values(run, truth, box):
    step = truth["Step#2"]
    with h5bat.File(run, box=box, where="px > 0", quality=None, verify=True) as file:
        wanted = (step["x"] >= 0.25) & (step["y"] < 0.5) & (step["px"] > 0)
        assert_array_equal(np.sort(file["Step#2/id"]), step["id"][wanted])
    assert rows(h5bat.File, run, quality=np.float64(0.01)) == 300
    assert rows(h5bat.File, run, quality=(0.1, 0.25)) == 4500


def test_a_bound_may_be_a_dict(tmp_path):
    values = np.random.default_rng(1).random(5000)
    with h5bat.File(tmp_path / "lossy.h5", "w", error_bound={"px": 1e-3}, metadata=False) as file:
        for name in ("x", "px"):
            file.create_dataset(f"Step#0/{name}", data=values)
    with h5bat.File(tmp_path / "lossy.h5") as file:
        assert list(file) == ["Step#0"]
        assert_array_equal(file["Step#0/x"], values)
        assert 0 < np.abs(file["Step#0/px"] - values).max() <= 1e-3


@pytest.mark.parametrize("name", ["a;b", "a,b", "`a`, b"])
def test_a_name_may_hold_a_separator(tmp_path, name):
    values = np.random.default_rng(2).random(5000)
    with h5bat.File(tmp_path / "odd.h5", "w", error_bound={name: 1e-3}) as file:
        for column in ("x", name):
            file.create_dataset(f"Step#0/{column}", data=values)
    whole = h5bat.read(tmp_path / "odd.h5", 0, ["x", name])
    assert_array_equal(np.sort(whole["x"]), np.sort(values))
    assert 0 < np.abs(whole[name] - whole["x"]).max() <= 1e-3
    part = h5bat.read(tmp_path / "odd.h5", 0, ["x"], where=f'"{name}" < 0.5')
    assert_array_equal(np.sort(part["x"]), np.sort(whole["x"][whole[name] < 0.5]))


def test_other_keywords_go_to_h5py(tmp_path):
    with h5bat.File(tmp_path / "a.h5", "w", userblock_size=512, driver="stdio", threads=1) as file:
        assert (file.userblock_size, file.driver) == (512, "stdio")
    with h5bat.File(tmp_path / "b.h5", "w", driver="core", backing_store=False) as file:
        file.create_dataset("Step#0/x", data=[1.0])
    assert not (tmp_path / "b.h5").exists()


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"qualty": 0.1}, 'did you mean "quality"'),
        ({"quality": 2}, "not between 0 and 1"),
        ({"quality": float("nan")}, "not a number"),
        ({"box": (0, 1)}, "box"),
        ({"box": [(0, 1), (0, 1), (0, 1)]}, "flat sequence"),
        ({"box": {0, 1, 2, 3}}, "not text, a number or a sequence"),
        ({"where": "x > 0; quality=0.5"}, "semicolon"),
        ({"where": "x > 0\0 and x < 0"}, "null character"),
    ],
)
def test_a_bad_option_is_refused_before_the_file_is_touched(tmp_path, options, cause):
    path = tmp_path / "precious.h5"
    path.write_text("precious")
    with pytest.raises(ValueError, match=cause):
        h5bat.File(path, "w", **options)
    with pytest.raises(h5bat.UsageError, match=cause):
        h5bat.enable(**options)
    assert path.read_text() == "precious"


def test_enable_lasts_for_its_block_and_nests(run):
    with h5bat.enable(quality=0.5):
        assert rows(h5py.File, run) == rows(ImportedEarly, run) == 15000
        with h5bat.enable(quality=0.1):
            assert rows(h5py.File, run) == 3000
        assert rows(h5bat.File, run, quality=0.2) == 6000
        seen = []
        thread = threading.Thread(target=lambda: seen.append(rows(h5py.File, run)))
        thread.start()
        thread.join()
        assert seen == [15000]
    with h5py.File(run) as file:
        assert "h5bat_plain_view" in file.attrs  # which the connector would hide


def test_enable_lasts_until_disable(run):
    h5bat.enable(quality=0.5)
    try:
        assert rows(h5py.File, run) == 15000
        with h5py.File(io.BytesIO(), "w") as file:
            assert file.create_dataset("Step#0/x", data=[1.0, 2.0])[1] == 2
    finally:
        h5bat.disable()
    assert rows(h5py.File, run) == 30000


@pytest.mark.parametrize("imports", ["h5py, h5bat", "h5bat, h5py"])
def test_a_step_that_is_left_open_is_there_for_another_process(python, tmp_path, imports):
    python(
        "-c",
        f"import {imports}; f = h5bat.File('a.h5', 'w'); f.create_dataset('Step#0/x', data=[3., 1., 2.])",
    )
    assert h5bat.read(tmp_path / "a.h5", 0, where="x > 1.5")["x"].sum() == 5


def test_it_works_beside_a_plugin_from_the_environment(python, run, tmp_path):
    shutil.copytree(h5bat.plugin_dir(), tmp_path / "other")
    (tmp_path / "libraries").symlink_to(f"{h5bat.plugin_dir()}/../libraries")  # an installed wheel has those
    program = """if True:
        import sys, h5py, h5bat
        print(len(h5py.File(sys.argv[1])["Step#2/x"]), len(h5bat.File(sys.argv[1], quality=0.1)["Step#2/x"]),
              len(h5bat.read(sys.argv[1], 2, quality=0.2)["x"]))"""
    variables = {"HDF5_PLUGIN_PATH": str(tmp_path / "other"), "HDF5_VOL_CONNECTOR": "bat quality=0.5"}
    assert python("-c", program, run, **variables) == "15000 3000 3000"


def test_the_command_runs_and_vouches_for_this_python(python, run):
    assert python("-m", "h5bat", "query", run, "--step", "2", "--quality", "1%", "--count") == "300"
    assert "will work" in python("-m", "h5bat", "doctor", python("-c", "import sys; print(sys.executable)"))


def test_a_package_that_is_bundled_as_for_a_wheel_stands_alone(python, run, tmp_path):
    package = pathlib.Path(h5bat.__file__).parent
    copy = shutil.copytree(package, tmp_path / "h5bat", ignore=shutil.ignore_patterns("bin", "__pycache__"))
    (copy / "bin").mkdir()
    command = shutil.copy(package / "bin" / "h5bat", copy / "bin")
    for needed in subprocess.check_output(["patchelf", "--print-needed", command], text=True).split():
        if needed.startswith(("libhdf5", "libmpi")):
            subprocess.check_call(["patchelf", "--remove-needed", needed, command])
    files = ["bin/h5bat", "plugin/libh5bat.so"]
    paths = [str(copy / file) for file in files]
    settings = {
        "PATCHELF": "patchelf",
        "CMAKE_INSTALL_PREFIX": copy,
        "built": ";".join(paths),
        "installed": ";".join(files),
    }
    script = pathlib.Path(__file__).parents[2] / "h5tools" / "python" / "bundle.cmake"
    subprocess.check_call(["cmake", *(f"-D{key}={value}" for key, value in settings.items()), "-P", script])

    needs = re.findall(r"(lib[^.]+)\S* => (\S+)", subprocess.check_output(["ldd", *paths], text=True))
    outside = {name for name, path in needs if not path.startswith(str(copy))}
    assert outside <= {"libc", "libm", "libdl", "libpthread", "librt", "libgcc_s", "libstdc++"}
    program = (
        "import sys, h5bat; print(h5bat.plugin_dir(), len(h5bat.read(sys.argv[1], 2, quality=0.1)['x']))"
    )
    assert python("-c", program, run) == f"{copy}/plugin 3000"
    assert python("-m", "h5bat", "--version").endswith(f"for HDF5 {h5py.version.hdf5_version}")
    assert python("-m", "h5bat", "query", run, "--step", "2", "--quality", "1%", "--count") == "300"
