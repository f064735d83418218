"""Fixtures for the tests and for the examples in docstrings."""

import os
import sys
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real data, whose subfolders docs/contributing.md lists."""
    folder = os.environ.get("ROBUSTCOST_DATA")
    if not folder:
        pytest.skip("set ROBUSTCOST_DATA to run the tests on real data")
    return Path(folder)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def write(tmp_path):
    """A function that saves text or bytes, and returns the path."""

    def write(content, name="table.yaml", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(
            content.encode(encoding) if isinstance(content, str) else content
        )
        return path

    return write
