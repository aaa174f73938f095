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

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _find_cache() -> Path | None:
    # Numba notices a change in a function's own file only, not in a file that it calls into.
    package = Path(__file__).parent
    digest = hashlib.sha256(f"{numba.__version__} {package}".encode())
    for source in sorted(package.glob("*.py")):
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


def kernel(function: _Function) -> _Function:
    """Compile on first use. The result releases the GIL, so that threads can share the work."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE)
    try:
        compile_ = numba.njit(cache=CACHE is not None, nogil=True, error_model="numpy")
        return cast(_Function, compile_(function))
    finally:
        numba.config.CACHE_DIR = usual


def is_cached() -> bool:
    return CACHE is not None and (CACHE / "complete").exists()


def mark_cached() -> None:
    if CACHE is not None:
        (CACHE / "complete").touch()
