"""Reading files within a size limit, and writing them whole or not at all."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from bellflow._shared.marks import Marked
from bellflow.errors import FormatError

MAX_BYTES = 128 * 2**20

Source = str | os.PathLike[str]


@runtime_checkable
class DataFrame(Protocol):
    """A pandas DataFrame."""

    def itertuples(self) -> Any:
        """Its rows."""


def name_of(source: Source | DataFrame) -> str:
    if isinstance(source, DataFrame):
        return "the DataFrame"
    name = os.fspath(source)
    if name == "-":
        return "standard input"
    return name if name.isprintable() and name else repr(name)


@contextlib.contextmanager
def naming(source: Source | DataFrame) -> Iterator[None]:
    """Put the file's name before any FormatError raised inside."""
    try:
        yield
    except FormatError as error:
        raise FormatError(f"{name_of(source)}: {Marked(str(error)).with_marks}") from None


def read_bytes(source: Source) -> bytes:
    """The content of a file, or of standard input for '-'."""
    too_large = FormatError(f"the file is too large; the limit is {MAX_BYTES // 2**20} MiB")
    try:
        if source == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with Path(source).open("rb") as file:
                if os.fstat(file.fileno()).st_size > MAX_BYTES:
                    raise too_large
                data = file.read(MAX_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise FormatError(f"cannot read it: {error.strerror or error}") from None
    if len(data) > MAX_BYTES:
        raise too_large
    return data


def write_atomically(path: Source, content: str | bytes) -> None:
    """Write a file (text as UTF-8) so that a failure leaves whatever was there before."""
    data = content.encode() if isinstance(content, str) else content
    try:
        _replace(Path(path), data)
    except OSError as error:
        raise FormatError(f"{name_of(path)}: cannot write it: {error.strerror or error}") from None


def _replace(path: Path, data: bytes) -> None:
    mode = path.stat().st_mode if path.exists() else None
    if mode is not None and not stat.S_ISREG(mode):
        path.write_bytes(data)  # a pipe or a device must not be replaced by a file
        return
    target = Path(os.path.realpath(path))  # so that a symbolic link survives
    scratch = target.with_name(f".bellflow-{os.urandom(6).hex()}.tmp")
    try:
        with scratch.open("xb") as file:
            if mode is not None:
                scratch.chmod(stat.S_IMODE(mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
