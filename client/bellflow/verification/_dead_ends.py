"""The nodes that no swap tree needs, since a search over trees grows with the square of its nodes.

A dead end is a part of the network that holds no demand's end and meets the rest at one node, its
entrance. A walk into it must come back through the entrance. Cut that loop out, and let the
entrance make the highest of the loop's swaps. The tree then costs and loses no more than before,
unless some node of the dead end has a likelier swap or a better memory than the entrance.
"""

from bellflow.verification._problem import Problem


def dead_ends(problem: Problem) -> set[int]:
    """The nodes of the dead ends that offer nothing better, and those that no route can reach."""
    ends = {end for demand in problem.demands for end in (demand.source, demand.target)}
    neighbours = _neighbours(problem, ends)
    parents = _depth_first_tree(neighbours, ends)
    place = {node: at for at, node in enumerate(parents)}
    chances = problem.swap_success
    rates = problem.decay.qubit_rates if problem.decay else [0.0] * len(chances)

    # Each of these will cover a node's whole subtree. The lowpoint is the earliest place that the
    # subtree links to (Hopcroft and Tarjan, 1973). A demand's end counts as a link to the outside.
    lowpoint = {
        node: -1 if node in ends else min(place[other] for other in neighbours[node])
        for node in parents
    }
    best_chance = list(chances)
    best_rate = list(rates)
    dead = set(range(len(chances))).difference(parents)
    for node, parent in reversed(parents.items()):
        is_better = best_chance[node] > chances[parent] or best_rate[node] < rates[parent]
        if lowpoint[node] >= place[parent] and not is_better:
            dead.add(node)
        lowpoint[parent] = min(lowpoint[parent], lowpoint[node])
        best_chance[parent] = max(best_chance[parent], best_chance[node])
        best_rate[parent] = min(best_rate[parent], best_rate[node])
    for node, parent in parents.items():
        if parent in dead:
            dead.add(node)
    return dead


def _neighbours(problem: Problem, ends: set[int]) -> list[list[int]]:
    """By node, over the links that a route may use, whichever way they point."""
    is_usable = [can_swap or node in ends for node, can_swap in enumerate(problem.can_swap)]
    neighbours: list[list[int]] = [[] for _ in is_usable]
    for (source, target, _), capacity in zip(problem.link_ends, problem.link_capacity, strict=True):
        if capacity and is_usable[source] and is_usable[target]:
            neighbours[source].append(target)
            neighbours[target].append(source)
    return neighbours


def _depth_first_tree(neighbours: list[list[int]], roots: set[int]) -> dict[int, int]:
    """Each node's parent, in the order of the search. A tree's root is its own parent."""
    parents: dict[int, int] = {}
    stack = [(root, root) for root in roots]
    while stack:
        node, parent = stack.pop()
        if node not in parents:
            parents[node] = parent
            stack += [(other, node) for other in neighbours[node]]
    return parents
