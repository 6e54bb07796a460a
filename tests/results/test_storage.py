import errno
import json
import os
from pathlib import Path

import h5netcdf
import pytest
import xarray as xr

import psarena
from psarena.core.schema import VARIABLES

STUDIES = {
    "grid": {"grid": {"load": [0.5, 1.2], "sizes": ["exponential", "gamma(scv=2)"], "sizes.mean": [2]}},
    "cases": {"cases": {"a": {"load": 0.5, "sizes": "deterministic"}, "é": {"load": 0.2, "size": 1}}},
    "one cell, no methods": {"fixed": {"load": 0.5}, "methods": []},
    "no simulation": {"fixed": {"load": 0.5}, "simulation": {"enabled": False}},
}


def run(name):
    keys = {"statistics": ["mean"], "methods": ["eps-md1", "two-moment-normal"], "simulation": {"max_samples": 1e4}}
    return psarena.run(psarena.Study(model="open", **keys | STUDIES[name]))


@pytest.mark.parametrize("name", STUDIES)
def test_results_come_back_as_they_were_saved(tmp_path, name):
    results = run(name)
    psarena.save(results, tmp_path / "results.nc")
    xr.testing.assert_identical(psarena.load(tmp_path / "results.nc"), results)


def test_plain_xarray_reads_the_file_and_its_codes(tmp_path):
    psarena.save(run("grid"), tmp_path / "results.nc")
    with xr.open_dataset(tmp_path / "results.nc") as stored:
        cell = stored.sel(load=1.2).isel(approximation=0, statistic=0, sizes=0).squeeze()
        assert stored["status"].attrs["flag_meanings"].split()[int(cell["status"])] == "invalid"
        assert "load = 1.2" in stored["reason_text"].values[int(cell["reason"])]
        assert stored.attrs["schema_version"] == 1


def test_the_stored_study_runs_again_to_the_same_numbers():
    results = run("grid")
    again = psarena.run(psarena.Study(**json.loads(results.attrs["study"])))
    xr.testing.assert_equal(again["reference"], results["reference"])


def test_a_file_of_format_version_1_opens_whole():
    results = psarena.load(Path(__file__).with_name("version_1.nc"))
    assert results["value"].sel(load=0.5, approximation="eps-mm1", statistic="mean").item() == 4
    assert results["status"].sel(approximation="eps-md1", statistic="mean").values.tolist() == ["declined", "invalid"]
    assert results.keys() >= VARIABLES.keys()
    assert psarena.leaderboard(results, where=["approximation=eps-mm1", "statistic=mean"])["answered"].item() == 1


@pytest.mark.parametrize(
    "fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()], ids=["full", "interrupted"]
)
def test_a_write_that_fails_keeps_the_earlier_file_and_leaves_nothing_else(tmp_path, monkeypatch, fault):
    def fail(descriptor):
        raise fault

    (tmp_path / "results.nc").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((psarena.InputError, KeyboardInterrupt)):
        psarena.save(run("no simulation"), tmp_path / "results.nc")
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"results.nc": b"earlier"}


def test_other_files_are_refused_clearly(tmp_path):
    file = tmp_path / "results.nc"
    psarena.save(run("no simulation").assign_attrs(schema_version=99), file)
    with pytest.raises(psarena.InputError, match="upgrade"):
        psarena.load(file)
    file.write_bytes(file.read_bytes()[:2000])
    with pytest.raises(psarena.InputError, match="not a readable"):
        psarena.load(file)
    xr.Dataset({"x": 1}).to_netcdf(file)
    with pytest.raises(psarena.InputError, match="does not hold psarena results"):
        psarena.load(file)


def test_the_written_schema_lists_every_variable():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "results.md").read_text(encoding="utf-8")
    assert [name for name in VARIABLES if f"`{name}`" not in page] == []


def test_a_flipped_bit_is_refused_or_harmless(tmp_path):
    results, file = run("grid"), tmp_path / "results.nc"
    psarena.save(results, file)
    whole = file.read_bytes()
    for place in [*range(0, len(whole), 97), len(whole) - 40]:
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            xr.testing.assert_identical(psarena.load(file), results)
        except psarena.InputError as error:
            message = str(error)
    assert "is damaged" in message


@pytest.mark.parametrize(
    ("name", "value"),
    [("study", '{"model": '), ("study", "[1]"), ("study", 3), ("versions", "?"), ("exhibits", "[{}]"), ("title", 3)],
)
def test_a_damaged_attribute_is_named(tmp_path, name, value):
    psarena.save(run("no simulation"), tmp_path / "results.nc")
    with h5netcdf.File(tmp_path / "results.nc", "r+") as stored:
        stored.attrs[name] = value
    with pytest.raises(psarena.InputError, match=f'attribute "{name}"'):
        psarena.load(tmp_path)


def test_a_file_that_another_program_has_annotated_still_opens(tmp_path):
    psarena.save(run("no simulation"), tmp_path / "results.nc")
    with h5netcdf.File(tmp_path / "results.nc", "r+") as stored:
        stored.attrs["seed"] = 5
    assert psarena.load(tmp_path).attrs["seed"] == 5
