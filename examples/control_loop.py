"""One turn of a control loop: solve, lose a link, solve again, and print the rules that changed.

Start a server with `bellflow serve`, then run: python examples/control_loop.py [ADDRESS]
"""

import sys
from collections import Counter
from pathlib import Path

import bellflow
from bellflow import v1

FAILED_LINK = "Amsterdam - Leiden"


def rules(allocation: v1.Allocation) -> Counter[tuple[str, str, str]]:
    """The rate of each rule, by its node, its path and what it does."""
    rates: Counter[tuple[str, str, str]] = Counter()
    for plan in allocation.plans:
        for action, rule in [
            *((f"generate on {r.link} {r.setting}".strip(), r) for r in plan.generate),
            *((f"purify on {r.link}, round {r.round}", r) for r in plan.purify),
            *((f"swap {r.left} with {r.right}", r) for r in plan.swap),
            *((f"deliver with {r.peer}", r) for r in plan.deliver),
        ]:
            rates[plan.node, rule.path_id, action] += rule.rate
    return rates


def planned(result: v1.Result) -> v1.Result:
    if not result.HasField("allocation"):
        sys.exit(f"No plan: {result.explanation.summary}")
    return result


def main(address: str = "127.0.0.1:50051") -> None:
    request = bellflow.read_request(Path(__file__).with_name("surfnet.json"))
    request.options.include_rules = True
    with bellflow.Client(address) as client:
        before = planned(client.solve(request))
        for link in request.problem.network.links:
            if link.id == FAILED_LINK:
                link.capacity = 0
        # With a warm start, as little as possible moves.
        after = planned(client.solve(request, warm_start=before))

    old, new = rules(before.allocation), rules(after.allocation)
    changed = sorted(rule for rule in old | new if old[rule] != new[rule])
    print(f"{FAILED_LINK} is down. {len(after.changes)} paths and {len(changed)} rules changed.")
    for rule in changed:
        node, path_id, action = rule
        print(f"{node}: {action} (path {path_id}): {old[rule]:.1f} -> {new[rule]:.1f} a second")


if __name__ == "__main__":
    main(*sys.argv[1:])
