"""The Python programs in examples/."""

import json
import re
import runpy
import shutil
import subprocess
import sys

import pytest

from tests.client.support import ROOT, SURFNET
from tests.servers import environment


def figures(line):
    return [float(text.replace(",", "")) for text in re.findall(r"\d[\d,]*\.?\d*", line)]


@pytest.mark.slow
def test_the_demo_shows_a_trade_off_and_gains_in_one_screen():
    command = [sys.executable, ROOT / "examples/demo.py"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment())
    lines = done.stdout.splitlines()
    assert len(lines) < 24 and max(map(len, lines)) <= 80
    assert "<= fidelity <=" in done.stdout
    rates = [figures(line)[1] for line in lines if line.startswith("  fidelity")]
    assert rates == sorted(set(rates)) and rates[-1] > 10 * rates[0]
    raw, purified = (figures(line)[-1] for line in lines if re.search(r"  0\.\d+$", line))
    assert purified > raw + 0.05
    at_once, ideal, decaying = (figures(line)[-1] for line in lines if line.endswith("bits/s"))
    assert (at_once, ideal, decaying) == (54.3, 58.7, 50.6)
    slots = [figures(line) for line in lines if re.match(r" +[\d.]+ to +[\d.]+ s ", line)]
    assert slots == [[0, 6.3], [6.3, 9.2], [9.2, 12.6]] and "7.96 pairs/s" in done.stdout


def test_each_way_of_sharing_key_is_best_by_its_own_figure(capsys):
    runpy.run_path(str(ROOT / "examples/share_key.py"), run_name="__main__")
    text = capsys.readouterr().out
    assert "bits/s" in text and "Amsterdam to Groningen" in text
    for best, name in enumerate(("Total", "Least", "Geometric mean")):
        row = figures(re.search(rf"(?m)^{name}.*", text)[0])
        assert row.pop(best) > max(row)


def test_the_surfnet_example_is_what_its_script_builds(tmp_path):
    script = shutil.copy(ROOT / "examples/build_surfnet.py", tmp_path)
    built = subprocess.check_output([sys.executable, script])
    assert json.loads(built) == json.loads(SURFNET.read_text())
