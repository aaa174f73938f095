"""Bytes to text: the one place that deals with encodings."""

import codecs
import contextlib
import itertools
import re

from bellflow._shared.marks import mark
from bellflow._shared.wording import Note, shown, some
from bellflow.errors import FormatError

MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
NO_BREAK = re.compile("[\xa0\u2007\u202f]")
_BINARY = re.compile(r"[\x00-\x08]")
_FENCE = re.compile(r"^(```|~~~)[\w ]{0,20}(?=\r|$)", re.MULTILINE)
_WORD = re.compile(r"""[^\s,;"'<>|]+""", re.ASCII)


def decode(data: bytes, encoding: str | None = None, note: Note | None = None) -> str:
    """Decode as told, unless the text has a byte-order mark; else as detected.

    Any encoding but Unicode's is a guess, and is accepted only if there is a `note` to say so.
    """
    given = None if data.startswith(MARKS) else encoding
    chosen = given or _detected(data)
    try:
        text = data.decode(chosen)
    except LookupError:
        raise FormatError(f"{shown(chosen)} is not a known text encoding") from None
    except UnicodeError as error:
        if getattr(error, "reason", "") in ("truncated data", "unexpected end of data"):
            raise FormatError("the text ends within a character; is it truncated?") from None
        raise FormatError(f"byte {getattr(error, 'start', 0)} is not valid {chosen} text") from None
    if _BINARY.search(text, 0, 4096):
        raise FormatError("the file is not text: it holds NUL or other control bytes")
    if not given and not chosen.startswith("utf"):
        if note is None:
            raise FormatError("the text is not valid UTF-8")
        foreign = dict.fromkeys(word for word in _WORD.findall(text) if not word.isascii())
        note(
            f"the text is not UTF-8, so it was read as {chosen}, giving "
            f"{some(list(map(shown, foreign)))}; if that is wrong, use {mark('--encoding')}"
        )
    text = text.lstrip("\ufeff").rstrip("\x1a")  # Ctrl-Z ends files from DOS tools
    if "```" in text or "~~~" in text:
        text = _unfenced(text)
    if not text or text.isspace():
        raise FormatError("the file is empty")
    return text


def _detected(data: bytes) -> str:
    with contextlib.suppress(UnicodeError):
        if "\0" not in data.decode():  # plain UTF-8 need not wait for the detector to load
            return "utf-8"
    import chardet

    found = chardet.detect(data, max_bytes=len(data), prefer_superset=True)
    if found["encoding"] is None:
        raise FormatError(
            f"the file is not text, but {found['mime_type']}; unpack it, or save it as xlsx or CSV"
        )
    return codecs.lookup(found["encoding"]).name


def _unfenced(text: str) -> str:
    """Text copied from a chat or a page brings its fence along, and perhaps prose around it."""
    found = itertools.islice(_FENCE.finditer(text), 4)
    fences = [fence for fence in found if text.count('"', 0, fence.start()) % 2 == 0]
    if len(fences) == 1 and not text[: fences[0].start()].strip():
        return text.replace(fences[0][0], "", 1)  # with no closing fence, it is only a title
    if fences:
        line = text.count("\n", 0, fences[0].start()) + 1
        raise FormatError(
            f"line {line} is a Markdown code fence; keep only what lies between the fences"
        )
    return text
