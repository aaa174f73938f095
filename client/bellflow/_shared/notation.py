"""How statuses, figures and paths are written for people, the same in every display.

Names stand as the user gave them: escape the text for wherever it goes.
"""

import collections
import math
from collections.abc import Container, Iterable, Iterator
from typing import Any, TypeVar

from bellflow import v1
from bellflow._shared.wording import counted

_Named = TypeVar("_Named", bound=v1.Link | v1.Demand)

MEAN_FIDELITY = "Memories decay, so each fidelity is a lower bound on the mean."
ESTIMATED = "Circuits' rates and fidelities are estimates, which a simulation can test."

_FULL = 1 - 1e-6  # the share of a limit at which a load is at it
_STATUSES = {
    v1.Status.STATUS_OPTIMAL: "optimal",
    v1.Status.STATUS_WITHIN_TOLERANCE: "within tolerance",
    v1.Status.STATUS_FEASIBLE: "best so far",
    v1.Status.STATUS_INFEASIBLE: "infeasible",
    v1.Status.STATUS_UNKNOWN: "nothing found",
    v1.Status.STATUS_UNSPECIFIED: "nothing found",
}
_LIMITS = {
    v1.Limit.LIMIT_TIME: "the time limit struck",
    v1.Limit.LIMIT_CANCELLED: "it was cancelled",
    v1.Limit.LIMIT_SHUTDOWN: "the server shut down",
    v1.Limit.LIMIT_MEMORY: "it would take too much memory",
    v1.Limit.LIMIT_NUMERICAL: "floating-point arithmetic could not settle it",
}
_UNITS = {v1.Measure.MEASURE_SECRET_KEY: "bits/s", v1.Measure.MEASURE_DISTILLABLE: "ebits/s"}


def enum_name(enum: Any, value: int) -> str:
    """A value's name in the schema, or its number if only a later release knows it.

    Use this for any value that a server or a file gave, since `enum.Name` raises for such a value.
    """
    return str(enum.Name(value) if value in enum.values() else value)


def enum_word(enum: Any, value: int) -> str:
    """`enum_name` without the prefix that all of an enum's values share, such as `max_min_fair`."""
    prefix = enum.Name(0).removesuffix("UNSPECIFIED")
    return enum_name(enum, value).removeprefix(prefix).lower()


def unit(measure: v1.Measure.ValueType) -> str:
    """The unit of demands' rates, totals and bounds. A path's own rate is always in pairs/s."""
    return _UNITS.get(measure, "pairs/s" if measure in v1.Measure.values() else "units/s")


def worth(path: v1.Path) -> float:
    """What each of a path's pairs is worth. Unset, as in some saved results, means 1."""
    return path.worth or 1.0


def waiting_share(path: v1.Path) -> float:
    """The share of a path's loss that ideal memories would save."""
    return path.waiting_loss / path.loss if path.loss else 0.0


def is_circuit(path: v1.Path) -> bool:
    return bool(path.pair_time or path.swaps)


def waits(path: v1.Path) -> bool:
    """Whether it was planned for memories that decay."""
    return bool(path.waiting_loss if is_circuit(path) else path.link_order)


def decays(allocation: v1.Allocation) -> bool:
    return any(waits(path) for demand in allocation.demands for path in demand.paths)


def utilisation(used: v1.Usage) -> float:
    """The share of its capacity in use, or under circuits, of its time."""
    return used.busy_share or used.load / used.capacity


def is_held_by_urgent_limit(used: v1.Usage) -> bool:
    """Whether a link is full although it has time to spare."""
    return used.saturated and used.urgent_load > 0 and used.load < _FULL * used.capacity


def describe_status(status: v1.Status.ValueType) -> str:
    return _STATUSES.get(status, f"status {status}, which is new to this client")


def describe_limit(limit: v1.Limit.ValueType) -> str:
    return _LIMITS.get(limit, "a limit struck")


def describe_totals(allocation: v1.Allocation) -> str:
    total = f"total rate {number(allocation.total_rate)} {unit(allocation.measure)}"
    worst = f"worst fidelity {fidelity(allocation.min_fidelity)}"
    return f"{worst}, {total}" if allocation.total_rate else total


def maximizes_fidelity(problem: v1.Problem) -> bool:
    default = v1.Objective.OBJECTIVE_MAX_FIDELITY
    return (problem.objective or default) == default


def is_leximin(problem: v1.Problem) -> bool:
    fair = problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR
    return fair or bool(problem.requirement.fair_rates)


def rate_goal(problem: v1.Problem) -> str:
    """The figure of the rates that is maximised: under best fidelity, once that is settled."""
    if problem.objective not in v1.Objective.values():
        return "objective's rate"
    weighted = any(demand.HasField("weight") for demand in problem.demands)
    if is_leximin(problem):
        return "least rate / weight" if weighted else "least rate"
    proportional = problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR
    return "weighted " * weighted + ("geometric mean rate" if proportional else "total rate")


def findings(problem: v1.Problem, options: v1.Options, result: v1.Result) -> Iterator[str]:
    """Sentences on what a result's status, totals and bounds leave unsaid."""
    goal = rate_goal(problem)
    has_rate = result.bounds.HasField("rate")
    rate = result.bounds.rate
    if result.status == v1.Status.STATUS_OPTIMAL and has_rate and goal != "total rate":
        yield f"The {goal} is {number(rate.lower)} {unit(problem.measure)}."
    if result.status == v1.Status.STATUS_WITHIN_TOLERANCE:
        if has_rate:
            yield f"The {_promise(problem, rate.lower / rate.upper if rate.upper else 1)}"
        elif options.rate_tolerance:
            yield f"At this fidelity, the {_promise(problem, 1 - options.rate_tolerance)}"
    if result.HasField("reached_share"):
        # Rounded down: 100% would say that the requirement was met.
        percent = math.floor(1000 * result.reached_share) / 10
        yield f"By then, {percent:g}% of the required rates had been reached."
    if result.allocation.raw_rate:
        yield f"The links make {number(result.allocation.raw_rate)} raw pairs/s."


