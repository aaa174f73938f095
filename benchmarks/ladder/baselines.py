"""What the solver is measured against: the code that a user would write instead."""

import bisect
import itertools
import time

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from bellflow import v1
from tests.oracle.paths import link_loss

Route = tuple[int, list[int]]  # a demand, and its links


def greatest_total(problem: v1.Problem, capacity: np.ndarray, routes: list[Route]) -> float:
    """One cold LP: the greatest total on these paths with the minimum rates met, else -inf."""
    gain = problem.network.swap_success ** np.array([len(links) - 1.0 for _, links in routes])
    columns = np.repeat(np.arange(len(routes)), [len(links) for _, links in routes])
    used, rows = np.unique([link for _, links in routes for link in links], return_inverse=True)
    loads = sparse.coo_array((np.ones(len(rows)), (rows, columns)))
    owners = ([demand for demand, _ in routes], np.arange(len(routes)))
    rates = sparse.coo_array((gain, owners), (len(problem.demands), len(routes)))
    # The LP's tolerances are absolute, so count in units of the minimum rate.
    unit = problem.requirement.min_rate or 1.0
    least = np.full(len(problem.demands), problem.requirement.min_rate / unit * (1 - 1e-9))
    answer = linprog(
        -gain, sparse.vstack([loads, -rates]), np.append(capacity[used] / unit, -least)
    )
    return -answer.fun * unit if answer.success else -np.inf


def k_shortest_paths(problem: v1.Problem, k: int) -> tuple[float, float | None]:
    """Bisect over the losses of each demand's k best paths. Returns seconds and the loss."""
    began = time.perf_counter()
    graph = nx.Graph()
    for index, link in enumerate(problem.network.links):
        graph.add_edge(link.source, link.target, index=index, loss=link_loss(link))
    assert graph.number_of_edges() == len(problem.network.links), "it cannot take parallel links"
    capacity = np.array([link.capacity for link in problem.network.links])
    found = sorted(
        (
            nx.path_weight(graph, nodes, "loss"),
            (index, [graph.edges[hop]["index"] for hop in itertools.pairwise(nodes)]),
        )
        for index, demand in enumerate(problem.demands)
        for nodes in itertools.islice(
            nx.shortest_simple_paths(graph, demand.source, demand.target, "loss"), k
        )
    )

    def meets(last: int) -> bool:
        total = greatest_total(problem, capacity, [route for _, route in found[: last + 1]])
        return total >= problem.requirement.total_rate * (1 - 1e-7)

    last = bisect.bisect_left(range(len(found)), True, key=meets)
    return time.perf_counter() - began, found[last][0] if last < len(found) else None
