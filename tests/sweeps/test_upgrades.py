"""Upgrade sweeps against applying each upgrade by hand, and solving cold."""

import math

import pytest

from bellflow import InvalidRequestError, build_network, build_request, v1
from bellflow_server import engine
from tests.oracle.random_cases import random_models, random_request
from tests.oracle.random_circuits import random_circuit_request
from tests.oracle.random_decay import random_decay_request
from tests.sweeps.support import members, tutorial

INFEASIBLE = v1.Status.STATUS_INFEASIBLE


def upgrades(request, **fields):
    sweep = engine.sweep(
        v1.SweepRequest(problem=request.problem, kind="SWEEP_KIND_UPGRADES", **fields)
    )
    assert sweep.status == v1.Status.STATUS_OPTIMAL, sweep.warnings
    return sweep


def listed(request, **fields):
    return [(members(case), pytest.approx(case.rate)) for case in upgrades(request, **fields).cases]


def resources(request):
    """Each link, and each node with a capacity or qubits, by the name that `members` gives it."""
    network = request.problem.network
    links = {link.id or str(index): link for index, link in enumerate(network.links)}
    limited = (node for node in network.nodes if node.HasField("capacity") or node.qubits)
    return links | {f"node {node.id}": node for node in limited}


def with_every_nodes_qubits_listed(request):
    copy = v1.SolveRequest(problem=request.problem)
    network = copy.problem.network
    if network.qubits:
        ends = {end for link in network.links for end in (link.source, link.target)}
        network.nodes.extend(v1.Node(id=end) for end in ends - {node.id for node in network.nodes})
        for node in network.nodes:
            node.qubits = node.qubits or network.qubits
    return copy


def by_hand(request, names, factor):
    copy = v1.SolveRequest(problem=request.problem)
    for name in names:
        resource = resources(copy)[name]
        if getattr(resource, "qubits", 0):
            resource.qubits = math.ceil(resource.qubits * factor)
            continue
        for each in (resource, *getattr(resource, "settings", ())):
            each.capacity *= factor
    return engine.solve(copy, figures_only=True)


def score(problem, result):
    """What the objective maximises, weightiest first. It shares no code with the sweep."""
    if result.status == INFEASIBLE:
        why = result.explanation
        levels = [len(level.blocked_demands) for level in result.certificate.refutation]
        least = {d.id or str(n): d.min_rate for n, d in enumerate(problem.demands)}
        missed = [each for each in why.missed_floors if least[each.demand]]
        if problem.requirement.min_rate or not missed:
            missed = why.missed_floors
        gaps = sum(each.best_fidelity - each.min_fidelity for each in missed)
        gaps *= not why.achievable_share
        return [0, any(levels) + sum(levels[:-1]), why.achievable_share, gaps]
    assert result.status == v1.Status.STATUS_OPTIMAL
    rates = [served.rate for served in result.allocation.demands]
    pairs = [(rate, each.weight or 1) for rate, each in zip(rates, problem.demands, strict=True)]
    objective = v1.Objective.Name(problem.objective or 1).removeprefix("OBJECTIVE_")
    head = [1, result.allocation.min_fidelity if objective == "MAX_FIDELITY" else 0, 0]
    if objective == "MAX_MIN_FAIR" or problem.requirement.fair_rates:
        return head + sorted(rate / weight for rate, weight in pairs)
    if objective == "PROPORTIONAL_FAIR":
        served = sum(weight for rate, weight in pairs if rate)
        mean = math.prod(rate ** (weight / served) for rate, weight in pairs if rate)
        return [1, 0, served, mean if served else 0]
    return [*head, sum(rate * weight for rate, weight in pairs)]


def gain(before, after, tolerance):
    """The first entry that differs, negated so that more is better, and by how much; or None."""
    for index, (old, new) in enumerate(zip(before, after, strict=False)):
        if not math.isclose(old, new, rel_tol=tolerance):
            return (-index, new - old) if new > old else None
    return None


def check(request, factor=2):
    """Hold a sweep to all that it promises. Returns its cases."""
    cases = upgrades(request, factor=factor).cases
    request = with_every_nodes_qubits_listed(request)

    def solved(names):
        return score(request.problem, by_hand(request, names, factor))

    base = solved([])
    for case in cases:
        names = members(case)
        figures = solved(names)
        if case.status == INFEASIBLE:
            assert figures[0] == 0 and case.achievable_share == pytest.approx(figures[2])
        else:
            assert figures[0] == 1 and case.fidelity == pytest.approx(figures[1])
            assert case.rate == pytest.approx(figures[3 + case.position], rel=1e-5)
        assert gain(base, figures, 1e-8)
        for needed in names if len(names) > 1 else ():
            without = solved([name for name in names if name != needed])
            assert gain(without, figures, 1e-8), f"{needed} is needless in {names}"

    alone = {name: gain(base, solved([name]), 2e-5) for name in resources(request)}
    gainers = {name: found for name, found in alone.items() if found}
    assert set(gainers) <= {members(case)[0] for case in cases if len(members(case)) == 1}
    everything = solved(resources(request))
    if utmost := gain(base, everything, 2e-5):
        first = solved(members(cases[0]))
        rank, amount = gain(base, first, 1e-6)
        assert rank >= utmost[0]
        if first[0] == 0:
            assert first == pytest.approx(everything)
        elif base[0] == 1:
            each = amount / len(members(cases[0]))
            assert all(found <= (rank, each * (1 + 1e-4)) for found in gainers.values())
    return cases


