"""Seeded requests under circuits: small ones for brute force, and larger ones for the verifier."""

import itertools
import random

from bellflow import v1
from tests.oracle import random_cases, timetables
from tests.oracle.circuits import CircuitReader

MIXES = 64  # seeds that it takes to reach every mix of the other models under every objective
_MOST_ROUTES = 30


def random_circuit_request(seed):
    """The objective cycles with the seed, and each run of 4 seeds takes the next mix of models."""
    rng = random.Random(seed)
    # Links in a route. With settings, four take brute force too long.
    longest = rng.choice([2, 3, 3, 3, 3 if seed & 4 else 4])
    while True:
        request, names = _network(rng, seed, rng.randint(3, 6), rng.randint(0, 3))
        problem = request.problem
        random_cases.add_demands(rng, problem, names)
        routes = timetables.routes(CircuitReader(problem))
        hops = [len(links) for _, _, links, _ in itertools.islice(routes, _MOST_ROUTES + 1)]
        if len(hops) <= _MOST_ROUTES and max(hops, default=0) == longest:
            break
    # Long cut-offs change a rate by less than the tolerances, which would decide an exact tie.
    random_cases.require(rng, problem, 0.999)
    random_cases.add_weights(rng, problem)
    return request


def larger_circuit_request(seed):
    """It has 8 to 14 nodes, which is too many for brute force."""
    rng = random.Random(seed)
    count = rng.randint(8, 14)
    request, names = _network(rng, seed, count, rng.randint(count // 2, count))
    problem = request.problem
    for _ in range(rng.randint(3, 7)):
        source, target = rng.sample(names, 2)
        demand = problem.demands.add(source=source, target=target)
        if rng.random() < 0.3:
            demand.min_fidelity = rng.uniform(0.7, 0.92)
        if rng.random() < 0.1:
            demand.max_rate = rng.uniform(1, 20)
    if problem.objective == v1.Objective.OBJECTIVE_MAX_FIDELITY:
        field = rng.choice(["total_rate", "min_rate"])
        setattr(problem.requirement, field, 10 ** rng.uniform(-1.5, 1))
    random_cases.add_weights(rng, problem)
    return request


def _network(rng, seed, count, extra_links):
    settings, purification, measure, proportional = (seed // 4 >> bit & 1 for bit in range(4))
    request = v1.SolveRequest()
    problem = request.problem
    problem.objective = random_cases.objective(seed, proportional)
    network = problem.network
    network.swapping = v1.Swapping.SWAPPING_CIRCUITS
    names = [f"n{index}" for index in range(count)]
    _add_links(rng, network, names, extra_links)
    _add_nodes(rng, network, names, most_qubits=5 if purification else 4)
    if measure:
        random_cases.add_measure(rng, problem)
    if settings:
        random_cases.add_settings(rng, network)
    if purification:
        random_cases.add_purification(rng, network.purification)
        network.purification.max_rounds = min(network.purification.max_rounds, 2)
    return request, names


def _add_links(rng, network, names, extra):
    """A tree, and more links anywhere. They may be parallel, directed or down."""
    tidy = rng.random() < 0.3
    delayed = rng.random() < 0.5
    network.swap_success = rng.choice([0.5, 1]) if tidy else rng.uniform(0.4, 1)
    pairs = [(name, rng.choice(names[:i][-3:])) for i, name in enumerate(names) if i]
    pairs += [rng.sample(names, 2) for _ in range(extra)]
    for source, target in pairs:
        link = network.links.add(source=source, target=target, directed=rng.random() < 0.1)
        link.capacity = rng.choice([0, *[50, 100, 100] * 4]) if tidy else 10 ** rng.uniform(1, 3)
        link.werner = rng.choice([1, 0.98, 0.98, 0.9]) if tidy else rng.uniform(0.9, 1)
        if delayed:
            link.delay = rng.choice([0, 0.001, rng.uniform(0, 0.003)])
    if rng.random() < 0.3:
        network.swap_time = rng.choice([0.001, rng.uniform(0, 0.005)])


def _add_nodes(rng, network, names, most_qubits):
    coherence_time = 10 ** rng.uniform(-0.7, 1)
    decays = rng.random() < 0.9
    if decays and rng.random() < 0.85:
        network.coherence_time = coherence_time
    if rng.random() < 0.8:
        network.qubits = rng.randint(2, most_qubits)
    if rng.random() < 0.3:
        network.single_interface = True
    for name in names:
        node = network.nodes.add(id=name, end_only=rng.random() < 0.04)
        if rng.random() < 0.3:
            node.qubits = rng.choice([1, 2, 2, 3, 3, 4, 4, 6])
        if rng.random() < 0.25:
            node.single_interface = rng.random() < 0.5
        if decays and rng.random() < 0.4:
            node.coherence_time = coherence_time * rng.choice([0.25, 4, rng.uniform(0.1, 10)])
        if rng.random() < 0.3:
            node.swap_success = rng.uniform(0.3, 1)
        if rng.random() < 0.2:
            node.swap_werner = rng.uniform(0.97, 1)
