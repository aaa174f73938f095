"""A saved result: alone, in a response, or at the end of a stream of responses."""

import json
import re
from typing import Any

from bellflow import v1
from bellflow._shared.fallbacks import plan_of
from bellflow._shared.files import Source, naming, read_bytes
from bellflow._shared.notation import enum_name
from bellflow._shared.wording import shown
from bellflow.errors import FormatError
from bellflow.formats import protojson
from bellflow.formats.core.text import decode

_RESPONSE_FIELDS = {"result", "progress", "request", "solve_id", "solveId", "code"}  # or an error
_EVENTS = re.compile(r"\s*(event:|data:|: )")
_SPACE = re.compile(r"\s*")


def read_result(source: Source) -> v1.Result:
    """Read a saved result.

    Args:
        source: A file, or `-`. It holds what `bellflow solve --json` prints, or a response or a
            stream of responses as the HTTP routes and grpcurl print them.

    Returns:
        The result.

    Raises:
        FormatError: The file cannot be read, or does not hold exactly one result.
    """
    with naming(source):
        return result_in(json_documents(decode(read_bytes(source))))


def result_in(documents: list[Any]) -> v1.Result:
    if len(documents) == 1 and not _is_response(documents[0]):
        return protojson.fill(documents[0], v1.Result())
    results = [item["result"] for item in documents if _is_response(item) and "result" in item]
    if len(results) > 1:
        raise FormatError(f"the file holds {len(results):,} results; it must hold one")
    if not results:
        raise FormatError(_why_no_result(documents))
    return protojson.fill(results[0], v1.Result(), "result")


def json_documents(text: str) -> list[Any]:
    """The JSON values that follow one another in the text, or in its list."""
    if _EVENTS.match(text):  # server-sent events
        text = "\n".join(line[5:] for line in re.split("[\r\n]", text) if line.startswith("data:"))
    try:
        whole = protojson.load(text)
        return whole if isinstance(whole, list) and whole else [whole]
    except FormatError as fault:
        decoder = json.JSONDecoder()
        end = 0
        documents: list[Any] = []
        while (space := _SPACE.match(text, end)) and space.end() < len(text):
            try:
                document, end = decoder.raw_decode(text, space.end())
            except (ValueError, RecursionError):
                if not documents:
                    raise fault from None
                raise FormatError(
                    f"response number {len(documents) + 1} is not valid JSON; is it truncated?"
                ) from None
            documents.append(document)
        if len(documents) == 1:
            raise
        return documents


def _is_response(document: object) -> bool:
    return isinstance(document, dict) and bool(document.keys() & _RESPONSE_FIELDS)


def _why_no_result(documents: list[Any]) -> str:
    last = documents[-1] if documents and isinstance(documents[-1], dict) else {}
    if isinstance(message := last.get("message"), str):
        return f"the stream ends with an error, not a result: {shown(message)}"
    if "status" in last:
        return f"the file holds {len(documents):,} results; it must hold one"
    return "the stream ends before its result; is it truncated?"


def allocation_of(given: v1.Allocation | v1.Result) -> v1.Allocation:
    if isinstance(given, v1.Allocation):
        return given
    if not isinstance(given, v1.Result):
        raise TypeError(f"expected an Allocation or a Result, not {type(given).__name__}")
    plan = plan_of(given)
    if plan is None:
        status = enum_name(v1.Status, given.status)
        raise FormatError(f"the result holds no allocation: its status is {status}")
    return plan
