"""How notes reach the user, and how the user's own text appears in them."""

import difflib
from collections.abc import Callable, Iterable, Sequence

Note = Callable[[str], None]


def shown(value: object) -> str:
    """A value from a file, short and with no control characters."""
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list | tuple):
        return "a list"
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else value[:57] + "...")
    text = str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def some(items: Sequence[str], limit: int = 3) -> str:
    rest = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """'; did you mean ...?', or nothing if no known word is near."""
    folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word[:100].casefold(), folded, n=1)
    return f"; did you mean {shown(folded[near[0]])}?" if near else ""
