"""Finding a square matrix with a row and a column for each node, and the nodes' names."""

import dataclasses
import itertools
from collections.abc import Sequence

from bellflow._shared.wording import shown
from bellflow.errors import FormatError
from bellflow.formats.core import quantities, vocabulary
from bellflow.formats.core.columns import ColumnMap
from bellflow.formats.core.quantities import is_nothing
from bellflow.formats.core.vocabulary import Tier
from bellflow.formats.tables.grids import (
    TOTALS,
    Grid,
    Row,
    cell_at,
    folded,
    is_blank,
)
from bellflow.formats.tables.headings import names_a_table

_TITLE_ROWS = 10


@dataclasses.dataclass
class Matrix:
    grid: Grid
    labels: list[str]  # of the columns
    rows: list[tuple[int, str, Row]]  # each one's index in the grid, label and entries
    corner: str = ""
    remarks: Sequence[str] = ()  # the headings of other columns


def find(grid: Grid, columns: ColumnMap) -> Matrix | None:
    """The matrix that a grid holds, with labels on both sides, on one or on neither."""
    for index, row in itertools.islice(grid.filled_rows(), _TITLE_ROWS):
        if (
            matrix := _unlabelled(grid, index)
            or _labelled(grid, index)
            or _among_remarks(grid, index)
        ):
            return matrix
        if names_a_table(row, "links", columns):
            break  # what follows is a table's body
    return _by_diagonal(grid)


def _unlabelled(grid: Grid, top: int) -> Matrix | None:
    """A square of numbers whose first row and column agree, as labels on both sides would."""
    row = _trimmed(grid.rows[top])
    size = len(row)
    if size < 3 or not is_nothing(row[0]) or not all(map(quantities.is_number, row[1:])):
        return None
    rows = list(itertools.islice(grid.filled_rows(top), size + 1))
    if len(rows) > size and len(_trimmed(rows.pop()[1])) > 1:  # a last line may be a footnote
        return None
    side = [folded(cell_at(other, 0)) for _, other in rows]
    if side != list(map(folded, row)):
        return None
    # The corner is an entry only if it is like the rest of the diagonal.
    is_entry = all(folded(cell_at(other, at)) == side[0] for at, (_, other) in enumerate(rows))
    could_be_labels = len(set(side[1:])) == size - 1 and all(map(str.isdecimal, side[1:]))
    counts_up = could_be_labels and all(
        int(after) == int(before) + 1 for before, after in itertools.pairwise(side[1:])
    )
    if is_blank(row[0]) and (counts_up or not is_entry):
        return None
    if counts_up and not is_entry and not quantities.is_number(row[0]):
        return None
    if could_be_labels and (is_blank(row[0]) or counts_up or not is_entry):
        raise FormatError(
            f"this is a matrix, but {grid.place(top)} could hold its nodes' names or its first "
            "entries; give it a row and a column of names, with the word 'node' in the corner"
        )
    names = list(map(str, range(size)))
    matrix = Matrix(grid, names, [(i, name, r) for name, (i, r) in zip(names, rows, strict=True)])
    return matrix if _is_numeric(matrix) else None


def _labelled(grid: Grid, top: int) -> Matrix | None:
    row = _trimmed(grid.rows[top])
    left = next(place for place, cell in enumerate(row) if not is_blank(cell))
    below = [other for _, other in itertools.islice(grid.filled_rows(top + 1), len(row) + 1)]
    # The corner is blank, or left out (as R and aligned text do), or a word.
    is_blank_corner = left or any(len(_trimmed(other)) == len(row) + 1 for other in below)
    matrix = _with_labels(grid, top, row[left:], max(left - 1, 0)) if is_blank_corner else None
    if not matrix and not quantities.is_number(row[left]):
        matrix = _with_labels(grid, top, row[left + 1 :], left)
        if matrix:
            matrix.corner = str(row[left]).strip()
    if matrix and len(matrix.labels) == 2 and not left and not _has_empty_diagonal(matrix):
        return None  # three rows of an edge list can look the same
    return matrix


