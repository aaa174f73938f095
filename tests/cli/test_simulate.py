"""`bellflow simulate` without SeQUeNCe. tests/simulation/test_sequence.py runs it with."""

import importlib.metadata
import sys

import pytest

from tests.cli.support import run
from tests.simulation.support import line, planned, saved


@pytest.mark.parametrize(
    ("python", "installed", "words"),
    [
        ((3, 11, 7), None, "needs Python 3.12 to 3.14, and this is Python 3.11"),
        ((3, 12, 1), None, "SeQUeNCe 1.3.1, which is not installed"),
        ((3, 12, 1), "0.8.0", "SeQUeNCe 1.3.1, but 0.8.0 is installed"),
    ],
)
def test_it_says_what_to_install(python, installed, words, tmp_path, monkeypatch):
    def version(name):
        if installed is None:
            raise importlib.metadata.PackageNotFoundError(name)
        return installed

    request = line("abc")
    files = saved(tmp_path, request, planned(request, "abc", 1))
    run("simulate", "--help")  # so that nothing is imported under the pretended version
    with monkeypatch.context() as patch:
        patch.setattr(importlib.metadata, "version", version)
        patch.setattr(sys, "version_info", python)
        done = run("simulate", *files)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr and '".[simulate]"` in your clone' in done.stderr


def test_a_result_without_rules_and_a_bad_plot_name(tmp_path):
    request = line("abc")
    result = planned(request, "abc", 1)
    result.allocation.ClearField("plans")
    files = saved(tmp_path, request, result)
    for flags, words in (([], "bellflow solve --rules"), (["--plot", "x.gif"], "must end in .png")):
        done = run("simulate", *files, *flags)
        assert done.exit_code == 2 and words in done.stderr
