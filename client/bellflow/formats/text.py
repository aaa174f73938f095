"""Bytes to text: the one place that deals with encodings."""

import codecs
import re

from bellflow.errors import FormatError
from bellflow.formats.messages import Note, shown, some

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{n}" for n in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 932, 936, 949)]
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,200}encoding=["']([\w.-]+)["']""")
_BINARY = re.compile(r"[\x00-\x08]")
_WORD = re.compile(r"""[^\s,;"'<>|]+""", re.ASCII)
# Seldom seen in Western text, but what other alphabets look like when read as cp1252.
_NOT_WESTERN = re.compile(r"[\xc0-\xff]{4}|[A-Za-z][£¥³¹¼¾¿¯Ÿ]|[£¥³¹¼¾¯Œ][a-zà-ÿ]|[ƒ†‡‰¤¦¨¬¶]")


def decode(data: bytes, encoding: str | None = None, note: Note | None = None) -> str:
    """Decode by the file's own mark, else as told, else as UTF-8.

    A code page is guessed only if there is a `note` to say so.
    """
    chosen = _marked(data) or encoding or _declared(data)
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise FormatError(f"{shown(chosen)} is not a known text encoding") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        if getattr(error, "reason", "") in ("truncated data", "unexpected end of data") and (
            chosen or not data[:start].isascii()
        ):
            raise FormatError("the text ends within a character; is it truncated?") from None
        if chosen or note is None:
            raise FormatError(f"byte {start} is not valid {chosen or 'UTF-8'} text") from None
        text = _guess(data, note)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # Ctrl-Z ends files from DOS tools
    if _BINARY.search(text, 0, 4096):
        raise FormatError("the file is not text")
    if not text or text.isspace():
        raise FormatError("the file is empty")
    return text


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: ASCII characters leave a zero in every other byte.
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _declared(data: bytes) -> str | None:
    match = _DECLARATION.match(data)
    # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    return match[1].decode() if match and not match[1].lower().startswith(b"utf") else None


def _guess(data: bytes, note: Note) -> str:
    if b"\0" in data[:4096]:
        raise FormatError("the file is not text")
    encoding = "cp1252"
    text = data.decode(encoding, errors="replace")
    if "\ufffd" in text or _NOT_WESTERN.search(text):
        from charset_normalizer import from_bytes

        best = from_bytes(data, cp_isolation=_CODE_PAGES).best()
        if best is not None:
            encoding, text = best.encoding, str(best)
    if "\ufffd" in text:
        raise FormatError("the text is not UTF-8; name its encoding with --encoding")
    words = dict.fromkeys(word for word in _WORD.findall(text) if not word.isascii())
    note(
        f"the text is not UTF-8, so it was read as {encoding}, giving "
        f"{some([shown(word) for word in words])}; if that is wrong, use --encoding"
    )
    return text
