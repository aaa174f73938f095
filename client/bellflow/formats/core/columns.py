"""Which column or attribute is which field: the user's word first, then the vocabulary's."""

import re
import shlex
import unicodedata
from collections.abc import Mapping

from bellflow._shared.marks import mark
from bellflow._shared.wording import shown, suggestion
from bellflow.errors import FormatError
from bellflow.formats.core import vocabulary
from bellflow.formats.core.vocabulary import KINDS, Kind, Meaning, Tier

IGNORE = "ignore"


class ColumnMap:
    """The user's fields by the names in the files. Each holds in whichever table has that field."""

    def __init__(self, fields: Mapping[str, str] | None = None) -> None:
        self._fields = {_folded(str(name)): str(field) for name, field in (fields or {}).items()}
        self._unseen = {_folded(str(name)): str(name) for name in fields or {}}
        for field in self._fields.values():
            if not any(_field(field, kind) for kind in KINDS):
                known = [name for kind in KINDS for name in vocabulary.fields(kind)]
                hint = suggestion(field, known) or "; give NAME=FIELD, as in weight=length"
                raise FormatError(f"{mark('--column')}: {shown(field)} is not a field{hint}")

    def meaning(self, name: str, kind: Kind) -> Meaning | None:
        return self.chosen(name, kind) or vocabulary.meaning(name, kind)

    def chosen(self, name: str, kind: Kind) -> Meaning | None:
        """What the user said that a name means; its field may be IGNORE."""
        if not self._fields:
            return None
        for key in _folded(name), _folded(re.split(r"[(\[]", name)[0]):
            if key in self._fields and (found := _field(self._fields[key], kind)):
                self._unseen.pop(key, None)
                if not found.unit:
                    found = vocabulary.with_unit_of(found, name)
                return found._replace(tier=Tier.CHOSEN)
        return None

    def ignores(self, name: str, kind: Kind) -> bool:
        return (found := self.chosen(name, kind)) is not None and found.field == IGNORE

    def check_seen(self) -> None:
        for key, name in self._unseen.items():
            raise FormatError(
                f"{mark('--column')}: no column or attribute {shown(name)} was found to read as "
                f"{shown(self._fields[key])}; the name in the file comes first, as in weight=length"
            )


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _field(text: str, kind: Kind) -> Meaning | None:
    if _folded(text) == IGNORE:
        return Meaning(IGNORE, "", Tier.CHOSEN, 0)
    found = vocabulary.meaning(text, kind)
    is_own_name = found and found.field == _folded(text)
    return found if found and (is_own_name or found.tier != Tier.LOOSE) else None


def flag(name: str, field: str) -> str:
    """The flag that reads a name as a field, as it would be typed."""
    text = f"{name}={field}"
    return (
        f"{mark('--column')} "
        f"{shlex.quote(text) if text.isprintable() and len(text) < 80 else 'NAME=FIELD'}"
    )
