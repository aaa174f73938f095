"""Seeded small requests, rich in ties, zeros, perfect links and unreachable pairs."""

import math
import random

from bellflow import v1
from tests.oracle.brute_force import listed
from tests.oracle.paths import Reader, link_loss

OBJECTIVES = (
    v1.Objective.OBJECTIVE_MAX_FIDELITY,
    v1.Objective.OBJECTIVE_MAX_FIDELITY,
    v1.Objective.OBJECTIVE_MAX_TOTAL_RATE,
    v1.Objective.OBJECTIVE_MAX_MIN_FAIR,
)
_PROPORTIONAL = v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR
_MOST_ROUTES = 600


def random_request(
    seed,
    *,
    node_attributes=True,
    spread=0,
    settings=False,
    purification=False,
    nested=False,
    measure=False,
    proportional=False,
):
    """Capacities span `spread` more orders of magnitude. The objective cycles with the seed,
    unless it is `proportional`. With `measure`, rates count key or ebits."""
    rng = random.Random(seed)
    while True:
        request = v1.SolveRequest()
        problem = request.problem
        problem.objective = objective(seed, proportional)
        names = _add_network(rng, problem.network, spread, sparse=nested)
        if node_attributes and rng.random() < 0.4:
            add_nodes(rng, problem.network, names)
        if nested:
            _add_nesting(rng, problem.network, names, node_attributes)
        if measure:
            add_measure(rng, problem)
        if settings:
            add_settings(rng, problem.network)
        if purification:
            add_purification(rng, problem.network.purification)
        add_demands(rng, problem, names)
        if not (settings or purification or nested) or _is_small(problem):
            break
    # Over many orders of magnitude, the tolerances would decide an exact tie either way.
    require(rng, problem, 0.999 if spread else 1)
    if node_attributes:
        add_weights(rng, problem)
    return request


def objective(seed, proportional):
    return _PROPORTIONAL if proportional else OBJECTIVES[seed % 4]


def add_weights(rng, problem):
    by_rate = problem.objective != v1.Objective.OBJECTIVE_MAX_FIDELITY
    if by_rate and not problem.requirement.fair_rates and rng.random() < 0.4:
        for demand in problem.demands:
            demand.weight = rng.choice([0.5, 1, 3, rng.uniform(0.1, 10)])


def random_models(seed):
    """Keywords for random_request: each run of 4 seeds takes the next mix of the models."""
    mix = seed // 4 % 31 + 1
    names = ("settings", "purification", "nested", "measure", "proportional")
    return {name: bool(mix >> bit & 1) for bit, name in enumerate(names)}


def _is_small(problem):
    """Whether brute force is quick."""
    reader = Reader(problem)
    count = 0
    for demand in problem.demands:
        for _, links in reader.walks(demand):
            swaps = len(links) - 1
            trees = math.comb(2 * swaps, swaps) // (swaps + 1) if reader.nested else 1
            count += trees * math.prod(len(reader.useful_ways(link)) for link in links)
            if count > _MOST_ROUTES:
                return False
    return True


def add_demands(rng, problem, names):
    for _ in range(rng.randint(1, 4)):
        source, target = rng.sample(names, 2)
        if problem.network.swapping and rng.random() < 0.4:
            source, target = rng.sample([names[0], names[-1]], 2)
        demand = problem.demands.add(source=source, target=target)
        if rng.random() < 0.15:
            demand.max_rate = rng.choice([0, 1, 4, rng.uniform(0, 20)])
        if rng.random() < 0.15:
            demand.min_fidelity = rng.choice([0.775, 0.85, rng.uniform(0.5, 1)])
    if rng.random() < 0.2:
        problem.requirement.max_loss = rng.choice([-math.log(0.72), rng.uniform(0, 0.8)])


def _add_network(rng, network, spread, sparse):
    tidy = rng.random() < 0.5
    network.swap_success = rng.choice([0.5, 1]) if tidy else rng.uniform(0.3, 1)
    names = [f"n{index}" for index in range(rng.randint(3, 7))]
    # Swap trees differ only on long paths, so a sparse network is nearly a chain.
    reach = rng.choice([1, 1, 2]) if sparse else len(names)
    pairs = [(name, rng.choice(names[:i][-reach:])) for i, name in enumerate(names) if i]
    pairs += [rng.choices(names, k=2) for _ in range(rng.randint(1, 2 if sparse else 6))]
    for source, target in pairs:
        capacity = rng.choice([0, 2, 4, 4, 8, 8, 16, 16]) if tidy else rng.uniform(1, 100)
        link = network.links.add(source=source, target=target, directed=rng.random() < 0.15)
        link.capacity = capacity * 10 ** -rng.choice([0, rng.uniform(0, spread)])
        werner = rng.choice([1, 1, 0.9, 0.9, 0.8]) if tidy else rng.uniform(0.7, 1)
        forms = {"werner": werner, "fidelity": (1 + 3 * werner) / 4, "loss": abs(math.log(werner))}
        setattr(link, *rng.choice(list(forms.items())))
    return names


