"""Chains come back out of the rules as they went in, and rules that make none are refused."""

import math
import random

import pytest

import bellflow
from bellflow import v1
from bellflow.simulation._chains import Swap
from bellflow.simulation._hardware import Hardware
from bellflow.simulation._reading import read_chains
from tests.oracle import cases
from tests.oracle.random_cases import random_models, random_request
from tests.simulation.support import NESTED, Builds, line, planned, purified, swap_spans

DEJMPS = v1.Purification(protocol="PROTOCOL_DEJMPS", max_rounds=3, round_werner=0.99)


def chains_of(request, result):
    return read_chains(Hardware(request.problem), result.allocation.plans)


def random_walk(rng):
    """Among few nodes, so that it often passes one twice and crosses a link twice."""
    walk = "a"
    for _ in range(rng.randint(0, 8)):
        walk += rng.choice([node for node in "bcde" if node != walk[-1]])
    return walk + "z"


@pytest.mark.parametrize("seed", range(20))
def test_any_tree_on_any_walk_is_read_back(seed):
    rng = random.Random(seed)
    for _ in range(15):
        walk = random_walk(rng)
        nodes = [v1.Node(id=node, swap_success=rng.uniform(0.3, 0.9)) for node in "bcde"]
        request = line(walk, 0.9, nodes=nodes, purification=DEJMPS, swapping=NESTED)
        order = rng.sample(range(1, len(walk) - 1), len(walk) - 2)
        rounds = [rng.randint(0, 3) for _ in walk[1:]]
        result = planned(request, walk, 7, order, rounds)
        for plan in result.allocation.plans:
            for rules in (plan.generate, plan.purify, plan.swap):
                rules.sort(key=lambda _: rng.random())

        chain = chains_of(request, result)["p"]
        # Two stretches between the same nodes at the same rate may change places.
        assert sorted(chain.nodes) == sorted(walk)
        assert sorted(hop.rounds for hop in chain.hops) == sorted(rounds)
        assert sorted([chain.nodes[at] for at in swap[:3]] for swap in chain.swaps) == sorted(
            [walk[at] for at in span] for span in swap_spans(order, len(walk))
        )
        supply = {}
        for at, hop in enumerate(chain.hops):
            assert set(hop.link) == set(chain.nodes[at : at + 2])
            chances = purified(0.9, hop.rounds, DEJMPS)[1]
            supply[at, at + 1] = hop.rate * math.prod(chance / 2 for chance in chances)
        for left, at, right, success, *_ in chain.swaps:
            assert supply[left, at] == pytest.approx(supply[at, right])
            supply[left, right] = supply[left, at] * success
        assert supply[0, len(walk) - 1] == pytest.approx(7)


def test_the_solvers_rules_say_all_that_its_paths_do():
    requests = [case["request"] for case in cases.load("nested", "settings")]
    requests += [random_request(seed, **random_models(seed)) for seed in range(60)]
    paths = []
    with bellflow.Client.in_process() as client:
        for request in requests:
            request.options.include_rules = True
            result = client.solve(request)
            chains = chains_of(request, result)
            for path in (path for demand in result.allocation.demands for path in demand.paths):
                chain = chains.pop(path.id)
                order = path.swap_order or range(1, len(path.links))
                assert (chain.nodes, chain.rate) == (path.nodes, path.rate)
                assert [hop.link for hop in chain.hops] == path.links
                assert [hop.rounds for hop in chain.hops if path.hops] == [
                    hop.purification_rounds for hop in path.hops
                ]
                assert {swap[:3] for swap in chain.swaps} == {*swap_spans(order, len(path.nodes))}
                paths.append(path)
            assert chains == {}
    assert len(paths) > 100 and any(len(set(path.nodes)) < len(path.nodes) for path in paths)


def test_swaps_at_once_are_listed_from_the_source():
    request = line("edcba", nodes=[v1.Node(id="c", swap_success=0.25, swap_werner=0.9)])
    chain = chains_of(request, planned(request, "edcba", 1))["p"]
    assert chain.nodes == list("edcba")
    assert chain.at_once
    assert chain.swaps == [Swap(0, 1, 2, 0.5, 1), Swap(0, 2, 3, 0.25, 0.9), Swap(0, 3, 4, 0.5, 1)]
    assert [hop.rate for hop in chain.hops] == pytest.approx([16] * 4)


def test_a_link_gives_only_what_its_setting_and_time_share_allow():
    request = line("ab", capacity=100)
    result = planned(request, "ab", 50)
    request.problem.network.links[0].settings.add(id="slow", capacity=10, werner=0.96)
    for plan in result.allocation.plans:
        plan.generate[0].setting = "slow"
    (hop,) = chains_of(request, result)["p"].hops
    assert (hop.rate, hop.capacity, hop.fidelity) == (5, 10, pytest.approx(0.97))
    request.problem.network.links[0].capacity = 0
    assert chains_of(request, result)["p"].hops[0].rate == 0


def test_an_overbooked_link_gives_only_its_capacity():
    request = line("ab", capacity=100)
    assert chains_of(request, planned(request, "ab", 150))["p"].hops[0].rate == pytest.approx(100)


