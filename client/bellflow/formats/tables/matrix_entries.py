"""A matrix's entries as links or demands."""

import re
from collections.abc import Iterator

from bellflow._shared.marks import mark
from bellflow._shared.wording import counted, shown, some
from bellflow.errors import FormatError
from bellflow.formats.core import quantities, vocabulary
from bellflow.formats.core.columns import flag
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.quantities import is_nothing
from bellflow.formats.core.topology import Record
from bellflow.formats.core.values import value_of
from bellflow.formats.core.vocabulary import Kind, Meaning, Tier
from bellflow.formats.tables.grids import (
    TOTALS,
    Unusable,
    decimal_marks,
    folded,
    is_blank,
)
from bellflow.formats.tables.matrix import Matrix


def records(matrix: Matrix, kind: Kind, context: ReadContext) -> list[Record]:
    """A demand for each entry, with its `volume`; or a link for each entry and its mirror image."""
    if matrix.remarks:
        context.note(f"columns ignored: {some(matrix.remarks, 8, shown)}")
    if kind == "demands":
        entries = _entries(matrix, _demand_meaning(matrix, context), context)
        return [
            ({"source": a, "target": b, "volume": v}, at) for (a, b), (v, at) in entries.items()
        ]
    meaning = _meaning(matrix, context)
    entries = _entries(matrix, meaning or Meaning("length", "", Tier.USUAL, 0), context)
    rank = {label: place for place, label in enumerate(matrix.labels)}
    is_triangle = len({rank[a] < rank[b] for a, b in entries}) == 1
    odd = [(a, b) for (a, b), (v, _) in entries.items() if entries.get((b, a), (None,))[0] != v]
    directed = bool(odd) and not is_triangle
    if directed:
        context.note(
            f"the matrix is not symmetric ({shown(odd[0][0])} to {shown(odd[0][1])} differs from "
            "the way back), so each entry is a one-way link from its row to its column"
        )
    field = meaning.field if meaning else "length"
    if not meaning and all(value == 1 for value, _ in entries.values()):
        field = ""
        reading = "each 1 is a link, of unknown length"
    elif meaning:
        reading = f"each entry is a link's {field}" + f", in {meaning.unit}" * bool(meaning.unit)
    else:
        reading = (
            f"each entry is a length in km (to change that, give {flag('entries', 'capacity')})"
        )
    ends = {end for pair in entries for end in pair}
    lonely = [
        shown(name) for name in matrix.labels if name not in ends and folded(name) not in TOTALS
    ]
    # Numbers as names are shown, since they may have been meant as entries.
    names = f" ({some(matrix.labels, 4, shown)})" if quantities.is_number(matrix.labels[0]) else ""
    context.note(
        f"read as a matrix of {counted(len(ends) + len(lonely), 'node')}{names}: {reading}, and 0 "
        "or a gap is no link" + (f"; no link touches {some(lonely)}" if lonely else "")
    )
    return [
        (
            {"source": a, "target": b, "directed": directed} | ({field: value} if field else {}),
            place,
        )
        for (a, b), (value, place) in entries.items()
        if directed or is_triangle or rank[a] < rank[b]
    ]


def _meaning(matrix: Matrix, context: ReadContext) -> Meaning | None:
    """What the user, the corner or a title says that the entries are."""
    said = map(_named, _titles(matrix))
    for found in context.columns.chosen("entries", "links"), *said:
        if found and found.field in vocabulary.QUANTITIES and not context.is_classical(found):
            return found
    return None


def _demand_meaning(matrix: Matrix, context: ReadContext) -> Meaning:
    """Entries that are to be rates are in the unit that the corner or a title ends with."""
    if context.matrix_as not in ("min_rate", "max_rate"):
        return Meaning("weight", "", Tier.USUAL, 0)
    bare = Meaning(context.matrix_as, "", Tier.USUAL, 0)
    for title in _titles(matrix):
        found = vocabulary.with_unit_of(bare, title)
        if context.is_classical(found):
            context.note(
                f"the entries are in {found.unit}, but the same numbers are taken as pairs/s; if "
                f"they are secret key, give {mark('--measure')} secret-key"
            )
            break
        if found.unit in quantities.DEMAND_RATE.units:
            return found
    return bare


def _titles(matrix: Matrix) -> Iterator[str]:
    yield matrix.corner
    for row in matrix.grid.rows[: matrix.rows[0][0]]:
        cells = [str(cell) for cell in row if not is_blank(cell)]
        if matrix.labels[-1] not in map(str.strip, cells):
            yield " ".join(cells)


def _named(text: str) -> Meaning | None:
    """A field's name, or any words that end with a unit of length."""
    last = re.split(r"[\s(\[]", text.rstrip(")]: "))[-1]
    is_unit = quantities.unit_name(last) in quantities.LENGTH.units
    return vocabulary.meaning(f"length ({last})" if is_unit else text, "links")


def _entries(
    matrix: Matrix, meaning: Meaning, context: ReadContext
) -> dict[tuple[str, str], tuple[float, str]]:
    """The value and the place of each entry off the diagonal that is not 0."""
    cells = list(_cells(matrix))
    mark = decimal_marks(matrix.grid, {"": (cell for *_, cell in cells)}, context)[""]
    unit = vocabulary.checked_unit(meaning, "the matrix")
    entries = {}
    for index, a, b, cell in cells:
        place = f"{matrix.grid.place(index)}, column {shown(b)}"
        if isinstance(cell, Unusable):
            raise FormatError(f"{place}: {cell.cause}")
        value = value_of(meaning.field, cell, place, context, unit=unit, decimal=mark)
        if value:
            entries[a, b] = value, place
    return entries


def _cells(matrix: Matrix) -> Iterator[tuple[int, str, str, object]]:
    grid = matrix.grid
    size = len(matrix.labels)
    wanted = [folded(label) not in TOTALS for label in matrix.labels]
    for number, (index, name, entries) in enumerate(matrix.rows):
        # Spaces cannot show a gap, so only a lower triangle may have short rows among them.
        is_lower = len(matrix.rows[0][2]) < 2 and len(entries) in (number, number + 1)
        if not (grid.delimiter == " " and is_lower):
            grid.check_width(index, len(grid.rows[index]) - len(entries) + size)
        for label, is_wanted, cell in zip(matrix.labels, wanted, entries, strict=False):
            if is_wanted and label != name and not is_nothing(cell) and folded(name) not in TOTALS:
                yield index, name, label, cell
