"""The way from plain Python to machine code. Each test has new processes, and an empty cache.

The solver's own kernels take a minute to compile, so most tests use toy kernels.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import bellflow
from bellflow import v1
from bellflow_server import engine
from bellflow_server.solver.compiling import cache
from tests.servers import has_ended, running_server, wait_until

ROOT = Path(__file__).parents[3]

PRELUDE = """
import json, math, sys, time, numpy as np, psutil, toys
from bellflow_server import engine
from bellflow_server.engine import start_up
from bellflow_server.solver import compiler
from bellflow_server.solver.compiling import cache
from bellflow_server.solver.model import LimitReached
from bellflow_server.solver.monitor import Monitor

compiled = []
engine.compilation.warm_up = toys.warm_up
engine.compilation.on_compiling = lambda: compiled.append(True)
start_up._WORTH_COMPILING = start_up._WORTH_LOADING

def solve(work, seconds=math.inf):
    switch = start_up.Switch(Monitor(time.monotonic() + seconds))
    try:
        return switch.run(work)
    except LimitReached:
        return switch.note_limit()

def count_far(seconds=math.inf):  # plain Python would outlast the test
    return solve(lambda: int(toys.count(np.zeros(1, np.int64), 2000)), seconds)

def say(*facts):
    print(json.dumps(facts), flush=True)
"""
COUNT_FAR = "say(count_far(), bool(compiled))"
TOTAL = 2_000_000_000
COMPILED = ([TOTAL, True], "")
LOADED = ([TOTAL, False], "")


@pytest.fixture
def cold(tmp_path):
    """The variables for a process with an empty cache, and no pin."""
    shutil.copy(Path(__file__).with_name("toys.py"), tmp_path)
    return {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "NUMBA_DISABLE_JIT": "0",
        "BELLFLOW_KERNELS": "",
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)]),
    }


def python(program, variables, *arguments):
    return subprocess.Popen(
        [sys.executable, "-c", program, *arguments],
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def outputs(process):
    """What it says, and its standard error."""
    said, errors = process.communicate()
    assert process.returncode == 0, errors
    return json.loads(said), errors


def run(program, variables):
    return outputs(python(PRELUDE + program, variables))


def test_a_small_request_needs_no_numba_and_no_other_process(cold):
    program = f"""
import json, sys, bellflow, psutil
request = bellflow.read_request({str(ROOT / "examples/surfnet.json")!r})
result = bellflow.Client.in_process().solve(request, timeout=60)
print(json.dumps([result.status, "numba" in sys.modules, len(psutil.Process().children())]))
"""
    assert outputs(python(program, cold)) == ([v1.Status.STATUS_OPTIMAL, False, 0], "")


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_script_that_ran_out_of_time_leaves_its_second_run_nothing_to_compile(cold):
    """Machine code is all or nothing, so a cache that lacks one kernel is as good as empty."""
    assert engine.warm_up()
    nearly_full = Path(cold["NUMBA_CACHE_DIR"], "bellflow", cache.NAME)
    shutil.copytree(cache.folder(), nearly_full, ignore=shutil.ignore_patterns("*pdhg_steps*"))
    program = """
import json, sys, bellflow
from bellflow_server import engine
from bellflow_server.generate import random_request
compiled = []
engine.compilation.on_compiling = lambda: compiled.append(True)
request = random_request("erdos-renyi", 100, 0, problem="max-total-rate", demands=10)
request.problem.network.swapping = bellflow.v1.Swapping.SWAPPING_NESTED
result = bellflow.Client.in_process().solve(request, timeout=float(sys.argv[1]))
print(json.dumps([result.status, list(result.warnings), bool(compiled)]))
"""
    (status, warnings, _), errors = outputs(python(program, cold, "1"))
    assert status != v1.Status.STATUS_OPTIMAL
    assert "`bellflow compile`" in warnings[-1]
    assert "finishing its compiling" in errors
    second_run = outputs(python(program, cold, "100"))
    assert second_run == ([v1.Status.STATUS_OPTIMAL, [], False], "")

    command = [sys.executable, "-m", "bellflow_server.cli", "compile"]
    done = subprocess.run(command, env=os.environ | cold, capture_output=True, text=True)
    assert done.returncode == 0
    assert done.stderr.startswith(f"The searches are compiled, in {cold['NUMBA_CACHE_DIR']}")


@pytest.mark.slow
def test_with_no_writable_cache_a_program_ends_without_waiting_for_the_compiler(cold, tmp_path):
    """This compiler would never finish."""
    (tmp_path / "endless.py").write_text("import time\ndef warm_up():\n    time.sleep(600)")
    program = """
