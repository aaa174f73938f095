"""Which sheet of a workbook holds which table."""

import re

from bellflow._shared.marks import mark
from bellflow._shared.wording import shown, some, suggestion
from bellflow.errors import FormatError
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.ignored import note_effects
from bellflow.formats.core.vocabulary import Kind, Tier
from bellflow.formats.tables import headings, matrix
from bellflow.formats.tables.grids import Grid, Row, is_blank

_OF_SETTINGS = re.compile(r"setting|\bmodes?\b", re.IGNORECASE)
_STUDIED_ROWS = 30  # of a sheet that is not read


def choose(grids: list[Grid], kind: Kind, context: ReadContext) -> Grid | None:
    """The sheet that holds this kind of table, if one does. One with headings comes first."""
    if kind == "links" and context.sheet:
        context.applied.add("sheet")
        for grid in grids:
            if grid.sheet.strip().casefold() == context.sheet.strip().casefold():
                return grid
        names = [grid.sheet for grid in grids]
        hint = suggestion(context.sheet, names) or f"; it has {some(names, 8, shown)}"
        raise FormatError(f"the workbook has no sheet {shown(context.sheet)}{hint}")
    grids = [grid for grid in grids if not holds_settings(grid, context)] or grids
    fitting = [grid for grid in grids if _kind_by_headings(grid, context) == kind]
    fitting = fitting or [grid for grid in grids if _kind_by_shape(grid, context) == kind]
    fitting = [grid for grid in fitting if not grid.hidden] or fitting
    if len(fitting) > 1:
        advice = f"choose one with {mark('--sheet')}" if kind == "links" else "keep only one"
        sheets = some([shown(grid.sheet) for grid in fitting], 8)
        raise FormatError(f"the sheets {sheets} could each hold the {kind}; {advice}")
    return fitting[0] if fitting else None


def holds_settings(grid: Grid, context: ReadContext) -> bool:
    """A sheet with ends could as well hold links, so there its title must say so."""
    if not headings.find(grid, "settings", context.columns):
        return False
    return "setting" in grid.sheet.lower() or not headings.find(grid, "links", context.columns)


def note_unread(grids: list[Grid], context: ReadContext) -> None:
    """Name the tables among these sheets, and say which way the answer is off without them."""
    tables = [grid for grid in grids if any(map(_is_tabular, grid.rows))]
    if tables:
        context.note(f"sheets ignored: {some([shown(grid.sheet) for grid in tables], 8)}")
    for grid in tables[:8]:
        if _OF_SETTINGS.search(grid.sheet):
            context.note(
                f"if {shown(grid.sheet)} holds the links' settings, the answer is understated "
                "without them; it needs the columns link (or both ends), setting, capacity and "
                f"fidelity, and {mark('--column')} NAME=setting names one"
            )
        elif not headings.find(grid, "links", context.columns):
            note_effects(context.note, _names_in(grid), "nodes", ())


def _is_tabular(row: Row) -> bool:
    return sum(not is_blank(cell) for cell in row) > 1


def _names_in(grid: Grid) -> list[str]:
    """Its headings, or the first column of a sheet that lists names beside their values."""
    rows = [row for row in grid.rows[:_STUDIED_ROWS] if _is_tabular(row)]
    cells = [*(rows[0] if rows else ()), *(row[0] for row in rows)]
    return list(dict.fromkeys(cell for cell in cells if isinstance(cell, str)))


def _kind_by_title(grid: Grid) -> Kind | None:
    title = grid.sheet.lower()
    if any(word in title for word in ("demand", "request", "traffic")):
        return "demands"
    return "links" if any(word in title for word in ("link", "edge")) else None


def _kind_by_headings(grid: Grid, context: ReadContext) -> Kind | None:
    if _is_matrix(grid, context):
        return None
    if (top := headings.find(grid, "links", context.columns)) is None:
        return "nodes" if headings.find(grid, "nodes", context.columns) else None
    row = grid.rows[top.row]
    of_links = _own_fields(row, "links", context) - {"fidelity", "loss", "qber", "delay"}
    of_demands = _own_fields(row, "demands", context)
    is_demands = (of_demands or "pair" in grid.sheet.lower()) and not of_links
    return _kind_by_title(grid) or ("demands" if is_demands else "links")


def _own_fields(row: Row, kind: Kind, context: ReadContext) -> set[str]:
    meanings = (context.columns.meaning(cell, kind) for cell in row if isinstance(cell, str))
    sure = {found.field for found in meanings if found and found.tier != Tier.LOOSE}
    return sure - {"id", "source", "target", "ignore"}


def _kind_by_shape(grid: Grid, context: ReadContext) -> Kind | None:
    if _is_matrix(grid, context):
        return _kind_by_title(grid) or "links"
    kind = None if _kind_by_headings(grid, context) else _kind_by_title(grid)
    try:
        return kind if kind and headings.stand_in(grid, kind, context.columns) else None
    except FormatError:
        return None


def _is_matrix(grid: Grid, context: ReadContext) -> bool:
    try:
        return matrix.find(grid, context.columns) is not None
    except FormatError:
        return True  # a faulty one, which is refused only if it is chosen
