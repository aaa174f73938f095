"""A pandas DataFrame as a grid. It is known by its methods, so pandas is never imported."""

import datetime
from typing import Any

from bellflow._shared.wording import shown
from bellflow.formats.core.quantities import plain
from bellflow.formats.core.vocabulary import Kind
from bellflow.formats.tables.grids import Grid, Row


def read_frame(frame: Any, kind: Kind) -> Grid:
    """Its column names are the headings, and its index is data if it holds names."""
    row_names = [f"the row at index {shown(label)}" for label in frame.index]
    is_square = len(frame.index) > 1 and list(frame.index) == list(frame.columns)
    has_words = any(isinstance(label, str) for label in frame.index)
    # Columns that pandas has only numbered are no headings, unless they are a matrix's nodes.
    has_headings = list(frame.columns) != list(range(len(frame.columns)))
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif is_square and has_headings:
        frame = frame.reset_index(names="node", allow_duplicates=True)
    elif has_words and kind == "nodes":
        frame = frame.reset_index(names="name", allow_duplicates=True)
    values = frame.itertuples(index=False, name=None)
    gaps = frame.isna().itertuples(index=False, name=None)
    rows: list[Row] = [
        [None if is_gap else _cell(value) for value, is_gap in zip(*row, strict=True)]
        for row in zip(values, gaps, strict=True)
    ]
    if has_headings:
        rows.insert(0, [str(name) for name in frame.columns])
        row_names.insert(0, "the headings")
    return Grid(rows, row_names=row_names)


def _cell(value: object) -> object:
    return (
        f"{value.total_seconds():.15e} s" if isinstance(value, datetime.timedelta) else plain(value)
    )
