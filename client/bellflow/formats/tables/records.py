"""The rows of a table of links, nodes or demands, as checked values by field."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from bellflow._shared.marks import mark
from bellflow._shared.wording import counted, shown
from bellflow.errors import FormatError
from bellflow.formats.core import vocabulary
from bellflow.formats.core.columns import IGNORE, flag
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.ignored import note_effects, note_ignored, note_unused
from bellflow.formats.core.quantities import is_number
from bellflow.formats.core.topology import Record
from bellflow.formats.core.values import QUALITIES, is_infinite, value_of
from bellflow.formats.core.vocabulary import Kind, Meaning, Tier
from bellflow.formats.foreign import READ
from bellflow.formats.tables import headings, matrix, matrix_entries
from bellflow.formats.tables.grids import (
    TOTALS,
    Grid,
    Row,
    Unusable,
    cell_at,
    decimal_marks,
    folded,
    is_blank,
    is_filler,
)
from bellflow.formats.tables.headings import Headings

Body = list[tuple[int, Row]]


class _Column(NamedTuple):
    position: int
    heading: str
    meaning: Meaning

    def cells(self, body: Body) -> Iterator[object]:
        return (cell_at(row, self.position) for _, row in body)


def records(
    grid: Grid, kind: Kind, context: ReadContext, nodes: Collection[str] = ()
) -> Iterable[Record]:
    """`nodes` are the network's names, folded, which tell names from headings."""
    if kind in ("links", "demands") and (square := matrix.find(grid, context.columns)):
        return matrix_entries.records(square, kind, context)
    top = headings.find(grid, kind, context.columns, nodes)
    if top := top or headings.stand_in(grid, kind, context.columns):
        return _records(grid, top, kind, context, nodes)
    wanted = "source and target (or From and To)"
    flags = f"NAME=source and {mark('--column')} NAME=target"
    if kind == "nodes":
        wanted = f"node and, beside it, one of {', '.join(vocabulary.fields(kind)[1:])}"
        flags = f"NAME=node or {mark('--column')} NAME=swap_success"
    raise FormatError(
        f"no table of {kind} found: no row has headings such as {wanted}; give yours as in "
        f"{mark('--column')} {flags}. If it is no table: bellflow reads {READ}"
    )


def _records(
    grid: Grid, top: Headings, kind: Kind, context: ReadContext, nodes: Collection[str]
) -> Iterator[Record]:
    if top.note:
        context.note(top.note)
    if above := [index for index in range(top.row) if _holds_data(grid.rows[index])]:
        context.note(
            f"{counted(len(above), 'row')} with numbers above the table of {kind} ignored, "
            f"from {grid.place(above[0])}"
        )
    keys = headings.KEYS[kind]
    repeated = grid.rows[top.row] if top.start > top.row else None
    body = [(index, row) for index, row in grid.filled_rows(top.start) if row != repeated]
    columns = _columns(top, body, kind, grid.place(top.row), context, nodes)
    key_columns = [columns[key] for key in keys]
    body = [(index, row) for index, row in body if not _is_aside(row, key_columns)]
    if kind == "nodes" and folded(next(columns["id"].cells(body[-1:]), "")) in TOTALS:
        del body[-1]
    elif kind in ("links", "demands") and "id" in columns and _is_description(columns, body):
        del columns["id"]
    numbers = {name: c for name, c in columns.items() if name in vocabulary.QUANTITIES}
    marks = decimal_marks(grid, {name: c.cells(body) for name, c in numbers.items()}, context)
    titles = {name: f"column {shown(column.heading)}" for name, column in columns.items()}
    units = {
        name: vocabulary.checked_unit(column.meaning, f"{grid.place(top.row)}, {titles[name]}")
        for name, column in columns.items()
    }
    ids: dict[str, int] = {}
    for index, row in body:
        place = grid.place(index)
        grid.check_width(index, len(top.cells))
        values = {}
        for name, column in columns.items():
            cell = cell_at(row, column.position)
            where = f"{place}, {titles[name]}"
            if isinstance(cell, Unusable):
                raise FormatError(f"{where}: {cell.cause}")
            if name == "setting" and cell == "-":
                continue
            mark = marks.get(name, "")
            is_unlimited = kind == "nodes" and name == "capacity" and is_infinite(cell)
            cell = None if is_unlimited else cell
            value = value_of(name, cell, where, context, unit=units[name], decimal=mark)
            if value is not None:
                values[name] = value
            elif name in keys and kind != "settings":
                raise FormatError(f"{where} is empty; it must name a node")
        is_named = "id" in values and "setting" not in values
        if is_named and (first := ids.setdefault(values["id"], index)) != index:
            raise FormatError(
                f"{place}: {shown(values['id'])} is already on {grid.row_name(first)}"
            )
        yield values, place


def _holds_data(row: Row) -> bool:
    cells = [cell for cell in row if not is_blank(cell)]
    return len(cells) > 1 and not is_filler(row) and any(map(is_number, cells))


def _is_aside(row: Row, keys: list[_Column]) -> bool:
    """A remark or a row of totals, which names no node."""
    if not any(is_blank(cell_at(row, key.position)) for key in keys):
        return False
    first = next(str(cell).strip() for cell in row if not is_blank(cell))
    return first[0] == "#" or vocabulary.squash(first) in TOTALS


