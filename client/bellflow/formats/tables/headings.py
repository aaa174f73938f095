"""Where a table's headings are, or what stands in for them if it has none."""

import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from bellflow._shared.wording import shown
from bellflow.errors import FormatError
from bellflow.formats.core import quantities, vocabulary
from bellflow.formats.core.columns import ColumnMap, flag
from bellflow.formats.core.vocabulary import ENDS, Kind, Meaning, Tier
from bellflow.formats.tables.grids import Grid, Row, cell_at, folded, is_blank

TITLE_ROWS = 100
# The fields that every row of a table has.
KEYS = {"links": ENDS, "demands": ENDS, "nodes": ("id",), "settings": ("setting",)}
_NUMBERED = re.compile(r"(node|site|city|end|endpoint|router|host|station|location)[12abz]")
_YEAR = re.compile(r"(19|20)\d\d")
_THIRD = {"links": ("length", "each link's length in km"), "demands": ("min_rate", "its min_rate")}


class Headings(NamedTuple):
    row: int  # for messages
    start: int  # the first row of data
    cells: list[str]
    meanings: list[Meaning | None]
    note: str = ""


def names_a_table(row: Sequence[object], kind: Kind, columns: ColumnMap) -> bool:
    """Whether a row names both ends or, for nodes, a name and something about it."""
    found = {meaning.field for meaning in _meanings(row, kind, columns) if meaning}
    if kind == "settings":
        return "setting" in found and ("id" in found or set(ENDS) <= found)
    return ("id" in found and len(found) > 1) if kind == "nodes" else set(ENDS) <= found


def _meanings(row: Sequence[object], kind: Kind, columns: ColumnMap) -> list[Meaning | None]:
    # The user's numbers are positions, which a row of data must not be taken for.
    return [
        columns.meaning(cell, kind) if isinstance(cell, str) and not cell.isdigit() else None
        for cell in row[:256]
    ]


def find(
    grid: Grid, kind: Kind, columns: ColumnMap, nodes: Collection[str] = ()
) -> Headings | None:
    """The first row of headings. `nodes` are the network's names, folded, if it is known."""
    for index, row in enumerate(grid.rows[:TITLE_ROWS]):
        if not names_a_table(row, kind, columns):
            continue
        ends = [] if kind == "nodes" else _doubtful_ends(row, kind, columns)
        if (ends and _is_data(grid, index, ends, nodes)) or _is_link(grid, index, kind, columns):
            return None
        below = grid.rows[index + 1] if index + 1 < len(grid.rows) else []
        has_units = _is_units_row(below, _meanings(row, kind, columns), kind)
        cells = _with_units(row, below if has_units else [])
        meanings = [columns.meaning(cell, kind) for cell in cells]
        names = [c for c, m in zip(cells, meanings, strict=True) if m and m.field in ENDS]
        is_lettered = all(len(cell) < 2 for cell in cells)  # as a matrix's columns often are
        is_bare = sum(map(bool, meanings)) == 2 and all(folded(name) in nodes for name in names)
        note = ""
        if len(names) == 2 and (ends or is_lettered or is_bare):
            a, b = map(shown, names)
            note = f"{a} and {b} in {grid.place(index)} are taken as headings, not as nodes"
        return Headings(index, index + 1 + has_units, cells, meanings, note)
    return None


def _doubtful_ends(row: Row, kind: Kind, columns: ColumnMap) -> list[int]:
    """The places of a row's only two headings, if they could as well be the names of nodes."""
    known = {p: found for p, found in enumerate(_meanings(row, kind, columns)) if found}
    if len(known) == 2 and all(_could_name_a_node(row[p], found) for p, found in known.items()):
        return list(known)
    return []


def _could_name_a_node(cell: object, found: Meaning) -> bool:
    word = vocabulary.squash(str(cell))
    is_vague = found.tier == Tier.LOOSE or len(word) == 1 or bool(_NUMBERED.fullmatch(word))
    return is_vague and found.tier != Tier.CHOSEN


def _is_data(grid: Grid, index: int, ends: list[int], nodes: Collection[str]) -> bool:
    row = grid.rows[index]
    others = [cell for place, cell in enumerate(row) if place not in ends and not is_blank(cell)]
    if others:
        return any(map(quantities.is_number, others))
    return all(folded(row[end]) in nodes for end in ends) if nodes else _recur(grid, row, ends)