def strained(request, seed):
    """Every third request gets less capacity, so that many are infeasible."""
    if seed % 3 == 1:
        for link in request.problem.network.links:
            for each in (link, *link.settings):
                each.capacity *= (0.6, 0.3)[seed % 2]
    return request


def check_all(requests):
    """Returns how many upgrades of each sort were checked."""
    cases = [case for request in requests for case in check(request)]
    return {
        "alone": sum(len(members(case)) == 1 for case in cases),
        "groups": sum(len(members(case)) > 1 for case in cases),
        "nodes": sum(bool(case.nodes) for case in cases),
        "short": sum(case.status == INFEASIBLE for case in cases),
    }


def test_random_upgrades_give_their_figures_and_no_single_link_beats_the_best():
    assert all(check_all(strained(random_request(seed), seed) for seed in range(11)).values())


@pytest.mark.slow
def test_so_they_do_under_every_model():
    requests = (
        strained(random_request(seed, **random_models(seed)), seed) for seed in range(0, 124, 3)
    )
    assert min(check_all(requests).values()) > 1


@pytest.mark.slow
def test_so_they_do_when_memories_decay():
    assert (
        check_all(strained(random_decay_request(seed), seed) for seed in (0, 13, 26, 39, 49, 52))[
            "alone"
        ]
        > 5
    )


@pytest.mark.slow
def test_so_they_do_under_circuits():
    counts = check_all(strained(random_circuit_request(seed), seed) for seed in range(10))
    assert counts["alone"] > 5 and counts["nodes"] > 1


@pytest.mark.parametrize("factor", [1.1, 2])
def test_a_hub_gains_by_qubits_which_are_rounded_up(factor):
    """Two circuits cross at the hub, and each needs two of its qubits. Alone, one gives 100 / 3."""
    links = [("hub", end, 100, 1) for end in "abcd"]
    network = build_network(links, swap_success=0.5, qubits=2)
    request = build_request(network, [("a", "b"), ("c", "d")], objective="max_total_rate")
    of_hub = [case.rate for case in check(request, factor) if members(case) == ["node hub"]]
    assert of_hub == ([pytest.approx(200 / 3)] if factor == 2 else [])
    request.problem.network.qubits = 3
    assert (["node hub"], 200 / 3) in listed(request, factor=factor)


def test_links_in_series_are_one_upgrade():
    assert listed(tutorial()) == [(["0", "1", "3", "4"], 200)]
    assert by_hand(tutorial(), ["1"], 10).allocation.total_rate == pytest.approx(100)
    check(tutorial(), factor=10)


def chain(*capacities, fidelity=1, **keywords):
    links = [(f"n{n}", f"n{n + 1}", each, fidelity) for n, each in enumerate(capacities)]
    return build_network(links, swap_success=1, **keywords), [("n0", f"n{len(links)}")]


def test_a_link_with_room_to_spare_joins_the_one_that_is_full():
    request = build_request(*chain(100, 110, 900), objective="max_total_rate")
    assert listed(request) == [(["0", "1"], 200), (["0"], 110)]


def test_the_best_gain_for_each_member_comes_first_and_groups_that_can_grow_apart_stay_apart():
    links = [("a", "b", 30, 1), ("b", "c", 30, 1), ("d", "e", 20, 1)]
    links += [("f", "g", 8, 1), ("g", "h", 8, 1)]
    network = build_network(links, swap_success=1)
    request = build_request(
        network, [("a", "c"), ("d", "e"), ("f", "h")], objective="max_total_rate"
    )
    assert listed(request) == [(["2"], 78), (["0", "1"], 88), (["3", "4"], 66)]


def test_a_node_grows_with_its_links():
    nodes = [v1.Node(id="n1", capacity=200)]
    request = build_request(*chain(100, 500, nodes=nodes), objective="max_total_rate")
    assert listed(request) == [(["0", "node n1"], 200)]


def test_settings_grow_with_their_link():
    network, demands = chain(100, fidelity=0.8)
    network.links[0].settings.add(id="slow", capacity=10, fidelity=0.99)
    request = build_request(network, demands, objective="max_total_rate", min_fidelity=0.9)
    assert listed(request, factor=3) == [(["0"], 30)]


def test_links_that_are_not_in_use_can_raise_the_fidelity():
    links = [("a", "b", 100, 0.8), ("a", "m", 6, 0.99), ("m", "b", 6, 1)]
    request = build_request(build_network(links, swap_success=1), [("a", "b")], total_rate=10)
    best, other = check(request)
    assert (members(best), best.fidelity, best.rate) == (["1", "2"], pytest.approx(0.99), 12)
    assert (members(other), other.fidelity_gain, other.rate_gain) == (["0"], 0, pytest.approx(100))


