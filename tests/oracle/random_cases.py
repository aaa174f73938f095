"""Seeded small requests, rich in ties, zeros, perfect links and unreachable pairs."""

import math
import random

from bellflow import v1
from tests.oracle.brute_force import BruteForce

OBJECTIVES = (
    v1.Objective.OBJECTIVE_MAX_FIDELITY,
    v1.Objective.OBJECTIVE_MAX_FIDELITY,
    v1.Objective.OBJECTIVE_MAX_TOTAL_RATE,
    v1.Objective.OBJECTIVE_MAX_MIN_FAIR,
)


def random_request(seed, *, node_attributes=True, spread=0):
    """Capacities span `spread` more orders of magnitude. The objective cycles with the seed."""
    rng = random.Random(seed)
    request = v1.SolveRequest()
    problem = request.problem
    problem.objective = OBJECTIVES[seed % 4]
    names = _add_network(rng, problem.network, spread)
    if node_attributes and rng.random() < 0.4:
        _add_nodes(rng, problem.network, names)
    for _ in range(rng.randint(1, 4)):
        source, target = rng.sample(names, 2)
        demand = problem.demands.add(source=source, target=target)
        if rng.random() < 0.15:
            demand.max_rate = rng.choice([0, 1, 4, rng.uniform(0, 20)])
        if rng.random() < 0.15:
            demand.min_fidelity = rng.choice([0.775, 0.85, rng.uniform(0.5, 1)])
    if rng.random() < 0.2:
        problem.requirement.max_loss = rng.choice([-math.log(0.72), rng.uniform(0, 0.8)])
    # Over many orders of magnitude, the tolerances would decide an exact tie either way.
    _require(rng, problem, 0.999 if spread else 1)
    weighable = seed % 4 > 1 and not problem.requirement.fair_rates
    if node_attributes and weighable and rng.random() < 0.4:
        for demand in problem.demands:
            demand.weight = rng.choice([0.5, 1, 3, rng.uniform(0.1, 10)])
    return request


def _add_network(rng, network, spread):
    tidy = rng.random() < 0.5
    network.swap_success = rng.choice([0.5, 1]) if tidy else rng.uniform(0.3, 1)
    names = [f"n{index}" for index in range(rng.randint(3, 7))]
    pairs = [(name, rng.choice(names[:i])) for i, name in enumerate(names) if i]
    pairs += [rng.choices(names, k=2) for _ in range(rng.randint(1, 6))]
    for source, target in pairs:
        capacity = rng.choice([0, 2, 4, 4, 8, 8, 16, 16]) if tidy else rng.uniform(1, 100)
        link = network.links.add(source=source, target=target, directed=rng.random() < 0.15)
        link.capacity = capacity * 10 ** -rng.choice([0, rng.uniform(0, spread)])
        werner = rng.choice([1, 1, 0.9, 0.9, 0.8]) if tidy else rng.uniform(0.7, 1)
        forms = {"werner": werner, "fidelity": (1 + 3 * werner) / 4, "loss": abs(math.log(werner))}
        setattr(link, *rng.choice(list(forms.items())))
    return names


def _add_nodes(rng, network, names):
    for name in names:
        node = network.nodes.add(id=name, end_only=rng.random() < 0.1)
        if rng.random() < 0.4:
            node.swap_success = rng.uniform(0.3, 1)
        if rng.random() < 0.4:
            node.swap_werner = rng.choice([0.9, rng.uniform(0.8, 1)])
        if rng.random() < 0.4:
            node.capacity = rng.choice([0, 8, 8, 16, rng.uniform(5, 100), rng.uniform(5, 100)])


def _require(rng, problem, whole):
    """Ask for a share of what is possible at some threshold: often all of it, to force ties."""
    brute = BruteForce(problem)
    lp = brute.within(rng.choice([*brute.losses, math.inf]))
    fair, requirement = lp.leximin(), problem.requirement

    def share():
        return rng.choice(
            [whole, whole, 0.5 * whole, 1.01, rng.uniform(0.1, 1), rng.uniform(0.1, 1.2)]
        )

    if rng.random() < 0.5:
        requirement.total_rate = lp.greatest_total() * share()
    if rng.random() < 0.25:
        requirement.min_rate = min(fair) * share() or rng.choice([0, 0, 1])
    for demand, rate in zip(problem.demands, fair, strict=True):
        if rng.random() < 0.15:
            demand.min_rate = min(rate * share(), demand.max_rate or math.inf)
    if problem.objective != v1.Objective.OBJECTIVE_MAX_TOTAL_RATE and rng.random() < 0.4:
        requirement.fair_rates.extend(sorted(rate * rng.choice([whole, share()]) for rate in fair))
    asked = requirement.total_rate or requirement.min_rate or any(requirement.fair_rates)
    if problem.objective == v1.Objective.OBJECTIVE_MAX_FIDELITY and not asked:
        requirement.total_rate = sum(fair) * share() or 1


def scaled(request, factor):
    """The same request with every rate and capacity in other units."""
    copy = v1.SolveRequest()
    copy.CopyFrom(request)
    problem = copy.problem
    for message in (
        *problem.network.links,
        *problem.network.nodes,
        *problem.demands,
        problem.requirement,
    ):
        for field, value in message.ListFields():
            if field.name in ("capacity", "min_rate", "max_rate", "total_rate"):
                setattr(message, field.name, value * factor)
    problem.requirement.fair_rates[:] = [rate * factor for rate in problem.requirement.fair_rates]
    return copy


def partition_gadget(stages, seed=0):
    """The paper's hardness gadget, with random real sizes in [0.01, 0.05]."""
    rng = random.Random(seed)
    request = v1.SolveRequest()
    network = request.problem.network
    network.swap_success = 1
    for stage in range(stages):
        here, detour, there = f"u{stage}", f"v{stage}", f"u{stage + 1}"
        hops = ((here, there, rng.uniform(0.01, 0.05)), (here, detour, 0), (detour, there, 0))
        for source, target, loss in hops:
            network.links.add(source=source, target=target, capacity=1, loss=loss, directed=True)
    request.problem.demands.add(source="u0", target=f"u{stages}")
    request.problem.requirement.total_rate = 2
    return request
