"""Print the oldest version that pyproject.toml allows of each library that a user may install."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
names = ("fast", "cluster", "fits", "microscopy", "medical", "raw", "heic")
extras = (project["optional-dependencies"][name] for name in names)
for requirement in (*project["dependencies"], *(one for extra in extras for one in extra)):
    name, lowest = requirement.split(">=")
    print(f"{name}=={lowest}")
