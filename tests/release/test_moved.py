"""The old paths of modules that have moved."""

import importlib
import sys

import pytest

from dsindy.moved import HOMES


@pytest.mark.parametrize("old", HOMES)
def test_an_old_path_warns_its_importer_and_gives_the_same_objects(old, monkeypatch):
    monkeypatch.delitem(sys.modules, f"dsindy.{old}", raising=False)
    with pytest.warns(DeprecationWarning) as caught:
        module = __import__(f"dsindy.{old}", fromlist=["*"])
    assert f"dsindy.{old} is now dsindy.{HOMES[old][0]}" in str(caught[-1].message)
    assert caught[-1].filename == __file__
    for new in HOMES[old]:
        home = vars(importlib.import_module(f"dsindy.{new}"))
        assert all(getattr(module, name) is home[name] for name in home if name[0] != "_")


def test_a_path_that_never_was_does_not_import():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("dsindy.core.tabels")