def test_tied_demands_must_all_be_raised_to_raise_the_least():
    network = build_network([("a", "b", 5, 1), ("c", "d", 5, 1)], swap_success=1)
    request = build_request(network, [("a", "b"), ("c", "d")], objective="max_min_fair")
    found = [(members(case), case.position) for case in check(request)]
    assert found == [(["0", "1"], 0), (["0"], 1), (["1"], 1)]


def test_an_infeasible_request_is_made_feasible_by_as_few_as_it_takes():
    sweep = upgrades(build_request(*chain(10, 12, 14, 90), total_rate=13))
    assert (sweep.base.status, sweep.base.achievable_share) == (INFEASIBLE, pytest.approx(10 / 13))
    assert sweep.explanation.bottleneck_links == ["0"]
    best, short = sweep.cases
    assert (members(best), best.rate) == (["0", "1"], pytest.approx(14))
    assert not best.HasField("rate_gain")
    assert (members(short), short.achievable_share) == (["0"], pytest.approx(12 / 13))


def test_a_mean_that_leaves_a_demand_out_is_given_once_the_request_is_feasible():
    network = build_network([("a", "b", 10, 1), ("c", "d", 0, 1)], swap_success=1)
    demands = [("a", "b"), ("c", "d")]
    request = build_request(network, demands, objective="proportional_fair", total_rate=15)
    (case,) = upgrades(request).cases
    assert (case.rate, case.cut_off) == (pytest.approx(20), [])


def test_or_else_the_nearest_comes_first():
    nearest = check(build_request(*chain(10, 12, 14, 90), total_rate=50))[0]
    assert (members(nearest), nearest.achievable_share) == (["0", "1", "2"], pytest.approx(0.4))


def test_what_gains_nothing_is_not_listed():
    network, _ = chain(10, 10)
    capped = v1.Demand(source="n0", target="n2", max_rate=10)
    assert listed(build_request(network, [capped], objective="max_total_rate")) == []


def test_a_quicker_link_shortens_waits_though_it_is_not_full():
    network, demands = chain(100, 1000, fidelity=0.99, coherence_time=0.1)
    request = build_request(network, demands, total_rate=1)
    base = engine.solve(request).allocation
    assert [link.id for link in base.links if link.saturated] == ["0"]
    best = check(request)[0]
    assert members(best) == ["1"]
    # Link 1 is made second. The wait for it, k / capacity with k = 1.5, costs 2 / T a second.
    werner = ((4 * 0.99 - 1) / 3) ** 2 * math.exp(-2 / 0.1 * 1.5 / 2000)
    assert best.fidelity == pytest.approx((1 + 3 * werner) / 4)


def test_quicker_links_can_meet_a_floor_that_decay_puts_out_of_reach():
    network, demands = chain(100, 100, 100, coherence_time=1)
    request = build_request(network, demands, objective="max_total_rate", min_rate=1)
    request.problem.requirement.max_loss = 0.035  # two waits cost 0.03 each, or half of that
    best, *others = check(request)
    assert (len(best.links), best.status) == (2, v1.Status.STATUS_OPTIMAL)
    assert any(len(case.links) == 1 and case.status == INFEASIBLE for case in others)


def test_tolerances_are_unused():
    loose = v1.Options(epsilon=5, rate_tolerance=0.9, method="METHOD_EXPANDED_GRAPH")
    assert listed(tutorial(), options=loose) == [(["0", "1", "3", "4"], 200)]


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({"kind": 0}, "kind is missing"),
        ({"kind": 9}, "kind is 9"),
        *(({"factor": bad}, "factor is") for bad in (0, 1, -2, 1e7, math.inf, math.nan)),
        ({"kind": "SWEEP_KIND_LINK_FAILURES", "factor": 2}, "factor is only for upgrades"),
        ({"total_time_limit": {"seconds": -1}}, "total_time_limit is -1"),
        ({"options": {"time_limit": {"seconds": -1}}}, "options.time_limit is -1"),
        ({"problem": None}, "problem is missing"),
    ],
)
def test_a_bad_request_names_its_field(fields, fault):
    given = {"problem": tutorial().problem, "kind": "SWEEP_KIND_UPGRADES"} | fields
    with pytest.raises(InvalidRequestError, match=fault) as raised:
        engine.sweep(v1.SweepRequest(**given))
    assert raised.value.violations[0].field == fault.split()[0]


def test_a_capacity_too_large_to_double_does_not_spoil_the_sweep():
    links = [("a", "b", 1e308, 0.98), ("b", "c", 100, 0.98)]
    nodes = [v1.Node(id="b", capacity=1e308)]
    network = build_network(links, nodes=nodes, swap_success=0.5)
    request = build_request(network, [("a", "c")], objective="max_total_rate")
    assert listed(request) == [(["1"], 100)]
