"""Whatever release 5679345 offered is still there. Never make the files in kept/ again."""

import importlib
import importlib.util
import inspect
import json
import warnings
from pathlib import Path

import pytest

from dsindy.sweep.arguments import parse
from dsindy.sweep.configuration import configure

KEPT = Path(__file__).with_name("kept")
RELEASED = json.loads((KEPT / "surface.json").read_text())
SETTINGS = json.loads((KEPT / "settings.json").read_text())
_spec = importlib.util.spec_from_file_location("surface", Path(__file__).with_name("surface.py"))
_spec.loader.exec_module(surface := importlib.util.module_from_spec(_spec))

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def assert_within(released, now, place=""):
    """Mappings may have gained keys; all else is as it was."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{place}/{key} is gone"
            assert_within(value, now[key], f"{place}/{key}")
    else:
        assert now == released, place


@pytest.fixture(scope="module")
def today():
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return json.loads(json.dumps(surface.surface()))


def test_every_call_that_was_valid_still_is():
    for path, released in RELEASED["signatures"].items():
        found = surface.find(path)
        if released is None:
            continue
        now = surface.parameters(found)
        by_position = [each for each in released if each[1].startswith("POSITIONAL")]
        assert now[: len(by_position)] == by_position, path
        assert all(each in now for each in released), path
        added = [each for each in now if each not in released and not each[1].startswith("VAR")]
        assert all(len(each) == 3 for each in added), f"{path} has a new argument with no default"


def test_the_faces_still_list_their_names():
    for face in surface.FACES:
        names = {
            p.rpartition(".")[2] for p in RELEASED["signatures"] if p.rpartition(".")[0] == face
        }
        assert names <= set(importlib.import_module(face).__all__)


def test_every_module_still_imports_with_its_names():
    for path, names in RELEASED["modules"].items():
        module = importlib.import_module(path)
        assert inspect.ismodule(module)
        assert [name for name in names if not hasattr(module, name)] == [], path


@pytest.mark.parametrize("section", ["options", "fit_flags", "variables"])
def test_options_and_variables_keep_their_meaning(today, section):
    assert_within(RELEASED[section], today[section])


@pytest.mark.parametrize("section", ["flags", "files"])
def test_flags_and_bundled_files_keep_their_names(today, section):
    for owner, names in RELEASED[section].items():
        assert set(names) <= set(today[section][owner]), owner


@pytest.mark.parametrize("line", SETTINGS)
def test_keys_resolve_to_the_settings_that_stores_hold(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_within(SETTINGS[line], configure(parse(line.split())).described())
