"""How statuses, figures and paths are written for people, the same in every display.

Names stand as the user gave them: escape the text for wherever it goes.
"""

import collections
from collections.abc import Container

from bellflow import v1

_STATUSES = {
    v1.Status.STATUS_OPTIMAL: "optimal",
    v1.Status.STATUS_WITHIN_TOLERANCE: "within tolerance",
    v1.Status.STATUS_FEASIBLE: "best so far",
    v1.Status.STATUS_INFEASIBLE: "infeasible",
}
_LIMITS = {
    v1.Limit.LIMIT_TIME: "the time limit struck",
    v1.Limit.LIMIT_CANCELLED: "it was cancelled",
    v1.Limit.LIMIT_SHUTDOWN: "the server shut down",
    v1.Limit.LIMIT_MEMORY: "it would take too much memory",
    v1.Limit.LIMIT_NUMERICAL: "floating-point arithmetic could not settle it",
}
_UNITS = {v1.Measure.MEASURE_SECRET_KEY: "bits/s", v1.Measure.MEASURE_DISTILLABLE: "ebits/s"}


def unit(measure: v1.Measure.ValueType) -> str:
    """The unit of demands' rates, totals and bounds. A path's own rate is always in pairs/s."""
    return _UNITS.get(measure, "pairs/s")


def worth(path: v1.Path) -> float:
    """What each of a path's pairs is worth. The first release left it unset, and counted pairs."""
    return path.worth or 1.0


def describe_status(status: v1.Status.ValueType) -> str:
    return _STATUSES.get(status, "nothing found")


def describe_limit(limit: v1.Limit.ValueType) -> str:
    return _LIMITS.get(limit, "a limit struck")


def describe_totals(allocation: v1.Allocation) -> str:
    total = f"total rate {number(allocation.total_rate)} {unit(allocation.measure)}"
    worst = f"worst fidelity {fidelity(allocation.min_fidelity)}"
    return f"{worst}, {total}" if allocation.total_rate else total


def is_leximin(problem: v1.Problem) -> bool:
    fair = problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR
    return fair or bool(problem.requirement.fair_rates)


def rate_goal(problem: v1.Problem) -> str:
    """The figure of the rates that is maximised: under best fidelity, once that is settled."""
    weighted = any(demand.HasField("weight") for demand in problem.demands)
    if is_leximin(problem):
        return "least rate / weight" if weighted else "least rate"
    proportional = problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR
    return "weighted " * weighted + ("geometric mean rate" if proportional else "total rate")


def describe_optimum(problem: v1.Problem, result: v1.Result) -> str:
    """A sentence on what an optimal result maximised, or "" if its totals say that."""
    if not result.bounds.HasField("rate") or (name := rate_goal(problem)) == "total rate":
        return ""
    return f"The {name} is {number(result.bounds.rate.lower)} {unit(problem.measure)}."


def describe_path(path: v1.Path, parallel: Container[str] = ()) -> str:
    """A path on one line, such as `a > [b] > c > d (a > b: 2 rounds)`."""
    tree, notes = swap_tree(path), hop_notes(path, parallel)
    return f"{tree} ({notes})" if notes else tree


def swap_tree(path: v1.Path) -> str:
    """The route, in which nodes within deeper brackets swap earlier.

    In `a > [b] > c > [d] > e`, b and d swap first, and then c joins their pairs. Swaps that
    happen at once have no brackets.
    """
    words = list(path.nodes)
    if sorted(path.swap_order) == list(range(1, len(words) - 1)):
        # The far ends of the longest segments that end at each position so far.
        left, right = list(range(-1, len(words))), list(range(1, len(words) + 1))
        for position in path.swap_order[:-1]:
            start, end = left[position], right[position]
            right[start], left[end] = end, start
            words[start + 1] = f"[{words[start + 1]}"
            words[end - 1] = f"{words[end - 1]}]"
    return " > ".join(words)


def parallel_links(network: v1.Network) -> set[str]:
    """The ids of the links that their ends do not tell from another."""
    ends = [frozenset((link.source, link.target)) for link in network.links]
    count = collections.Counter(ends)
    return {network.links[n].id or str(n) for n, pair in enumerate(ends) if count[pair] > 1}


def hop_notes(path: v1.Path, parallel: Container[str] = ()) -> str:
    """What the route does not tell, such as `a > b: link 7, setting slow, 2 rounds`, or ""."""
    notes, nodes = [], list(path.nodes)
    links, hops = path.links or [""] * len(nodes), path.hops or [v1.Hop()] * len(nodes)
    for start, end, link, hop in zip(nodes, nodes[1:], links, hops, strict=False):
        parts = [f"link {link}"] if link in parallel else []
        if hop.setting:
            parts.append(f"setting {hop.setting}")
        if rounds := hop.purification_rounds:
            parts.append(f"{rounds} round{'' if rounds == 1 else 's'}")
        if parts:
            notes.append(f"{start} > {end}: {', '.join(parts)}")
    return "; ".join(notes)


def number(value: float) -> str:
    """About five figures, in whatever unit."""
    return f"{value:,.0f}" if 1e4 <= value < 1e9 else f"{value:,.5g}"


def fidelity(value: float) -> str:
    return f"{value:.6f}"


def printable(text: str) -> str:
    """A user's text with every control character spelt out, so that it cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
