"""Seeded networks too large for brute force, on which one search is compared with another."""

import random

from bellflow import v1
from bellflow.verification._graph import ArcPrices, Graph
from bellflow.verification._problem import Problem
from bellflow.verification._scope import ProfitablePathError, Scope
from bellflow.verification._verdict import Clock


def random_network(rng, nodes, chords, nested=True):
    """A long, thin tree with chords, under a random mix of the models. It has one demand."""
    request = v1.SolveRequest()
    problem = request.problem
    network = problem.network
    network.swapping = v1.Swapping.SWAPPING_NESTED if nested else v1.Swapping.SWAPPING_AT_ONCE
    network.swap_success = rng.choice([0.5, 0.8, 0.98, 1])
    decays, unequal, one_way, settings, purifies = (rng.random() < 0.5 for _ in range(5))
    decays &= nested
    if decays:
        network.coherence_time = rng.choice([1, 10])
        network.swap_time = rng.choice([0, 0.001])
    if purifies and not settings:
        network.purification.protocol = v1.Protocol.PROTOCOL_DEJMPS
        network.purification.max_rounds = 1
    for name in range(nodes):
        node = network.nodes.add(id=str(name))
        if unequal:
            node.swap_success = rng.choice([0.3, 0.7, rng.uniform(0.3, 1)])
            node.swap_werner = rng.choice([1, 0.995])
            node.end_only = rng.random() < 0.05
        if unequal and decays:
            node.coherence_time = rng.choice([0.3, 1, 10, rng.uniform(0.3, 10)])
    ends = [(max(node - rng.choice([1, 1, 2]), 0), node) for node in range(1, nodes)]
    ends += [rng.sample(range(nodes), 2) for _ in range(chords)]
    for source, target in ends:
        link = network.links.add(source=str(source), target=str(target))
        link.capacity = 10 ** rng.uniform(2.5, 4)
        link.loss = rng.uniform(0, 0.03)
        link.directed = one_way and rng.random() < 0.3
        for name in range(rng.randint(0, 1 if nested else 5) if settings else 0):
            capacity = link.capacity / rng.uniform(1, 9)
            link.settings.add(id=str(name), capacity=capacity, loss=link.loss * rng.random())
    for node in rng.sample(range(nodes), 3) if unequal else ():
        _add_spur(rng, network, str(node))
    demand = problem.demands.add(source="0", target=str(nodes - 1))
    problem.measure = rng.choice(v1.Measure.values()[1:])
    if rng.random() < 0.6:
        demand.max_loss = rng.uniform(0.01, 0.03) * nodes
    return request


def _add_spur(rng, network, entrance):
    """A quick, clean link to a leaf that may be worth a detour."""
    leaf = network.nodes.add(id=f"off {entrance}", swap_success=rng.choice([0.3, 1]))
    if network.HasField("coherence_time"):
        leaf.coherence_time = rng.choice([0.3, 100])
    network.links.add(source=entrance, target=leaf.id, capacity=1e6, loss=1e-5)


def priced_scope(request, seed):
    """With prices that depend only on the seed. Many are 0, as in a real certificate."""
    rng = random.Random(seed)
    graph = Graph(Problem(request, Clock(None)), Clock(None))
    share = rng.choice([0.4, 0.7, 1])

    def draw():
        links = range(len(graph.problem.link_ids))
        prices = {link: (rng.random() < share) * 10 ** rng.uniform(-3, 0) for link in links}
        return graph.arc_prices(prices, {})

    return Scope(graph), ArcPrices(draw(), draw() if graph.problem.decay else [])


def profitable(scope, prices, value):
    try:
        scope.margin({0: value}, prices)
    except ProfitablePathError as error:
        return error.witness
    return None


def break_even(scope, prices):
    """The path that pays at the lowest value, with what it earns at a value of 1; or None."""
    best = None
    value = 1e9
    while value and (witness := profitable(scope, prices, value)):
        best = witness._replace(earned=witness.earned / value)
        value = best.cost / best.earned * (1 - 1e-9)
    return best


def assert_breaks_even(scope, prices, best):
    """`best` is another search's `break_even`."""
    value = best.cost / best.earned if best else 1e9
    if value:
        assert not profitable(scope, prices, value * (1 - 1e-9))
    if best:
        assert profitable(scope, prices, value * (1 + 1e-9) or 1e-9)
