"""A network file in any format, read as `bellflow solve` would read it."""

import contextlib
import dataclasses
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from bellflow import formats
from bellflow._shared.marks import Marked
from bellflow._shared.wording import shown, suggestion
from bellflow.errors import FormatError, InvalidRequestError
from bellflow_server.limits import Limits, check_size, refusal

_FIBRE = [field.name for field in dataclasses.fields(formats.FibreModel)]
_MODEL = ("swap_success", "round_werner", "urgent_share", "swap_time")
_REQUIREMENT = ("total_rate", "min_rate", "min_fidelity", "max_loss")
_WORDS = ("encoding", "sheet", "decimal", "positions", "matrix_as", "objective", "measure")
_SIDE_FILES = ("nodes", "demands")  # in the order in which they follow the network in the body
# Keywords of read_request, and what describes the body. None may name a file on the server.
_OPTIONS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys((*_MODEL, *_REQUIREMENT, *_FIBRE), float),
    **dict.fromkeys(("top_demands", "max_rounds", "single_click", "qubits"), int),
    **dict.fromkeys(("nodes_bytes", "demands_bytes"), int),
    **dict.fromkeys((*_WORDS, "swapping", "purify", "name", "nodes_name", "demands_name"), str),
    "coherence_time": lambda text: text if text == "file" else float(text),
    "single_interface": lambda text: bool(("false", "true").index(text.lower())),
}
_MAX_NAME_BYTES = 200


def read_options(query: Iterable[tuple[str, str]]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for key, text in query:
        if column := re.fullmatch(r"columns\[(.*)\]", key, re.DOTALL):
            options.setdefault("columns", {})[column[1]] = text
            continue
        if key not in _OPTIONS:
            hint = suggestion(key, _OPTIONS) or f"; the options are {', '.join(sorted(_OPTIONS))}"
            raise InvalidRequestError(f"there is no option {shown(key)}{hint}")
        try:
            options[key] = _OPTIONS[key](text)
        except ValueError:
            wanted = "a whole number" if _OPTIONS[key] is int else "a number"
            wanted = "true or false" if key == "single_interface" else wanted
            raise InvalidRequestError(f"{key} is {shown(text)}; it must be {wanted}") from None
    return options


def convert(folder: str, options: dict[str, Any], limits: Limits, content: bytes) -> bytes:
    """JSON with the `request` and the readers' `notes`. It runs in a translator.

    `folder` is empty and private. Files are read from within it, so that messages name only them.
    """
    name = _file_name(options.pop("name", ""))
    files = {name: content}
    for kind in reversed(_SIDE_FILES):
        if f"{kind}_bytes" in options or f"{kind}_name" in options:
            rest = files[name]
            start = _start_of(kind, rest, options.pop(f"{kind}_bytes", 0))
            side = _file_name(options.pop(f"{kind}_name", kind))
            while side.casefold() in map(str.casefold, files):
                side = f"{kind} in {side}"
            files[name] = rest[:start]
            files[side] = rest[start:]
            options[kind] = side
    constants = {key: options.pop(key) for key in _FIBRE if key in options}
    notes: list[str] = []
    try:
        with contextlib.chdir(folder):
            for file, data in files.items():
                Path(file).write_bytes(data)
            request = formats.read_request(name, fibre=constants, on_note=notes.append, **options)
    except FormatError as error:
        raise InvalidRequestError(str(error)) from None
    if not request.problem.network.links:
        raise InvalidRequestError(f"{name}: the file holds no links")
    check_size(request, limits)
    if request.ByteSize() > limits.max_request_bytes:
        raise refusal("request", f"{request.ByteSize():,} bytes", limits, "max_request_bytes")
    text = formats.to_json(request, indent=None)
    marked = [{"pieces": note.pieces} for note in map(Marked, notes) if len(note.pieces) > 1]
    remarks = f'"notes": {json.dumps(notes)}, "marked_texts": {json.dumps(marked)}'
    return f'{{"request": {text}, {remarks}}}\n'.encode()


def _start_of(kind: str, content: bytes, size: int) -> int:
    """Where the file that ends the content begins."""
    if not 0 < size < len(content):
        raise InvalidRequestError(
            f"{kind}_bytes is {size}; it must be above 0, and under the body's {len(content)}"
        )
    return len(content) - size


def _file_name(given: str) -> str:
    """Its last part, made such that no reader takes it for a path, `-` or `topohub:`."""
    name = re.sub(r"[^\w .()+,=-]", "_", re.split(r"[/\\]", given)[-1])
    name = name.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore")
    return name if name.strip(".- ") else "upload"
