"""A result as a verdict and tables."""

from collections.abc import Iterator

from rich.text import Text

from bellflow import v1
from bellflow._shared import figures, timetables
from bellflow._shared.display import Table
from bellflow._shared.fallbacks import describe_fallback, plan_of
from bellflow._shared.notation import describe_totals, findings
from bellflow.rows import Rows
from bellflow_server.cli import progress, terminal
from bellflow_server.cli.report import plans
from bellflow_server.cli.report.layout import SCREEN_ROWS, Block, aside, show
from bellflow_server.cli.report.names import Names
from bellflow_server.cli.report.verdict import obstacles, verdict

_BUSIEST = 8


def print_result(request: v1.SolveRequest, result: v1.Result, rules_at: str | None = None) -> None:
    """With `rules_at`, that node's rules, or for "" every node's, replace the paths and loads."""
    names = Names(request.problem)
    blocks: list[Block] = list(obstacles(names, result.explanation))
    if allocation := plan_of(result):
        blocks += allocation_blocks(request, allocation, only_demands=rules_at is not None)
        blocks.append(plans.changes(request, result, names))
        if rules_at is not None:
            blocks += plans.rules(allocation, names, rules_at)
    show(blocks, list(_verdict(request, result)))


def allocation_blocks(
    request: v1.SolveRequest, allocation: v1.Allocation, *, only_demands: bool = False
) -> Iterator[Block]:
    names = Names(request.problem)
    demands = Rows(request, allocation).demands()
    yield figures.demand_table(demands, allocation.measure, names.demand)
    if not only_demands:
        yield from _paths(names, allocation)
        yield figures.timetable_table(allocation, names.demand)
        yield from _usage(request.problem, names, allocation)


def _verdict(request: v1.SolveRequest, result: v1.Result) -> Iterator[str | Text]:
    problem = request.problem
    found = result.HasField("allocation")
    yield from verdict(problem, result, describe_totals(result.allocation) if found else "")
    is_optimal = result.status == v1.Status.STATUS_OPTIMAL
    if not is_optimal and (known := progress.final_bounds(problem, result.bounds)):
        yield known
    yield from findings(problem, request.options, result)
    if result.HasField("fallback"):
        yield from describe_fallback(problem, result.fallback)
    if plan_of(result) and request.HasField("warm_start"):
        yield from plans.change_in_all(result)


def _paths(names: Names, allocation: v1.Allocation) -> Iterator[Block]:
    paths = [(demand.id, path) for demand in allocation.demands for path in demand.paths]
    if terminal.console().is_terminal and len(paths) > SCREEN_ROWS:
        paths.sort(key=lambda entry: entry[1].fidelity)  # so that the worst is not cut off
    slots = timetables.slots_by_path(allocation.timetable)
    rows = [
        [
            names.path(demand, path),
            *figures.path_cells(path, allocation.measure),
            timetables.describe_slots(slots[path.id]),
            "worst" * path.worst,
            names.how_it_runs(path),
        ]
        for demand, path in paths
    ]
    yield Table(["Path", *figures.path_headers(allocation.measure), "Slots", " ", ""], rows)
    yield from map(aside, figures.path_legend([path for _, path in paths]))


def _usage(problem: v1.Problem, names: Names, allocation: v1.Allocation) -> Iterator[Block]:
    for kind, every in (("link", allocation.links), ("node", allocation.nodes)):
        title = f"Busiest {kind}s" + f" (of {len(every):,} in use)" * (len(every) > _BUSIEST)
        busiest = figures.busiest_first(every)[:_BUSIEST]
        yield figures.usage_table(title, busiest, names.link if kind == "link" else str)
    nodes = figures.qubit_table(problem.network, allocation)
    yield Table(nodes.headers, nodes.rows[:_BUSIEST])
    yield from map(aside, figures.usage_legend(problem, allocation, "`bellflow upgrades`"))
