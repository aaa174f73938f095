"""A plan that was made elsewhere, as paths through a request's network.

`sources` turns every form of plan into rows, `routes` finds each row's nodes, links and demand,
and `choices` reads how the path is run, or gives it a default.
"""

from typing import NamedTuple

from bellflow import v1
from bellflow._shared.wording import counted, printable, shorten
from bellflow.formats.core.context import ReadContext
from bellflow.formats.plans.choices import Choices
from bellflow.formats.plans.routes import Routes
from bellflow.formats.plans.sources import PlanSource, read_rows

_LONGEST_ROUTE = 60  # characters, in a message


class PlannedPath(NamedTuple):
    name: str  # for messages
    demand: str
    path: v1.Path  # with its choices and its rate, but no other figure
    slots: dict[str, float | None]  # under circuits: the shares of its slots, by their names


def read_plan(source: PlanSource, problem: v1.Problem, context: ReadContext) -> list[PlannedPath]:
    """The paths that have a rate. Raises FormatError, with the row, if one cannot be read."""
    routes = Routes(problem)
    choices = Choices(problem.network)
    planned = []
    for row in read_rows(source, context):
        rate = row.rate()
        if not (rate or row.gives("nodes")):
            continue  # a demand that gets nothing
        demand, path = routes.find(row)
        if rate:
            path.rate = rate
            path.id = row.text("path_id")
            choices.fill(row, path)
            route = printable(shorten(" > ".join(path.nodes), _LONGEST_ROUTE))
            name = f"the path {route} ({row.place})"
            planned.append(PlannedPath(name, demand, path, choices.slots(row)))
    if not planned:
        context.note("the plan has no path with a rate")
    ids = {each.path.id for each in planned}
    if "" in ids or len(ids) < len(planned):
        for number, each in enumerate(planned, start=1):
            each.path.id = f"plan-{number}"
    for subject, count in choices.assumed.items():
        context.note(f"for {counted(count, 'path')}, {subject}")
    return planned
