"""Which sheet of a workbook holds which table."""

from bellflow.errors import FormatError
from bellflow.formats.core.messages import shown, some, suggestion
from bellflow.formats.core.topology import Settings
from bellflow.formats.core.vocabulary import Kind, Tier
from bellflow.formats.tables import headings, matrix
from bellflow.formats.tables.grids import Grid, Row


def choose(grids: list[Grid], kind: Kind, settings: Settings) -> Grid | None:
    """The sheet that holds this kind of table, if one does. One with headings comes first."""
    if kind == "links" and settings.sheet:
        settings.applied.add("sheet")
        for grid in grids:
            if grid.sheet.strip().casefold() == settings.sheet.strip().casefold():
                return grid
        names = [grid.sheet for grid in grids]
        hint = suggestion(settings.sheet, names) or f"; it has {some(list(map(shown, names)), 8)}"
        raise FormatError(f"the workbook has no sheet {shown(settings.sheet)}{hint}")
    grids = [grid for grid in grids if not holds_settings(grid, settings)] or grids
    fitting = [grid for grid in grids if _kind_by_headings(grid, settings) == kind]
    fitting = fitting or [grid for grid in grids if _kind_by_shape(grid, settings) == kind]
    fitting = [grid for grid in fitting if not grid.hidden] or fitting
    if len(fitting) > 1:
        advice = "choose one with --sheet" if kind == "links" else "keep only one"
        sheets = some([shown(grid.sheet) for grid in fitting], 8)
        raise FormatError(f"the sheets {sheets} could each hold the {kind}; {advice}")
    return fitting[0] if fitting else None


def holds_settings(grid: Grid, settings: Settings) -> bool:
    top = "setting" in grid.sheet.lower() and headings.find(grid, "links", settings.columns)
    return bool(top and any(found and found.field == "setting" for found in top.meanings))


def _kind_by_title(grid: Grid) -> Kind | None:
    title = grid.sheet.lower()
    if any(word in title for word in ("demand", "request", "traffic")):
        return "demands"
    return "links" if any(word in title for word in ("link", "edge")) else None


def _kind_by_headings(grid: Grid, settings: Settings) -> Kind | None:
    if _is_matrix(grid, settings):
        return None
    if (top := headings.find(grid, "links", settings.columns)) is None:
        return "nodes" if headings.find(grid, "nodes", settings.columns) else None
    row = grid.rows[top.row]
    link, demand = _own_fields(row, "links", settings), _own_fields(row, "demands", settings)
    is_demands = (demand or "pair" in grid.sheet.lower()) and not link - {"fidelity", "loss"}
    return _kind_by_title(grid) or ("demands" if is_demands else "links")


def _own_fields(row: Row, kind: Kind, settings: Settings) -> set[str]:
    meanings = (settings.columns.meaning(cell, kind) for cell in row if isinstance(cell, str))
    sure = {found.field for found in meanings if found and found.tier != Tier.LOOSE}
    return sure - {"id", "source", "target", "ignore"}


def _kind_by_shape(grid: Grid, settings: Settings) -> Kind | None:
    if _is_matrix(grid, settings):
        return _kind_by_title(grid) or "links"
    kind = None if _kind_by_headings(grid, settings) else _kind_by_title(grid)
    try:
        return kind if kind and headings.stand_in(grid, kind, settings.columns) else None
    except FormatError:
        return None


def _is_matrix(grid: Grid, settings: Settings) -> bool:
    try:
        return matrix.find(grid, settings.columns) is not None
    except FormatError:
        return True  # a faulty one, which is refused only if it is chosen
