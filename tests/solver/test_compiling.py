import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

# Prints how many machine-code versions of the kernels are loaded, after warming up and after work.
PROGRAM = """
import sys
import numba
from bellflow_server.generate import random_request
from bellflow_server import engine
from tests.oracle.random_cases import random_models, random_request as small_request

def loaded():
    modules = [m for name, m in list(sys.modules.items()) if ".kernels." in name]
    kernels = {f for m in modules for f in vars(m).values() if numba.extending.is_jitted(f)}
    return sum(len(f.signatures) for f in kernels)

engine.warm_up()
before = loaded()
for problem in ("ors", "ors-mrc", "ommfair", "max-total-rate", "max-min-fair"):
    demands = 8 if "fair" in problem else 90
    engine.solve(random_request("erdos-renyi", 200, 0, problem=problem, demands=demands))
for seed in range(0, 124, 3):
    engine.solve(small_request(seed, **random_models(seed)))
print([before, loaded()])
"""


def test_no_solve_compiles_anything_after_the_warm_up():
    command, root = [sys.executable, "-c", PROGRAM], Path(__file__).parents[2]
    output = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert output.returncode == 0, output.stderr
    before, after = json.loads(output.stdout)
    assert 0 < before == after


ONE_KERNEL = """
import numpy as np
from bellflow_server.solver.pricing.kernels.heap import push

assert push(np.empty((2, 3)), 0, 1.0, 0.0, 0.0) == 1
print(sum(push.stats.cache_hits.values()))
"""


def cache_hits(folder):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", ONE_KERNEL]
    return int(subprocess.run(command, env=variables, capture_output=True, check=True).stdout)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_cache_file_is_written_again(tmp_path, suffix):
    assert cache_hits(tmp_path) == 0
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:60])
    assert (cache_hits(tmp_path), cache_hits(tmp_path)) == (0, 1)


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    assert cache_hits(tmp_path) == 0
    for path in list(tmp_path.rglob("*.nb?")):
        path.unlink()
        path.mkdir()  # even root cannot replace this with a file
    assert cache_hits(tmp_path) == 0


def test_highs_starts_no_threads_and_yields_to_a_caller_who_has():
    program = """
import os, sys, highspy, numpy as np
from bellflow_server.solver.highs import LinearProgram, empty_vectors
from bellflow_server.solver.monitor import Monitor

if sys.argv[1:]:
    theirs = highspy.Highs()
    theirs.silent()
    theirs.setOptionValue("threads", 3)
    theirs.maximize(theirs.addVariable(ub=1))
before = len(os.listdir("/proc/self/task"))
lp = LinearProgram(Monitor(), {})
lp.add_columns(np.ones(1), np.zeros(1), np.ones(1), empty_vectors(1))
assert lp.solve().objective == 1 and len(os.listdir("/proc/self/task")) == before
"""
    for arguments in ([], ["theirs"]):
        subprocess.run([sys.executable, "-c", program, *arguments], check=True)
