"""The search over slots against brute force: it passes the best slot's earnings, and no less."""

import math
import random

import pytest

from bellflow import v1
from bellflow.verification._graph import Graph
from bellflow.verification._prices import check_prices
from bellflow.verification._problem import Problem
from bellflow.verification._scope import Scope
from bellflow.verification._verdict import Clock, FlawError
from tests.marks import mostly_slow
from tests.oracle.random_cases import scaled
from tests.oracle.random_circuits import MIXES, random_circuit_request
from tests.oracle.timetables import Timetables


def add_hints(rng, reader, packing, scale):
    """Any multipliers are valid, so these are random."""
    for name in reader.links:
        packing.links.add(id=name, value=rng.choice([0, scale * rng.random()]))
    for name in reader.nodes:
        if reader.supply("qubits", name) < math.inf:
            packing.qubits.add(id=name, value=rng.choice([0, scale * rng.random()]))
        if reader.has_one_interface(name):
            packing.interfaces.add(id=name, value=rng.choice([0, scale * rng.random()]))


def check_seed(seed):
    rng = random.Random(seed)
    request = random_circuit_request(seed)
    brute = Timetables(request.problem)
    graph = Graph(Problem(request, Clock(None)), Clock(None))
    for limit in (math.inf, *rng.choices(brute.losses or [0], k=3)):
        slots = brute.slots(limit)
        for hinted in (0, 0.05, 0.3):
            # With one demand's value near 1 / its best rate, slow routes matter too.
            values = [
                rng.choice([0, 1, rng.random()]) / (max(r) or 1) for r in zip(*slots, strict=True)
            ]
            best = float(max(sum(v * r for v, r in zip(values, s, strict=True)) for s in slots))
            prices = v1.Prices(slot_price=best)
            for k, value in enumerate(values):
                prices.demands.add(id=str(k), value=value)
            add_hints(rng, brute.reader, prices.packing, best * hinted)
            check_prices(Scope(graph, limit * (1 + 1e-12)), prices, "prices")
            for share in (1 - 1e-8, 0) if best else ():
                prices.slot_price = best * share
                with pytest.raises(FlawError, match="profitable slot"):
                    check_prices(Scope(graph, limit * (1 + 1e-12)), prices, "prices")


@pytest.mark.parametrize("seed", mostly_slow(range(MIXES // 2), 7))
def test_the_best_slot_is_found(seed):
    check_seed(seed)


def two_links(unit=1.0):
    request = v1.SolveRequest()
    network = request.problem.network
    network.MergeFrom(v1.Network(swap_success=0.5, swapping="SWAPPING_CIRCUITS", coherence_time=1))
    for ends in ("ab", "bc"):
        network.links.add(source=ends[0], target=ends[1], capacity=100, loss=0.01)
    request.problem.demands.add(source="a", target="c", max_loss=1)
    return Scope(Graph(Problem(scaled(request, unit), Clock(None)), Clock(None)))


@pytest.mark.parametrize("unit", [1, 1e-180, 1e180])
def test_the_right_side_grows_by_the_rounding_that_was_used(unit):
    best = unit * 100 * 0.5 / 1.5
    prices = v1.Prices(slot_price=best * (1 - 5e-10), demands=[v1.Price(id="0", value=1)])
    inequality = check_prices(two_links(unit), prices, "prices")
    assert best <= inequality.priced + inequality.allowance <= best * (1 + 1e-12)
    prices.slot_price = best * (1 - 2e-9)
    with pytest.raises(FlawError, match="by way of 'a', 'b', 'c' it earns"):
        check_prices(two_links(unit), prices, "prices")
