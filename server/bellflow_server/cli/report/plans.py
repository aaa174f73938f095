"""What a control plane acts on: each node's rules, and what has changed since the warm start."""

import collections
from collections.abc import Iterator

from bellflow import v1
from bellflow._display import Table
from bellflow._notation import number
from bellflow.rows import Row, Rows
from bellflow_server.cli import wording
from bellflow_server.cli.report.layout import Block, WholeTable, aside
from bellflow_server.cli.report.names import Names


def rules(
    request: v1.SolveRequest, allocation: v1.Allocation, names: Names, only: str
) -> Iterator[Block]:
    """A table for each node, or for the one named, with its rules under the path they serve."""
    work: dict[str, dict[str, list[Row]]] = collections.defaultdict(dict)
    for rule in Rows(request, allocation).rules():
        if only in ("", rule["node"]):
            work[rule["node"]].setdefault(rule["path_id"], []).append(rule)
    if not work:
        yield f"{only} has no rules: no path passes it." if only else "No node has any rules."
        return
    routes = {p.id: names.path(d.id, p) for d in allocation.demands for p in d.paths}
    for node, by_path in work.items():
        rows = []
        for path_id, each in by_path.items():
            rows.append([f"{path_id}: {routes[path_id]}", "", ""])
            rows += [_rule(rule, names) for rule in each]
        yield WholeTable([f"Rules at {node}, by path", ">Per second", ">Link time"], rows)
    yield aside("generate counts raw pairs; purify and swap, attempts; deliver, finished pairs.")


def _rule(rule: Row, names: Names) -> list[str]:
    match rule["rule"]:
        case "generate":
            setting = rule["setting"] and f", setting {rule['setting']}"
            action = f"generate on {names.link(rule['link'])}{setting}"
        case "purify":
            action = f"purify on {names.link(rule['link'])}, round {rule['round']}"
        case "swap":
            action = f"swap to join {rule['left']} and {rule['right']}"
        case _:
            action = f"deliver, paired with {rule['peer']}"
    share = "" if rule["time_share"] is None else f"{100 * rule['time_share']:.3g}%"
    return [f"  {action}", number(rule["rate"]), share]


def change_in_all(result: v1.Result) -> Iterator[str]:
    if result.changes:
        moved = number(sum(map(_size, result.changes)))
        paths = wording.count(len(result.changes), "path")
        yield f"Since the warm start, {paths} changed, by {moved} pairs/s in all."
    # A server of the first release names no paths, and lists no changes.
    elif all(path.id for demand in result.allocation.demands for path in demand.paths):
        yield "Since the warm start, nothing changed."


def changes(request: v1.SolveRequest, result: v1.Result, names: Names) -> Table:
    """The paths whose rates moved, the greatest move first."""
    demands = (*request.warm_start.demands, *result.allocation.demands) if result.changes else ()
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
    """The first release saved no ids. Only its files pay for loading the engine."""
    from bellflow_server.engine.path_ids import id_of_message

    return id_of_message(demand, path)
