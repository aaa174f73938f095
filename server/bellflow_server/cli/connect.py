"""The flags with which a command reaches a server."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from bellflow import TLS, Client, ConfigurationError
from bellflow_server.cli import terminal

F = TypeVar("F", bound=Callable[..., Any])

LOCAL_SERVER = "127.0.0.1:50051"  # where `bellflow serve` listens by default

_FLAGS = {
    "server": ("ADDRESS", "The server's HOST:PORT. For replicas, list several with commas."),
    "token_file": ("FILE", "Send the first token in this file. Or set BELLFLOW_TOKEN."),
    "tls": (None, "Use TLS. Each of the next four flags implies it."),
    "tls_ca": ("FILE", "The authority that signed the server's certificate."),
    "server_name": ("NAME", "The name in the server's certificate, if it is not the HOST."),
    "client_cert": ("FILE", "This client's certificate, for mutual TLS."),
    "client_key": ("FILE", "This client's key, for mutual TLS."),
    "insecure": (None, "Send the token to another machine even without TLS."),
}


def connection_options(command: F) -> F:
    """Add the flags that `connect` takes. Each is also a BELLFLOW_ variable."""
    for name, (metavar, text) in reversed(_FLAGS.items()):
        option = click.option(
            _flag(name), metavar=metavar, is_flag=not metavar, envvar=_variable(name), help=text
        )
        command = option(command)
    return command


def take_connection(flags: dict[str, Any]) -> dict[str, Any]:
    """Remove the flags of `connection_options` from a command's keywords, and return them."""
    return {name: flags.pop(name) for name in _FLAGS}


def connect(server: str | None, *, anonymous: bool = False, **flags: Any) -> Client:
    """A client of `server`; with none, a client of the solver in this process."""
    if server is None:
        refuse_without_server(flags)
        terminal.prepare_to_solve()
        return Client.in_process()
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # or it logs each failed handshake itself
    tls = TLS(
        ca=flags["tls_ca"],
        cert=flags["client_cert"],
        key=flags["client_key"],
        server_name=flags["server_name"],
    )
    return Client(
        server,
        token=None if anonymous else _token(flags["token_file"]),
        tls=flags["tls"] if tls == TLS() else tls,
        insecure=flags["insecure"],
    )


def refuse_without_server(flags: dict[str, Any]) -> None:
    """Refuse any of these flags that was typed, since no server is to be called."""
    source = click.get_current_context().get_parameter_source
    for name in flags:
        if source(name) == ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{_flag(name)} needs --server.")


def _token(file: str | None) -> str | None:
    # Never a flag of its own: any user of the machine can read a command line.
    if file is None:
        text = os.environ.get("BELLFLOW_TOKEN", "")
    else:
        text = Path(file).read_text("utf-8-sig", "replace")
    # A server's list has several while one replaces another, and any of them will do.
    for line in map(str.strip, text.splitlines()):
        if line and not line.startswith("#"):
            return line
    if file is None:
        return None
    raise ConfigurationError(f"{file} holds no token")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _variable(name: str) -> str:
    return f"BELLFLOW_{name.upper()}"
