"""`bellflow serve`: run the gRPC service."""

import dataclasses
import logging
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bellflow_server.cli import exits
from bellflow_server.limits import Limits
from bellflow_server.service.access.address import ListenAddress
from bellflow_server.service.settings import ServerSettings, StartupError

if TYPE_CHECKING:
    from bellflow_server.service.access.rules import Access

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


class _AddressType(click.ParamType[ListenAddress]):
    name = "address"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> ListenAddress:
        try:
            return ListenAddress.parse(str(value))
        except StartupError as error:
            self.fail(str(error), param, ctx)


class _SecondsType(click.ParamType[float]):
    name = "seconds"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        seconds: float = click.FLOAT.convert(value, param, ctx)
        if not 0 < seconds < math.inf:
            self.fail(f"{value} must be a finite number of seconds, above 0", param, ctx)
        return seconds


def _flag(name: str, kind: Any, text: str, **more: Any) -> Callable[[Any], Any]:
    """An option that is also a BELLFLOW_ variable."""
    variable = "BELLFLOW_" + name.upper()
    flag = "--" + name.replace("_", "-")
    return click.option(flag, type=kind, help=text, envvar=variable, show_default=True, **more)


def _setting(name: str, text: str, least: int = 1) -> Callable[[Any], Any]:
    """An option for a field of ServerSettings or Limits, which has its default."""
    default = getattr(Limits() if hasattr(Limits, name) else ServerSettings(), name)
    if isinstance(default, float):
        return _flag(name, _SecondsType(), text, default=default)
    return _flag(name, click.IntRange(min=least), text, default=default, metavar="N")


@click.command()
@_flag(
    "listen",
    _AddressType(),
    "Serve gRPC here. Port 0 takes any free port.",
    default="127.0.0.1:50051",
)
@_flag("http", _AddressType(), "Also serve the dashboard here.")
@_flag("metrics", _AddressType(), "Also serve Prometheus metrics here, at /metrics.")
@_flag("health_listen", _AddressType(), "Also answer gRPC health checks here, without TLS.")
@_setting("workers", "The number of worker processes. By default, one for each usable core.")
@_setting("spare_workers", "Extra workers, for quick solves while the others are busy.", least=0)
@_setting(
    "memory_mib",
    "The main process's memory budget. By default it is 900, or more if "
    "--max-request-bytes or --keep-mib is raised.",
)
@_setting("worker_memory_mib", "A worker whose resident memory exceeds this is killed.")
@_setting("max_queue", "The most calls that may wait for a worker.", least=0)
@_setting("default_time_limit", "The time limit for a request that sets none.")
@_setting("max_time_limit", "A longer time limit is cut to this.")
@_setting("stop_grace", "Kill a worker that still runs this long after it should have stopped.")
@_setting("idle_timeout", "A caller that is silent, or does not read, for this long is dropped.")
@_setting("keep_solves", "The most ended solves to remember.", least=0)
@_setting("keep_mib", "The memory for ended solves' requests and results.", least=0)
@_setting("max_request_bytes", "The most bytes in an encoded request.")
@_setting("max_nodes", "The most nodes in a request.")
@_setting("max_links", "The most links in a request.")
@_setting("max_demands", "The most demands in a request.")
@_setting(
    "max_nested_nodes",
    "The most nodes in a request with nested swapping. If memories decay, the limit is half of "
    "this.",
)
@_setting("max_circuit_nodes", "The most nodes in a request with circuits.")
@_setting("max_circuit_links", "The most links in a request with circuits.")
@_setting("max_circuit_demands", "The most demands in a request with circuits.")
@_setting("max_settings", "The most settings on a link.", least=0)
@_setting("max_modes", "The most ways to run all the links: (links + settings) x (max_rounds + 1).")
@_setting("max_id_length", "The most characters in an id or a label.")
@_setting("max_labels", "The most labels on a request.", least=0)
@_flag("tls_cert", _FILE, "The server's certificate chain (PEM). Turns TLS on.")
@_flag("tls_key", _FILE, "The server's private key (PEM).")
@_flag("tls_client_ca", _FILE, "Require client certificates signed by this authority.")
@_flag("token_file", _FILE, "Accept these bearer tokens, one a line. Or set BELLFLOW_TOKEN.")
@_flag(
    "read_token_file", _FILE, "Accept these tokens for reading only. Or set BELLFLOW_READ_TOKEN."
)
@_flag("insecure", bool, "Listen beyond loopback without TLS or authentication.", is_flag=True)
def command(
    listen: ListenAddress,
    http: ListenAddress | None,
    metrics: ListenAddress | None,
    health_listen: ListenAddress | None,
    **flags: Any,
) -> None:
    """Run the gRPC service, until SIGTERM or Ctrl-C. SIGHUP reloads tokens and certificates.

    Every flag can also be set by an environment variable: --max-queue is BELLFLOW_MAX_QUEUE. The
    log goes to standard error, one JSON object a line. The server needs a POSIX system.
    """
    if sys.platform == "win32":
        raise StartupError(
            "`bellflow serve` needs a POSIX system, such as Linux or macOS. On Windows, run it "
            "under WSL or in a container"
        )
    import asyncio

    from bellflow_server.service.runtime.log import json_log, log
    from bellflow_server.service.server import Server

    limits = Limits(**_take(Limits, flags))
    settings = ServerSettings(**_take(ServerSettings, flags), limits=limits)
    access = _access(**flags)
    for address in filter(None, (listen, http, metrics)):
        access.check_exposure(address)

    async def serve() -> None:
        server = Server(settings, access)
        server.add_grpc(listen)
        if health_listen:
            server.add_health(health_listen)
        if metrics:
            server.add_metrics(metrics)
        if http:
            from bellflow_server.dashboard.app import add_dashboard

            add_dashboard(server, http)
        await server.run()

    with json_log():
        try:
            asyncio.run(serve())
        except StartupError as error:
            log("start_failed", logging.ERROR, message=str(error))
            click.get_current_context().exit(exits.BAD_INPUT)


def _take(kind: type[Limits] | type[ServerSettings], flags: dict[str, Any]) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(kind)]
    return {name: flags.pop(name) for name in names if name in flags}


def _access(
    tls_cert: Path | None,
    tls_key: Path | None,
    tls_client_ca: Path | None,
    token_file: Path | None,
    read_token_file: Path | None,
    insecure: bool,
) -> "Access":
    from bellflow_server.service.access.rules import Access, Tokens
    from bellflow_server.service.access.tls import Tls

    if (tls_cert or tls_key or tls_client_ca) and not (tls_cert and tls_key):
        raise click.UsageError("TLS needs both --tls-cert and --tls-key.")
    return Access(
        tokens=Tokens(token_file, "BELLFLOW_TOKEN"),
        read_tokens=Tokens(read_token_file, "BELLFLOW_READ_TOKEN"),
        tls=Tls(tls_cert, tls_key, tls_client_ca) if tls_cert and tls_key else None,
        insecure=insecure,
    )
