import json
import subprocess
import sys

# Prints how many machine-code versions of the kernels are loaded, after warming up and after work.
PROGRAM = """
import sys
import numba
from bellflow_server.generate import random_request
from bellflow_server import engine

def loaded():
    modules = [m for name, m in list(sys.modules.items()) if ".solver.kernels." in name]
    kernels = {f for m in modules for f in vars(m).values() if numba.extending.is_jitted(f)}
    return sum(len(f.signatures) for f in kernels)

engine.warm_up()
before = loaded()
for problem in ("ors", "ors-mrc", "ommfair", "max-total-rate", "max-min-fair"):
    demands = 8 if "fair" in problem else 90
    engine.solve(random_request("erdos-renyi", 200, 0, problem=problem, demands=demands))
print([before, loaded()])
"""


def test_no_solve_compiles_anything_after_the_warm_up():
    output = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert output.returncode == 0, output.stderr
    before, after = json.loads(output.stdout)
    assert 0 < before == after