import endless
engine.compilation.warm_up = endless.warm_up
cache.folder = lambda: None
count_far(0.2)
while not psutil.Process().children():
    time.sleep(0.01)
say(psutil.Process().children()[0].pid)
"""
    (pid,), errors = run(program, cold | {"TMPDIR": str(tmp_path)})
    assert errors == ""
    assert not psutil.pid_exists(pid) or has_ended(psutil.Process(pid))
    assert not list(tmp_path.glob("tmp*"))


@pytest.mark.slow
def test_with_no_writable_cache_a_slow_solve_still_gets_machine_code(cold):
    assert run("cache.folder = lambda: None\n" + COUNT_FAR, cold) == COMPILED


@pytest.mark.slow
def test_machines_with_different_cpus_share_a_cache(cold):
    other_machine = cold | {"NUMBA_CPU_NAME": "generic"}
    assert [run(COUNT_FAR, each) for each in (cold, other_machine)] == [COMPILED, COMPILED]
    assert [run(COUNT_FAR, each) for each in (cold, other_machine)] == [LOADED, LOADED]


@pytest.mark.slow
def test_where_python_would_raise_or_overflow_machine_code_answers(cold):
    logarithm = "say(solve(lambda: str(toys.logarithm(0.0))))"
    square = "say(solve(lambda: toys.square(np.array([2**20], np.int32))))"
    assert run(logarithm, cold) == (["-inf"], "")
    assert run(square, cold) == ([2**40], "")


@pytest.mark.slow
def test_a_truncated_cache_file_is_written_again(cold, tmp_path):
    assert run(COUNT_FAR, cold) == COMPILED
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:60])
    assert run(COUNT_FAR, cold) == COMPILED
    assert run(COUNT_FAR, cold) == LOADED


@pytest.mark.slow
@pytest.mark.parametrize("mishap", ["sys.executable = '/nonexistent'", "cache.NAME = 'older'"])
def test_where_no_other_process_can_compile_its_own_does(cold, tmp_path, mishap):
    (total, _), errors = run(f"{mishap}\n{COUNT_FAR}", cold)
    assert total == TOTAL
    assert "for this process alone" in errors
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_a_numba_that_refuses_the_tuning_compiles_without_it(cold, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("""
import numba
njit = numba.njit
numba.njit = lambda *a, **k: njit(*a, **k, **({"_withdrawn": 1} if "_nrt" in k else {}))
""")
    (total, _), errors = run(COUNT_FAR, cold)
    assert total == TOTAL
    assert "for this process alone" in errors


@pytest.mark.slow
def test_a_held_clock_waits_for_the_compiler(cold):
    assert run("engine.hold_clocks()\nsay(count_far(0.3), bool(compiled))", cold) == COMPILED


@pytest.mark.slow
def test_a_child_forked_while_its_parent_compiles_gets_machine_code_too(cold):
    program = """
import multiprocessing
count_far(0.2)
with multiprocessing.get_context("fork").Pool(1) as pool:
    say(pool.apply(count_far))
"""
    assert run(program, cold)[0] == [TOTAL]


@pytest.mark.slow
def test_ctrl_c_leaves_no_process(cold):
    with python(PRELUDE + COUNT_FAR, cold) as program:
        compilers = wait_until(psutil.Process(program.pid).children, "a compiler's process")
        program.send_signal(signal.SIGINT)
        assert "finishing" not in program.stderr.read()
    assert all(map(has_ended, compilers))


@pytest.mark.slow
def test_a_server_answers_with_a_numba_that_cannot_even_be_imported(cold, tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('made for another NumPy')")
    request = bellflow.read_request(ROOT / "examples/paper.json")
    with running_server(env=cold) as server, bellflow.Client(server.address) as client:
        wait_until(lambda: "cannot be compiled" in server.log(), "a warning")
        assert client.solve(request).status == v1.Status.STATUS_OPTIMAL
        assert not server.events("compiled")


@pytest.mark.slow
def test_a_new_server_answers_while_one_process_compiles_and_leaves_none(cold):
    request = bellflow.read_request(ROOT / "examples/paper.json")
    with running_server(env=cold) as server, bellflow.Client(server.address) as client:
        assert client.solve(request).status == v1.Status.STATUS_OPTIMAL
        assert server.events("compiling") and not server.events("compiled")
        (compiler,) = wait_until(lambda: compilers_of(server), "a compiler's process")
    wait_until(lambda: has_ended(compiler), "the compiler to end", timeout=60)


def compilers_of(server):
    """It belongs to whichever worker asked first, which may be a spare one."""
    workers = [psutil.Process(event["pid"]) for event in server.events("worker_ready")]
    return [child for worker in workers for child in worker.children()]
