"""The Lagrangian bounds on swap trees never cut off a profitable one, and NumPy is optional."""

import itertools
import random
import sys

import pytest

from bellflow import build_network, build_request, v1
from bellflow.verification import _hull_pairs, _tree_search, verify
from bellflow.verification._physics import WORTHS
from bellflow_server import engine
from tests.oracle.random_cases import scaled
from tests.oracle.random_decay import DETOURS, random_decay_request
from tests.verification.networks import (
    assert_breaks_even,
    break_even,
    priced_scope,
    random_network,
)
from tests.verification.support import assert_rejected, dearest
from tests.verification.test_search import check_break_even

ANY_SIZE = range(400)


@pytest.fixture
def bounded(monkeypatch):
    """What each use of the hulls has returned. None means that they gave way."""
    returned = []
    pairs_by_hulls = _hull_pairs.pairs_by_hulls

    def recorded(*arguments):
        returned.append(pairs_by_hulls(*arguments))
        return returned[-1]

    monkeypatch.setattr(_hull_pairs, "pairs_by_hulls", recorded)
    return returned


def test_the_hulls_change_no_break_even_value(monkeypatch, bounded):
    for seed in range(100):
        request = random_network(random.Random(seed), nodes=9, chords=2)
        monkeypatch.setattr(_tree_search, "_HULL_SIZES", ())
        best = break_even(*priced_scope(request, seed))
        monkeypatch.setattr(_tree_search, "_HULL_SIZES", ANY_SIZE)
        assert_breaks_even(*priced_scope(request, seed), best)
    assert sum(map(bool, bounded)) > 80
    assert None not in bounded


def test_detours_under_decay_break_even_where_brute_force_does(monkeypatch, bounded):
    monkeypatch.setattr(_tree_search, "_HULL_SIZES", ANY_SIZE)
    rng = random.Random(0)
    for seed in DETOURS[:4]:
        check_break_even(random_decay_request(seed), rng)
    assert sum(map(bool, bounded)) > 10


def test_prices_near_the_end_of_a_floats_range_go_to_the_other_search(monkeypatch, bounded):
    request = random_network(random.Random(0), nodes=9, chords=2)
    request.problem.measure = v1.Measure.MEASURE_SECRET_KEY
    scope, prices = priced_scope(request, 0)
    best = break_even(scope, prices)
    huge = type(prices)(*([price * 1e307 for price in each] for each in prices))
    monkeypatch.setattr(_tree_search, "_HULL_SIZES", ANY_SIZE)
    assert_breaks_even(scope, huge, best._replace(cost=best.cost * 1e307))
    assert None in bounded


@pytest.mark.parametrize("worth", WORTHS.values())
def test_every_worth_is_convex_and_never_rises_as_the_bounds_assume(worth):
    worths = [worth(step / 500) for step in range(500)]
    falls = [before - after for before, after in itertools.pairwise(worths)]
    assert all(before >= after >= 0 for before, after in itertools.pairwise(falls))


@pytest.fixture(scope="module", params=[None, 10], ids=["ideal", "decay"])
def long_route(request):
    """Secret key along 16 links, and the solver's result."""
    rng = random.Random(1)
    links = [(str(at), str(at + 1), rng.uniform(2e3, 2e4), 0.997) for at in range(16)]
    network = build_network(
        links, swap_success=0.8, swapping="nested", coherence_time=request.param
    )
    demands = [(str(at), str(at + 1)) for at in range(0, 16, 2)]
    asked = build_request(
        network, [("0", "16"), *demands], objective="proportional_fair", measure="secret_key"
    )
    return asked, engine.solve(asked)


def raise_the_value(request, result):
    result.certificate.rate_proof[-1].demands[0].value *= 1 + 1e-6


def lower_a_price(request, result):
    dearest(result.certificate.rate_proof[-1]).value *= 0.999


def lower_the_bound(request, result):
    result.bounds.rate.upper *= 0.999


def add_a_better_leaf(request, result):
    request.problem.network.links.add(source="8", target="leaf", capacity=1e9, loss=0)
    request.problem.network.nodes.add(id="leaf", swap_success=1)


@pytest.mark.parametrize("has_numpy", [True, False])
def test_a_long_route_is_proved_and_forgeries_are_not(long_route, has_numpy, monkeypatch, bounded):
    if not has_numpy:
        monkeypatch.setitem(sys.modules, "numpy", None)
        monkeypatch.delitem(sys.modules, _hull_pairs.__name__)
    assert verify(*long_route).holds
    for reason, forge in (
        ("leaves demand '0' a profitable path", raise_the_value),
        ("profitable path", lower_a_price),
        ("bound", lower_the_bound),
        ("profitable path", add_a_better_leaf),
    ):
        request = scaled(long_route[0], 1)
        result = v1.Result.FromString(long_route[1].SerializeToString())
        forge(request, result)
        assert_rejected(request, result, reason)
    assert any(bounded) == has_numpy
