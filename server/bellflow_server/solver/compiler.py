"""Compiles the kernels, and keeps the machine code on disk wherever it can be written."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _find_cache() -> Path | None:
    # Numba notices a change in a function's own file only, not in a file that it calls into.
    package = Path(__file__).parent
    digest = hashlib.sha256(f"{numba.__version__} {package}".encode())
    shared = (package / name for name in ("column.py", "compiler.py", "measures.py", "model.py"))
    for source in (*shared, *sorted(package.glob("**/kernels/*.py"))):
        digest.update(source.read_bytes())
    homes = [
        numba.config.CACHE_DIR,
        package / "__pycache__",
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),  # noqa: PTH111
    ]
    for home in homes:
        if Path(home).is_absolute() or home == numba.config.CACHE_DIR != "":
            folder = Path(home) / "bellflow" / digest.hexdigest()[:16]
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


CACHE = _find_cache()

# Numba compiles a function again for each literal and each width of integer that it is given.
wide = cast(Callable[[Any], int], np.int64)


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A damaged file or a full disk costs a compilation, and never a solve."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: _Function) -> _Function:
    """Compile on first use. The result releases the GIL, so that threads can share the work."""
    return _compile(function, _nrt=True)


def inner_kernel(function: _Function) -> _Function:
    """The same for one that makes no array, and so need not count references to any."""
    return _compile(function, _nrt=False)


def _compile(function: _Function, **options: bool) -> _Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    if CACHE is not None:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE)
        try:
            with contextlib.suppress(OSError, RuntimeError):  # Numba found nowhere to write
                compiled._cache = _ForgivingCache(function)
        finally:
            numba.config.CACHE_DIR = usual
    return cast(_Function, compiled)


def also_in_kernels(function: _Function) -> _Function:
    """Leave a function as plain Python, and compile it into each kernel that calls it."""
    return cast(_Function, register_jitable(error_model="numpy")(function))


def is_cached() -> bool:
    return CACHE is not None and (CACHE / "complete").exists()


def mark_cached() -> None:
    if CACHE is not None:
        with contextlib.suppress(OSError):
            (CACHE / "complete").touch()
