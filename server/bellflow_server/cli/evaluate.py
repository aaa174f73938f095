"""`bellflow evaluate`: score a plan that was made elsewhere."""

import json
import math
from collections.abc import Iterator
from typing import Any

import click
from rich.text import Text

from bellflow import formats, v1
from bellflow._shared import notation
from bellflow._shared.wording import counted, printable
from bellflow.evaluation import Evaluation, evaluate
from bellflow_server.cli import exits, flag_names, running, terminal
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.connect import connect, connection_options, take_connection
from bellflow_server.cli.report.layout import show
from bellflow_server.cli.report.result import allocation_blocks
from bellflow_server.cli.solve_flags import load_solve, solve_options

_EXAMPLES = """
    A table with the headings nodes and rate, and rows such as Delft > Leiden,10:
      bellflow evaluate links.csv routes.csv --demands demands.csv -q 0.8 \\
        --objective max-min-fair

    What a saved plan gives if memories decay:
      bellflow solve request.json --out plan.csv
      bellflow evaluate request.json plan.csv --coherence-time 1
"""


@click.command("evaluate", cls=GroupedCommand, epilog=_EXAMPLES)
@solve_options
@click.argument("plan_file", metavar="PLAN")
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="Stop solving after this long, and compare the plan with the best bound so far.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
@connection_options
@click.pass_context
def command(
    ctx: click.Context, /, plan_file: str, time_limit: float | None, as_json: bool, **flags: Any
) -> None:
    """Check that PLAN meets the request in FILE, and say how far it is from the optimum.

    PLAN is a result, an allocation, or a table with the columns nodes (as in a > b > c) and rate
    (in pairs/s), such as `solve --out` writes. If a path leaves out a choice, such as the order
    of its swaps, a note says which default was taken. Flags override FILE, as they do for `solve`.

    Exits 0 if the plan is feasible, 3 if it is not, 2 on bad input, and 5 if the server failed
    the call.
    """
    connection = take_connection(flags)
    request = load_solve(flags, time_limit)
    with connect(**connection) as client:
        reading = {name: flags[name] for name in ("encoding", "decimal")}
        evaluation = evaluate(request, plan_file, client=client, **reading)
    for note in evaluation.notes:
        terminal.say_wrapped(f"Note: {printable(flag_names.reword(note))}")
    running.warn(evaluation.result)
    if as_json:
        click.echo(json.dumps(_document(evaluation), indent=2))
    else:
        blocks = allocation_blocks(request, evaluation.allocation)
        show(blocks, list(_verdict(request.problem, evaluation)))
    ctx.exit(exits.FOUND if evaluation.feasible else exits.INFEASIBLE)


def _document(evaluation: Evaluation) -> dict[str, object]:
    return {
        "feasible": evaluation.feasible,
        "violations": evaluation.violations,
        "allocation": json.loads(formats.to_json(evaluation.allocation)),
        "value": evaluation.value if evaluation.value < math.inf else None,
        "optimum": evaluation.optimum,
        "gap": evaluation.gap,
        "notes": evaluation.notes,
    }


def _verdict(problem: v1.Problem, evaluation: Evaluation) -> Iterator[str | Text]:
    if evaluation.feasible:
        totals = notation.describe_totals(evaluation.allocation)
        yield Text.assemble(("Feasible", "bold green"), f": {totals}")
    else:
        count = counted(len(evaluation.violations), "violation")
        yield Text.assemble(("Not feasible", "bold red"), f": {count}")
    for violation in evaluation.violations:
        yield f"- {flag_names.reword(violation, problem)}"
    yield _comparison(problem, evaluation)


def _comparison(problem: v1.Problem, evaluation: Evaluation) -> str:
    by_fidelity = notation.maximizes_fidelity(problem)
    goal = "worst loss" if by_fidelity else notation.rate_goal(problem)
    unit = "" if by_fidelity else f" {notation.unit(problem.measure)}"
    is_exact = evaluation.result.status == v1.Status.STATUS_OPTIMAL
    text = f"Its {goal} is {notation.number(evaluation.value)}{unit}"
    if evaluation.optimum is not None:
        bound = "" if is_exact else "at least " if by_fidelity else "at most "
        text += f", and the optimum is {bound}{notation.number(evaluation.optimum)}{unit}"
    if evaluation.gap:
        text += f": a gap of {'' if is_exact else 'at most '}{100 * evaluation.gap:.4g}%"
    elif evaluation.gap == 0:
        text += ": no gap"
    return f"{text}."
