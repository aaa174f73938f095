"""CSV, TSV and xlsx files as grids of cells, and where in a grid the headings are."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bellflow.errors import FormatError
from bellflow.formats.core import vocabulary
from bellflow.formats.core.messages import shown

_TITLE_ROWS = 100
_DELIMITERS = ",;\t|"


class Unusable(NamedTuple):
    """A cell that is an error only if its column is read."""

    cause: str


@dataclass
class Grid:
    rows: list[list[object]]
    sheet: str = ""
    delimiter: str = ""
    hidden: bool = False
    ends_mid_line: bool = False

    def place(self, row: int) -> str:
        return f"sheet {shown(self.sheet)}, row {row + 1}" if self.sheet else f"row {row + 1}"


def heading_row(rows: Iterable[Sequence[object]], kind: vocabulary.Kind) -> int | None:
    """The first row that names both ends or, for nodes, a name and something about it."""
    for index, row in enumerate(itertools.islice(rows, _TITLE_ROWS)):
        found = {
            meaning.field
            for cell in row[:256]
            if isinstance(cell, str) and (meaning := vocabulary.meaning(cell, kind))
        }
        if ("id" in found and len(found) > 1) if kind == "nodes" else {"source", "target"} <= found:
            return index
    return None


def read_delimited(text: str, kind: vocabulary.Kind) -> Grid:
    """Split at whichever delimiter brings the headings out."""
    if declared := re.match(r'"?sep=(.)"?[,;]*\r?\n', text, re.IGNORECASE):
        delimiters = declared[1] + _DELIMITERS
    else:
        delimiters = _DELIMITERS
    for delimiter in filter(lambda mark: mark in _DELIMITERS + ": ", delimiters):
        try:
            found = heading_row(_rows(text[:1_000_000], delimiter), kind) is not None
        except csv.Error:
            continue
        if found:
            break
    else:
        delimiter = max(_DELIMITERS, key=text[:4096].count)
    rows: list[list[object]] = []
    # A last row of our own shows whether a quotation mark was left open.
    try:
        rows.extend(list(row) for row in _rows(text + "\n.", delimiter))
    except csv.Error:
        raise FormatError(f"row {len(rows) + 1}: a cell is too long; is a quote open?") from None
    if rows.pop() != ["."]:
        raise FormatError(f"row {len(rows) + 1}: a quote is never closed; is the file truncated?")
    return Grid(rows, delimiter=delimiter, ends_mid_line=text[-1] not in "\r\n")


def _rows(text: str, delimiter: str) -> Iterable[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