def add_nodes(rng, network, names):
    for name in names:
        node = network.nodes.add(id=name, end_only=rng.random() < 0.1)
        if rng.random() < 0.4:
            node.swap_success = rng.uniform(0.3, 1)
        if rng.random() < 0.4:
            node.swap_werner = rng.choice([0.9, rng.uniform(0.8, 1)])
        if rng.random() < 0.4:
            node.capacity = rng.choice([0, 8, 8, 16, rng.uniform(5, 100), rng.uniform(5, 100)])


def _add_nesting(rng, network, names, node_attributes):
    network.swapping = v1.Swapping.SWAPPING_NESTED
    if node_attributes and not network.nodes and len(names) > 4 and rng.random() < 0.7:
        # A poor repeater with wide links and a good one beside it, which invites a detour.
        poor = names[len(names) // 2]
        network.links.add(source=poor, target="spur", capacity=1, werner=rng.choice([1, 0.98]))
        network.nodes.add(id=poor, swap_success=rng.choice([0.125, rng.uniform(0.05, 0.3)]))
        network.nodes.add(id="spur", swap_success=1)
        for link in network.links:
            link.directed = False
            link.capacity *= 4096 if poor in (link.source, link.target) else 1


def add_measure(rng, problem):
    problem.measure = rng.choice([v1.Measure.MEASURE_SECRET_KEY, v1.Measure.MEASURE_DISTILLABLE])
    # Pairs are worth nothing past a loss of about 0.25, which few paths would otherwise meet.
    factor = rng.choice([1, 0.5, 0.25, 0.25])
    for link in problem.network.links:
        link.loss = link_loss(link) * factor


def add_settings(rng, network):
    for link in network.links:
        for number in range(rng.choice([0, 1, 1, 2])):
            speed = rng.choice([0, 0.25, 0.5, 0.5, 1, 2, rng.uniform(0.1, 2)])
            setting = link.settings.add(id=f"s{number}", capacity=(link.capacity or 4) * speed)
            loss = link_loss(link) * rng.choice([speed, speed, 0, rng.uniform(0, 2)])
            werner = math.exp(-loss)
            forms = {"werner": werner, "fidelity": (1 + 3 * werner) / 4, "loss": loss}
            setattr(setting, *rng.choice(list(forms.items())))


def add_purification(rng, purification):
    purification.protocol = rng.choice([v1.Protocol.PROTOCOL_BBPSSW, v1.Protocol.PROTOCOL_DEJMPS])
    purification.max_rounds = rng.choice([0, 1, 1, 2, 2, 2, 3, 5])
    if rng.random() < 0.3:
        purification.round_werner = rng.choice([1, 0.99, rng.uniform(0.9, 1)])


def require(rng, problem, whole):
    """Ask for a share of what is possible at some threshold: often all of it, to force ties."""
    brute = listed(problem)
    lp = brute.within(rng.choice([*brute.losses, math.inf]))
    fair = lp.leximin()
    requirement = problem.requirement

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
    refused = problem.objective in (v1.Objective.OBJECTIVE_MAX_TOTAL_RATE, _PROPORTIONAL)
    if not refused and rng.random() < 0.4:
        requirement.fair_rates.extend(sorted(rate * rng.choice([whole, share()]) for rate in fair))
    asked = requirement.total_rate or requirement.min_rate or any(requirement.fair_rates)
    if problem.objective == v1.Objective.OBJECTIVE_MAX_FIDELITY and not asked:
        requirement.total_rate = sum(fair) * share() or 1


def scaled(request, factor):
    """The same request with every rate and capacity in other units, and its times to match."""
    copy = v1.SolveRequest()
    copy.CopyFrom(request)
    problem = copy.problem
    for message in (
        problem.network,
        *problem.network.links,
        *(setting for link in problem.network.links for setting in link.settings),
        *problem.network.nodes,
        *problem.demands,
        problem.requirement,
        *copy.warm_start.demands,
        *(path for served in copy.warm_start.demands for path in served.paths),
    ):
        for field, value in message.ListFields():
            if field.name in ("capacity", "rate", "min_rate", "max_rate", "total_rate"):
                setattr(message, field.name, value * factor)
            elif field.name in ("coherence_time", "swap_time", "delay"):
                setattr(message, field.name, value / factor)
    problem.requirement.fair_rates[:] = [rate * factor for rate in problem.requirement.fair_rates]
    return copy


def partition_gadget(stages, seed=0):
    """The paper's hardness gadget, with random real sizes in [0.01, 0.05]."""
    rng = random.Random(seed)
    request = v1.SolveRequest()
    network = request.problem.network
    network.swap_success = 1
    for stage in range(stages):
        here = f"u{stage}"
        detour = f"v{stage}"
        there = f"u{stage + 1}"
        hops = ((here, there, rng.uniform(0.01, 0.05)), (here, detour, 0), (detour, there, 0))
        for source, target, loss in hops:
            network.links.add(source=source, target=target, capacity=1, loss=loss, directed=True)
    request.problem.demands.add(source="u0", target=f"u{stages}")
    request.problem.requirement.total_rate = 2
    return request
