"""A result or a frontier as a headline and tables."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from bellflow import v1
from bellflow_server.cli import terminal, wording
from bellflow_server.cli.terminal import printable
from bellflow_server.cli.wording import fidelity, number

_SCREEN_ROWS = 40  # of one table on a terminal; a pipe gets them all
_THE_REST = "a pipe, --json or --out gets them all"
_BUSIEST = 8
_BAR = 20  # characters
_HEADLINES = {
    v1.Status.STATUS_OPTIMAL: ("Optimal", "bold green"),
    v1.Status.STATUS_WITHIN_TOLERANCE: ("Within tolerance", "bold green"),
    v1.Status.STATUS_FEASIBLE: ("Best so far", "bold yellow"),
    v1.Status.STATUS_INFEASIBLE: ("Infeasible", "bold red"),
}

Row = Sequence[str]


def print_result(problem: v1.Problem, result: v1.Result) -> None:
    console, allocation = terminal.console(), result.allocation
    found = result.HasField("allocation")
    summary = f"total rate {number(allocation.total_rate)} pairs/s"
    if allocation.total_rate:
        summary = f"worst fidelity {fidelity(allocation.min_fidelity)}, {summary}"
    _headline(console, result, summary if found else "")
    if result.status != v1.Status.STATUS_OPTIMAL and (bounds := wording.bounds(result.bounds)):
        console.print(f"Bounds on the optimum: {bounds}.")
    _explanation(console, problem, result.explanation)
    if found:
        _demands(console, problem, allocation)
        _paths(console, allocation)
        _usage(console, problem, allocation)


def print_frontier(problem: v1.Problem, frontier: v1.Frontier) -> None:
    console, points = terminal.console(), list(frontier.points)
    _headline(console, frontier, wording.count(len(points), "point") if points else "")
    _explanation(console, problem, frontier.explanation)
    if console.is_terminal and len(points) > _SCREEN_ROWS:
        step = (len(points) - 1) / (_SCREEN_ROWS - 1)
        points = [points[round(row * step)] for row in range(_SCREEN_ROWS)]
        console.print(f"{_SCREEN_ROWS} are shown, from first to last; {_THE_REST}.")
    greatest = max((point.total_rate for point in points), default=0) or 1
    block = "#" if console.options.ascii_only else "\N{FULL BLOCK}"
    rows = [
        [
            fidelity(point.min_fidelity),
            f"{point.max_loss:.6f}",
            number(point.total_rate),
            block * round(_BAR * point.total_rate / greatest) if console.is_terminal else "",
        ]
        for point in points
    ]
    _table(console, [">Fidelity floor", ">Loss", ">Total rate (pairs/s)", ""], rows)


def _headline(console: Console, outcome: v1.Result | v1.Frontier, summary: str) -> None:
    word, style = _HEADLINES.get(outcome.status, ("Nothing found", "bold yellow"))
    took = wording.duration(outcome.stats.solve_seconds)
    console.print(Text.assemble((word, style), summary and f": {summary}", (f" ({took})", "dim")))
    if outcome.limit:
        console.print(f"Stopped early: {wording.limit(outcome.limit)}.")


def _explanation(console: Console, problem: v1.Problem, why: v1.Explanation) -> None:
    if why.summary:
        console.print(printable(why.summary))
    _table(console, ["Demand with no path"], [[name] for name in why.unreachable_demands])
    floors = [
        [missed.demand, fidelity(missed.best_fidelity), fidelity(missed.min_fidelity)]
        for missed in why.missed_floors
    ]
    _table(console, ["Demand", ">Best fidelity", ">Floor"], floors)
    links = _links(problem, why.bottleneck_links)
    rows = [
        [_link_name(name, links[name]), number(links[name].capacity)]
        for name in why.bottleneck_links
    ]
    _table(console, ["Bottleneck link", ">Capacity (pairs/s)"], rows)
    _table(console, ["Bottleneck node"], [[name] for name in why.bottleneck_nodes])
    _table(console, ["Demand held by its max_rate"], [[name] for name in why.capped_demands])


def _demands(console: Console, problem: v1.Problem, allocation: v1.Allocation) -> None:
    rows = []
    for demand, served in zip(problem.demands, allocation.demands, strict=True):
        required = max(demand.min_rate, problem.requirement.min_rate)
        worst = min((path.fidelity for path in served.paths), default=0)
        ends = f"{demand.source} to {demand.target}"
        rows.append(
            [
                served.id if served.id == ends else f"{served.id}: {ends}",
                number(served.rate),
                number(required) if required else "",
                fidelity(worst) if served.paths else "",
                str(len(served.paths)),
            ]
        )
    _table(console, ["Demand", ">Rate (pairs/s)", ">Required", ">Fidelity", ">Paths"], rows)


def _paths(console: Console, allocation: v1.Allocation) -> None:
    paths = [(demand.id, path) for demand in allocation.demands for path in demand.paths]
    if console.is_terminal and len(paths) > _SCREEN_ROWS:
        paths.sort(key=lambda entry: entry[1].fidelity)  # so that the worst is not cut off
    rows = [
        [" > ".join(path.nodes), number(path.rate), fidelity(path.fidelity), "worst" * path.worst]
        for _, path in paths
    ]
    # A path's ends tell its demand, unless two demands have the same ends.
    if len({(p.nodes[0], p.nodes[-1]) for _, p in paths}) < len({name for name, _ in paths}):
        for row, (name, _) in zip(rows, paths, strict=True):
            row[0] = f"{name}: {row[0]}"
    _table(console, ["Path", ">Rate", ">Fidelity", "!"], rows)


def _usage(console: Console, problem: v1.Problem, allocation: v1.Allocation) -> None:
    def share(used: v1.Usage) -> float:
        return 1 if used.saturated else used.load / used.capacity

    priced = False
    for kind, every in (("link", allocation.links), ("node", allocation.nodes)):
        busiest = sorted(every, key=lambda u: (-share(u), -u.shadow_price, -u.load))[:_BUSIEST]
        links = _links(problem, [used.id for used in busiest]) if kind == "link" else {}
        rows = [
            [
                _link_name(used.id, links[used.id]) if links else used.id,
                number(used.load),
                number(used.capacity),
                f"{share(used):.0%}",
                number(used.shadow_price) if used.HasField("shadow_price") else "",
            ]
            for used in busiest
        ]
        title = f"Busiest {kind}s" + f" (of {len(every):,} in use)" * (len(every) > _BUSIEST)
        _table(console, [title, ">Load", ">Capacity", ">Used", ">Shadow price"], rows)
        priced |= any(row[-1] for row in rows)
    if priced:
        fair = problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR
        gain = "least" if fair or problem.requirement.fair_rates else "total"
        weighted = " weighted" * any(demand.HasField("weight") for demand in problem.demands)
        note = f"Shadow price: the gain in{weighted} {gain} rate for each pair/s of capacity added."
        console.print(note, style="dim")


def _links(problem: v1.Problem, names: Iterable[str]) -> dict[str, v1.Link]:
    wanted = set(names)
    named = ((link.id or str(index), link) for index, link in enumerate(problem.network.links))
    return {name: link for name, link in named if name in wanted} if wanted else {}


def _link_name(name: str, link: v1.Link) -> str:
    if link.id and link.source in name and link.target in name:
        return name
    return f"{name}: {link.source} {'>' if link.directed else '-'} {link.target}"


def _table(console: Console, headers: Row, rows: Sequence[Row]) -> None:
    """A header that starts with ">" is set right; "!" is a column of marks. Empty ones go."""
    if not rows:
        return
    shown = rows[:_SCREEN_ROWS] if console.is_terminal else rows
    filled = [index for index in range(len(headers)) if any(row[index] for row in shown)]
    columns = [
        Column(
            headers[index].lstrip(">!"),
            justify="right" if headers[index].startswith(">") else "left",
            style="bold yellow" if headers[index] == "!" else "",
            no_wrap=index > 0,
            overflow="fold",
        )
        for index in filled
    ]
    lines = box.SIMPLE_HEAD if console.is_terminal else None
    table = Table(
        *columns, box=lines, show_edge=False, pad_edge=False, collapse_padding=bool(lines)
    )
    for row in shown:
        table.add_row(*(printable(row[index]) for index in filled))
    with console.capture() as captured:
        console.print(table)
    console.file.write("".join(f"\n{line.rstrip()}" for line in captured.get().splitlines()) + "\n")
    if len(shown) < len(rows):
        more = len(rows) - len(shown)
        console.print(f"and {more:,} more; {_THE_REST}", style="dim")
