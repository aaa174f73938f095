"""Tables of links, nodes and demands."""

import difflib
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from bellflow.errors import FormatError
from bellflow.formats.core import quantities, vocabulary
from bellflow.formats.core.messages import shown, some, suggestion
from bellflow.formats.core.topology import QUALITIES, Settings, value_of
from bellflow.formats.core.vocabulary import Kind
from bellflow.formats.tables.grids import Grid, Unusable, heading_row

Record = tuple[dict[str, Any], str]  # a row's values by field, and its place

_TOTALS = ("total", "totals", "sum", "grandtotal", "subtotal", "average")


class _Column(NamedTuple):
    position: int
    heading: str
    meaning: vocabulary.Meaning


def choose(grids: list[Grid], kind: Kind, settings: Settings) -> Grid | None:
    """The sheet of a workbook that holds this kind of table, if one does."""
    if kind == "links" and settings.sheet:
        for grid in grids:
            if grid.sheet.strip().casefold() == settings.sheet.strip().casefold():
                return grid
        names = [grid.sheet for grid in grids]
        hint = suggestion(settings.sheet, names) or f"; it has {some(list(map(shown, names)), 8)}"
        raise FormatError(f"the workbook has no sheet {shown(settings.sheet)}{hint}")
    fitting = [grid for grid in grids if _kind_of(grid) == kind]
    fitting = [grid for grid in fitting if not grid.hidden] or fitting
    if len(fitting) > 1:
        advice = "choose one with --sheet" if kind == "links" else "keep only one"
        sheets = some([shown(grid.sheet) for grid in fitting], 8)
        raise FormatError(f"the sheets {sheets} could each hold the {kind}; {advice}")
    return fitting[0] if fitting else None


def _kind_of(grid: Grid) -> Kind | None:
    index = heading_row(grid.rows, "links")
    if index is None:
        return None if heading_row(grid.rows, "nodes") is None else "nodes"
    title = grid.sheet.lower()
    if any(word in title for word in ("demand", "request", "traffic")):
        return "demands"
    if any(word in title for word in ("link", "edge")):
        return "links"
    link, demand = (_own_fields(grid.rows[index], kind) for kind in ("links", "demands"))
    is_demands = (demand or "pair" in title) and not link - {"fidelity", "loss"}
    return "demands" if is_demands else "links"


def _own_fields(row: list[object], kind: Kind) -> set[str]:
    meanings = (vocabulary.meaning(cell, kind) for cell in row if isinstance(cell, str))
    return {m.field for m in meanings if m and not m.loose} - {"id", "source", "target"}


def records(grid: Grid, kind: Kind, settings: Settings) -> Iterator[Record]:
    top = heading_row(grid.rows, kind)
    if top is None:
        wanted = "node and latitude" if kind == "nodes" else "source and target (or From and To)"
        raise FormatError(f"no table of {kind} found: no row has headings such as {wanted}")
    headings = grid.rows[top]
    keys = ("id",) if kind == "nodes" else ("source", "target")
    below = grid.rows[top + 1] if top + 1 < len(grid.rows) else []
    has_units = _is_units_row(below) and all(
        position >= len(below) or not str(below[position] or "").strip().isalnum()
        for position, cell in enumerate(headings)
        if (found := vocabulary.meaning(str(cell), kind)) and found.field in keys
    )
    titles = _with_units(headings, below) if has_units else headings
    columns = _columns(titles, kind, grid.place(top), settings)
    start = top + 1 + has_units
    body = [
        (index, row)
        for index, row in enumerate(grid.rows[start:], start)
        if row != headings and not _is_aside(row, [columns[key] for key in keys])
    ]
    named = columns.get("id")
    if "setting" in columns and not ("capacity" in columns and columns.keys() & set(QUALITIES)):
        heading = shown(columns.pop("setting").heading)
        settings.note(f"the column {heading} is ignored: settings need a capacity and a quality")
    # A link's id is repeated on the rows of its settings.
    own = [r for r in body if "setting" not in columns or _blank(_cell(r[1], columns["setting"]))]
    if kind == "nodes" and body and str(_cell(body[-1][1], columns["id"])).lower() in _TOTALS:
        del body[-1]
    if named and named.meaning.loose and kind != "nodes" and not _all_differ(own, named):
        del columns["id"]  # a description, not a name
    marks = _decimal_marks(grid, columns, [row for _, row in body], settings)
    units = {
        name: vocabulary.checked_unit(c.meaning, f"{grid.place(top)}, column {shown(c.heading)}")
        for name, c in columns.items()
    }
    ids: dict[str, int] = {}
    for index, row in body:
        place = grid.place(index)
        _check_width(grid, index, len(headings))
        values = {}
        for name, column in columns.items():
            cell, where = _cell(row, column), f"{place}, column {shown(column.heading)}"
            if isinstance(cell, Unusable):
                raise FormatError(f"{where}: {cell.cause}")
            if (value := value_of(name, cell, where, units[name], marks[name])) is not None:
                values[name] = value
            elif name in keys:
                raise FormatError(f"{where} is empty; it must name a node")
        is_named = "id" in values and "setting" not in values
        if is_named and (first := ids.setdefault(values["id"], index)) != index:
            raise FormatError(f"{place}: {shown(values['id'])} is already on row {first + 1}")
        yield values, place


