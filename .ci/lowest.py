"""Prints each requirement of the package and its tests at its lowest version."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for group in project["dependencies"], *(extras[key] for key in extras if key != "dev"):
    for requirement in group:
        if ">=" in requirement:
            print(requirement.replace(">=", "=="))
