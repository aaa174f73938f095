"""Every form of plan as rows: results, allocations, tables, DataFrames and lists."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from bellflow import v1
from bellflow._shared import timetables
from bellflow._shared.files import DataFrame, Source, read_bytes
from bellflow._shared.wording import shown, some
from bellflow.errors import FormatError
from bellflow.formats import protojson
from bellflow.formats.core import quantities
from bellflow.formats.core.columns import ColumnMap
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.text import decode
from bellflow.formats.plans.rows import PlanRow
from bellflow.formats.results import allocation_of, json_documents, result_in
from bellflow.formats.tables.delimited import read_delimited
from bellflow.formats.tables.frames import read_frame
from bellflow.formats.tables.grids import Grid, cell_at, decimal_marks, is_blank
from bellflow.formats.tables.headings import TITLE_ROWS

Listed = Iterable[Mapping[str, Any] | tuple[Sequence[str] | str, float]]
PlanSource = v1.Result | v1.Allocation | Source | DataFrame | Listed

_READ = (
    *("nodes", "rate", "demand", "links", "path_id", "swap_order", "link_order"),
    *("settings", "purification_rounds", "settings_and_rounds"),
    *("sides", "together", "cutoffs", "slots", "slot_shares"),
)
# What bellflow's own tables have besides. It all follows from the rest.
_RECOMPUTED = (
    *("source", "target", "route", "hops", "fidelity", "loss", "worst", "worth", "value"),
    *("value_unit", "max_builds", "waiting_loss", "pair_time"),
)
_ROUTE_NAMES = ("nodes", "path", "route")  # the first that a table has
_HEADING = re.compile(r"([^(\[]*)(?:[(\[](.*)[)\]])?", re.DOTALL)
_JSON = re.compile(r"\s*(\{|\[\s*[\[{\]]|event:|data:)")


def read_rows(source: PlanSource, context: ReadContext) -> Iterable[PlanRow]:
    if isinstance(source, v1.Result | v1.Allocation):
        return _of_allocation(allocation_of(source))
    if isinstance(source, DataFrame):
        return _of_grids([read_frame(source, "links")], context)
    if isinstance(source, str | os.PathLike):
        return _of_file(source, context)
    if isinstance(source, Mapping) or not isinstance(source, Iterable):
        raise TypeError(
            "the plan must be a Result, an Allocation, a file, a DataFrame or a list of rows, "
            f"not {type(source).__name__}"
        )
    return _of_list(source, context)


def _of_file(source: Source, context: ReadContext) -> Iterable[PlanRow]:
    data = read_bytes(source)
    if data.startswith(b"PK\x03\x04"):
        from bellflow.formats.tables.workbook import read_workbook

        return _of_grids(read_workbook(data), context)
    text = decode(data, context.encoding, context.note)
    if not _JSON.match(text):
        # The delimiter is the one that brings out a route and a rate, as it would a link's ends.
        ends = ColumnMap(dict.fromkeys(_ROUTE_NAMES, "source") | {"rate": "target"})
        return _of_grids([read_delimited(text, "links", ends)], context)
    documents = json_documents(text)
    first = documents[0]
    if isinstance(first, list) or (isinstance(first, dict) and "rate" in first):
        return _of_list([] if documents == [[]] else documents, context)
    if len(documents) == 1 and isinstance(first, dict) and "demands" in first:
        return _of_allocation(protojson.fill(first, v1.Allocation()))
    return _of_allocation(allocation_of(result_in(documents)))


def _of_allocation(allocation: v1.Allocation) -> Iterator[PlanRow]:
    slots = timetables.slots_by_path(allocation.timetable)
    for unknown in slots.keys() - {path.id for each in allocation.demands for path in each.paths}:
        raise FormatError(f"the timetable names {shown(unknown)}, which is no path's id")
    for index, served in enumerate(allocation.demands):
        for number, path in enumerate(served.paths):
            cells = {
                "demand": served.id,
                "path_id": path.id,
                "nodes": list(path.nodes),
                "links": list(path.links),
                "rate": path.rate,
                "settings": [hop.setting for hop in path.hops],
                "purification_rounds": [hop.purification_rounds for hop in path.hops],
                "swap_order": list(path.swap_order),
                "link_order": list(path.link_order),
                "together": [swap.together for swap in path.swaps],
                "cutoffs": [s.cutoff if s.HasField("cutoff") else None for s in path.swaps],
                "slots": [slot.number for slot in slots[path.id]],
                "slot_shares": [slot.share for slot in slots[path.id]],
            }
            yield PlanRow(f"demands[{index}].paths[{number}]", cells)


def _of_list(entries: Listed, context: ReadContext) -> Iterable[PlanRow]:
    records: list[Mapping[str, object]] = []
    for index, entry in enumerate(entries):
        if isinstance(entry, list | tuple) and len(entry) == 2:
            records.append({"nodes": entry[0], "rate": entry[1]})
        elif isinstance(entry, Mapping):
            records.append(entry)
        else:
            raise FormatError(f"the row at index {index} must be a dict, or (nodes, rate)")
    headings = list(dict.fromkeys(name for record in records for name in record))
    rows = [[record.get(name) for name in headings] for record in records]
    places = ["the headings", *(f"the row at index {index}" for index in range(len(rows)))]
    return _of_grids([Grid([[*headings], *rows], row_names=places)], context) if rows else []


def _of_grids(grids: list[Grid], context: ReadContext) -> Iterator[PlanRow]:
    grid, top = _find_headings(grids)
    headings = grid.rows[top]
    columns = _columns(headings, context)
    unit = quantities.unit_name(_split(headings[columns["rate"]])[1])
    if unit and unit not in quantities.RATE.units:
        heading = shown(headings[columns["rate"]])
        raise FormatError(f"the heading {heading} has another unit; a path's rate is in pairs/s")
    rates = [cell_at(row, columns["rate"]) for _, row in grid.filled_rows(top + 1)]
    decimal = decimal_marks(grid, {"rate": rates}, context)["rate"]
    for index, row in grid.filled_rows(top + 1):
        grid.check_width(index, len(headings))
        cells = {name: cell_at(row, at) for name, at in columns.items()}
        yield PlanRow(grid.place(index), cells, unit, decimal)


def _find_headings(grids: list[Grid]) -> tuple[Grid, int]:
    found = []
    for grid in grids:
        for index, row in enumerate(grid.rows[:TITLE_ROWS]):
            names = {_split(cell)[0] for cell in row}
            if "rate" in names and names.intersection(_ROUTE_NAMES):
                found.append((grid, index))
                break
    if len(found) > 1:
        sheets = some([shown(grid.sheet) for grid, _ in found], 8)
        raise FormatError(f"the sheets {sheets} could each hold the plan; keep only one")
    if not found:
        raise FormatError(
            "a plan must be a result, an allocation, or a table with the headings "
            "nodes (as in a > b > c) and rate (in pairs/s)"
        )
    return found[0]


def _columns(headings: list[object], context: ReadContext) -> dict[str, int]:
    """The positions of those that are read."""
    names = [_split(cell)[0] for cell in headings]
    names[names.index(next(name for name in _ROUTE_NAMES if name in names))] = "nodes"
    for name in _READ:
        if names.count(name) > 1:
            raise FormatError(f"two columns are headed {name}; keep only one")
    known = (*_READ, *_RECOMPUTED, "")
    if ignored := [cell for cell, name in zip(headings, names, strict=True) if name not in known]:
        context.note(f"columns of the plan ignored: {some(ignored, 8, shown)}")
    return {name: at for at, name in enumerate(names) if name in _READ}


def _split(heading: object) -> tuple[str, str]:
    """A heading's name, as in `_READ`, and any unit in brackets after it."""
    text = "" if is_blank(heading) else str(heading).strip()
    parts = _HEADING.fullmatch(text)
    name, unit = parts.groups("") if parts else (text, "")
    return "_".join(name.casefold().split()), unit
