"""Memories that decay: refusals, advice, ids and warm starts. The optima are tested elsewhere."""

import math
from types import SimpleNamespace

import pytest

import bellflow
from bellflow import InvalidRequestError, build_network, build_request, v1
from bellflow.verification import verify
from bellflow_server import engine
from bellflow_server.engine import decay_advice
from bellflow_server.engine.to_instance import check_solve, instance_of
from bellflow_server.limits import Limits
from bellflow_server.solver.monitor import Monitor


def chain(capacities=(100, 100), coherence_time=1, **goal):
    links = [(f"n{at}", f"n{at + 1}", capacity, 0.99) for at, capacity in enumerate(capacities)]
    network = build_network(links, swap_success=0.5, coherence_time=coherence_time)
    return build_request(network, [("n0", f"n{len(links)}")], **(goal or {"total_rate": 1}))


def refused_fields(request, **settings):
    with pytest.raises(InvalidRequestError) as caught:
        engine.solve(request, **settings)
    return [violation.field for violation in caught.value.violations]


@pytest.mark.parametrize(
    ("name", "values"),
    [("coherence_time", (0, -1)), ("urgent_share", (0, 0.5)), ("swap_time", (-1e-9, 2e50))],
)
def test_a_value_out_of_range_is_named(name, values):
    for value in (*values, math.inf, math.nan):
        request = chain()
        setattr(request.problem.network, name, value)
        assert refused_fields(request) == [f"problem.network.{name}"]


def test_a_nodes_own_time_is_checked_and_needs_nesting():
    request = chain()
    network = request.problem.network
    network.ClearField("coherence_time")
    node = network.nodes.add(id="n1", coherence_time=0)
    assert refused_fields(request) == ["problem.network.nodes[0].coherence_time"]
    node.coherence_time = 1
    network.swapping = v1.Swapping.SWAPPING_AT_ONCE
    assert refused_fields(request) == ["problem.network.nodes[0].coherence_time"]


@pytest.mark.parametrize("name", ["urgent_share", "swap_time"])
def test_the_other_fields_need_a_coherence_time(name):
    request = chain()
    request.problem.network.ClearField("coherence_time")
    setattr(request.problem.network, name, 0.1)
    assert refused_fields(request) == [f"problem.network.{name}"]


def test_a_node_counts_twice_against_the_limit():
    assert engine.solve(chain(), limits=Limits(max_nested_nodes=6)).HasField("allocation")
    assert refused_fields(chain(), limits=Limits(max_nested_nodes=5)) == ["problem.network"]


@pytest.mark.parametrize("coherence_time", [5e-324, 1e-9, 1e308])
@pytest.mark.parametrize("capacity", [1e-200, 1, 1e200])
def test_extreme_times_and_rates_give_a_true_answer(coherence_time, capacity):
    request = chain((capacity, capacity, 0), coherence_time, objective="max_total_rate")
    request.problem.demands[0].target = "n2"
    result = engine.solve(request)
    assert result.status == v1.Status.STATUS_OPTIMAL
    wait = 2 / coherence_time * 1.5 / capacity
    if wait < 1e100:
        assert result.allocation.total_rate == pytest.approx(capacity / 4)
        assert result.allocation.max_loss == pytest.approx(wait - 2 * math.log(2.96 / 3))


def test_the_longest_swap_time_on_the_worst_memories_still_has_a_path():
    request = chain((100, 100, 50), coherence_time=1e-300, objective="max_total_rate")
    request.problem.network.swap_time = 1e50
    result = engine.solve(request)
    assert result.allocation.total_rate > 0
    assert verify(request, result).holds


def test_max_builds_is_the_least_that_erlang_allows():
    request = chain(objective="max_total_rate")
    request.problem.network.swap_time = 2
    request.problem.network.coherence_time = 1000
    for path in engine.solve(request).allocation.demands[0].paths:
        load = path.rate * (1.5 / 100 + 2) / 0.5

        def blocking(builds, load=load):
            terms = [load**count / math.factorial(count) for count in range(builds + 1)]
            return terms[-1] / sum(terms)

        assert blocking(path.max_builds) <= 0.01 < blocking(path.max_builds - 1)


def test_the_link_order_is_part_of_the_id_and_of_a_warm_start():
    request = chain(objective="max_total_rate")
    first = engine.solve(request).allocation
    paths = first.demands[0].paths
    assert sorted(list(path.link_order) for path in paths) == [[0, 1], [1, 0]]
    assert paths[0].id != paths[1].id
    request.warm_start.CopyFrom(first)
    assert not engine.solve(request).changes

    request.warm_start.demands[0].paths[0].link_order[:] = [1, 1]
    result = engine.solve(request)
    assert sorted(change.new_rate for change in result.changes) == [0, pytest.approx(12.5)]


def test_a_plan_for_ideal_memories_is_replaced_whole():
    request = chain(objective="max_total_rate")
    ideal = chain(objective="max_total_rate")
    ideal.problem.network.ClearField("coherence_time")
    request.warm_start.CopyFrom(engine.solve(ideal).allocation)
    result = engine.solve(request)
    assert sorted(change.old_rate for change in result.changes) == [0, 0, 50]
    assert verify(request, result).holds


def is_feasible(request):
    return engine.solve(request).HasField("allocation")


