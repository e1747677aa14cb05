"""Whatever can change a method's result changes its digest, and nothing else does."""

import json
import os
import subprocess
import sys
import uuid
from pathlib import Path

import numpy as np
import pytest

from dsindy import InputError
from dsindy.results import Status, open_store
from dsindy.sweep import run

PROJECT = Path(__file__).parent / "project"
LINE, STORE = "system=decay methods=mine", "results/decay.zarr"
FIT = "def fit(t, u):\n    return [[0, {}]]\n"


def rates(store=STORE):
    return open_store(store, "decay").coefficients.sel(term="y").values.ravel()


@pytest.mark.parametrize(
    ("source", "old", "new"),
    [
        ('CFG = {}\nCFG["cut"] = <>\n' + FIT.format('CFG["cut"]'), "-1", "-2"),
        ("class P: ...\nP.scale = <>\n" + FIT.format("P.scale"), "-1", "-2"),
        ("import <> as smooth\n" + FIT.format("len(smooth.__name__)"), "os", "sys"),
        ("from math import <> as f\n" + FIT.format("f(1)"), "sin", "cos"),
        ("try:\n    def f(): return <>\nexcept OSError: ...\n" + FIT.format("f()"), "-1", "-2"),
        ("R = []\nALIAS = R\nALIAS.append(<>)\n" + FIT.format("R[0]"), "-1", "-2"),
        ("def set():\n    global R\n    R = <>\nset()\n" + FIT.format("R"), "-1", "-2"),
        ("R = []\n@R.append\ndef f(): return <>\n" + FIT.format("R[0]()"), "-1", "-2"),
        ("def f(): return <>\n" + FIT.format("globals()['F'.lower()]()"), "-1", "-2"),
        ("R = 1\n<>\n" + FIT.format("R"), "R += 1\nR *= 3", "R *= 3\nR += 1"),
        (FIT.format("fit.rate") + "fit.rate = <>", "-1", "-2"),
        ("def make(r):\n    return lambda t, u: [[0, r]]\nfit = make(<>)", "-1", "-2"),
    ],
)
def test_an_edit_that_changes_the_result_is_noticed(sweep, refusal, own_method, source, old, new):
    own_method(source.replace("<>", old))
    sweep(LINE)
    before = rates()
    own_method(source.replace("<>", new))
    assert "mine: code was" in refusal(LINE)
    assert sweep(f"{LINE} recompute=true").fits == 2
    assert (rates() != before).all()


def test_docstrings_order_and_what_only_a_script_runs_are_no_edit(sweep, own_method):
    helper = "def rate():\n    return -1\n"
    own_method("import os\n" + helper + FIT.format("rate()"))
    sweep(LINE)
    fit = FIT.format("rate( )").replace(":\n", ':\n    """A guess."""\n')
    own_method(
        f'"""Mine."""\nimport os, re\n{fit}{helper}OTHER = 3\nif __name__ == "__main__": fit()'
    )
    assert not sweep(LINE).tasks


def test_an_accepted_edit_keeps_the_cells_but_not_another_option(sweep, refusal, own_method):
    own_method("def fit(t, u, rate=1):\n    return [[0, -rate]]")
    sweep(LINE)
    own_method("def fit(t, u, rate=1, loud=False):\n    return [[0, -1 * rate]]")
    assert "accept=[NAME]" in refusal(LINE)
    assert "2 done" in sweep(f"{LINE} accept=[mine] dry_run=true").out and refusal(LINE)
    assert "rate was 1, is now 2" in refusal(f"{LINE} accept=[mine] method.rate=2")
    assert not sweep(f"{LINE} accept=[mine]").tasks
    assert sweep(f"{LINE} replicates=3").fits == 1


def test_a_file_that_a_method_depends_on_counts_as_its_code(sweep, refusal, own_method):
    own_method("import numpy\n" + FIT.format("numpy.load('weights.npy')"))
    line = f"{LINE} method.mine.depends=[weights.npy]"
    assert "no such file" in refusal(line)
    np.save("weights.npy", -1.0)
    sweep(line)
    np.save("weights.npy", -1.0)
    assert not sweep(line).tasks
    np.save("weights.npy", -2.0)
    assert "weights.npy, on which it depends, has changed" in refusal(line)
    sweep(f"{line} recompute=true")
    assert (rates() == -2).all()


