"""The HTML page and the CSV files."""

import base64
import json
import re
import shutil
import xml.etree.ElementTree as ET
from html.parser import HTMLParser

import pandas as pd
import pytest
import zarr
from numpy.testing import assert_allclose

from dsindy import InputError
from dsindy.report import write_report, write_summaries
from dsindy.report.curves import failure
from dsindy.sweep import run

pytestmark = pytest.mark.filterwarnings("error")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(path.read_text("utf-8"))
        self.images = [attributes for tag, attributes in self.elements if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def page(store):
    path = write_report(store)
    assert path == store.with_suffix(".html")
    return Page(path)


@pytest.fixture
def unstarted(store, tmp_path):
    """The store as it was before its first fit."""
    copy = shutil.copytree(store, tmp_path / "new.zarr")
    for system in ("duffing_ps2", "measured"):
        zarr.open_array(copy / system / "status", mode="r+")[...] = 0
    return copy


def test_first_table_keeps_swept_settings_apart(store, page):
    section = store.with_suffix(".html").read_text("utf-8").split(">measured</h2>")[1]
    assert ">degree<" in section.split("</table>")[0]


def test_page_has_every_part(page):
    assert {
        "Coefficient error against noise level σ",
        "Coefficient error against number of samples N",
        "Failure rate against noise level σ",
        "How often each term is found",
        "Cost against accuracy",
        "Reconstruction error against degree",
    } <= {image["alt"] for image in page.images}
    assert "Cells: 72 done, 9 failed, 21 pending" in page.text
    assert "scored on held-out measurements" in page.text
    assert "sweep=mixed" in page.text and '"numpy"' in page.text


def test_page_needs_nothing_else(page):
    for _, attributes in page.elements:
        for key in attributes.keys() & {"src", "href"}:
            assert attributes[key].startswith(("data:image/svg+xml;base64,", "#"))


def test_users_text_stays_text(page, state_names):
    assert "<script>alert(1)</script> & more" in page.text
    assert not {tag for tag, _ in page.elements} & {"script", "b"}
    drawings = [ET.fromstring(base64.b64decode(i["src"].partition(",")[2])) for i in page.images]
    words = "".join(text for drawing in drawings for text in drawing.itertext())
    assert all(name in words for name in [*state_names, "Cramér–Rao bound"])


def test_a_store_without_results_has_a_page_and_tables(unstarted, tmp_path):
    page = Page(write_report(unstarted.as_uri()))
    assert "Cells: 0 done, 0 failed, 102 pending" in page.text and not page.images
    assert (tmp_path / "new.html").is_file()
    tables = map(pd.read_csv, write_summaries(unstarted, tmp_path / "csv"))
    assert [len(table) for table in tables] == [34, 0, 0]


def test_a_password_is_not_repeated(unstarted):
    metadata = json.loads((unstarted / ".zmetadata").read_text())
    metadata["metadata"][".zattrs"]["configuration"] = '{"output": "ftp://me:secret@host/a.zarr"}'
    (unstarted / ".zmetadata").write_text(json.dumps(metadata))
    text = Page(write_report(unstarted)).text
    assert "ftp://me@host/a.zarr" in text and "secret" not in text


def test_nothing_else_is_overwritten(unstarted, tmp_path):
    (data := tmp_path / "data.csv").write_text("t,x")
    for output, cause in (
        (data, "is no .html file"),
        (unstarted / "page.html", "inside the store"),
        (data / "page.html", "cannot write"),
    ):
        with pytest.raises(InputError, match=cause):
            write_report(unstarted, output)
    with pytest.raises(InputError, match="inside the store"):
        write_summaries(unstarted, unstarted)
    assert data.read_text() == "t,x"
    (tmp_path / "pages").mkdir()
    assert write_report(unstarted, tmp_path / "pages") == tmp_path / "pages" / "new.html"


def test_a_missing_store_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no store at .*none\.zarr"):
        write_report(tmp_path / "none.zarr")
    assert not list(tmp_path.iterdir())


def test_csv_files_hold_the_results_and_no_formula(store, results, tmp_path):
    summary, terms, problems = map(pd.read_csv, write_summaries(store, tmp_path))
    rows = summary.query("system == 'duffing_ps2' and method == 'dsindy' and n_samples == 160")
    errors = results.coefficient_error.sel({"method": "dsindy", "n_samples": 160})
    assert_allclose(rows.coefficient_error_mean, errors.mean(["state", "replicate"], skipna=False))
    assert "'=1+1" in set(terms.state) and "=1+1" not in set(terms.state)
    assert set(terms.query("is_true_term == True").term) == {"u1", "u2", "u1^3"}
    assert problems.query("kind == 'error'").cells.tolist() == [9]


def test_on_a_chaotic_system_the_prediction_time_leads_and_straying_is_no_failure(tmp_path):
    keys = {
        "methods": ["dsindy_ml", "wsindy"],
        "sigma": [0.1, 1],
        "n_samples": 500,
        "replicates": 3,
    }
    keys |= {"systems": "lorenz96", "system.degree": 2, "executor": "serial"}
    results = run(**keys, output=tmp_path / "x.zarr")["lorenz96"].to_dataset()
    exact = results.sel(algorithm="dsindy_ml")
    assert (exact.exact_terms == 1).all() and exact.simulation_failed.any()
    assert not failure(results).sel(algorithm="dsindy_ml").any()
    page = write_report(tmp_path / "x.zarr").read_text(encoding="utf-8")
    page = page.partition('<h2 id="system1">')[2]
    headings = re.findall(r"<th[ >][^<]*?>?([\w ²]+)</th>", page)
    assert headings[4] == "prediction time" and {"share that blew up", "share that strayed"} < set(
        headings
    )
    assert re.search(r"<h3>(.*?)</h3>", page)[1].startswith("Prediction time")
    assert re.search(r"<td>wsindy</td>.*chosen for N = 2000", page)
