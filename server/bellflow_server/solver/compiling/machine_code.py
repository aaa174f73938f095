"""The adapter for Numba. Run as a program, it fills the cache, and prints its progress."""

import contextlib
import functools
import pickle
import pkgutil
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from bellflow_server.solver import compiler
from bellflow_server.solver.compiler import Copies, Function
from bellflow_server.solver.compiling import cache


def kernels_in(folder: Path | None) -> Copies:
    """Each is loaded or compiled at its first call."""
    return Copies(functools.partial(_jit, folder=folder))


def load(folder: Path) -> Copies:
    """Raises unless the cache has every kernel, for this CPU."""

    def forbid(kernel: Any) -> None:
        raise LookupError(f"{kernel.__name__} is not in the cache")

    copies = kernels_in(folder)
    with _before_compiling(copies, forbid):
        for kernel, signature in pickle.loads((folder / cache.SIGNATURES).read_bytes()):
            copies.of(kernel).compile(signature)
    return copies


def build(warm_up: Function, folder: Path | None, on_kernel: Callable[[Any], None]) -> Copies:
    """Compile what `warm_up` calls, and list it for `load`."""
    copies = kernels_in(folder)
    called = set()

    def run(kernel: Function, /, *arguments: Any, **keywords: Any) -> Any:
        called.add(kernel)
        return copies.of(kernel)(*arguments, **keywords)

    compiler.runner.set(run)
    with _before_compiling(copies, on_kernel):
        warm_up()
    if folder:
        signatures = [(kernel, each) for kernel in called for each in copies.of(kernel).signatures]
        (folder / cache.SIGNATURES).write_bytes(pickle.dumps(signatures))
    return copies


def _before_compiling(
    copies: Copies, call: Callable[[Any], None]
) -> contextlib.AbstractContextManager[None]:
    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] in list(copies.made.values()):
                call(started.data["dispatcher"])

        def on_end(self, ended: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())  # type: ignore[no-any-return]


def _jit(copy: Function, decorator: Function, folder: Path | None) -> Any:
    if decorator is compiler.also_in_kernels:
        return register_jitable(error_model="numpy")(copy)
    if folder is None:  # the last resort uses only what Numba promises
        return numba.njit(copy, nogil=True, error_model="numpy")
    # These leave out a wrapper that nothing calls, and the counting of references to arrays.
    tuning = {"no_cfunc_wrapper": True, "_nrt": decorator is compiler.kernel}
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(copy, nogil=True, error_model="numpy", cache=True, **tuning)
    finally:
        numba.config.CACHE_DIR = usual
    if not Path(compiled.stats.cache_path).is_relative_to(folder):
        raise OSError("Numba chose another folder, where the machine code could go stale")
    return compiled


def _fill_cache(warm_up: Function, folder: Path) -> None:
    begun = set()

    def report(kernel: object) -> None:
        begun.add(kernel)
        print(f"Compiling part {len(begun)} of at most {len(compiler.DECORATORS)}", flush=True)

    try:
        build(warm_up, folder, report)
    except BrokenPipeError:
        return  # the parent has gone
    except Exception:  # a damaged file in the cache can raise anything
        shutil.rmtree(folder)
        build(warm_up, folder, report)


if __name__ == "__main__" and Path(sys.argv[2]).name == cache.NAME:  # else the source has changed
    _fill_cache(pkgutil.resolve_name(sys.argv[1]), Path(sys.argv[2]))