EDITING = """
import os, time
RATE = -1
def fit(t, u):
    if not os.path.exists("edited"):
        open("edited", "w").close()
        text = open(__file__).read()
        open(__file__, "w").write(text.replace("RATE = -" + "1", "RATE = -20"))
        time.sleep(600)
    return [[0, RATE]]
"""


def test_a_worker_that_starts_after_an_edit_runs_the_code_that_was_digested(sweep, own_method):
    own_method(EDITING)
    sweep(f"{LINE} replicates=3 timeout=2", status=1, inline=False)
    assert open_store(STORE, "decay").status.values.ravel().tolist() == [Status.TIMED_OUT, 1, 1]
    np.testing.assert_array_equal(rates(), [np.nan, -1, -1])


def test_a_sweep_stops_when_a_file_that_it_depends_on_changes(sweep, own_method):
    own_method(
        "import os\ndef fit(t, u):\n    if os.path.exists('once'):\n"
        "        open('rate', 'w').write('-20')\n    open('once', 'w')\n"
        "    return [[0, float(open('rate').read())]]"
    )
    Path("rate").write_text("-1")
    said = sweep(f"{LINE} replicates=3 method.depends=rate", status=3, inline=False).err
    assert "rate, which has changed since the sweep began" in said
    np.testing.assert_array_equal(rates(), [-1, np.nan, np.nan])


def test_a_module_that_was_imported_before_an_edit_is_taken_as_it_is_now(inline):
    name = f"flow_{uuid.uuid4().hex}"
    Path(f"{name}.py").write_text("def flow(t, u):\n    return -1 * u")
    sys.path.insert(0, os.getcwd())
    module = __import__(name)
    Path(f"{name}.py").write_text("def flow(t, u):\n    return -3 * u")
    system = {"initial_states": [1], "t_end": 1}
    keys = {"methods": "guess", "sigma": 0, "n_samples": 20, "config_dir": PROJECT}
    results = run(systems=module.flow, system=system, executor="serial", **keys)["flow"]
    assert results.true_coefficients.sel(term="u1") == -3 and sys.modules[name] is module


SCRIPT = """
import dataclasses, sys
from dsindy.sweep import run

@dataclasses.dataclass
class Settings:
    rate: float = -1.0

    @property
    def twice(self):
        return 2 * self.rate

SETTINGS = Settings()

def mine(t, u):
    return [[float(f"{x:.3f}") for x in (0, SETTINGS.twice)]]

keys = {"config_dir": sys.argv[1], "executor": "serial", "dry_run": len(sys.argv) > 2}
run(systems="decay", methods=mine, **keys)
"""


def script(text, *words):
    Path("script.py").write_text(text)
    command = [sys.executable, "script.py", PROJECT, *words]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_scripts_digest_is_the_same_on_every_version_of_python():
    """The digest is that which Python 3.11 to 3.14 all gave."""
    assert script(SCRIPT).returncode == 0
    assert (
        json.loads(open_store(STORE, "decay").settings)["methods"]["mine"]["code"]
        == "3:5d384f0cb7ccd0a3"
    )
    assert "mine: code was" in script(SCRIPT.replace("2 * self", "3 * self"), "dry").stderr


def test_a_digest_of_bytecode_from_another_python_is_no_alarm_but_is_named(inline, capsys):
    space = {"__name__": "__main__"}
    exec(FIT.format(-1), space)
    keys = {
        "systems": "decay",
        "methods": space["fit"],
        "config_dir": PROJECT,
        "executor": "serial",
    }
    code = json.loads(run(**keys)["decay"].attrs["settings"])["methods"]["fit"]["code"]
    metadata = Path(STORE, ".zmetadata")
    metadata.write_text(metadata.read_text().replace(code, "3:0123456789abcdef@3.99"))
    inline.performed.clear()
    run(**keys)
    assert not inline.performed and "another version of Python" in capsys.readouterr().err
    exec(FIT.format(-2), space)
    with pytest.raises(InputError, match="fit: code was"):
        run(**keys | {"methods": space["fit"]})


def test_a_file_with_a_law_counts_as_the_methods_code(sweep, refusal):
    line = "system=decay methods=dsindy_ml method.laws=[own.txt,logistic] system.degree=auto"
    Path("own.txt").write_text("x' = -k x")
    sweep(line)
    assert rates() == pytest.approx(-0.5, rel=0.1)
    Path("own.txt").write_text("x' = -k x^3")
    assert "own.txt, on which it depends, has changed" in refusal(line)
