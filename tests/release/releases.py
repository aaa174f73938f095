"""The released commits. What each one wrote is in a folder here, and is never regenerated."""

import json
import os
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.installs import ROOT


class Release(NamedTuple):
    commit: str
    schema: int
    version: str

    def __str__(self):
        return self.commit

    @property
    def saved(self):
        return Path(__file__).parent / f"v{self.schema}"

    @property
    def solves(self):
        """The names of the saved requests, each of which has a result."""
        return sorted(path.name.partition(".")[0] for path in self.saved.glob("*.request.json"))

    def load(self, name):
        return json.loads((self.saved / name).read_text())

    def unpack(self, folder, *parts):
        command = ["git", "archive", self.commit, *parts]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True)
        if archive.returncode:
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up(f"commit {self.commit} is not in this checkout; try git fetch --unshallow")
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)


FIRST = Release("a60d6c1", schema=1, version="0.1.0")
SECOND = Release("09c80e4", schema=2, version="0.1.0")
THIRD = Release("b0bbf59", schema=3, version="0.2.0")
RELEASES = (FIRST, SECOND, THIRD)
each_release = pytest.mark.parametrize("release", RELEASES, ids=str)