def _is_description(columns: dict[str, _Column], body: Body) -> bool:
    """Whether a column such as `name` repeats itself, other than on the rows of settings."""
    if columns["id"].meaning.tier != Tier.LOOSE:
        return False
    if setting := columns.get("setting"):
        body = [(i, row) for i, row in body if cell_at(row, setting.position) in (None, "", "-")]
    names = [str(cell).strip() for cell in columns["id"].cells(body) if not is_blank(cell)]
    return len(set(names)) < len(names)


def _columns(
    top: Headings, body: Body, kind: Kind, place: str, context: ReadContext, nodes: Collection[str]
) -> dict[str, _Column]:
    candidates = defaultdict(list)
    ignored = []
    classical = []
    unused = []
    for position, (heading, found) in enumerate(zip(top.cells, top.meanings, strict=True)):
        cells = (cell for _, row in body if not is_blank(cell := cell_at(row, position)))
        found = found or (vocabulary.direction(heading, cells) if kind == "links" else None)
        if found and context.is_classical(found):
            classical.append(heading)
        elif found and context.is_unused(found):
            unused.append(heading)
        elif found:
            candidates[found.field].append(_Column(position, heading, found))
        elif heading:
            ignored.append(heading)
        elif position and any(not is_blank(cell_at(row, position)) for _, row in body):
            ignored.append(f"number {position + 1}")  # the first is often only a row number
    candidates.pop(IGNORE, None)
    if context.columns.ignores("directed", kind):
        candidates.pop("directed", None)
    can_hold_settings = "capacity" in candidates and candidates.keys() & {*QUALITIES, "qber"}
    is_chosen = any(c.meaning.tier == Tier.CHOSEN for c in candidates.get("setting", []))
    if kind == "links" and not (can_hold_settings or is_chosen):
        ignored += [column.heading for column in candidates.pop("setting", [])]

    columns = {}
    for name, rivals in candidates.items():
        best, *rest = sorted(rivals, key=lambda column: column.meaning.tier)
        if rest and name != "id" and rest[0].meaning.tier == best.meaning.tier:
            raise FormatError(
                f"{place}: the columns {shown(best.heading)} and {shown(rest[0].heading)} "
                f"could each be the {name}; rename one, or give {flag(best.heading, name)}"
            )
        if kind == "nodes" and name == "id" and best.meaning.tier != Tier.CHOSEN:
            best = _naming_nodes(best, top, body, nodes, context)
        columns[name] = best
        ignored += [column.heading for column in rivals if column.position != best.position]
        if best.meaning.tier == Tier.LOOSE and name == "min_rate":
            context.note(f"the column {shown(best.heading)} is read as each demand's min_rate")
    ignored = [name for name in ignored if all(name != c.heading for c in columns.values())]
    optional = () if context.has_circuits else vocabulary.OF_CIRCUITS
    _refuse_misspelt(ignored, [*columns, *optional], kind, place)
    note_unused(context.note, unused)
    if ignored:
        note_ignored(context.note, "columns", ignored, kind, columns)
    if kind == "links":
        context.unread.extend(ignored)
    for heading in classical:
        advice = (
            f"; if it is secret key, give {mark('--measure')} secret-key"
            if kind == "demands"
            else ""
        )
        context.note(
            f"{shown(heading)} is a classical speed, not a pair rate, and is ignored{advice}"
        )
    note_effects(context.note, classical, kind, columns)
    return columns


def _naming_nodes(
    usual: _Column, top: Headings, body: Body, nodes: Collection[str], context: ReadContext
) -> _Column:
    """The column whose names the links use: an `id` may be only the table's own numbering."""

    def matches(column: _Column) -> int:
        return sum(name in nodes for name in set(map(folded, column.cells(body))))

    others = (
        _Column(position, heading, usual.meaning)
        for position, (heading, found) in enumerate(zip(top.cells, top.meanings, strict=True))
        if heading and (found.field == "id" if found else not matches(usual))
    )
    best = max([usual, *others], key=matches)
    if best.position != usual.position:
        context.note(f"nodes are named by the column {shown(best.heading)}, as the links are")
    return best


def _refuse_misspelt(ignored: list[str], given: Collection[str], kind: Kind, place: str) -> None:
    """A misspelt column would otherwise give way to the model, or drop a requirement."""
    absent = {
        vocabulary.squash(name): name for name in vocabulary.fields(kind) if name not in given
    }
    # These are near to other words, such as settings, BER and prior.
    for everyday in "setting", "qber", "interfaces", "priority":
        absent.pop(everyday, None)
    for heading in ignored:
        word = vocabulary.squash(heading[:80].split("(")[0])
        near = difflib.get_close_matches(word, absent, n=1, cutoff=0.84)
        if near and word != "infidelity":
            field = absent[near[0]]
            raise FormatError(
                f"{place}: the column {shown(heading)} is not known; did you mean {shown(field)}? "
                f"Rename it, or give {flag(heading, field)} or {flag(heading, IGNORE)}"
            )