def test_each_remedy_makes_the_request_feasible():
    def asked():
        return chain((20, 10, 1000), 1, total_rate=0.1, min_fidelity=0.87)

    explanation = engine.solve(asked()).explanation
    advice = explanation.decay
    assert "Decay is the cause" in explanation.summary
    assert f"a coherence time of {advice.coherence_factor:g} s" in explanation.summary

    longer = asked()
    longer.problem.network.coherence_time *= advice.coherence_factor
    quicker = asked()
    assert advice.slow_links == ["0"]  # the slowest link opens, so nobody waits for it
    quicker.problem.network.links[0].capacity *= advice.capacity_factor
    calmer = asked()
    calmer.problem.network.urgent_share = advice.urgent_share
    assert advice.urgent_share < 0.25
    assert all(map(is_feasible, (longer, quicker, calmer)))


def test_the_advice_is_the_least_that_will_do():
    def asked(coherence_time=1):
        return chain(coherence_time=coherence_time, total_rate=1, max_loss=0.0368)

    explanation = engine.solve(asked()).explanation
    factor = explanation.decay.coherence_factor
    assert factor == pytest.approx(0.03 / (0.0368 + 2 * math.log(2.96 / 3)), rel=0.01)
    assert is_feasible(asked(factor)) and not is_feasible(asked(0.99 * factor))
    assert "`bellflow scan --least`" in explanation.summary


@pytest.mark.parametrize("proof_trials", [0, 6, 20])
def test_the_advice_stops_when_it_has_taken_as_long_as_the_proof(monkeypatch, proof_trials):
    """On a clock that each trial moves by a second. What was found by then must still hold."""
    trials = []

    def counted(variant):
        trials.append(variant)
        return instance_of(variant)

    clock = SimpleNamespace(monotonic=trials.__len__, thread_time=trials.__len__)
    monkeypatch.setattr(decay_advice, "_TINY", 0)
    monkeypatch.setattr(decay_advice, "time", clock)
    monkeypatch.setattr(decay_advice, "instance_of", counted)
    request = chain(total_rate=1, max_loss=0.0368)
    checked = check_solve(request, Limits(), lambda: None)
    explanation = v1.Explanation()
    decay_advice.advise(explanation, request.problem, checked, Monitor(), proof_trials)

    assert len(trials) == max(proof_trials, 1)
    assert "bellflow scan --least" in explanation.summary
    assert explanation.decay.HasField("coherence_factor") == (proof_trials > 0)
    if factor := explanation.decay.coherence_factor:
        assert is_feasible(chain(coherence_time=factor, total_rate=1, max_loss=0.0368))


def slow_pair(coherence_time=1, min_rate=1, **hardware):
    links = [("a", "b", 10, 0.95), ("b", "c", 10, 0.95)]
    network = build_network(links, swap_success=1, coherence_time=coherence_time, **hardware)
    return build_request(network, [("a", "c")], min_rate=min_rate, min_fidelity=0.8)


def test_a_verdict_under_decay_points_to_circuits_which_can_do_more():
    summary = engine.solve(slow_pair()).explanation.summary
    assert "This verdict is for nested swapping" in summary and "SWAPPING_CIRCUITS" in summary
    assert is_feasible(slow_pair(swapping="circuits"))


def test_advice_under_circuits():
    def asked(**changes):
        return slow_pair(**{"coherence_time": 0.1, "min_rate": 5, "qubits": 2} | changes)

    explanation = engine.solve(asked()).explanation
    advice = explanation.decay
    assert "Decay is the cause" in explanation.summary and "verdict" not in explanation.summary
    assert not advice.HasField("urgent_share")
    assert is_feasible(asked(coherence_time=0.1 * advice.coherence_factor))
    assert not is_feasible(asked(coherence_time=0.099 * advice.coherence_factor))
    quicker = asked()
    for name in advice.slow_links:
        quicker.problem.network.links[int(name)].capacity *= advice.capacity_factor
    assert is_feasible(quicker)

    # With ideal memories a pair still takes 0.15 s and the swap's time.
    assert not engine.solve(asked(swap_time=0.1)).explanation.HasField("decay")
    assert (
        "memories" not in engine.solve(asked(coherence_time=None, min_rate=9)).explanation.summary
    )


def test_a_full_urgent_limit_asks_for_a_greater_share_and_not_for_better_memories():
    explanation = engine.solve(chain(total_rate=29)).explanation
    assert sorted(explanation.bottleneck_links) == ["0", "1"]
    assert explanation.decay.urgent_share == 0.3
    assert not explanation.decay.HasField("coherence_factor")


def test_decay_is_not_blamed_for_what_ideal_memories_could_not_do():
    explanation = engine.solve(chain(total_rate=51)).explanation
    assert not explanation.HasField("decay")
    assert explanation.summary.endswith("Ideal memories would not be enough either.")


@pytest.mark.parametrize(("seconds", "names_decay"), [(1, True), (None, False)])
def test_a_demand_that_decay_leaves_unserved_is_told_so(seconds, names_decay):
    links = [("a", "b", 100, 0.99), ("b", "c", 100, 0.99)]
    network = bellflow.build_network(links, swap_success=0.5, coherence_time=seconds)
    floor = 0.975 if seconds else 0.985
    goal = {"objective": "max_total_rate", "min_fidelity": floor}
    result = engine.solve(bellflow.build_request(network, [("a", "c")], **goal))
    assert result.allocation.total_rate == 0
    assert ("as they wait" in result.warnings[-1]) == names_decay
