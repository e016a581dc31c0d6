"""Whoever may use a main file may use its subfiles, and nobody else."""

import os
import pathlib
import tempfile

import numpy as np
import pytest

import h5bat

NOBODY = 65534


def add_step(path, number, mode="a", **options):
    with h5bat.File(path, mode, **options) as file:
        for name in "xyz":
            file.create_dataset(f"Step#{number}/{name}", data=np.arange(60000.0 if number % 2 else 60.0))


def below(path):
    folder = path.with_name(path.name + ".bat")
    return {folder, *folder.rglob("*")}


def assert_like(main, paths):
    mode = main.stat().st_mode & 0o666
    assert len(paths) > 1
    for path in paths:
        wanted = mode | (mode & 0o444) >> 2 if path.is_dir() else mode
        assert (oct(path.stat().st_mode & 0o777), path.stat().st_gid) == (oct(wanted), main.stat().st_gid), (
            path
        )


@pytest.fixture
def umask():
    before = os.umask(0o022)
    yield os.umask
    os.umask(before)


@pytest.mark.parametrize("mode, mask", [(0o600, 0o002), (0o664, 0o077), (0o640, 0o022)])
@pytest.mark.parametrize("options", [{}, {"background": True}, {"max_memory": "1MB"}])
def test_new_files_and_folders_follow_the_main_file(tmp_path, python, umask, mode, mask, options):
    path = tmp_path / "run.h5"
    add_step(path, 0)
    old = {part for part in below(path) if part.is_file()}
    path.chmod(mode)
    os.chown(path, -1, NOBODY if os.geteuid() == 0 else max(os.getgroups(), default=-1))
    umask(mask)
    for number in 1, 2, 3:
        add_step(path, number, **options)
    with h5bat.File(path, "a", **options) as file:
        file["Step#0/x"][0] = file["Step#1/x"][0] = 1
    assert_like(path, below(path) | old)
    python("-m", "h5bat", "mv", path, "moved.h5")
    assert_like(tmp_path / "moved.h5", below(tmp_path / "moved.h5"))
    add_step(tmp_path / "moved.h5", 1, "w", **options)
    assert_like(tmp_path / "moved.h5", below(tmp_path / "moved.h5"))


@pytest.fixture
def as_a_user():
    """A folder of a user who is not root, since root may write anywhere."""
    with tempfile.TemporaryDirectory() as folder:
        add_step(pathlib.Path(folder, "loads the plugin.h5"), 0)
        user = os.geteuid()
        os.chown(folder, user or NOBODY, -1)
        os.seteuid(user or NOBODY)
        yield pathlib.Path(folder)
        os.seteuid(user)
        os.chmod(folder, 0o700)


@pytest.mark.parametrize("mode", ["a", "w"])
@pytest.mark.parametrize("closed", ["steps", "folder"])
def test_a_writer_learns_at_open_that_it_cannot_write_the_folder(as_a_user, mode, closed):
    path = as_a_user / "run.h5"
    add_step(path, 0)
    folder = as_a_user / "run.h5.bat"
    for part in [folder, *folder.iterdir()] if closed == "folder" or mode == "w" else folder.iterdir():
        part.chmod(0o555)
    with pytest.raises(OSError, match=r"run\.h5\.bat.*cannot write"):
        h5bat.File(path, mode)
    assert len(h5bat.read(path, 0)["x"]) == 60


def test_a_native_file_in_a_closed_directory_can_still_be_changed(as_a_user, capfd):
    path = as_a_user / "run.h5"
    add_step(path, 0, plain_view="auto")
    as_a_user.chmod(0o555)
    add_step(path, 1)
    assert "cannot write" in capfd.readouterr().err
    with h5bat.File(path) as file:
        assert np.array_equal(file["Step#1/x"], np.arange(60000.0))


def test_a_umask_that_forbids_writing_loses_no_step(as_a_user, umask):
    umask(0o222)
    add_step(as_a_user / "run.h5", 1, "w")
    assert len(h5bat.read(as_a_user / "run.h5", 1)["x"]) == 60000
