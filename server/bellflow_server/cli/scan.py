"""`bellflow scan`: solve a request at many values, or find the least value that will do."""

import json
from typing import Any

import click

from bellflow import v1
from bellflow._shared import scan_results
from bellflow._shared.notation import enum_name
from bellflow._shared.parameters import PARAMETERS, parameter
from bellflow._shared.runners import serial_runner
from bellflow._shared.scan_results import Scan, ScanPoint
from bellflow.rows import Row
from bellflow.scans import check_names, combinations, run_scan
from bellflow_server.cli import exits, flag_names, sweeping
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.connect import connect, take_connection
from bellflow_server.cli.inputs import request_options, seconds
from bellflow_server.cli.many import open_pool, progress_bar
from bellflow_server.cli.solve_flags import load_problem, tolerance_options

_NAMES = {field.replace("_", "-"): each for field, each in PARAMETERS.items()}
_EXAMPLES = """
    Key rate against coherence time, with a line for 2 qubits and one for 4:
      bellflow scan request.json --measure secret-key --objective max-min-fair \\
        --vary coherence-time=10ms,100ms,1,10 --vary qubits=2,4 --plot key.pdf

    The least coherence time that gives every demand 5 pairs/s:
      bellflow scan request.json --min-rate 5 --least coherence-time
"""


def _parse_vary(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[float]]:
    parts = [text.partition("=") for text in texts]
    if not all(name and listed for name, _, listed in parts):
        raise click.BadParameter("it must be NAME=V,V,..., as in swap-success=0.5,0.8")
    names = [name.strip().replace("_", "-") for name, _, _ in parts]
    check_names(names)

    def number(name: str, text: Any) -> Any:
        if parameter(name).unit == "s":
            return seconds(context, option, text)
        return click.FLOAT(text, option, context)

    return {
        name: [number(name, text) for text in listed.split(",")]
        for name, (_, _, listed) in zip(names, parts, strict=True)
    }


@click.command("scan", cls=GroupedCommand, epilog=_EXAMPLES)
@request_options
@tolerance_options
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=V,V,...",
    callback=_parse_vary,
    help="Solve at each of these values of a parameter. With more than one --vary, solve every "
    f"combination. NAME is one of: {', '.join(_NAMES)}.",
)
@click.option(
    "--least",
    type=click.Choice([name for name, each in _NAMES.items() if each.span]),
    help="Find the least value of this parameter that makes the request feasible, to within 1%.",
)
@click.option("--plot", metavar="FILE", help="Also draw the result, as .png, .svg or .pdf.")
@sweeping.sweep_options
def command(
    vary: dict[str, list[float]],
    least: str | None,
    plot: str | None,
    as_json: bool,
    as_csv: bool,
    **flags: Any,
) -> None:
    """Solve FILE at each value of --vary, or find the --least value that makes it feasible.

    Most parameters have the effect of the flag with the same name. capacity-factor multiplies
    every link's capacity, and coherence-factor multiplies every coherence time. If you give both
    --vary and --least, the least value is found at each combination.

    Exits 0 even if some points are infeasible, 2 on bad input, and 5 if the workers or the server
    failed. With --least alone, it exits 3 if no value will do, and 4 if a limit was reached before
    one was found.
    """
    form = sweeping.chosen_format(as_json, as_csv)
    if not vary and not least:
        raise click.UsageError("Give --vary NAME=V,V,... or --least NAME.")
    points = combinations(vary, least)
    if plot is not None:
        from bellflow.plot import save

        if len(vary) not in (1, 2):
            raise click.UsageError("--plot needs one --vary, or two.")
        save.check_target(plot)
    scan = _run(points, least, **flags)
    _print(scan, form)
    if plot is not None:
        save.save_scan(plot, scan)
    if not vary and scan.least is None:
        is_proved = scan.points[0].status == v1.Status.STATUS_INFEASIBLE
        click.get_current_context().exit(exits.INFEASIBLE if is_proved else exits.NOTHING_FOUND)


def _run(
    points: list[dict[str, float]],
    least: str | None,
    time_limit: float | None,
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> Scan:
    connection = take_connection(flags)
    request = load_problem(flags | _flags_implied(flags, points[0], least), time_limit)
    if sweeping.uses_server(connection, workers, scheduler):
        with connect(**connection) as client, progress_bar() as show:
            return run_scan(request, points, least, serial_runner(client.solve), show)
    from bellflow_server.batch.runner import runner_on

    with open_pool(workers, scheduler) as pool, progress_bar() as show:
        return run_scan(request, points, least, runner_on(pool), show)


def _flags_implied(flags: dict[str, Any], first: dict[str, float], least: str | None) -> Row:
    """FILE is read as if each name's flag were given, as some change what the readers take."""
    values = first | ({least: 1} if least else {})
    by_field = {parameter(name).field: value for name, value in values.items()}
    return {field: value for field, value in by_field.items() if flags.get(field, 0) is None}


def _print(scan: Scan, form: sweeping.Format) -> None:
    if form == "table":
        from bellflow_server.cli.report.layout import WholeTable, show

        tables = [WholeTable(*table) for table in scan_results.tables(scan)]
        show(tables, [flag_names.reword(sentence) for sentence in scan_results.verdict(scan)])
    elif form == "csv":
        rows = [point.values | _row(scan, point) for point in scan.points]
        sweeping.print_csv(list(rows[0]), rows)
    else:
        entries = [_entry(scan, point) for point in scan.points]
        whole = {"points": entries} if scan.points[0].values else entries[0]
        click.echo(json.dumps(whole, indent=2))


def _row(scan: Scan, point: ScanPoint) -> Row:
    return {
        "status": enum_name(v1.Status, point.status),
        "limit": enum_name(v1.Limit, point.limit) if point.limit else None,
        **scan_results.figures(scan, point),
        "reason": point.reason or None,
    }


def _entry(scan: Scan, point: ScanPoint) -> Row:
    """A row, with the values and the least value in objects of their own."""
    row = _row(scan, point)
    entry: Row = {"values": point.values} if point.values else {}
    if scan.sought:
        entry["least"] = {scan.sought: row.pop(scan.sought)}
    return entry | row
