"""Requests on networks shaped like real fibre, from topohub."""

import functools
import itertools
import random

from bellflow import read_network, read_request, v1
from bellflow.formats import FibreModel
from bellflow_server import engine

FIBRE = FibreModel(length_scale=0.3, decay=5e-4)


@functools.cache
def _network(name: str, single_click: int | None, model: FibreModel) -> v1.Network:
    source = f"topohub:{name}"
    network = read_network(source, fibre=model, single_click=single_click, on_note=lambda _: None)
    # Older checkouts refuse these fields, and no solver reads them.
    network.ClearField("fibre_model")
    for link in network.links:
        link.ClearField("fibre")
    return network


def leximin(
    name: str,
    demands: int,
    seed: int,
    q: float = 0.8,
    nested: bool = False,
    rounds: int = 0,
    single_click: int | None = None,
    model: FibreModel = FIBRE,
) -> v1.SolveRequest:
    """Between random pairs of nodes. `rounds` are of DEJMPS; `single_click` counts settings."""
    problem = v1.Problem(network=_network(name, single_click, model))
    problem.objective = v1.Objective.OBJECTIVE_MAX_MIN_FAIR
    network = problem.network
    network.swap_success = q
    if nested:
        network.swapping = v1.Swapping.SWAPPING_NESTED
    if rounds:
        network.purification.protocol = v1.Protocol.PROTOCOL_DEJMPS
        network.purification.max_rounds = rounds
    nodes = _nodes(network)
    rng = random.Random(seed)
    for _ in range(demands):
        source, target = rng.sample(nodes, 2)
        problem.demands.add(source=source, target=target)
    return v1.SolveRequest(problem=problem)


def too_much(request: v1.SolveRequest) -> v1.SolveRequest:
    """Its explanation gives the fair rate: leximin's first level, without the rest."""
    probe = v1.SolveRequest(problem=request.problem)
    probe.problem.objective = v1.Objective.OBJECTIVE_MAX_TOTAL_RATE
    probe.problem.requirement.min_rate = 1e9
    return probe


def fair_rate(request: v1.SolveRequest) -> float:
    """The greatest rate that all the demands can have."""
    probe = too_much(request)
    share = engine.solve(probe, figures_only=True).explanation.achievable_share
    return share * probe.problem.requirement.min_rate


def best_fidelity(request: v1.SolveRequest, share: float) -> v1.SolveRequest:
    """The same network and demands, each of which asks for a share of the fair rate."""
    asked = v1.SolveRequest(problem=request.problem)
    asked.problem.objective = v1.Objective.OBJECTIVE_MAX_FIDELITY
    asked.problem.requirement.min_rate = share * fair_rate(request)
    return asked


def fair_rates(request: v1.SolveRequest, share: float) -> v1.SolveRequest:
    """Best fidelity, with a share of the sorted leximin rates as the fairness threshold."""
    rates = sorted(demand.rate for demand in engine.solve(request).allocation.demands)
    asked = v1.SolveRequest(problem=request.problem)
    asked.problem.objective = v1.Objective.OBJECTIVE_MAX_FIDELITY
    asked.problem.requirement.fair_rates.extend(share * rate for rate in rates)
    return asked


def all_pairs(name: str) -> v1.SolveRequest:
    """Leximin between every two nodes."""
    request = leximin(name, 0, 0)
    for source, target in itertools.combinations(_nodes(request.problem.network), 2):
        request.problem.demands.add(source=source, target=target)
    return request


def own_demands(name: str) -> v1.SolveRequest:
    """Leximin between the pairs of the network's traffic matrix."""
    goal = {"swap_success": 0.8, "objective": "max_min_fair"}
    return read_request(f"topohub:{name}", fibre=FIBRE, on_note=lambda _: None, **goal)


def _nodes(network: v1.Network) -> list[str]:
    return sorted({end for link in network.links for end in (link.source, link.target)})
