"""`bellflow convert`: any supported file as our own JSON."""

from pathlib import Path
from typing import Any

import click

from bellflow import formats
from bellflow._shared.files import name_of, naming, write_atomically
from bellflow.formats.core.values import check_network
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.inputs import PROBLEM_FLAGS, load_request, read_options, request_options
from bellflow_server.cli.terminal import say


@click.command(cls=GroupedCommand)
@click.option("--request", "whole", is_flag=True, help="Print the whole request, with its demands.")
@click.option("--out", metavar="FILE", help="Save the JSON instead of printing it.")
@request_options
def command(file: str, whole: bool, out: str | None, **flags: Any) -> None:
    """Print the network in FILE as bellflow's own JSON.

    FILE is GML, GraphML, node-link, adjacency or SeQUeNCe JSON, a table or a matrix (CSV, TSV,
    text, xlsx), bellflow's own JSON or YAML, topohub:GROUP/NAME, or - for standard input.

    If a link has no capacity or no quality, the fibre model works it out from the link's length.
    Notes on standard error say what was modelled, guessed or ignored.
    """
    if out is not None and Path(out).resolve() == Path(file).resolve():
        raise click.UsageError("--out would overwrite the input")
    if whole:
        request = load_request(file, **flags)
        with naming(file):
            check_network(request.problem.network)
        text = formats.to_json(request)
    elif unused := [name for name in PROBLEM_FLAGS if flags[name] not in (None, ())]:
        flag = "--" + unused[0].replace("_", "-")
        raise click.UsageError(f"{flag} is no part of a network; add --request to print it too")
    else:
        text = formats.to_json(formats.read_network(file, **read_options(flags)))
    if out is None:
        click.echo(text)
    else:
        write_atomically(out, text + "\n")
        if Path(out).suffix.lower() not in ("", ".json", ".yaml", ".yml"):  # JSON is YAML too
            say(f"Note: {name_of(out)} holds JSON, despite its name: convert writes nothing else.")
