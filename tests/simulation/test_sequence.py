"""Runs of SeQUeNCe on plans that are written out here. .ci/simulate runs these."""

import dataclasses
import json
import sys

import pytest

import bellflow
from bellflow import v1
from tests.cli import support as cli
from tests.simulation.support import NESTED, assert_delivers, line, planned, saved

pytestmark = pytest.mark.simulate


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
    simulation = bellflow.simulate(request, planned(request, "abcd", 3), seconds=150)
    assert_delivers(simulation)
    assert any("cannot swap all at once" in note for note in simulation.notes)


def test_a_path_that_passes_a_node_twice():
    request = line("abxbc", swap_success=0.8, swapping=NESTED)
    result = planned(request, "abxbc", 3, [1, 3, 2])
    simulation = bellflow.simulate(request, result, seconds=150)
    assert_delivers(simulation)
    assert simulation.demands[0].paths[0].nodes == tuple("abxbc")
    assert any("passes twice" in note for note in simulation.notes)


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
    # Pairs that have decayed to nothing are still purified and delivered.
    decayed = bellflow.simulate(request, result, memories=3, coherence_time=1e-9, **options)
    assert decayed.demands[0].fidelity.delivered == pytest.approx(0.25)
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
    for words in ("$x$ [red]", "Planned bits/s", "Planned pairs/s", "scheduling of a shared link"):
        assert words in done.stdout
    assert f"{expected.demands[0].pair_rate.delivered:.1f} +/- " in done.stdout
    assert "Rate (bits/s)" in (tmp_path / "plot.svg").read_text()


def test_a_terminal_shows_progress(tmp_path, monkeypatch):
    request = line("ab")
    files = saved(tmp_path, request, planned(request, "ab", 10))
    monkeypatch.setattr(cli, "BELLFLOW", sys.executable)
    with cli.on_terminal("-m", "bellflow_server.cli", "simulate", *files) as screen:
        status, text = screen.finish()
    assert status == 0 and "Simulating" in text and "Planned fidelity" in text
