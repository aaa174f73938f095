"""The convex hulls that bound the rest of a path never cut off a profitable one."""

import itertools
import math
import random

import pytest

from bellflow import v1
from bellflow.verification import _path_search, _search
from bellflow.verification._completions import Completions
from bellflow.verification._graph import ArcPrices, Graph
from bellflow.verification._problem import Problem
from bellflow.verification._scope import Scope
from bellflow.verification._search import Losses
from bellflow.verification._verdict import Clock, UnprovedError
from tests.oracle.physics import worth
from tests.verification.networks import (
    assert_breaks_even,
    break_even,
    priced_scope,
    profitable,
    random_network,
)


def graph_of(links, chance, measure=None):
    """Each link is (source, target, loss, price), one way. The demand is from s to t."""
    request = v1.SolveRequest(problem={"measure": measure})
    network = request.problem.network
    network.swap_success = chance
    for source, target, loss, _ in links:
        network.links.add(source=source, target=target, capacity=1, loss=loss, directed=True)
    request.problem.demands.add(source="s", target="t")
    return Graph(Problem(request, Clock(None)), Clock(None)), [link[3] for link in links]


def test_the_hulls_change_no_break_even_value(monkeypatch):
    sharp = 0
    for seed in range(150):
        request = random_network(random.Random(seed), nodes=10, chords=8, nested=False)
        monkeypatch.setattr(_path_search, "_LABELS_PER_LINK", math.inf)
        best = break_even(*priced_scope(request, seed))
        monkeypatch.setattr(_path_search, "_LABELS_PER_LINK", 0)
        assert_breaks_even(*priced_scope(request, seed), best)
        sharp += bool(best and best.cost)
    assert sharp > 80


def test_a_path_counts_that_lies_between_one_too_lossy_and_one_too_dear():
    """From m there are three ways on, and the longest is inside the hull of the other two."""
    links = [("s", "m", 2, 1), ("m", "t", 9, 0), ("m", "a", 0, 20), ("a", "t", 0, 0)]
    links += [("m", "b", 8, 3), ("b", "c", 0, 0), ("c", "t", 0, 0)]
    graph, prices = graph_of(links, 0.9)
    source, target = (graph.problem.node_index[name] for name in "st")
    for value, pays in ((24, True), (4 / 0.9**3, True), (1, False)):
        completions = Completions(graph, Losses(graph.loss, None), prices, target, value, 10)
        assert completions.may_pay(source, 0, 0, value) == pays


def test_many_settings_on_a_long_path_take_few_labels(monkeypatch):
    """Links differ only in length, so the best path has the same setting on each."""
    losses = [0.002 * 1.2**power for power in range(16)]  # for each unit of length
    hops = {hop: 1 + at**0.5 / 10 for at, hop in enumerate(itertools.pairwise("sabcdefgt"))}
    links = [(*hop, hops[hop] * loss, hops[hop] / loss) for hop in hops for loss in losses]
    graph, prices = graph_of(links, 0.5, "MEASURE_SECRET_KEY")
    length = sum(hops.values())
    worths = {loss: worth(graph.problem.measure, length * loss) for loss in losses}
    value = min(2**7 * length / loss / each for loss, each in worths.items() if each)
    priced = Scope(graph), ArcPrices(prices)
    monkeypatch.setattr(_search, "MAX_LABELS", 700)
    monkeypatch.setattr(_path_search, "_LABELS_PER_LINK", 0)
    assert not profitable(*priced, value * (1 - 1e-9))
    assert profitable(*priced, value * (1 + 1e-9))
    monkeypatch.setattr(_path_search, "_LABELS_PER_LINK", math.inf)
    with pytest.raises(UnprovedError, match="too much memory"):
        profitable(*priced, value * (1 - 1e-9))
