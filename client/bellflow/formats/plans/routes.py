"""Finds the nodes, links and demand that a row of a plan names."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable

from bellflow import v1
from bellflow._shared import notation
from bellflow._shared.wording import legible, quote, some, suggestion
from bellflow.errors import FormatError
from bellflow.formats.core import quantities
from bellflow.formats.plans.rows import PlanRow

# These count along the route, so a row that has any cannot simply be turned round.
_BY_POSITION = (
    *("settings", "purification_rounds", "settings_and_rounds", "swap_order", "link_order"),
    *("sides", "together", "cutoffs"),
)
_GUARD = re.compile(r"(^|;)'")  # the apostrophe that keeps a spreadsheet from running a formula


def spelling(text: str) -> str:
    """What is left of some text however it was spaced, and whether or not it went through CSV."""
    plain = quantities.label(legible(text), "a name")
    return ">".join(_GUARD.sub(r"\1", part.strip()) for part in plain.split(">"))


class Names:
    """The ids of one kind of thing, found by how a table spells them."""

    def __init__(self, kind: str, ids: Iterable[str]) -> None:
        self._kind = kind
        self._spelt: dict[str, list[str]] = defaultdict(list)
        for name in dict.fromkeys(ids):
            self._spelt[spelling(name)].append(name)
        self._most_parts = max((text.count(">") + 1 for text in self._spelt), default=1)

    def one(self, row: PlanRow, column: str, given: object) -> str:
        text = given if isinstance(given, str) else row.label(column, given)
        found = self._spelt.get(spelling(text), [])
        if text in found:
            return text
        if len(found) > 1:
            row.refuse(column, f"{quote(text)} could be any of {some(found, 3, quote)}")
        if not found:
            hint = suggestion(text, itertools.chain(*self._spelt.values()))
            raise FormatError(f"{row.place}: the request has no {self._kind} {quote(text)}{hint}")
        return found[0]

    def chain(self, row: PlanRow, column: str) -> list[str]:
        """A list, or text such as `a > b > c`. An id may have a `>` of its own."""
        cell = row.cell(column)
        if isinstance(cell, list):
            return [self.one(row, column, item) for item in cell]
        parts = (cell if isinstance(cell, str) else row.text(column)).split(">")
        found = []
        start = 0
        while start < len(parts):
            stops = range(start + 1, min(start + self._most_parts, len(parts)) + 1)
            known = [stop for stop in stops if spelling(">".join(parts[start:stop])) in self._spelt]
            if len(known) > 1:
                row.refuse(column, "some ids hold a '>', which leaves it in doubt; give a list")
            stop = known[0] if known else start + 1
            found.append(self.one(row, column, ">".join(parts[start:stop]).strip()))
            start = stop
        return found


class Routes:
    def __init__(self, problem: v1.Problem) -> None:
        network = problem.network
        self._links = notation.ids_by_ends(network.links)
        self._demands = notation.ids_by_ends(problem.demands)
        nodes = [*itertools.chain(*self._links), *(node.id for node in network.nodes)]
        self._node_names = Names("node", nodes)
        self._link_names = Names("link", notation.by_id(network.links))
        self._demand_names = Names("demand", notation.by_id(problem.demands))

    def find(self, row: PlanRow) -> tuple[str, v1.Path]:
        """The demand's id, and a path with only its nodes and links."""
        nodes = self._node_names.chain(row, "nodes") if row.gives("nodes") else []
        if len(nodes) < 2:
            row.refuse("nodes", "it must name two nodes or more, as in a > b > c")
        links = self._link_names.chain(row, "links") if row.gives("links") else []
        if links and len(links) != len(nodes) - 1:
            row.refuse("links", f"it must name {len(nodes) - 1:,} for this route")
        demand, is_backward = self._demand(row, nodes[0], nodes[-1])
        if is_backward:
            nodes.reverse()
            links.reverse()
        steps = itertools.zip_longest(itertools.pairwise(nodes), links)
        return demand, v1.Path(nodes=nodes, links=[self._link(row, *step) for step in steps])

    def _demand(self, row: PlanRow, first: str, last: str) -> tuple[str, bool]:
        """Its id, and whether the route runs from its target to its source."""
        forward = self._demands.get((first, last), [])
        backward = self._demands.get((last, first), [])
        between = f"{quote(first)} and {quote(last)}"
        found = forward or backward
        if row.gives("demand"):
            found = [self._demand_names.one(row, "demand", row.cell("demand"))]
            if found[0] not in forward + backward:
                row.refuse("demand", f"that demand does not join {between}")
        if not found:
            raise FormatError(f"{row.place}: the request has no demand between {between}")
        if len(found) > 1:
            raise FormatError(
                f"{row.place}: the demands {some(found, 3, quote)} all join {between}; "
                "give the id of one in a column named demand"
            )
        is_backward = found[0] not in forward
        if is_backward and any(map(row.gives, _BY_POSITION)):
            row.refuse("nodes", f"it must start at its demand's source, {quote(last)}")
        return found[0], is_backward

    def _link(self, row: PlanRow, ends: tuple[str, str], given: str | None) -> str:
        found = self._links.get(ends, [])
        step = f"from {quote(ends[0])} to {quote(ends[1])}"
        if given is not None and given not in found:
            row.refuse("links", f"link {quote(given)} does not lead {step}")
        if not found:
            raise FormatError(f"{row.place}: no link leads {step}")
        if given is None and len(found) > 1:
            raise FormatError(
                f"{row.place}: the parallel links {some(found, 3, quote)} all lead {step}; "
                "give the route's links by id in a column named links, as in 0 > 3"
            )
        return given or found[0]
