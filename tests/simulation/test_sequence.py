"""Runs of SeQUeNCe on plans that are written out here. .ci/simulate runs these."""

import dataclasses
import json
import math
import sys

import pytest

import bellflow
from bellflow import v1
from tests.cli import support as cli
from tests.simulation.support import (
    NESTED,
    Builds,
    assert_delivers,
    assert_near,
    fidelity_of,
    line,
    planned,
    saved,
)

pytestmark = pytest.mark.simulate


@pytest.mark.parametrize("order", [None, [1]])
def test_two_equal_links_with_one_memory(order):
    request = line("abc", 0.97, 1, swapping=NESTED if order else None)
    result = planned(request, "abc", 10, order)
    simulation = bellflow.simulate(request, result, memories=1, coherence_time=0.5, seconds=400)
    (demand,) = simulation.demands
    assert_near(demand.rate, 10 * 2 / 3, within=0.5)
    # With SeQUeNCe's own meaning of T, it would be 0.037 lower.
    assert_near(demand.fidelity, fidelity_of(0.96**2 * 10 / (10 + 2 / 0.5)), within=0.015)
    assert demand.verdict == "short of rate and fidelity"
    assert "solve --coherence-time" in simulation.conclusion
    assert {node.id: node.memories for node in simulation.nodes} == {"a": 1, "b": 2, "c": 1}


def test_two_memories_of_half_a_second_give_no_key():
    request = line("abc", 0.97, 1)
    result = planned(request, "abc", 10)
    result.allocation.measure = v1.Measure.MEASURE_SECRET_KEY
    (demand,) = bellflow.simulate(request, result, memories=2, coherence_time=0.5).demands
    # A pair is first or second in its queue, with equal chances.
    wait = 10 / (10 + 2 / 0.5)
    assert_near(demand.fidelity, fidelity_of(0.96**2 * (wait + wait**2) / 2), within=0.03)
    assert demand.rate.delivered == 0


@pytest.mark.parametrize("builds", [None, Builds(1)])
@pytest.mark.parametrize("fidelity", [0.99, 0.3, 1])
def test_a_pair_that_never_waits_never_decays(fidelity, builds):
    request = line("ab", fidelity, capacity=1, coherence_time=0.01, swap_time=5)
    assert_delivers(bellflow.simulate(request, planned(request, "ab", 1, [], builds=builds)))


@pytest.mark.parametrize(("right_first", "decay"), [(set(), 1 + 5), ({1}, 5 + 0)])
def test_one_build_at_a_time_is_a_renewal_process(right_first, decay):
    nodes = [v1.Node(id="a", coherence_time=1), v1.Node(id="b", coherence_time=0.2)]
    request = line("abc", 0.97, capacity=20, nodes=nodes, swap_time=0.03)
    result = planned(request, "abc", 5, [1], builds=Builds(1, right_first))
    simulation = bellflow.simulate(request, result, seconds=600)
    (demand,) = simulation.demands
    # An opening, the urgent pair and the swap.
    assert_near(demand.rate, 0.5 / (1 / 10 + 1 / 20 + 0.03), within=0.25)
    werner = 0.96**2 * 20 / (20 + decay) * math.exp(-(1 + 0) * 0.03)
    assert_near(demand.fidelity, fidelity_of(werner), within=0.012)
    assert [node.coherence_time for node in simulation.nodes] == [1, 0.2, None]


def test_memories_limit_the_builds_and_too_few_in_the_rules_draw_a_warning():
    request = line("abc", capacity=20, coherence_time=1)
    result = planned(request, "abc", 5, [1], builds=Builds(4))
    capped = bellflow.simulate(request, result, memories=2, seconds=40)
    assert (capped.warnings, capped.nodes[0].memories) == ((), 2)
    result.allocation.plans[0].memories = 3
    free = bellflow.simulate(request, result, seconds=40)
    assert free.warnings == ("node 'a' used 4 memories, but its rules ask for only 3",)


def test_a_run_too_short_for_its_builds_draws_a_warning():
    request = line("abc", coherence_time=10, swap_time=0.1)
    result = planned(request, "abc", 1000, [1], builds=Builds(250))
    (warning,) = bellflow.simulate(request, result, seconds=0.2).warnings
    assert "first builds may not finish" in warning


@pytest.mark.parametrize("protocol", ["PROTOCOL_BBPSSW", "PROTOCOL_DEJMPS"])
def test_noisy_rounds_and_noisy_swaps(protocol):
    purification = v1.Purification(protocol=protocol, max_rounds=3, round_werner=0.98)
    nodes = [v1.Node(id="b", swap_werner=0.95)]
    request = line("abc", 0.85, 1, nodes=nodes, purification=purification, swapping=NESTED)
    result = planned(request, "abc", 1, [1], [3, 1])
    simulation = bellflow.simulate(request, result, memories=8, seconds=30)
    fidelity = simulation.demands[0].fidelity
    assert fidelity.delivered == pytest.approx(fidelity.planned, abs=1e-9)
    assert any("round_werner" in note for note in simulation.notes)


def test_swaps_at_once():
    request = line("abcd", swap_success=0.8)
    result = planned(request, "abcd", 3)
    assert_delivers(bellflow.simulate(request, result, seconds=500))
    # With one memory, each attempt waits for the slowest of the three links.
    (demand,) = bellflow.simulate(request, result, memories=1, seconds=500).demands
    assert_near(demand.rate, 3 / (1 + 1 / 2 + 1 / 3), within=0.2)