@pytest.mark.parametrize("swapping", ["SWAPPING_UNSPECIFIED", NESTED])
@pytest.mark.parametrize("order", [None, [1, 2], [2, 1]])
def test_on_decaying_memories_the_rules_say_how_an_ideal_plan_swaps(swapping, order):
    request = line("abcd", swapping=swapping, coherence_time=1)
    chain = chains_of(request, planned(request, "abcd", 1, order))["p"]
    assert chain.at_once == (order is None)
    assert [swap.at for swap in chain.swaps] == (order or [1, 2])


@pytest.mark.parametrize("seed", range(5))
def test_positions_tell_apart_what_rates_cannot(seed):
    rng = random.Random(seed)
    for _ in range(15):
        walk = random_walk(rng)
        request = line(walk, 0.9, 1, purification=DEJMPS, swapping=NESTED, coherence_time=1)
        order = rng.sample(range(1, len(walk) - 1), len(walk) - 2)
        rounds = [rng.randint(0, 2) for _ in walk[1:]]
        right_first = {at for at in order if rng.random() < 0.5}
        result = planned(request, walk, 7, order, rounds, Builds(4, right_first))
        for plan in result.allocation.plans:
            for rules in (plan.generate, plan.purify, plan.swap):
                rules.sort(key=lambda _: rng.random())

        chain = chains_of(request, result)["p"]
        assert (chain.nodes, chain.max_builds) == (list(walk), 4)
        assert [hop.rounds for hop in chain.hops] == rounds
        assert {swap[:3] for swap in chain.swaps} == {*swap_spans(order, len(walk))}
        assert {swap.at for swap in chain.swaps if not swap.left_first} == right_first


FAULTS = {
    "`bellflow solve --rules`": "result.allocation.ClearField('plans')",
    "nothing to simulate": "result.ClearField('allocation')",
    "no rules for path 'q'": "result.allocation.demands[0].paths.add(id='q')",
    "impossible rate": "result.allocation.demands[0].paths[0].rate = 0",
    "no demand 'd'": "request.problem.demands[0].id = 'other'",
    "no link 'ab'": "network.links[0].id = 'other'",
    "no setting 'x'": "a.generate[0].setting = 'x'",
    "must be from 0.25 to 1": "network.links[0].fidelity = 0.2",
    "swap_success at 'c' is 0": "network.ClearField('swap_success')",
    "round 1 of purification, which is not allowed": "network.ClearField('purification')",
    "needs a protocol": "network.purification.ClearField('protocol')",
    "the network swaps at once": "network.ClearField('swapping')",
    "no rule to join 'a' and 'e'": "c.ClearField('swap')",
    "never uses its swap at 'a'": "a.swap.add(path_id='p', rate=1, left='x', right='y')",
    "both ends of link 'ab'": "a.ClearField('purify')",
    "no pairs for round 2": "a.purify[0].round = b.purify[0].round = 2",
    "one deliver rule at each": "a.ClearField('deliver')",
    "has rate nan": "c.swap[0].rate = float('nan')",
    "swapping is 99, which this release cannot": "network.swapping = 99",
    "measure is 99, which this release cannot": "request.problem.measure = 99",
    "^path 'p' has more than 200 links, .* simulated$": "c.swap.extend([c.swap[0]] * 200)",
    "memories is 0": "options['memories'] = 0",
    "coherence time is -1": "options['coherence_time'] = -1",
    "seconds is nan": "options['seconds'] = float('nan')",
    "at most 100,000,000": "options['seconds'] = 1e9",
    "time share of 0": "a.generate[0].time_share = b.generate[0].time_share = 0",
    "coherence time at 'c' is 0": "network.nodes.add(id='c', coherence_time=0)",
    "a swap time needs a coherence time": "network.swap_time = 1",
}
FAULTS_OF_BUILDS = {
    "it has no coherence time": "network.ClearField('coherence_time')",
    "swap time is -1": "network.swap_time = -1",
    "link 'de' at a position": "d.generate[1].position = e.generate[0].position = 7",
    "swap at 'c' whose positions": "c.swap[0].ClearField('positions')",
    "swap at 'b' whose positions": "b.swap[0].positions[0] = -1",
    "swap at 'd' whose positions": "d.swap[0].left = 'a'",
    "has no rule to join 'a' and 'e'": "c.ClearField('swap')",
    "on link 'cd' alone": "c.swap[0].left_first = False",
    "on link 'ab' alone": "a.generate[0].opening_rate = b.generate[0].opening_rate = 1e9",
    "has max_builds 0": "a.generate[0].max_builds = b.generate[0].max_builds = 0",
}


@pytest.mark.parametrize("complaint", FAULTS | FAULTS_OF_BUILDS)
def test_faults_are_named_before_the_simulator_is_needed(complaint):
    request = line("abcde", purification=DEJMPS, swapping=NESTED)
    builds = None
    if complaint in FAULTS_OF_BUILDS:
        builds = Builds(3)
        request.problem.network.coherence_time = 1
    result = planned(request, "abcde", 1, [1, 3, 2], [1, 0, 0, 0], builds)
    options = {}
    names = {plan.node: plan for plan in result.allocation.plans}
    names |= {"request": request, "result": result, "options": options}
    exec((FAULTS | FAULTS_OF_BUILDS)[complaint], names | {"network": request.problem.network})
    with pytest.raises(bellflow.InvalidRequestError, match=complaint):
        bellflow.simulate(request, result, **options)
