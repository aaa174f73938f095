"""What a control plane acts on: each node's rules, and what has changed since the warm start."""

import collections
from collections.abc import Iterator, Mapping

from bellflow import v1
from bellflow._shared.display import Table
from bellflow._shared.notation import describe_cutoff, number
from bellflow._shared.warm_starts import completed
from bellflow._shared.wording import counted, plural
from bellflow_server.cli.report.layout import Block, WholeTable, aside
from bellflow_server.cli.report.names import Names

_Rule = v1.GenerateRule | v1.PurifyRule | v1.SwapRule | v1.DeliverRule


def rules(allocation: v1.Allocation, names: Names, only: str) -> Iterator[Block]:
    """A table for each node, or for the one named, with its rules under the path they serve."""
    plans = [plan for plan in allocation.plans if only in ("", plan.node)]
    if not plans:
        yield f"{only} has no rules: no path passes it." if only else "No node has any rules."
        return
    routes = {
        path.id: names.path(demand.id, path)
        for demand in allocation.demands
        for path in demand.paths
    }
    for plan in plans:
        yield _slots(plan, routes, names)
        by_path: dict[str, list[list[str]]] = collections.defaultdict(list)
        every: list[_Rule] = [*plan.generate, *plan.purify, *plan.swap, *plan.deliver]
        for rule in every:
            by_path[rule.path_id].append(_cells(rule, names))
        rows = []
        for path_id, cells in by_path.items():
            rows.append([f"{path_id}: {routes[path_id]}", "", "", "", ""])
            rows += cells
        memories = f" (memories: {plan.memories:,})" if plan.memories else ""
        title = f"Rules at {plan.node}{memories}, by path"
        yield WholeTable([title, ">Per second", ">Link time", ">Openings", ">Most builds"], rows)
    yield aside(
        "Per second: raw pairs for generate, attempts for purify and swap, and finished pairs for "
        "deliver."
    )
    if allocation.timetable.slots:
        yield aside(
            "A path's rules apply only in its slots, and rates are means over the period. When a "
            "slot ends, a circuit drops its unfinished work, unless it carries on."
        )
    if any(rule.opening_rate for plan in plans for rule in plan.generate):
        yield aside(
            "Openings: the raw pairs a second that start a build, which makes one delivered pair. "
            "A link serves them only when no other request waits."
        )


def _slots(plan: v1.NodePlan, routes: Mapping[str, str], names: Names) -> Table:
    """The node's part of the timetable: which qubits serve which link of each circuit, and when."""
    rows = []
    for slot in plan.slots:
        rows.append([f"Slot {slot.number}", number(slot.start), number(slot.end), ""])
        by_path = collections.defaultdict(list)
        for reservation in slot.reservations:
            by_path[reservation.path_id].append(reservation)
        for path_id, own in by_path.items():
            note = "carries on" if own[0].carries_on else ""
            rows.append([f"  {path_id}: {routes[path_id]}", "", "", note])
            rows += [[f"    {_reserved(each, names)}", "", "", ""] for each in own]
    title = f"Timetable at {plan.node}, every {number(plan.period)} s"
    return WholeTable([title, ">Start (s)", ">End (s)", ""], rows)


def _reserved(reservation: v1.Reservation, names: Names) -> str:
    qubits = plural(len(reservation.qubits), "qubit")
    return f"{qubits} {', '.join(map(str, reservation.qubits))} for {names.link(reservation.link)}"


def _cells(rule: _Rule, names: Names) -> list[str]:
    cells = [f"  {_action(rule, names)}", number(rule.rate)]
    if not isinstance(rule, v1.GenerateRule):
        return [*cells, "", "", ""]
    cells.append(f"{100 * rule.time_share:.3g}%")
    if not rule.opening_rate:
        return [*cells, "", ""]
    return [*cells, number(rule.opening_rate), f"{rule.max_builds:,}"]


def _action(rule: _Rule, names: Names) -> str:
    match rule:
        case v1.GenerateRule():
            setting = rule.setting and f", setting {rule.setting}"
            return f"generate on {names.link(rule.link)}{setting}"
        case v1.PurifyRule():
            return f"purify on {names.link(rule.link)}, round {rule.round}"
        case v1.SwapRule():
            first = rule.left if rule.left_first else rule.right
            order = "both sides together" if rule.together else f"{first}'s side first"
            how = filter(None, [order, describe_cutoff(rule)] if rule.positions else [])
            return ", ".join([f"swap to join {rule.left} and {rule.right}", *how])
        case v1.DeliverRule():
            return f"deliver, paired with {rule.peer}"


def change_in_all(result: v1.Result) -> Iterator[str]:
    if result.changes:
        moved = number(sum(map(_size, result.changes)))
        paths = counted(len(result.changes), "path")
        yield f"Since the warm start, {paths} changed, by {moved} pairs/s in all."
    # An older server names no paths, and lists no changes.
    elif all(path.id for demand in result.allocation.demands for path in demand.paths):
        yield "Since the warm start, nothing changed."


def changes(request: v1.SolveRequest, result: v1.Result, names: Names) -> Table:
    """The paths whose rates moved, the greatest move first."""
    earlier = completed(request.problem, request.warm_start)
    plans = (earlier, result.allocation, result.fallback) if result.changes else ()
    demands = [demand for plan in plans for demand in plan.demands]
    paths = {path.id or _id(demand.id, path): path for demand in demands for path in demand.paths}
    rows = []
    for change in sorted(result.changes, key=_size, reverse=True):
        path = paths.get(change.path_id, v1.Path())
        route = names.path(change.demand, path) if path.nodes else names.demand(change.demand)
        rows.append(
            [route, number(change.old_rate), number(change.new_rate), names.how_it_runs(path)]
        )
    return Table(["Changed path", ">Old pairs/s", ">New pairs/s", ""], rows)


def _size(change: v1.PathChange) -> float:
    return abs(change.new_rate - change.old_rate)


def _id(demand: str, path: v1.Path) -> str:
    """Some saved results have no ids. Only they pay for loading the engine."""
    from bellflow_server.engine.path_ids import id_of_message

    return id_of_message(demand, path)
