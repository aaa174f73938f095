"""A network file in any format, read as `bellflow solve` would read it."""

import contextlib
import dataclasses
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from bellflow import formats
from bellflow.errors import FormatError, InvalidRequestError
from bellflow.formats.core.messages import shown, suggestion
from bellflow_server.limits import Limits, check_size, refusal

_FIBRE = [field.name for field in dataclasses.fields(formats.FibreModel)]
_NUMBERS = ("swap_success", "round_werner", "total_rate", "min_rate", "min_fidelity", "max_loss")
_WORDS = ("encoding", "sheet", "decimal", "positions", "matrix_as", "objective", "measure")
# Keywords of read_request. Those that name other files are left out on purpose.
_OPTIONS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys((*_NUMBERS, *_FIBRE), float),
    **dict.fromkeys(("top_demands", "max_rounds", "single_click"), int),
    **dict.fromkeys((*_WORDS, "swapping", "purify", "name"), str),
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
            raise InvalidRequestError(f"{key} is {shown(text)}; it must be {wanted}") from None
    return options


def convert(folder: str, options: dict[str, Any], limits: Limits, content: bytes) -> bytes:
    """JSON with the `request` and the readers' `notes`. It runs in a translator.

    `folder` is empty and private. The file is read from within it, so that messages name only it.
    """
    name = _file_name(options.pop("name", ""))
    constants = {key: options.pop(key) for key in _FIBRE if key in options}
    notes: list[str] = []
    try:
        with contextlib.chdir(folder):
            Path(name).write_bytes(content)
            fibre = formats.FibreModel(**constants) if constants else None
            request = formats.read_request(name, fibre=fibre, on_note=notes.append, **options)
    except FormatError as error:
        raise InvalidRequestError(str(error)) from None
    if not request.problem.network.links:
        raise InvalidRequestError(f"{name}: the file holds no links")
    check_size(request, limits)
    if request.ByteSize() > limits.max_request_bytes:
        raise refusal("request", f"{request.ByteSize():,} bytes", limits, "max_request_bytes")
    text = formats.to_json(request, indent=None)
    return f'{{"request": {text}, "notes": {json.dumps(notes)}}}\n'.encode()


def _file_name(given: str) -> str:
    """Its last part, made such that no reader takes it for a path, `-` or `topohub:`."""
    name = re.sub(r"[^\w .()+,=-]", "_", re.split(r"[/\\]", given)[-1])
    name = name.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore")
    return name if name.strip(".- ") else "upload"
