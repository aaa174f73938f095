"""The entry point. Subcommands are imported only when run, so that `--help` is instant."""

import importlib
import warnings
from collections import UserDict
from typing import Any

import click

import bellflow
from bellflow.errors import BellflowError
from bellflow.service_errors import ServiceError
from bellflow_server.cli import exits
from bellflow_server.cli.terminal import say

COMMANDS = {
    "solve": "Find the best allocation for a request or a network file.",
    "frontier": "Find the greatest total rate at each fidelity floor.",
    "verify": "Recheck a result and its proof against the request.",
    "evaluate": "Score a plan made elsewhere against the optimum.",
    "simulate": "Run a result's rules in the SeQUeNCe simulator.",
    "failures": "Rank links or nodes by what their failure would cost.",
    "upgrades": "Rank links and nodes by what more capacity would gain.",
    "scan": "Vary a parameter, or find the least hardware that will do.",
    "batch": "Solve a file of requests, one a line.",
    "convert": "Print a network file as bellflow's own JSON.",
    "generate": "Print a seeded random request.",
    "compile": "Compile the solver now, so that no solve has to wait for that.",
    "serve": "Run the gRPC service.",
    "list": "List a server's running and recent solves.",
    "watch": "Follow a solve on a server, and print its result.",
    "cancel": "Stop a solve on a server.",
    "health": "Ask a server whether it is ready.",
}


class _LazyCommands(UserDict[str, Any]):
    """Each command by its name, imported when it is asked for."""

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return importlib.import_module(f"{__package__}.{name}").command


class _Main(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        """Run a subcommand, so that no mistake of the user's ends in a traceback."""
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}")
                return super().invoke(ctx)
        except BellflowError as error:
            say(f"Error: {error}")
            ctx.exit(exits.SERVER if isinstance(error, ServiceError) else exits.BAD_INPUT)
        except OSError as error:
            if error.filename is None:  # not about a file; click deals with a closed pipe
                raise
            say(f"Error: {error.filename}: {error.strerror}")
            ctx.exit(exits.BAD_INPUT)
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(exits.INTERRUPTED)


@click.group(
    cls=_Main,
    commands=_LazyCommands(COMMANDS),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(bellflow.__version__)
def main() -> None:
    """Choose paths and rates for entanglement in a quantum network.

    Run `bellflow COMMAND --help` to see a command's flags.
    """
