"""Pictures as files. Needs no display, and leaves pyplot's state alone."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bellflow import v1
from bellflow._shared.fallbacks import plan_of
from bellflow._shared.files import write_atomically
from bellflow._shared.scan_results import Scan
from bellflow.errors import FormatError
from bellflow.plot import _allocation, _frontier, _paths, _scan, _simulation, _style, _timetable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bellflow.simulation import Simulation

__all__ = ["check_target", "save_allocation", "save_frontier", "save_scan", "save_simulation"]

_SUFFIXES = (".png", ".svg", ".pdf")


def check_target(path: str | os.PathLike[str]) -> None:
    """Checks that a picture can be written. Call it before a long solve.

    Args:
        path: The file to be written.

    Raises:
        FormatError: Its name ends in none of .png, .svg and .pdf, its directory is missing or not
            writable, or Matplotlib is not installed.
    """
    target = Path(path)
    if target.suffix.lower() not in _SUFFIXES:
        raise FormatError(f"{target}: a plot's name must end in .png, .svg or .pdf")
    try:
        if target.is_dir():
            raise FormatError(f"{target}: it is a directory")
        if not target.parent.is_dir():
            raise FormatError(f"{target}: there is no directory {target.parent}")
    except OSError as error:
        raise FormatError(f"{target}: {error.strerror}") from None
    if not os.access(target.parent, os.W_OK):
        raise FormatError(f"{target}: the directory {target.parent} is not writable")
    _style.require_matplotlib()


def save_allocation(
    path: str | os.PathLike[str], request: v1.SolveRequest, result: v1.Result
) -> None:
    """Writes `plot_allocation`'s picture as PNG, SVG or PDF, by the name's ending.

    Below it stand `plot_timetable`'s picture, if there is a timetable, and `plot_paths`'s, if paths
    have a swap order, settings or purification.

    Args:
        path: The file to write, whole or not at all.
        request: The request that was solved.
        result: Its result.

    Raises:
        FormatError: As `check_target` does.
        InvalidRequestError: The result is another request's.
    """
    plan = plan_of(result) or v1.Allocation()
    sizes = [_allocation.SIZE]
    pictures: list[Callable[[Axes], object]] = [
        partial(_allocation.plot_allocation, request, result)
    ]
    if plan.timetable.slots:
        sizes.append(_timetable.size(plan))
        pictures.append(partial(_timetable.plot_timetable, plan))
    if _paths.has_choices(plan):
        sizes.append(_paths.size(plan))
        pictures.append(partial(_paths.plot_paths, plan))
    widths, heights = zip(*sizes, strict=True)

    def draw_all(ax: Axes) -> None:
        figure = ax.figure
        ax.remove()
        grid = figure.add_gridspec(len(pictures), 1, height_ratios=heights)
        for row, draw in enumerate(pictures):
            draw(figure.add_subfigure(grid[row]).add_subplot())

    _save(Path(path), (max(widths), sum(heights)), draw_all if pictures[1:] else pictures[0])


def save_frontier(path: str | os.PathLike[str], frontier: v1.Frontier) -> None:
    """Writes `plot_frontier`'s picture as PNG, SVG or PDF, by the name's ending.

    Args:
        path: The file to write, whole or not at all.
        frontier: What `Client.frontier` gave.

    Raises:
        FormatError: As `check_target` does.
    """
    _save(Path(path), _frontier.SIZE, lambda ax: _frontier.plot_frontier(frontier, ax))


def save_scan(path: str | os.PathLike[str], scan: Scan) -> None:
    """Writes `plot_scan`'s picture. Under the best fidelity, the rate stands below the fidelity.

    Args:
        path: The PNG, SVG or PDF file to write, whole or not at all.
        scan: What `scan` gave.

    Raises:
        FormatError: As `check_target` and `plot_scan` do.
    """
    figures = _scan.figures_of(scan)
    width, height = _scan.SIZE

    def draw(ax: Axes) -> None:
        figure = ax.figure
        ax.remove()
        panels = figure.subplots(len(figures), squeeze=False)[:, 0]
        for panel, name in zip(panels, figures, strict=True):
            _scan.plot_scan(scan, panel, figure=name)
            panel.label_outer()
        for panel in panels[1:]:
            if legend := panel.get_legend():
                legend.remove()

    _save(Path(path), (width, height * len(figures) ** 0.5), draw)


def save_simulation(path: str | os.PathLike[str], runs: Mapping[str, Simulation]) -> None:
    """Writes planned against delivered figures, for one or two labelled runs of a plan.

    Args:
        path: The PNG, SVG or PDF file to write, whole or not at all.
        runs: Each simulation, by its label in the legend.

    Raises:
        FormatError: As `check_target` does.
    """
    demands = max(len(run.demands) for run in runs.values())
    _save(Path(path), _simulation.size(demands), lambda ax: _simulation.draw(ax, runs))


def _save(path: Path, size: tuple[float, float], draw: Callable[[Axes], object]) -> None:
    check_target(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    picture = io.BytesIO()
    with warnings.catch_warnings():
        # One warning a character, for a name in a script that the font lacks.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        draw(figure.add_subplot())
        figure.savefig(picture, format=path.suffix[1:].lower(), dpi=160)
    write_atomically(path, picture.getvalue())