def _is_units_row(row: list[object]) -> bool:
    """A row under the headings that holds nothing but units, such as km and (pairs/s)."""
    cells = [str(cell).strip() for cell in row if not _blank(cell)]
    units = {unit for quantity in vocabulary.QUANTITIES.values() for unit in quantity.units}
    return len(cells) > 0 and all(
        cell[0] + cell[-1] in ("()", "[]", "--") or quantities.unit_name(cell) in units
        for cell in cells
    )


def _with_units(headings: list[object], units: list[object]) -> list[object]:
    return [
        f"{heading} ({text})" if (text := str(unit or "").strip("()[]- ")) else heading
        for heading, unit in itertools.zip_longest(headings, units[: len(headings)])
    ]


def _all_differ(body: list[tuple[int, list[object]]], column: _Column) -> bool:
    names = [str(cell).strip() for _, row in body if not _blank(cell := _cell(row, column))]
    return len(set(names)) == len(names)


def _cell(row: list[object], column: _Column) -> object:
    return row[column.position] if column.position < len(row) else None


def _blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_aside(row: list[object], keys: list[_Column]) -> bool:
    """A blank row, a comment or a row of totals."""
    first = next((str(cell).strip() for cell in row if not _blank(cell)), None)
    if first is None or first.startswith("# "):
        return True
    unnamed = any(_blank(_cell(row, key)) for key in keys)
    return unnamed and (first[0] == "#" or vocabulary.squash(first) in _TOTALS)


def _check_width(grid: Grid, index: int, width: int) -> None:
    row = grid.rows[index]
    if grid.delimiter and not all(map(_blank, row[width:])):
        raise FormatError(
            f"{grid.place(index)} has {len(row)} cells under {width} headings; "
            f"put quotes round any value that holds {shown(grid.delimiter)}"
        )
    is_cut = grid.ends_mid_line and index == len(grid.rows) - 1
    if is_cut and len(row) < min(width, len(grid.rows[index - 1])):
        raise FormatError(
            f"{grid.place(index)} ends after {len(row)} of {width} cells; is the file truncated?"
        )


def _columns(row: list[object], kind: Kind, place: str, settings: Settings) -> dict[str, _Column]:
    candidates = defaultdict(list)
    ignored = []
    for position, cell in enumerate(row):
        heading = "" if cell is None else str(cell).strip()
        found = vocabulary.meaning(heading, kind)
        if found and vocabulary.is_classical(found):
            settings.note(f"{shown(heading)} is a classical speed, not a pair rate, and is ignored")
        elif found:
            candidates[found.field].append(_Column(position, heading, found))
        elif heading:
            ignored.append(heading)
    columns = {}
    for name, rivals in candidates.items():
        best, *rest = sorted(rivals, key=lambda column: column.meaning.loose)
        if rest and name != "id" and rest[0].meaning.loose == best.meaning.loose:
            raise FormatError(
                f"{place}: the columns {shown(best.heading)} and {shown(rest[0].heading)} "
                f"could each be the {name}; rename one"
            )
        columns[name] = best
        ignored += [column.heading for column in rest]
        if best.meaning.loose and name == "min_rate":
            settings.note(f"the column {shown(best.heading)} is read as each demand's min_rate")

    # A misspelt column would otherwise give way to the model, or drop a requirement.
    absent = {vocabulary.squash(n): n for n in vocabulary.fields(kind) if n not in columns}
    absent.pop("setting", None)
    for heading in ignored:
        word = vocabulary.squash(heading[:80].split("(")[0])
        if near := difflib.get_close_matches(word, absent, n=1, cutoff=0.84):
            raise FormatError(
                f"{place}: the column {shown(heading)} is not known; did you mean "
                f"{shown(absent[near[0]])}? Rename it, to that or to something unlike it"
            )
    if ignored:
        settings.note(f"columns ignored: {some([shown(heading) for heading in ignored], 8)}")
    return columns


def _decimal_marks(
    grid: Grid, columns: dict[str, _Column], rows: list[list[object]], settings: Settings
) -> dict[str, str]:
    """For each column, how to read 1,234 and 1.234: as its other numbers show, or the table's."""
    if settings.decimal:
        return dict.fromkeys(columns, "," if settings.decimal == "comma" else ".")
    texts = {
        name: {cell for row in rows if isinstance(cell := _cell(row, column), str)}
        for name, column in columns.items()
        if name in vocabulary.QUANTITIES
    }
    seen = {
        name: {mark for text in cells if (mark := quantities.decimal_mark(text))}
        for name, cells in texts.items()
    }
    overall = set().union(*seen.values())
    has_commas = any("," in text for cells in texts.values() for text in cells)
    if not overall and grid.delimiter != ";" and not has_commas:
        overall = {"."}
    marks = {name: seen.get(name) or overall for name in columns}
    return {name: min(found) if len(found) == 1 else "" for name, found in marks.items()}
