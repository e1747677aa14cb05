"""Whatever a release offered is still there. Never make the files in kept/ again."""

import importlib
import importlib.util
import json
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from dsindy.sweep.settings.arguments import parse
from dsindy.sweep.settings.configuration import configure

HERE = Path(__file__).parent
SURFACES = {
    f.parent.name: json.loads(f.read_text()) for f in sorted(HERE.glob("kept/*/surface.json"))
}
SETTINGS = {
    line: settings
    for file in sorted(HERE.glob("kept/*/settings.json"))
    for line, settings in json.loads(file.read_text()).items()
}
_spec = importlib.util.spec_from_file_location("surface", HERE / "surface.py")
_spec.loader.exec_module(surface := importlib.util.module_from_spec(_spec))

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def assert_within(released, now, place=""):
    """Mappings may have gained keys; all else is as it was."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{place}/{key} is gone"
            assert_within(value, now[key], f"{place}/{key}")
    elif place != "/--equations" or now[1:] != released[1:]:  # which may now be repeated
        assert now == released, place


@pytest.fixture(scope="module")
def today():
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return json.loads(json.dumps(surface.surface()))


@pytest.fixture(params=SURFACES)
def offered(request):
    return SURFACES[request.param]


def test_every_call_that_was_valid_still_is(offered):
    for path, released in offered["signatures"].items():
        found = surface.find(path)
        if released is None:
            continue
        now = surface.parameters(found)
        by_position = [each for each in released if each[1].startswith("POSITIONAL")]
        assert now[: len(by_position)] == by_position, path
        assert all(each in now for each in released), path
        added = [each for each in now if each not in released and not each[1].startswith("VAR")]
        assert all(len(each) == 3 for each in added), f"{path} has a new argument with no default"


def test_the_faces_still_list_their_names(offered):
    for face in surface.FACES:
        names = {
            p.rpartition(".")[2] for p in offered["signatures"] if p.rpartition(".")[0] == face
        }
        assert names <= set(importlib.import_module(face).__all__)


def test_the_modules_that_the_second_release_forwarded_import_with_their_names():
    for path, names in SURFACES["5679345"]["modules"].items():
        if path.startswith(("dsindy.cli.", "dsindy.core.")):
            module = importlib.import_module(path)
            assert [name for name in names if not hasattr(module, name)] == [], path


def test_a_program_written_against_the_second_release_runs(tmp_path):
    command = [sys.executable, HERE / "program.py", HERE.parents[1] / "examples"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.endswith("all is as the manual says\n"), done.stderr


@pytest.mark.parametrize("section", ["options", "fit_flags", "variables"])
def test_options_and_variables_keep_their_meaning(offered, today, section):
    assert_within(offered[section], today[section])


@pytest.mark.parametrize("section", ["flags", "files"])
def test_flags_and_bundled_files_keep_their_names(offered, today, section):
    for owner, names in offered[section].items():
        assert set(names) <= set(today[section][owner]), owner


@pytest.mark.parametrize("line", SETTINGS)
def test_keys_resolve_to_the_settings_that_stores_hold(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_within(SETTINGS[line], configure(parse(line.split())).described())
