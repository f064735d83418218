"""Runs every Python block of the README and the docs, and every tutorial."""

import os
import re
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import robustcost as rc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"```python\n(.*?)```\n"
    r"(?:\n```text\n(.*?)```\n(?:\n<!-- may vary by ([\d.]+)(%?) -->)?)?",
    re.DOTALL,
)
NUMBER = re.compile(r"[-+−]?\d+\.?\d*(?:e[-+]?\d+)?")


def differences(printed, shown, slack=0.0, is_percent=False):
    """Return the numbers that differ by more than their last digit, or the slack.

    One unit in that digit is allowed, for a value that lies where rounding turns. A
    whole number that is not given any slack must be the same.
    """
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    found = []
    for pair in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        ours, theirs = (Decimal(text.replace("−", "-")) for text in pair)
        last = min(ours.as_tuple().exponent, theirs.as_tuple().exponent)
        is_whole = all(text.lstrip("-+−").isdigit() for text in pair)
        allowed = 0 if is_whole and not slack else 10.0**last
        allowed += slack * (abs(float(theirs)) / 100 if is_percent else 1)
        if abs(float(ours - theirs)) > 1.000001 * allowed:
            found.append(pair)
    return found


def abridged(printed, shown):
    """Leave out the lines for which the page has a line of three dots."""
    if "...\n" not in shown:
        return printed
    head, tail = (part.count("\n") for part in shown.split("...\n"))
    lines = printed.splitlines(keepends=True)
    return "".join([*lines[:head], "...\n", *lines[len(lines) - tail :]])


def test_outputs_are_compared_to_their_digits():
    assert not differences("p = 0.0123 of 7", "p = 0.0124 of 7")
    assert not differences("1.52e-05", "1.5e-05", 2, is_percent=True)
    for wrong in "p = 0.0126 of 7", "p = 0.0124 of 8", "p = -0.0124 of 7":
        assert differences(wrong, "p = 0.0124 of 7")
    assert differences("1.7e-05", "1.7e-06")


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_blocks_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    """An output that depends on the machine is followed by <!-- may vary by 2% -->."""
    monkeypatch.chdir(shutil.copytree(ROOT / "docs/examples", tmp_path / "examples"))
    namespace = {}
    for code, shown, slack, percent in BLOCK.findall(page.read_text(encoding="utf-8")):
        exec(code, namespace)
        printed = abridged(capsys.readouterr().out, shown)
        assert not differences(printed, shown, float(slack or 0), bool(percent))


@pytest.mark.parametrize("module", [rc, rc.distributions, rc.plot, rc.pyhf, rc.toys])
def test_the_reference_lists_every_public_name(module):
    listed = (ROOT / "docs/api.md").read_text(encoding="utf-8").split()
    assert {f"{module.__name__}.{name}" for name in module.__all__} <= set(listed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("tutorials/0*.py")), ids=lambda s: s.name
)
def test_tutorials_run_without_warnings_from_robustcost(script, tmp_path, request):
    command = [sys.executable, script]
    if "neutrino" in script.name:
        command.append(request.getfixturevalue("data_folder").resolve() / "neutrino")
    environment = os.environ | {"MPLBACKEND": "Agg"}
    result = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert "RobustCostWarning" not in result.stderr
