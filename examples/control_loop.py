"""A control loop: keep contracts through drift, a failure and a repair, and admit new ones.

Start a server with `bellflow serve`, then run: python examples/control_loop.py [ADDRESS]
"""

import sys
from collections import Counter

import bellflow
from bellflow import v1


def link(source: str, target: str, capacity: float) -> v1.Link:
    name = f"{source} - {target}"
    return v1.Link(id=name, source=source, target=target, capacity=capacity, fidelity=0.97)


def contract(source: str, target: str, rate: float) -> v1.Demand:
    name = f"{source} to {target}"
    return v1.Demand(id=name, source=source, target=target, min_rate=rate, max_rate=rate)


def rules(plan: v1.Allocation) -> Counter[str]:
    """The rate of each rule, by its node, what it does and its path."""
    rates: Counter[str] = Counter()
    for at in plan.plans:
        for action, rule in [
            *((f"generate on {r.link} {r.setting}".strip(), r) for r in at.generate),
            *((f"purify on {r.link}, round {r.round}", r) for r in at.purify),
            *((f"swap {r.left} with {r.right}", r) for r in at.swap),
            *((f"deliver with {r.peer}", r) for r in at.deliver),
        ]:
            rates[f"{at.node}: {action} (path {rule.path_id})"] += rule.rate
    return rates


class Controller:
    def __init__(self, client: bellflow.Client, request: v1.SolveRequest) -> None:
        self.client = client
        self.request = request
        self.plan = self.solve(None)

    def solve(self, warm_start: v1.Allocation | None) -> v1.Allocation:
        result = self.client.solve(self.request, warm_start=warm_start)
        if result.HasField("allocation"):
            return result.allocation
        if result.HasField("fallback"):
            return result.fallback
        raise TimeoutError("no plan was found in time")

    def replan(self, event: str) -> None:
        print(f"{event}.")
        self.install(self.solve(self.plan))

    def admit(self, demand: v1.Demand) -> None:
        """At a lower priority, a newcomer gets only what the contracts leave."""
        demands = self.request.problem.demands
        demands.append(demand)
        demands[-1].priority = -1
        plan = self.solve(self.plan)
        if (rate := plan.demands[-1].rate) < demand.min_rate * (1 - 1e-6):
            print(f"{demand.id} is refused: it can have {rate:.1f} of {demand.min_rate:g} pairs/s.")
            demands.pop()
            return
        print(f"{demand.id} is admitted.")
        demands[-1].priority = demand.priority
        self.install(plan)

    def install(self, plan: v1.Allocation) -> None:
        for demand, served in zip(self.request.problem.demands, plan.demands, strict=True):
            if served.rate < demand.min_rate * (1 - 1e-6):
                print(f"  {demand.id} gets {served.rate:.1f} of {demand.min_rate:g} pairs/s.")
        old, new = rules(self.plan), rules(plan)
        for rule in sorted(old | new):
            if old[rule] != new[rule]:  # a real controller sends these to the nodes
                print(f"  {rule}: {old[rule]:.1f} -> {new[rule]:.1f} a second")
        self.plan = plan


def main(address: str = "127.0.0.1:50051") -> None:
    links = [
        link("Delft", "Utrecht", 60),
        link("Delft", "Leiden", 100),
        link("Leiden", "Utrecht", 200),
    ]
    request = bellflow.build_request(
        bellflow.build_network(links, swap_success=0.8),
        [contract("Delft", "Utrecht", 90), contract("Leiden", "Utrecht", 50)],
        objective="max_total_rate",
        min_fidelity=0.9,
        rate_tolerance=0.05,
        fallback=True,
        include_rules=True,
        time_limit=10,
    )
    with bellflow.Client(address) as client:
        controller = Controller(client, request)

        for each in request.problem.network.links:
            each.capacity *= 0.99
        controller.replan("Capacities drift")

        failed = request.problem.network.links[0]
        capacity, failed.capacity = failed.capacity, 0
        controller.replan(f"{failed.id} fails")
        failed.capacity = capacity
        controller.replan(f"{failed.id} is repaired")

        controller.admit(contract("Utrecht", "Leiden", 40))
        controller.admit(contract("Delft", "Leiden", 100))


if __name__ == "__main__":
    main(*sys.argv[1:])