def _is_link(grid: Grid, index: int, kind: Kind, columns: ColumnMap) -> bool:
    """Whether a row such as `src,dst,40` holds a number, and nodes that other rows name too."""
    row = grid.rows[index]
    if kind == "nodes" or not any(map(quantities.is_number, row)):
        return False
    known = enumerate(_meanings(row, kind, columns))
    ends = [place for place, found in known if found and found.field in ENDS]
    return len(ends) == 2 and _recur(grid, row, ends)


def _recur(grid: Grid, row: Row, ends: list[int]) -> bool:
    names = {folded(cell_at(row, end)) for end in ends}
    rest = (other for _, other in grid.filled_rows() if other != row)
    return any(folded(cell_at(other, end)) in names for other in rest for end in ends)


def _is_units_row(row: Row, above: list[Meaning | None], kind: Kind) -> bool:
    """A row under the headings that holds nothing but units, such as km and (pairs/s)."""
    for cell, found in zip(row, above, strict=False):
        if found and found.field in KEYS[kind] and str(cell or "").strip().isalnum():
            return False
    cells = [str(cell).strip() for cell in row if not is_blank(cell)]
    return len(cells) > 0 and all(
        cell[0] + cell[-1] in ("()", "[]", "--") or quantities.unit_name(cell) in quantities.UNITS
        for cell in cells
    )


def _with_units(headings: Row, units: Row) -> list[str]:
    names = ("" if cell is None else str(cell).strip() for cell in headings)
    return [
        f"{name} ({text})"
        if (text := str(unit or "").strip("()[]-: ")) and not name.endswith(f"({text})")
        else name
        for name, unit in zip(names, itertools.chain(units, itertools.repeat("")), strict=False)
    ]


def stand_in(grid: Grid, kind: Kind, columns: ColumnMap) -> Headings | None:
    """For a table with no headings, columns named by position: two ends, and perhaps a number."""
    rows = ((i, row) for i, row in grid.filled_rows() if sum(not is_blank(c) for c in row) > 1)
    if (first := next(rows, None)) is None:
        return None
    index, row = first
    left = next(place for place, cell in enumerate(row) if not is_blank(cell))
    sample = [row, *(other for _, other in itertools.islice(rows, TITLE_ROWS))]
    width = max(p + 1 for other in sample for p, cell in enumerate(other) if not is_blank(cell))
    cells = [str(place + 1) for place in range(len(row) if grid.delimiter == " " else width)]
    meanings = [columns.chosen(cell, kind) for cell in cells]
    chosen = {meaning.field for meaning in meanings if meaning}
    if kind == "nodes":
        return Headings(index, index, cells, meanings) if "id" in chosen else None
    if not chosen and not _is_edge_list(grid, index, left, kind):
        return None

    free = [place for place in range(left, len(cells)) if not meanings[place]]
    for end in (end for end in ENDS if end not in chosen):
        if not free:
            return None
        meanings[free.pop(0)] = vocabulary.meaning(end, kind)
    a, b = (
        shown(cell_at(row, next(p for p, m in enumerate(meanings) if m and m.field == end)))
        for end in ENDS
    )
    note = f"the table has no headings, so {grid.place(index)} is the first of the {kind}"
    note += f", {a} to {b}"
    if len(free) > 1 and not chosen:
        raise FormatError(
            f"the table has no headings, and {len(cells) - left} columns; add headings, or say "
            f"what each column is, as in {flag(cells[free[0]], _THIRD[kind][0])}"
        )
    if free and not chosen:
        field, words = _THIRD[kind]
        meanings[free[0]] = vocabulary.meaning(field, kind)
        other = flag(cells[free[0]], "capacity" if kind == "links" else "weight")
        note += f"; the third column is read as {words} (to change that, give {other})"
    cells[:left] = [""] * left
    return Headings(index, index, cells, meanings, note)


def _is_edge_list(grid: Grid, index: int, left: int, kind: Kind) -> bool:
    """Whether a first row is two names and numbers, not a title or headings that we do not know."""
    ends = grid.rows[index][left : left + 2]
    rest = grid.rows[index][left + 2 :]
    if not all(quantities.is_number(cell) or quantities.is_missing(cell) for cell in rest):
        return False
    if kind == "demands":  # whose names will be looked for in the network
        return not any(map(is_blank, ends))
    names = {folded(cell) for cell in ends}
    later = [other[left : left + 2] for _, other in grid.filled_rows(index + 1)]
    if any(folded(cell) in names for other in later for cell in other):
        return "" not in names
    is_node = len(set(map(quantities.is_number, ends))) > 1  # a name and its coordinates
    is_title = any(_YEAR.fullmatch(folded(cell)) for cell in rest)
    return (len(later) < 2 or not (is_node or is_title)) and any(map(quantities.is_number, rest))
