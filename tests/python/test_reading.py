"""Results, each held equal to what numpy makes of the values that were written."""

import shutil

import h5py
import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import h5bat

BOX = (0, 0, 0.1, 0.25, 0.5, 1)


def in_box(step):
    return (step["x"] < 0.25) & (step["y"] < 0.5) & (step["z"] >= 0.1)


def rows_of(result, step):
    """The written rows of a result, each of whose columns must have those rows' values."""
    rows = result["id"] - 2**60
    for name, values in result.whole.items():
        assert values.dtype.isnative
        assert_array_equal(values, step[name][rows])
    return rows


def test_steps_come_in_the_order_of_their_numbers(run):
    assert h5bat.steps(run) == h5bat.steps(str(run)) == ["Step#2", "Step#10"]


@pytest.mark.parametrize("step", ["Step#10", "/Step#10", 10, np.int32(10), -1])
def test_without_a_view_it_reads_written_order(run, truth, step):
    result = h5bat.read(run, step)
    assert set(result.whole) == set(truth["Step#10"])
    assert_array_equal(rows_of(result, truth["Step#10"]), np.arange(30000))


def test_a_step_is_found_by_its_number_without_opening_the_others(tmp_path):
    path = tmp_path / "run.h5"
    with h5bat.File(path, "w", layout="openpmd") as file:
        file.create_dataset("data/70/particles/e/position/x", data=[70.0])
        file.flush()
        (lost,) = tmp_path.glob("*.bat/*/*.h5")
        for step in ("007/particles/" + "e" * 300, "8/particles/e", "8/particles/ions"):
            file.create_dataset(f"data/{step}/position/x", data=[float(step[: step.index("/")])])
        file["data/loop"] = file["data"]
        file["table7"] = [1, 2]
    lost.write_bytes(b"damaged")
    assert list(h5bat.read(path, 7)["position/x"]) == [7]
    with pytest.raises(ValueError, match="give one of /data/8/particles/e, /data/8/particles/ions"):
        h5bat.read(path, 8)
    with pytest.raises(h5bat.FileError):
        h5bat.read(path, 70)


def test_a_view_has_the_particles_of_brute_force(run, truth):
    step = truth["Step#2"]
    result = h5bat.read(run, 2, box=BOX, where="pair.kind != 3")
    assert_array_equal(
        np.sort(rows_of(result, step)), np.flatnonzero(in_box(step) & (step["pair"]["kind"] != 3))
    )
    with h5bat.File(run, box=BOX, where="pair.kind != 3") as file:
        assert_array_equal(file["Step#2/id"], result["id"])


@pytest.mark.parametrize("open_file", [h5py.File, h5bat.File])
def test_an_open_file_is_read_whole_and_stays_open(run, truth, open_file):
    with open_file(run) as file:
        assert_array_equal(h5bat.read(file, 2, "x")["x"], truth["Step#2"]["x"])
        assert len(h5bat.read(file["Step#2"], ".", quality=0.1)["x"]) == 3000
        assert h5bat.steps(file) == h5bat.steps(run)
        assert file["Step#2/x"].ndim == 1
    assert h5py.h5f.get_obj_count(h5py.h5f.OBJ_ALL, h5py.h5f.OBJ_FILE) == 0


@pytest.mark.parametrize("view", [{}, {"quality": 0.1}, {"where": "x > 5"}])
def test_a_result_goes_into_a_data_frame(run, truth, view):
    result = h5bat.read(run, 2, **view)
    assert isinstance(result, dict) and "spin" in result and result["spin"].shape[1:] == (3,)
    frame = pandas.DataFrame(result)
    rows = frame["id"].to_numpy() - 2**60
    assert len(frame) == {0: 30000, 1: 3000 * ("quality" in view)}[len(view)]
    assert_array_equal(frame["spin.2"], truth["Step#2"]["spin"][rows, 2])
    assert_array_equal(frame["pair.velocity.1"], truth["Step#2"]["pair"]["velocity"][rows, 1])
    assert len(frame[frame["px"] > 0]) == np.sum(truth["Step#2"]["px"][rows] > 0)


@pytest.mark.parametrize("view", [{}, {"quality": 0.1}])
def test_columns_and_components_can_be_chosen(run, truth, view):
    result = h5bat.read(run, 2, ["spin.1", "id", "spin.0"], **view)
    assert list(result) == ["spin.1", "id", "spin.0"]
    assert_array_equal(result["spin.1"], truth["Step#2"]["spin"][result["id"] - 2**60, 1])


