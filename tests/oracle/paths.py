"""A problem's paths, read straight from its message. Shares nothing with the solver."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from gmpy2 import mpq


class Route(NamedTuple):
    demand: int
    loss: float
    gain: mpq  # exact, since the least rounding can break a leximin tie
    uses: Counter  # elementary pairs taken from ("link", id) and ("node", id), for each one sent


def link_loss(link):
    form = link.WhichOneof("quality")
    if form == "loss":
        return link.loss
    return -math.log(link.werner if form == "werner" else (4 * link.fidelity - 1) / 3)


def floor(holder):
    form = holder.WhichOneof("floor")
    if form == "min_fidelity":
        return -math.log((4 * holder.min_fidelity - 1) / 3)
    return holder.max_loss if form else math.inf


class Reader:
    def __init__(self, problem):
        self.problem = problem
        self.links = {link.id or str(i): link for i, link in enumerate(problem.network.links)}
        self.nodes = {node.id: node for node in problem.network.nodes}
        self.capacity = {("link", name): link.capacity for name, link in self.links.items()}
        for node in self.nodes.values():
            if node.HasField("capacity"):
                self.capacity["node", node.id] = node.capacity
        demands, requirement = problem.demands, problem.requirement
        self.budget = [min(floor(d), floor(requirement)) * (1 + 1e-9) + 1e-12 for d in demands]
        self.least = [max(d.min_rate, requirement.min_rate) for d in demands]
        self.most = [d.max_rate if d.HasField("max_rate") else math.inf for d in demands]
        self.weight = [d.weight or 1.0 for d in demands]

    def route(self, demand, nodes, links):
        loss, gain = sum(link_loss(self.links[name]) for name in links), mpq(1)
        for name in nodes[1:-1]:
            node = self.nodes.get(name)
            gain *= mpq((node and node.swap_success) or self.problem.network.swap_success)
            if node:
                gain *= int(not node.end_only)
                loss -= math.log(node.swap_werner or 1)
        uses = Counter(("link", name) for name in links)
        uses.update(("node", n) for n in [*nodes[1:], *nodes[:-1]] if ("node", n) in self.capacity)
        return Route(demand, loss, gain, uses)

    def all_routes(self):
        """Every simple path that its demand may use."""
        exits = defaultdict(list)
        for name, link in self.links.items():
            exits[link.source].append((link.target, name))
            if not link.directed:
                exits[link.target].append((link.source, name))

        def walk(nodes, links, target):
            if nodes[-1] == target:
                yield nodes, links
                return
            for head, name in exits[nodes[-1]]:
                if head not in nodes:
                    yield from walk([*nodes, head], [*links, name], target)

        for index, demand in enumerate(self.problem.demands):
            for nodes, links in walk([demand.source], [], demand.target):
                route = self.route(index, nodes, links)
                open_ = route.gain > 0 and all(self.capacity[used] > 0 for used in route.uses)
                if open_ and route.loss <= self.budget[index]:
                    yield route