def _among_remarks(grid: Grid, top: int) -> Matrix | None:
    """A matrix whose labels are not in its first column, or that has columns of text beside it."""
    headings = {folded(cell): place for place, cell in enumerate(grid.rows[top]) if _fits(cell)}
    below = list(itertools.islice(grid.filled_rows(top + 1), len(headings) + 1))
    for side in range(len(below[0][1]) if len(below) > 2 else 0):
        is_corner = not quantities.is_number(cell_at(grid.rows[top], side))
        if not is_corner or folded(cell_at(below[0][1], side)) not in headings:
            continue
        kept = [headings.get(folded(cell_at(row, side)), side) for _, row in below]
        others = [place for place in headings.values() if place not in {side, *kept}]
        has_numbers = any(quantities.is_number(cell_at(below[0][1], place)) for place in others)
        if side in kept or len(set(kept)) < len(kept) or has_numbers:
            return None
        labels = [quantities.label(grid.rows[top][place], grid.place(top)) for place in kept]
        rows = [
            (index, label, [cell_at(row, place) for place in kept])
            for label, (index, row) in zip(labels, below, strict=True)
        ]
        remarks = [str(grid.rows[top][place]) for place in others]
        matrix = Matrix(dataclasses.replace(grid, delimiter=""), labels, rows, remarks=remarks)
        return matrix if _has_empty_diagonal(matrix) and _is_numeric(matrix) else None
    return None


def _is_numeric(matrix: Matrix) -> bool:
    return all(_is_entry(cell) for *_, entries in matrix.rows for cell in entries)


def _with_labels(grid: Grid, top: int, cells: Row, side: int) -> Matrix | None:
    """The matrix under these labels, if the column at `side` repeats them."""
    names = {folded(cell): quantities.label(cell, grid.place(top)) for cell in cells if _fits(cell)}
    if len(cells) < 2 or len(names) < len(cells):
        return None
    below = (
        (index, folded(row[side]), row[side + 1 :])
        for index, row in grid.filled_rows(top + 1)
        if len(row) > side
    )
    rows = [
        (index, name, entries)
        for index, name, entries in itertools.islice(below, len(names) + _TITLE_ROWS)
        if name in names or (_trimmed(entries) and name not in TOTALS)  # not a footnote
    ]
    found = [name for _, name, _ in rows]
    lacking = [name for name in names if name not in found and name not in TOTALS]
    if not lacking and len(found) == len(set(found)) and names.keys() >= set(found):
        return Matrix(grid, list(names.values()), [(i, names[n], row) for i, n, row in rows])
    square = rows[: len(names)]  # a second matrix may follow, with headings of its own
    is_numeric = all(_is_entry(cell) for *_, entries in square for cell in entries)
    is_near = 2 * len(lacking) < len(names) or (len(found) > 1 and names.keys() >= set(found))
    if len(names) > 2 and is_near and is_numeric and _has_words(names):
        extra = [i for n, (i, name, _) in enumerate(rows) if name not in names or name in found[:n]]
        cause = f"{grid.place(extra[0])} matches no column of its own" if extra else ""
        cause = cause or f"no row is labelled {shown(names[lacking[0]])}"
        raise FormatError(
            f"this is a matrix, but {cause}; it needs a row and a column for each node"
        )
    return None


def _by_diagonal(grid: Grid) -> Matrix | None:
    """A square of numbers with nothing on its diagonal, labelled on one side at most."""
    filled = ((i, row) for i, whole in grid.filled_rows() if len(row := _trimmed(whole)) > 1)
    rows = list(itertools.islice(filled, 1))
    width = len(rows[0][1]) if rows else 0
    rows += itertools.islice(filled, width + 1)
    if width < 3 or any(len(row) != width for _, row in rows):
        return None
    if len(rows) == width + 1:
        _, labels = rows.pop(0)
        words = [str(label) for label in labels if not str(label)[-1:].isdigit()]  # not Node1
        meanings = (vocabulary.meaning(word, "links") for word in words)
        if any(found and found.tier == Tier.USUAL for found in meanings):
            return None
    elif len(rows) == width - 1:
        labels = [row[0] for _, row in rows]
        rows = [(index, row[1:]) for index, row in rows]
    else:
        labels = list(range(width))
    if not len(rows) == len({folded(label) for label in labels if _fits(label)}) > 2:
        return None
    names = [quantities.label(label, "a label") for label in labels]
    matrix = Matrix(grid, names, [(i, n, row) for n, (i, row) in zip(names, rows, strict=True)])
    return matrix if _is_numeric(matrix) and _has_empty_diagonal(matrix) else None


def _trimmed(row: Row) -> Row:
    width = len(row)
    while width and is_blank(row[width - 1]):
        width -= 1
    return row[:width]


def _fits(label: object) -> bool:
    return bool(folded(label))


def _has_words(labels: Sequence[str] | dict[str, str]) -> bool:
    return not any(map(quantities.is_number, labels))


def _is_entry(cell: object) -> bool:
    return is_nothing(cell) or quantities.is_number(cell)


def _has_empty_diagonal(matrix: Matrix) -> bool:
    return all(
        is_nothing(cell)
        for _, name, entries in matrix.rows
        for label, cell in zip(matrix.labels, entries, strict=False)
        if label == name
    )