def test_a_path_that_passes_a_node_twice():
    request = line("abxbc", swap_success=0.8, swapping=NESTED)
    result = planned(request, "abxbc", 3, [1, 3, 2])
    simulation = bellflow.simulate(request, result, seconds=500)
    assert_delivers(simulation)
    assert simulation.demands[0].paths[0].nodes == tuple("abxbc")


def test_few_and_decaying_memories_cost_rate_and_fidelity():
    request = line("abcde", swapping=NESTED)
    result = planned(request, "abcde", 10, [1, 3, 2])
    demand = bellflow.simulate(request, result, memories=1, coherence_time=1, seconds=20).demands[0]
    assert 0 < demand.rate.delivered < demand.rate.planned - 4 * demand.rate.error
    assert 0.25 < demand.fidelity.delivered < demand.fidelity.planned - 4 * demand.fidelity.error


def test_the_seed_decides_and_the_unit_of_time_does_not():
    def run(seed, rate):
        request = line("abc", capacity=1e15)
        options = {"seconds": 100 / rate, "coherence_time": 50 / rate, "seed": seed, "memories": 4}
        path = (
            bellflow.simulate(request, planned(request, "abc", rate), **options).demands[0].paths[0]
        )
        return path.pairs, round(path.fidelity.delivered, 9)

    assert run(1, 1) == run(1, 2**40) == run(1, 2**-30) != run(2, 1)


def test_paths_that_cannot_be_sampled_draw_warnings():
    purification = v1.Purification(protocol="PROTOCOL_BBPSSW", max_rounds=2)
    request = line("ab", purification=purification)
    result, heard = planned(request, "ab", 1, rounds=[2]), []
    options = {"seconds": 20, "on_warning": heard.append}
    starved = bellflow.simulate(request, result, memories=2, **options)
    assert "too slow to sample" in heard[0] and "at least 3 memories" in heard[1]
    assert starved.warnings == tuple(heard) and starved.demands[0].rate.delivered == 0
    # A first pair that has decayed to nothing is still purified, with a fresh one. That takes
    # the fresh one's F to (1 + 2F) / 6.
    decayed = bellflow.simulate(request, result, memories=3, coherence_time=1e-9, **options)
    assert decayed.demands[0].fidelity.delivered == pytest.approx((1 + (1 + 2 * 0.95) / 3) / 6)
    request.problem.network.links[0].capacity = 0
    assert bellflow.simulate(request, result, **options).demands[0].rate.delivered == 0
    assert "link 'ab' is down" in heard[-1]


def test_the_callers_own_use_of_sequence_is_left_alone():
    from sequence.kernel.quantum_manager import QuantumManager

    def interrupt(_):
        raise KeyboardInterrupt

    request = line("ab")
    with pytest.raises(KeyboardInterrupt):
        bellflow.simulate(request, planned(request, "ab", 1), on_progress=interrupt)
    assert QuantumManager.get_active_formalism() == "ket_vector"


def test_the_command(tmp_path):
    request = line("abc")
    result = planned(request, "abc", 10)
    name = "$x$ [red]\x1b[2J"
    request.problem.demands[0].id = result.allocation.demands[0].id = name
    for plan in result.allocation.plans:
        for rule in plan.deliver:
            rule.demand = name
    result.allocation.measure = v1.Measure.MEASURE_SECRET_KEY
    files = saved(tmp_path, request, result)
    flags = ["--seconds", 5, "--memories", 4, "--coherence-time", 20, "--seed", 3]
    expected = bellflow.simulate(request, result, seconds=5, memories=4, coherence_time=20, seed=3)

    done = cli.run("simulate", *files, *flags, "--json")
    assert json.loads(done.stdout) == json.loads(json.dumps(dataclasses.asdict(expected)))
    assert "too slow to sample" in done.stderr

    done = cli.run("simulate", *files, *flags, "--plot", tmp_path / "plot.svg")
    assert done.exit_code == 0 and "\x1b" not in done.output
    for words in ("$x$ [red]", "Planned bits/s", "Planned pairs/s", "Most memories used"):
        assert words in done.stdout
    assert f"{expected.demands[0].pair_rate.delivered:.1f} +/- " in done.stdout
    assert "Rate (bits/s)" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    ("order", "flags"),
    [
        (None, []),
        (None, ["--swapping", "at-once"]),
        ([2, 1], []),
        ([2, 1], ["--swapping", "nested", "--swap-time", 0.01]),
    ],
)
def test_any_ideal_plan_can_be_tried_on_decaying_memories(order, flags, tmp_path):
    request = line("abcd", swap_success=1)
    files = saved(tmp_path, request, planned(request, "abcd", 10, order))
    done = cli.run("simulate", *files, "--coherence-time", 1, "--seconds", 20, *flags)
    assert done.exit_code == 0 and done.stdout.startswith("The demand fell short of the plan.")
    assert "`solve --coherence-time`" in done.stdout


def test_a_log_shows_progress(tmp_path, monkeypatch):
    request = line("ab")
    files = saved(tmp_path, request, planned(request, "ab", 10))
    assert cli.run("simulate", *files).stderr == ""
    monkeypatch.setattr("bellflow_server.cli.simulate._SECONDS_BETWEEN_LINES", 0)
    assert cli.run("simulate", *files).stderr.endswith("Simulating: 95%\nSimulating: 100%\n")


def test_a_terminal_shows_progress(tmp_path, monkeypatch):
    request = line("ab")
    files = saved(tmp_path, request, planned(request, "ab", 10))
    monkeypatch.setattr(cli, "BELLFLOW", sys.executable)
    with cli.on_terminal("-m", "bellflow_server.cli", "simulate", *files) as screen:
        status, text = screen.finish()
    assert status == 0 and "Simulating" in text and "Planned fidelity" in text
