"""What importing the package needs, and what it shows."""

import inspect
import subprocess
import sys

import pytest

import robustcost as rc

WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "pyhf", "yaml"]))
from iminuit import Minuit
import robustcost as rc
cost = rc.InvariantCost([1, 2], [1, 1], 1, lambda x, a: a)
"""


def run(code, folder):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_import_loads_nothing_slow_or_optional(tmp_path):
    # With numba installed, iminuit itself loads yaml.
    code = (
        "import sys, iminuit.cost; before = set(sys.modules); import robustcost;"
        "print(*set(sys.modules) - before)"
    )
    added = set(run(code, tmp_path).stdout.split())
    assert "robustcost.cost" in added
    slow = {"matplotlib", "pyhf", "yaml", "scipy.stats", "scipy.optimize"}
    assert not added & (slow | {"astropy", "pint", "pandas", "hist"})


def test_the_core_works_without_the_extras(tmp_path):
    code = "print(1 in rc.interval(Minuit(cost, 0).migrad(), 'a'), rc.toys.__name__)"
    assert run(WITHOUT_EXTRAS + code, tmp_path).stdout == "True robustcost.toys\n"


@pytest.mark.parametrize(
    ("code", "extra"),
    [
        ("rc.plot", "plot"),
        ("cost.visualize([1])", "plot"),
        ("import robustcost.pyhf", "pyhf"),
        ("rc.read_hepdata('table.yaml')", "hepdata"),
    ],
)
def test_a_missing_extra_gets_an_install_hint(tmp_path, code, extra):
    (tmp_path / "table.yaml").write_text("dependent_variables: []\n")
    assert f'pip install ".[{extra}]"' in run(WITHOUT_EXTRAS + code, tmp_path).stderr


@pytest.mark.parametrize("module", [rc, rc.plot, rc.pyhf, rc.toys])
def test_public_functions_have_examples(module):
    for name in module.__all__:
        item = getattr(module, name)
        assert item.__doc__
        assert not inspect.isfunction(item) or ">>>" in item.__doc__
