"""`bellflow health`: ask a server whether it is ready."""

from typing import Any

import click

from bellflow_server.cli import exits
from bellflow_server.cli.connect import connect, connection_options


@click.command()
@connection_options
@click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    default=5.0,
    show_default=True,
    metavar="SECONDS",
    envvar="BELLFLOW_TIMEOUT",
    help="How long to wait for an answer.",
)
def command(server: str | None, timeout: float, **flags: Any) -> None:
    """Ask a server (127.0.0.1:50051 unless --server is given) whether it is ready.

    Exits 0 if it is, and 5 if it is not or is out of reach. No token is sent.
    """
    with connect(server or "127.0.0.1:50051", anonymous=True, **flags) as client:
        serving = client.health(timeout=timeout)
    click.echo("SERVING" if serving else "NOT_SERVING")
    if not serving:
        click.get_current_context().exit(exits.SERVER)
