"""`bellflow compile`: fill the cache of machine code ahead of any solve."""

import click

from bellflow import ConfigurationError
from bellflow_server import engine
from bellflow_server.cli.terminal import say
from bellflow_server.solver import compiler
from bellflow_server.solver.compiling import cache


@click.command()
def command() -> None:
    """Compile the solver now, so that no solve has to wait for that.

    This takes a minute or two. The machine code is kept in the first of these folders that can be
    written: NUMBA_CACHE_DIR, the package's __pycache__, and the user's cache folder. Run this
    again after an upgrade.
    """
    if compiler.pin == "plain":
        raise ConfigurationError("BELLFLOW_KERNELS or NUMBA_DISABLE_JIT has turned compiling off")
    if (folder := cache.folder()) is None:
        raise ConfigurationError("there is no cache: set NUMBA_CACHE_DIR to a writable folder")
    engine.compilation.finishes_at_exit = False  # only Ctrl-C leaves it unfinished
    engine.compilation.on_compiling = lambda: say("Compiling, which takes a minute or two.")
    engine.warm_up()
    if not engine.compilation.is_cached:
        raise ConfigurationError(f"the searches could not be compiled into {folder}")
    say(f"The searches are compiled, in {folder}")
