"""`bellflow watch`: follow a solve on a server, and print its result."""

from typing import Any

import click

from bellflow import formats
from bellflow_server.cli import exits, running, terminal
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.connect import LOCAL_SERVER, connect, connection_options
from bellflow_server.cli.solve_flags import checked_id


@click.command(cls=GroupedCommand)
@click.argument("name", metavar="ID", callback=checked_id)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
@connection_options
def command(name: str, as_json: bool, server: str | None, **flags: Any) -> None:
    """Follow the solve ID on a server (127.0.0.1:50051 unless --server is given).

    The output and the exit status are those of `solve`. You can also watch a solve that has
    already ended. Ctrl-C stops the watching, and leaves the solve running.
    """
    with connect(server or LOCAL_SERVER, **flags) as client:
        request = client.request_of(name)
        with client.watch(name) as stream:
            try:
                result = running.wait(stream, running.progress_of(request.problem, quiet=as_json))
            except KeyboardInterrupt:
                terminal.say("The solve goes on; `bellflow cancel` stops it.")
                click.get_current_context().exit(exits.INTERRUPTED)
    if as_json:
        click.echo(formats.to_json(result))
    else:
        from bellflow_server.cli.report.result import print_result

        print_result(request, result)
    running.finish(result)
