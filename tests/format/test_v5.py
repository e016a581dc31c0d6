"""This build reads, changes and copies files in format versions 2 to 5. Native twins give the truth."""

import re
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest
from v5_recipes import ARCHIVES, RECIPES, Recipe, Writer, add, noise

import h5bat


def unpack(name, folder):
    folder.mkdir()
    subprocess.run(["tar", "-xzf", ARCHIVES / f"{name}.tar.gz", "--no-same-owner", "-C", folder], check=True)


def command(*words):
    done = subprocess.run(["h5bat", *map(str, words)], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def contents(group, path=""):
    """The values of every dataset and attribute below a group."""
    found = {f"{path}@{name}": np.asarray(value) for name, value in group.attrs.items()}
    for name, member in group.items():
        if isinstance(member, h5py.Dataset):
            found[path + name] = member[()]
        elif name != "_bat":
            found |= contents(member, f"{path}{name}/")
    return found


@dataclass
class Stored:
    """An unpacked archive, and its native twin."""

    recipe: Recipe
    folder: Path
    twins: Path

    @property
    def main(self):
        return self.folder / self.recipe.files[0]

    def change(self, edit):
        with h5bat.File(self.main, "r+", **self.recipe.layout) as file:
            edit(file)
        with h5py.File(self.twins / self.main.name, "r+") as file:
            edit(file)

    def expect_values(self, found, twin):
        recipe = self.recipe
        with h5py.File(self.twins / twin) as file:
            truth = contents(file)
        assert found.keys() == truth.keys()
        rows = found[f"{recipe.step}/{recipe.ids}"]  # where the order was lost, ids are row numbers
        assert not recipe.particles or len(set(rows)) == len(rows) == recipe.particles
        for name, values in truth.items():
            expected = values[rows] if recipe.particles and name.startswith(recipe.step) else values
            assert (found[name].dtype, found[name].shape) == (expected.dtype, expected.shape), name
            if recipe.tolerance and values.dtype.kind == "f":
                assert np.abs(found[name] - expected).max() <= recipe.tolerance, name
            else:
                assert np.array_equal(found[name], expected), name

    def expect_answers(self, path, found):
        """Against a scan of the values as they read."""
        recipe = self.recipe
        ids, column = (found[f"{recipe.step}/{name}"] for name in (recipe.ids, recipe.column))
        places = np.column_stack([found[f"{recipe.step}/{name}"] for name in recipe.positions])

        def matches(**view):
            read = h5bat.read(path, recipe.step, [recipe.ids, recipe.column], one_file=True, **view)
            return sorted(zip(read[recipe.ids].tolist(), read[recipe.column].tolist(), strict=True))

        def scanned(chosen):
            assert np.any(chosen)
            return sorted(zip(ids[chosen].tolist(), column[chosen].tolist(), strict=True))

        assert matches(where=f"{recipe.column} > 0.75") == scanned(column > 0.75)
        in_box = np.all((places >= 0.25) & (places < 0.75), axis=1)
        assert matches(box=(0.25, 0.25, 0.25, 0.75, 0.75, 0.75)) == scanned(in_box)
        some = np.unique(ids)[1::37]
        assert matches(ids=some) == scanned(np.isin(ids, some))
        first = matches(quality=0.1)
        assert len(first) == round(len(ids) / 10)
        assert sorted(first + matches(quality=(0.1, 1))) == scanned(np.full(len(ids), True))

    def expect_like_twins(self, folder=None):
        for name in self.recipe.files:
            path = (folder or self.folder) / name
            with h5bat.File(path, verify=True) as file:
                found = contents(file)
            self.expect_values(found, name)
            self.expect_answers(path, found)
            assert "sound" in command("verify", path)


@pytest.fixture(params=RECIPES)
def stored(request, tmp_path):
    stored = Stored(RECIPES[request.param], tmp_path / "stored", tmp_path / "twins")
    unpack(request.param, stored.folder)
    stored.twins.mkdir()
    stored.recipe.write(Writer(stored.twins, is_native=True))
    return stored


def test_the_archives_have_every_version(tmp_path):
    versions = set()
    for archive in ARCHIVES.glob("*.tar.gz"):
        unpack(archive.name.split(".")[0], tmp_path / archive.name)
    for content in (path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()):
        if content.startswith(b"h5bat\r\n\x1a"):
            version, kind = struct.unpack_from("<II", content, 8)
            versions.add(({2: "subfile", 4: "ledger"}.get(kind, "index"), version))
        else:
            versions.add(("main", max(map(int, re.findall(rb"Format version (\d+)", content)))))
    expected = {"main": (1, 2, 3, 4), "index": (1, 2, 3, 4), "subfile": (1, 2, 4, 5), "ledger": (3,)}
    assert versions == {(kind, version) for kind, listed in expected.items() for version in listed}


def test_it_reads_answers_and_is_healthy(stored):
    stored.expect_like_twins()
    assert "healthy" in command("recover", stored.main)
    assert "nothing to remove" in command("clean", stored.folder)
    stored.expect_like_twins()


def test_a_step_can_be_appended(stored):
    recipe = stored.recipe
    width = (3,) if len(recipe.positions) == 1 else ()
    columns = {name: noise(name, 90, *width) for name in recipe.positions}
    stored.change(lambda file: add(file, recipe.next_step, columns))
    stored.expect_like_twins()
    assert recipe.next_step in h5bat.steps(stored.main)


def test_a_step_can_be_rewritten_if_it_has_its_written_order(stored):
    recipe = stored.recipe

    def rewrite(name):
        def edit(file):
            dataset = file[recipe.step][name]
            dataset[20:120] = noise("again", 100, *dataset.shape[1:])

        return edit

    def widen(file):
        add(file, recipe.step, {"more": noise("more", len(file[recipe.step][recipe.ids]))})

    if recipe.particles:
        with pytest.raises(OSError, match="written order|sample"):
            stored.change(rewrite(recipe.column))
        stored.expect_like_twins()
        return
    for edit in (rewrite(recipe.column), widen, rewrite(recipe.positions[0])):
        stored.change(edit)
        stored.expect_like_twins()
        # HDF5 makes up values for a virtual stand-in whose source is missing.
        with h5py.File(stored.main) as file, pytest.raises((OSError, TypeError, ValueError), match="h5bat"):
            file[recipe.step][recipe.column][...]


@pytest.mark.parametrize("stored", ["extendible"], indirect=True)
def test_an_extendible_step_can_grow(stored):
    def grow(file):
        for dataset in file["Step#0"].values():
            dataset.resize((700,))
            dataset[600:] = np.arange(600, 700)

    stored.change(grow)
    stored.expect_like_twins()


@pytest.mark.parametrize("stored", ["partial"], indirect=True)
def test_a_partial_step_can_be_completed(stored):
    def complete(file):
        for name, dataset in file["Step#0"].items():
            dataset[:] = np.arange(5000) if name == "id" else noise(name, 5000)

    stored.change(complete)
    stored.expect_like_twins()
    assert not list(stored.folder.rglob("*.ledger"))


@pytest.mark.parametrize("verb", ["cp", "mv"])
def test_a_copy_needs_nothing_of_the_original(stored, tmp_path, verb):
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    command(verb, *(stored.folder / name for name in stored.recipe.files), elsewhere)
    stored.folder.rename(tmp_path / "gone")
    stored.expect_like_twins(elsewhere)


def test_a_lost_main_file_is_recovered(stored):
    stored.main.unlink()
    command("recover", stored.main)
    with h5py.File(stored.twins / stored.main.name, "r+") as file:
        for native in ("Step#0/tag", "Header"):  # which only the main file had
            file.pop(native, None)
    stored.expect_like_twins()


def test_it_can_be_converted_and_exported(stored, tmp_path):
    for kind in ("converted", "exported"):
        (tmp_path / kind).mkdir()
    for name in stored.recipe.files:
        command("convert", stored.folder / name, tmp_path / "converted" / name, "--options", "filters=all")
        command("export", stored.folder / name, tmp_path / "exported" / name)
        with h5py.File(tmp_path / "exported" / name) as file:
            stored.expect_values(contents(file), name)
    stored.expect_like_twins(tmp_path / "converted")


@pytest.mark.parametrize("stored", ["raw"], indirect=True)
def test_a_copy_shares_no_subfile_and_is_checked(stored):
    command("cp", stored.main, stored.folder / "copy.h5")
    assert {path.stat().st_nlink for path in stored.folder.glob("copy.h5.bat/*/*/*.bat")} == {1}
    with h5bat.File(stored.main) as file:
        value = file[stored.recipe.step][stored.recipe.column][:1].tobytes()
    victim = next(
        path for path in stored.folder.glob(f"{stored.main.name}.bat/*/*/*.bat") if value in path.read_bytes()
    )
    victim.write_bytes(victim.read_bytes().replace(value, bytes([value[0] ^ 1]) + value[1:]))
    with pytest.raises(AssertionError, match=f"{victim.name}.*checksum"):
        command("cp", stored.main, stored.folder / "bad.h5")
    assert not list(stored.folder.glob("bad.h5*"))
