"""The attributes of nodes or edges as values by field, keeping track of those left over."""

from collections.abc import Collection
from typing import Any, NamedTuple

from bellflow.formats.core import quantities, vocabulary
from bellflow.formats.core.columns import IGNORE
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.ignored import note_ignored, note_unused
from bellflow.formats.core.values import is_infinite, value_of
from bellflow.formats.core.vocabulary import Kind, Meaning, Tier

Attributes = dict[str, Any]


class Picked(NamedTuple):
    raw: Any
    name: str
    unit: str


class AttributeReader:
    """Reads one kind of item. `expected` names are read elsewhere or are no data, in lower case."""

    def __init__(self, kind: Kind, context: ReadContext, expected: Collection[str] = ()) -> None:
        self._kind: Kind = kind
        self._context = context
        self._expected = expected
        self._meanings: dict[str, Meaning | None] = {}
        self._given: set[str] = set()
        self._ignored: dict[str, None] = {}
        self.unused: dict[str, None] = {}  # the names that only circuits would read

    def pick(self, attributes: Attributes) -> dict[str, Picked]:
        """By field. Of two names for one field, the more usual wins."""
        known = []
        for name, value in attributes.items():
            if value is None:
                continue
            found = self._meaning(name)
            if not found and self._kind == "links" and isinstance(value, str):
                found = vocabulary.direction(name, [value])
            if found and self._context.is_unused(found):
                self.unused[name] = None
            elif found:
                known.append((found.tier, found.rank, name, found))
            elif name not in self._ignored:
                self._ignore(name, value)
        picked: dict[str, Picked] = {}
        for _, _, name, found in sorted(known):
            if found.field in picked:
                self._ignore(name, attributes[name])
            elif found.field != IGNORE:
                unit = found.unit and vocabulary.checked_unit(found, name)
                picked[found.field] = Picked(attributes[name], name, unit)
        self._given.update(picked)
        return picked

    def values(self, picked: dict[str, Picked], place: str, *but: str) -> dict[str, Any]:
        """The checked values of what was picked, but for the fields named."""
        if self._kind == "nodes" and "capacity" in picked and is_infinite(picked["capacity"].raw):
            but = (*but, "capacity")
        values = {
            field: value_of(field, raw, f"{place}: {name}", self._context, unit=unit)
            for field, (raw, name, unit) in picked.items()
            if field not in but
        }
        return {field: value for field, value in values.items() if value is not None}

    def _meaning(self, name: str) -> Meaning | None:
        if name not in self._meanings:
            found = self._context.columns.meaning(name, self._kind)
            is_sure = found and found.tier != Tier.LOOSE and not self._context.is_classical(found)
            self._meanings[name] = found if is_sure else None
        return self._meanings[name]

    def _ignore(self, name: str, value: object) -> None:
        if name.lower() not in self._expected and not quantities.is_missing(value):
            self._ignored[name] = None

    @property
    def ignored(self) -> list[str]:
        return list(self._ignored)

    def report(self, what: str) -> None:
        note_unused(self._context.note, list(self.unused))
        if self._ignored:
            note_ignored(self._context.note, what, self._ignored, self._kind, self._given)
