"""Runs every Python block of the README and the docs, and every tutorial."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import robustcost as rc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?")


def words_and_numbers(text):
    return NUMBER.sub("#", text).split(), [float(n) for n in NUMBER.findall(text)]


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_blocks_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(ROOT / "docs/examples", tmp_path / "examples"))
    namespace = {}
    for code, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        exec(code, namespace)
        words, numbers = words_and_numbers(capsys.readouterr().out)
        assert words == words_and_numbers(shown)[0]
        # The last digits of a minimum vary between machines.
        assert numbers == pytest.approx(
            words_and_numbers(shown)[1], rel=0.02, abs=0.011
        )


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
