"""The store's format: a kept store of version 1, and what is refused."""

import json
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from dsindy import InputError
from dsindy.results import Status, cell_dimensions, open_store, regenerate
from dsindy.results.schema import VARIABLES, without_password
from dsindy.sweep.command import main

# Never make this archive again: it stands for the stores that users hold. It came from
# `python -m dsindy.sweep` with KEPT, then with KEPT and sigma=0.001 replicates=1.
ARCHIVE = Path(__file__).with_name("store_version_1.zip")
KEPT = "system=van_der_pol methods=dsindy,wsindy method.alpha=0.1,0.2 sigma=0.01 n_samples=200"


@pytest.fixture
def store(tmp_path):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(tmp_path / "store")
    return tmp_path / "store"


@pytest.mark.filterwarnings("error")
def test_version_1_opens_in_plain_xarray(store):
    tree = xr.open_datatree(store, engine="zarr").load()
    assert tree.attrs["format_version"] == 1
    assert {"dsindy", "numpy", "python"} <= json.loads(tree.attrs["versions"]).keys()
    results = xr.open_zarr(store, group="van_der_pol")
    assert all("long_name" in each.attrs for each in results.variables.values())
    assert results.status.dtype == np.int8
    assert results.status.flag_meanings == "pending done error timed_out crashed"
    assert results.coefficient_error.sel(sigma=0.01).idxmin("method").isin(results.method).all()


def test_version_1_opens_sorted_with_its_values(store):
    results = open_store(store, "van_der_pol")
    assert cell_dimensions(results) == ("method", "sigma", "n_samples", "replicate", "alpha")
    assert results.sigma.values.tolist() == [0.001, 0.01]
    assert [int((results.status == status).sum()) for status in Status] == [4, 12, 0, 0, 0]
    error = results.coefficients - results.true_coefficients
    size = np.sqrt((results.true_coefficients**2).sum("term"))
    expected = np.sqrt((error**2).sum("term", skipna=False)) / size
    xr.testing.assert_allclose(results.coefficient_error, expected)


def test_version_1_gives_the_same_noise_for_ever(store):
    cell = open_store(store, "van_der_pol").sel(sigma=0.01, n_samples=200, replicate=1)
    first_row = [0.0017929015716, 0.99765245830252]
    np.testing.assert_allclose(regenerate(cell).measured[0], first_row, rtol=0, atol=1e-13)


def test_version_1_is_resumed(store, capsys):
    assert main([*KEPT.split(), "replicates=3", "dry_run=true", f"output={store}"]) == 0
    assert capsys.readouterr().out == "van_der_pol: 6 done, 0 failed, 3 pending\n"


def test_half_written_cells_are_blank(store):
    shutil.rmtree(store / "van_der_pol/status")
    assert open_store(store, "van_der_pol").coefficients.isnull().all()


def test_a_newer_version_is_refused_for_reading_and_writing(store, capsys):
    path = store / ".zmetadata"
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 4'))
    message = "has format_version 4, and this dsindy reads up to 3; upgrade dsindy"
    with pytest.raises(InputError, match=message):
        open_store(store)
    assert main([*KEPT.split(), f"output={store}"]) == 2
    assert message in capsys.readouterr().err


def test_what_is_missing_is_named(store):
    with pytest.raises(InputError, match="there is no store at"):
        open_store(store.with_name("absent"))
    assert not store.with_name("absent").exists()
    with pytest.raises(InputError, match="did you mean 'van_der_pol'"):
        open_store(store, "vanderpol")
    with pytest.raises(InputError, match="select one sigma first"):
        regenerate(open_store(store, "van_der_pol"))


def test_the_manual_describes_every_variable():
    manual = (Path(__file__).parents[2] / "docs/store.md").read_text(encoding="utf-8")
    table = manual.partition("## Variables")[2].partition("Each figure of your own")[0]
    first_column = " ".join(re.findall(r"^\| (.*?) \|", table, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_column)) == set(VARIABLES)


def test_a_password_in_a_url_is_never_kept():
    assert without_password("output=sftp://ann:s3cret@host/a") == "output=sftp://ann@host/a"
