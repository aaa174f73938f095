"""A frontier as a staircase."""

from bellflow import v1
from bellflow._display import Table
from bellflow._notation import fidelity, number, unit
from bellflow_server.cli import terminal, wording
from bellflow_server.cli.report.layout import SCREEN_ROWS, THE_REST, Block, aside, show
from bellflow_server.cli.report.names import Names
from bellflow_server.cli.report.verdict import obstacles, verdict

_BAR = 20  # characters


def print_frontier(problem: v1.Problem, frontier: v1.Frontier) -> None:
    console, points = terminal.console(), list(frontier.points)
    head = list(verdict(problem, frontier, wording.count(len(points), "point") if points else ""))
    notes: list[Block] = []
    if console.is_terminal and len(points) > SCREEN_ROWS:
        step = (len(points) - 1) / (SCREEN_ROWS - 1)
        points = [points[round(row * step)] for row in range(SCREEN_ROWS)]
        notes.append(aside(f"{SCREEN_ROWS} are shown, from first to last; {THE_REST}"))
    greatest = max((point.total_rate for point in points), default=0) or 1
    block = "#" if console.options.ascii_only else "\N{FULL BLOCK}"
    rows = [
        [
            fidelity(point.min_fidelity),
            f"{point.max_loss:.6f}",
            number(point.total_rate),
            block * round(_BAR * point.total_rate / greatest) if console.is_terminal else "",
        ]
        for point in points
    ]
    steps = Table([">Fidelity floor", ">Loss", f">Total rate ({unit(problem.measure)})", ""], rows)
    show([*obstacles(Names(problem), frontier.explanation), steps, *notes], head)
