"""The folder for Numba's cache. Its name changes with the source of any kernel."""

import contextlib
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

SIGNATURES = "signatures.pickle"  # in the folder: the kernels to load, and their types

_SOLVER = Path(__file__).parents[1]
_IMPORTED_MODULE = re.compile(r"^from bellflow_server\.solver\.([\w.]+) import", re.MULTILINE)


def sources() -> list[Path]:
    """What shapes the machine code: the kernels, the files that they draw on, and the options."""
    kernels = list(_SOLVER.glob("**/kernels/*.py"))
    text = "\n".join(path.read_text("utf-8") for path in kernels)
    imported = [_SOLVER / f"{name.replace('.', '/')}.py" for name in _IMPORTED_MODULE.findall(text)]
    options = [_SOLVER / "compiling/machine_code.py", _SOLVER / "warm_up.py"]
    return sorted(path for path in {*kernels, *imported, *options} if path.exists())


# Numba notices a change in a function's own file only, not in a file that it calls into. The files
# are read now, along with their import, since an upgrade may replace them under a running process.
NAME = hashlib.sha256(b"".join(path.read_bytes() for path in sources())).hexdigest()[:16]


def folder() -> Path | None:
    """In the first home that can be written, if any can."""
    user_home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    homes = [home for home in (_SOLVER / "__pycache__", Path(user_home)) if home.is_absolute()]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        homes.insert(0, Path(chosen).absolute())
    for home in homes:
        path = home / "bellflow" / NAME
        with contextlib.suppress(OSError):
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
            return path
    return None


@contextlib.contextmanager
def for_writing(folder: Path | None) -> Iterator[Path]:
    """Processes take turns, so that only the first compiles. With no folder, one is lent."""
    if folder is None:
        with tempfile.TemporaryDirectory() as home:
            yield Path(home, NAME)
        return
    with folder.with_suffix(".lock").open("wb") as lock:
        if sys.platform != "win32":
            with contextlib.suppress(OSError):  # not every file system has locks
                os.lockf(lock.fileno(), os.F_LOCK, 0)
        yield folder
