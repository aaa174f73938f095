"""`bellflow cancel`: stop a solve on a server."""

from typing import Any

import click

from bellflow import v1
from bellflow_server.cli.command import GroupedCommand
from bellflow_server.cli.connect import LOCAL_SERVER, connect, connection_options
from bellflow_server.cli.solve_flags import checked_id


@click.command(cls=GroupedCommand)
@click.argument("name", metavar="ID", callback=checked_id)
@connection_options
def command(name: str, server: str | None, **flags: Any) -> None:
    """Stop the solve ID on a server (127.0.0.1:50051 unless --server is given).

    Whoever started it gets the best plan so far. Exits 0, even if the solve had already ended, or
    5 if the server does not know the ID.
    """
    with connect(server or LOCAL_SERVER, **flags) as client:
        solve = client.cancel(name)
    ended = solve.state in (v1.SolveState.SOLVE_STATE_DONE, v1.SolveState.SOLVE_STATE_FAILED)
    click.echo(f"Solve {name!r} {'had already ended' if ended else 'is cancelled'}.")