def _promise(problem: v1.Problem, share: float) -> str:
    percent = math.floor(round(10_000 * share, 6)) / 100  # rounded down, so that it is kept
    proved = f"{rate_goal(problem)} is proved to be at least {percent:g}% of the best"
    return f"{proved}; higher levels are not proved." if is_leximin(problem) else f"{proved}."


def describe_path(path: v1.Path, parallel: Container[str] = ()) -> str:
    """A path on one line, such as `a > [b] > c > d (a > b: 2 rounds)`."""
    tree = swap_tree(path)
    notes = "; ".join(filter(None, [hop_notes(path, parallel), describe_turns(path)]))
    return f"{tree} ({notes})" if notes else tree


def turns(path: v1.Path) -> list[str]:
    """When each link is made, along the path: "2nd", "1st". Empty if there is no order to tell."""
    if is_circuit(path):
        return []
    turn_of = {position: turn for turn, position in enumerate(path.link_order, 1)}
    return [_ordinal(turn_of[position]) for position in sorted(turn_of)] if len(turn_of) > 1 else []


def describe_turns(path: v1.Path) -> str:
    """Such as `links made 2nd, 1st, 3rd`, or `b: together; c: d's side first`, or ""."""
    if along := turns(path):
        return f"links made {', '.join(along)}"
    return "; ".join(_describe_swap(path, at) for at in range(1, len(path.swaps) + 1))


def _describe_swap(path: v1.Path, position: int) -> str:
    swap = path.swaps[position - 1]
    neighbour = path.nodes[position - 1 if is_left_first(path, position) else position + 1]
    sides = "together" if swap.together else f"{neighbour}'s side first"
    return ", ".join(filter(None, [f"{path.nodes[position]}: {sides}", describe_cutoff(swap)]))


def is_left_first(path: v1.Path, position: int) -> bool:
    """Whether the swap at this position has the source's side made first."""
    beside = (link for link in path.link_order if link in (position - 1, position))
    return next(beside, None) != position


def describe_cutoff(swap: v1.Swap | v1.SwapRule) -> str:
    """Such as `cut-off 20 ms`, or ""."""
    if not swap.HasField("cutoff"):
        return ""
    return f"cut-off {swap.cutoff:g} s" if swap.cutoff >= 1 else f"cut-off {swap.cutoff * 1e3:g} ms"


def _ordinal(count: int) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(count % 10, "th")
    return f"{count}{'th' if count % 100 in (11, 12, 13) else ending}"


def swap_tree(path: v1.Path) -> str:
    """The route, in which nodes within deeper brackets swap earlier.

    In `a > [b] > c > [d] > e`, b and d swap first, and then c joins their pairs. Swaps that
    happen at once have no brackets.
    """
    words = list(path.nodes)
    if sorted(path.swap_order) == list(range(1, len(words) - 1)):
        # The far ends of the longest segments that end at each position so far.
        left = list(range(-1, len(words)))
        right = list(range(1, len(words) + 1))
        for position in path.swap_order[:-1]:
            start, end = left[position], right[position]
            right[start] = end
            left[end] = start
            words[start + 1] = f"[{words[start + 1]}"
            words[end - 1] = f"{words[end - 1]}]"
    return " > ".join(words)


def explain_brackets(path: v1.Path) -> str:
    if path.link_order:  # one side is finished before the other starts, however deep it is
        return "A node swaps after those in the brackets beside it."
    return "Nodes in deeper brackets swap earlier."


def by_id(items: Iterable[_Named]) -> dict[str, _Named]:
    """Links or demands by the ids that results give them: their own, or else their index."""
    return {item.id or str(index): item for index, item in enumerate(items)}


def ids_by_ends(items: Iterable[_Named]) -> collections.defaultdict[tuple[str, str], list[str]]:
    """The ids of the links or demands from one node to another. A two-way link leads both ways."""
    ids = collections.defaultdict(list)
    for name, item in by_id(items).items():
        ids[item.source, item.target].append(name)
        if isinstance(item, v1.Link) and not item.directed and item.source != item.target:
            ids[item.target, item.source].append(name)
    return ids


def parallel_links(network: v1.Network) -> set[str]:
    """The ids of the links that their ends do not tell from another."""
    ends = [frozenset((link.source, link.target)) for link in network.links]
    count = collections.Counter(ends)
    return {network.links[n].id or str(n) for n, pair in enumerate(ends) if count[pair] > 1}


def hop_notes(path: v1.Path, parallel: Container[str] = ()) -> str:
    """What the route does not tell, such as `a > b: link 7, setting slow, 2 rounds`, or ""."""
    notes = []
    nodes = list(path.nodes)
    links = path.links or [""] * len(nodes)
    hops = path.hops or [v1.Hop()] * len(nodes)
    for start, end, link, hop in zip(nodes, nodes[1:], links, hops, strict=False):
        parts = [f"link {link}"] if link in parallel else []
        if hop.setting:
            parts.append(f"setting {hop.setting}")
        if rounds := hop.purification_rounds:
            parts.append(counted(rounds, "round"))
        if parts:
            notes.append(f"{start} > {end}: {', '.join(parts)}")
    return "; ".join(notes)


def number(value: float) -> str:
    """About five figures, in whatever unit."""
    return f"{value:,.0f}" if 1e4 <= value < 1e9 else f"{value:,.5g}"


def fidelity(value: float) -> str:
    return f"{value:.6f}"
