"""Says what stands in the way of an infeasible request."""

import math

import numpy as np

from bellflow import v1
from bellflow_server.engine.to_instance import Job
from bellflow_server.engine.to_network import few
from bellflow_server.solver.model import Obstacles, Prices

_MOST_SPELT_OUT = 3


def fidelity_of(loss: float) -> float:
    return 0.25 + 0.75 * math.exp(-loss)


def explain(job: Job, obstacles: Obstacles | None) -> v1.Explanation:
    explanation = v1.Explanation()
    sentences = []
    if obstacles:
        sentences += _stranded(job, obstacles, explanation)
        if obstacles.share is not None:
            explanation.achievable_share = obstacles.share
        if obstacles.prices:
            _find_bottlenecks(job, obstacles.prices, explanation)
        if obstacles.share or not sentences:
            sentences += _shortfall(job, explanation)
    explanation.summary = " ".join(sentences) or "No allocation meets the requirement."
    return explanation


def _stranded(job: Job, obstacles: Obstacles, explanation: v1.Explanation) -> list[str]:
    least, instance = obstacles.least_loss, job.instance
    for demand in np.flatnonzero(least == math.inf).tolist():
        explanation.unreachable_demands.append(job.demand_ids[demand])
    for demand in np.flatnonzero((least < math.inf) & (least > instance.loss_budget)).tolist():
        explanation.missed_floors.add(
            demand=job.demand_ids[demand],
            best_fidelity=fidelity_of(least[demand]),
            min_fidelity=fidelity_of(instance.max_loss[demand]),
        )
    sentences = []
    if unreachable := list(explanation.unreachable_demands):
        sentences.append(f"There is no path at all for {_named('demand', unreachable)}.")
    for miss in explanation.missed_floors[:_MOST_SPELT_OUT]:
        sentences.append(
            f"The best path of {_named('demand', [miss.demand])} has fidelity "
            f"{miss.best_fidelity:.6g}, which is {miss.min_fidelity - miss.best_fidelity:.3g} "
            f"short of its floor of {miss.min_fidelity:.6g}."
        )
    if others := [miss.demand for miss in explanation.missed_floors[_MOST_SPELT_OUT:]]:
        sentences.append(f"The floor is out of reach for {_named('demand', others)} too.")
    return sentences


def _find_bottlenecks(job: Job, prices: Prices, explanation: v1.Explanation) -> None:
    network = job.instance.network
    capacity = np.concatenate([network.capacity, network.node_capacity])
    worth = prices.resource_price * capacity[prices.resources]
    order = np.argsort(-worth, kind="stable")
    for resource in prices.resources[order][worth[order] > 1e-7 * worth.sum()].tolist():
        if resource < network.link_count:
            explanation.bottleneck_links.append(job.names.link_id(resource))
        else:
            explanation.bottleneck_nodes.append(job.node_ids[resource - network.link_count])
    explanation.capped_demands.extend(job.demand_ids[demand] for demand in prices.capped)


def _shortfall(job: Job, explanation: v1.Explanation) -> list[str]:
    sentences = []
    if explanation.HasField("achievable_share"):
        percent = f"{100 * explanation.achievable_share:.4g}"
        if percent == "100":
            percent = f"{100 * explanation.achievable_share:.10g}"
        sentences.append(f"At most {percent}% of the required rates can be met.")
    culprits = []
    if explanation.bottleneck_links:
        culprits.append(f"the capacity of {_links(job, list(explanation.bottleneck_links))}")
    if explanation.bottleneck_nodes:
        culprits.append(f"the capacity of {_named('node', list(explanation.bottleneck_nodes))}")
    if explanation.capped_demands:
        culprits.append(f"the max_rate of {_named('demand', list(explanation.capped_demands))}")
    if culprits:
        sentences.append(f"The bottleneck is {', and '.join(culprits)}.")
    return sentences


def _links(job: Job, ids: list[str]) -> str:
    """A link whose id is only its index means little to a reader, so give its ends."""
    network = job.instance.network
    if not any(job.names.given_link_ids):
        ends = [(network.source[int(name)], network.target[int(name)]) for name in ids]
        ids = [f"{job.node_ids[u]} - {job.node_ids[v]}" for u, v in ends]
    return _named("link", ids)


def _named(noun: str, ids: list[str]) -> str:
    return f"{noun}{'s' * (len(ids) > 1)} {few(ids)}"
