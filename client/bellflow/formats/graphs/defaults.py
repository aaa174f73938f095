"""The values that a graph gives all its nodes or edges, as networkx keeps GraphML's defaults."""

from collections.abc import Iterable

from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.values import QUALITIES
from bellflow.formats.core.vocabulary import Kind, Tier
from bellflow.formats.graphs.attributes import Attributes

# Each default is copied to every node or edge, so only so many that are no field are kept.
_MOST_UNKNOWN = 16
_MOST_KNOWN = 48
_RIVALS = {"interfaces": "single_interface"} | dict.fromkeys((*QUALITIES, "qber"), "quality")


def spread(defaults: object, items: Iterable[Attributes], kind: Kind, context: ReadContext) -> None:
    """Give each item the defaults, but for those whose field it has under any name."""
    if not isinstance(defaults, dict) or not defaults:
        return

    def field_of(name: str) -> str | None:
        found = context.columns.meaning(name, kind)
        if found is None or found.tier == Tier.LOOSE or context.is_classical(found):
            return None
        return _RIVALS.get(found.field, found.field)

    fields = {name: field_of(name) for name in defaults if isinstance(name, str)}
    known = [name for name, field in fields.items() if field][:_MOST_KNOWN]
    unknown = [name for name, field in fields.items() if not field][:_MOST_UNKNOWN]
    for attributes in items:
        own = {field_of(name) for name, value in attributes.items() if value is not None}
        for name in (*unknown, *(name for name in known if fields[name] not in own)):
            attributes.setdefault(name, defaults[name])
