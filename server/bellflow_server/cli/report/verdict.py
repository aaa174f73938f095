"""How a solve or a frontier ended and, if it is infeasible, what stands in its way."""

from collections.abc import Iterable, Iterator

from rich.text import Text

from bellflow import v1
from bellflow._shared.display import Table
from bellflow._shared.marks import marked_in
from bellflow._shared.notation import describe_limit, describe_status, fidelity, number
from bellflow_server.cli import flag_names, progress
from bellflow_server.cli.report.names import Names

_STYLES = {
    v1.Status.STATUS_OPTIMAL: "bold green",
    v1.Status.STATUS_WITHIN_TOLERANCE: "bold green",
    v1.Status.STATUS_INFEASIBLE: "bold red",
}


def verdict(
    problem: v1.Problem, outcome: v1.Result | v1.Frontier, summary: str
) -> Iterator[str | Text]:
    word = describe_status(outcome.status).capitalize()
    style = _STYLES.get(outcome.status, "bold yellow")
    took = progress.duration(outcome.stats.solve_seconds)
    yield Text.assemble((word, style), summary and f": {summary}", (f" ({took})", "dim"))
    if outcome.limit:
        yield f"Stopped early: {describe_limit(outcome.limit)}."
    if outcome.explanation.summary:
        yield flag_names.reword(
            marked_in(outcome.explanation.summary, outcome.marked_texts), problem
        )
        requirement = v1.Requirement()
        requirement.CopyFrom(problem.requirement)
        if isinstance(outcome, v1.Frontier):
            requirement.ClearField("total_rate")
            requirement.ClearField("fair_rates")
        if flags := flag_names.in_force(requirement):
            yield f"In force: {flags}."


def obstacles(names: Names, why: v1.Explanation) -> Iterator[Table]:
    yield Table(["Demand with no path"], [[names.demand(name)] for name in why.unreachable_demands])
    floors = [
        [names.demand(each.demand), *map(fidelity, (each.best_fidelity, each.min_fidelity))]
        for each in why.missed_floors
    ]
    yield Table(["Demand", ">Best fidelity", ">Floor"], floors)
    yield _capacities("Bottleneck link", why.bottleneck_links, names)
    yield Table(["Bottleneck node"], [[name] for name in why.bottleneck_nodes])
    capped = [[names.demand(name)] for name in why.capped_demands]
    yield Table(["Demand held by its max_rate"], capped)
    yield _capacities("Link to make quicker", why.decay.slow_links, names)


def _capacities(title: str, links: Iterable[str], names: Names) -> Table:
    rows = [[names.link(name), number(names.links[name].capacity)] for name in links]
    return Table([title, ">Capacity (pairs/s)"], rows)