def test_batches_have_each_particle_once_and_own_their_arrays(run, truth):
    step = truth["Step#2"]
    batches = list(h5bat.batches(run, 2, box=BOX, size=1000))
    assert [len(batch["x"]) for batch in batches[:-1]] == [1000] * (in_box(step).sum() // 1000)
    rows = np.concatenate([rows_of(batch, step) for batch in batches])
    assert_array_equal(np.sort(rows), np.flatnonzero(in_box(step)))
    assert list(h5bat.batches(run, 2, where="x > 5")) == []


def test_increments_add_up_to_each_sample(run, truth):
    qualities = (0.01, 0.3, 1)
    seen = np.empty(0, int)
    for index, increment in enumerate(h5bat.progressive(run, 2, qualities=qualities, box=BOX)):
        seen = np.sort(np.concatenate([seen, rows_of(increment, truth["Step#2"])]))
        sample = h5bat.read(run, 2, "id", box=BOX, quality=qualities[index])
        assert_array_equal(seen, np.sort(sample["id"]) - 2**60)
    assert_array_equal(seen, np.flatnonzero(in_box(truth["Step#2"])))


def test_statistics_are_those_of_numpy(run, truth):
    values = pandas.DataFrame(h5bat.Columns(truth["Step#2"]))
    table = pandas.DataFrame(h5bat.statistics(run, 2)).set_index("name")
    assert set(table.index) == set(values) - {"tag"}
    for name in set(table.index) - {"id"}:
        column = values[name].to_numpy().astype(float)
        expected = [len(column), column.mean(), column.var(), column.min(), column.max()]
        assert_allclose(table.loc[name], expected, rtol=1e-9)
    assert list(h5bat.statistics(run, 2, ["spin", "x"])["name"]) == ["spin.0", "spin.1", "spin.2", "x"]

    strata = h5bat.strata(run, 2, "x")
    assert len(pandas.DataFrame(strata)) > 1 and strata["particles"].sum() == 30000
    assert_allclose(np.average(strata["mean"], weights=strata["count"]), values["x"].mean())
    assert_array_equal(strata["low"][:, 0], strata["min"])


@pytest.mark.parametrize(
    "call, kind, cause",
    [
        (lambda run: h5bat.read(run, 0), KeyError, "the steps are /Step#2, /Step#10"),
        (lambda run: h5bat.read(run, 2**64 + 2), KeyError, "no step"),
        (lambda run: h5bat.read(run, -3), KeyError, 'no step "-3"'),
        (lambda run: h5bat.read(run, "Step#7", quality=1), KeyError, 'no step "Step#7"'),
        (lambda run: h5bat.read(run, "/"), ValueError, "not a step"),
        (lambda run: h5bat.read(run, 2, ["mass"]), KeyError, "the columns are"),
        (lambda run: h5bat.read(run, 2, where="mass > 1"), ValueError, "the columns are"),
        (lambda run: h5bat.read(run, 2, qualty=1), ValueError, 'did you mean "quality"'),
        (lambda run: h5bat.batches(run, 2, row_order="written"), ValueError, "only read"),
        (lambda run: h5bat.batches(run, 2, size=0), ValueError, "at least 1"),
        (lambda run: h5bat.progressive(run, 2, qualities=(0.5, 0.1)), ValueError, "must rise"),
        (lambda run: h5bat.statistics(run, 2, "tag"), ValueError, "tag"),
    ],
)
def test_a_mistake_is_an_exception_with_the_cause(run, call, kind, cause):
    with pytest.raises(kind, match=cause) as raised:
        call(run)
    assert isinstance(raised.value, h5bat.Error)


def test_missing_particles_are_an_error_and_never_an_empty_result(run, tmp_path):
    with pytest.raises(FileNotFoundError):
        h5bat.read(tmp_path / "absent.h5", 2)
    alone = shutil.copy(run, tmp_path)
    for call in (lambda: h5bat.steps(alone), lambda: h5bat.read(alone, "Step#2", quality=0.5)):
        with pytest.raises(h5bat.FileError, match="folder is not beside the file"):
            call()


def test_a_view_does_not_miss_what_this_process_has_yet_to_commit(tmp_path):
    with h5bat.File(tmp_path / "open.h5", "w") as file:
        x = file.create_dataset("Step#0/x", data=[1.0, 2.0])
        file.flush()
        x[0] = 7
        with pytest.raises(OSError, match="flush the file first"):
            h5bat.read(tmp_path / "open.h5", "Step#0", where="x > 5")
        file.flush()
        assert list(h5bat.read(tmp_path / "open.h5", "Step#0", where="x > 5")["x"]) == [7]


def test_an_open_file_is_never_taken_for_another_of_its_name(tmp_path, monkeypatch):
    for value in (1, 2):
        (tmp_path / str(value)).mkdir()
        with h5bat.File(tmp_path / str(value) / "run.h5", "w") as file:
            file.create_dataset("Step#0/x", data=[value])
    monkeypatch.chdir(tmp_path / "1")
    with h5bat.File("run.h5") as file:
        monkeypatch.chdir(tmp_path / "2")
        assert h5bat.read(file, 0)["x"].tolist() == [1]


@pytest.mark.parametrize("view", [{}, {"row_order": "stored"}])
def test_every_kind_of_column_has_the_values_that_h5py_reads(tmp_path, view):
    kinds = ["?", "f2", "g", "c16", ">i2", ">c8", "V3", h5py.string_dtype("utf-8", 4)]
    kinds += [h5py.enum_dtype({"a": 0, "b": 1}, "i1"), np.dtype([("a", ">f8"), ("b", "S2")], align=True)]
    with h5bat.File(tmp_path / "kinds.h5", "w") as file:
        for index, kind in enumerate(kinds):
            values = (
                np.array([b"ab", b"c"], kind)
                if np.dtype(kind).kind in "SV" and index < 9
                else np.ones(2, kind)
            )
            file.create_dataset(f"Step#0/{index}", data=values)
        file.create_dataset("Step#0/array", (2,), np.dtype((">f4", (2, 2))))[...] = np.arange(8).reshape(
            2, 2, 2
        )
    result = h5bat.read(tmp_path / "kinds.h5", 0, **view)
    with h5bat.File(tmp_path / "kinds.h5") as file:
        assert set(result.whole) == set(file["Step#0"])
        for name, dataset in file["Step#0"].items():
            assert_array_equal(result[name], dataset[...])
    assert_array_equal(result["array.3"], [3, 7])
