"""Bytes to text: the one place that deals with encodings."""

import codecs
import re

from bellflow.errors import FormatError
from bellflow.formats.core.messages import Note, shown, some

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
_NOT_TEXT = "the file is not text: it holds NUL or other control bytes"
_CYRILLIC = re.compile(r"[\u0400-\u042f]*[\u0430-\u045f]*")  # a word in upper, title or lower case
_WORD = re.compile(r"""[^\s,;"'<>|]+""", re.ASCII)
# Seldom seen in Western text, but what other alphabets look like when read as cp1252.
_NOT_WESTERN = re.compile(
    r"[\xc0-\xff]{4}|[\xa1-\xff]{5}|[A-Za-z][£¥³¹¼¾¿¯Ÿ]|[£¥³¹¼¾¯Œ][a-zà-ÿ]|[ƒ†‡‰¤¦¨¬¶]"
)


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
        raise FormatError(_NOT_TEXT)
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
        raise FormatError(_NOT_TEXT)
    as_utf8 = data.decode(errors="replace")
    bad = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) >= 2 * bad:
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise FormatError(f"line {line} has a byte that is not UTF-8, though the rest is")
    encoding = _code_page(data)
    if encoding is None:
        raise FormatError("the text is not UTF-8; name its encoding with --encoding")
    text = data.decode(encoding)
    note(
        f"the text is not UTF-8, so it was read as {encoding}, giving "
        f"{some([shown(word) for word in _foreign_words(text)])}; if that is wrong, use --encoding"
    )
    return text


def _code_page(data: bytes) -> str | None:
    """A few names among numbers are too little for statistics, so the plain cases come first."""
    western = data.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return "cp1252"
    words = " ".join(_foreign_words(data.decode("cp1251", errors="replace")))
    if all(map(_CYRILLIC.fullmatch, re.split(r"[\d _().:-]+", words))):
        return "cp1251"
    from charset_normalizer import from_bytes

    matches = from_bytes(data, cp_isolation=_CODE_PAGES)
    return next((match.encoding for match in matches), None)


def _foreign_words(text: str) -> list[str]:
    return list(dict.fromkeys(word for word in _WORD.findall(text) if not word.isascii()))
