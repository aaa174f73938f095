"""The fields that are no plain numbers as attributes of a graph, in both directions.

They are plain lists, dicts and words, or the same as JSON text where a format holds only text.
"""

from collections.abc import Mapping
from typing import Any

from google.protobuf.message import Message

from bellflow import v1
from bellflow._shared.notation import enum_word
from bellflow.errors import FormatError
from bellflow.formats import protojson


def to_attributes(message: v1.Network | v1.Node | v1.Link, *but: str) -> dict[str, Any]:
    """The fields that are set, but for those named."""
    values = {field.name: value for field, value in message.ListFields() if field.name not in but}
    if "swapping" in values:
        values["swapping"] = enum_word(v1.Swapping, values["swapping"])
    if "purification" in values:
        protocol = values["purification"].protocol
        values["purification"] = protojson.to_document(values["purification"])
        if protocol:
            values["purification"]["protocol"] = enum_word(v1.Protocol, protocol)
    if "settings" in values:
        values["settings"] = [protojson.to_document(setting) for setting in values["settings"]]
    for name in values.keys() & {"fibre", "fibre_model"}:
        values[name] = protojson.to_document(values[name])
    return values


def is_structured(value: object) -> bool:
    """Other tools may use our names for a word or a number of their own."""
    if isinstance(value, str):
        return value.lstrip().startswith(("[", "{"))
    return isinstance(value, Mapping | list | tuple | v1.Purification)


def fill_network(network: v1.Network, attributes: Mapping[str, Any]) -> list[str]:
    """Returns the names of the attributes that do not have our form."""
    foreign = []
    for name in ("swapping", "purification"):
        value = attributes.get(name)
        is_word = isinstance(value, str) and value[:1].isalpha()
        if is_word if name == "swapping" else is_structured(value):
            protojson.fill({name: _document(value, name)}, network)
        elif value not in (None, ""):
            foreign.append(name)
    return foreign


def take_saved(attributes: dict[str, Any], name: str, message: Message, place: str) -> bool:
    """Move a `fibre` or a `fibre_model` into its message, if it has the form that we write."""
    value = attributes.get(name)
    if not is_structured(value):
        return False
    try:
        document = _document(value, name)
    except FormatError:
        return False
    if not isinstance(document, dict) or document.keys() - message.DESCRIPTOR.fields_by_name.keys():
        return False
    protojson.fill(document, message, f"{place}: {name}")
    del attributes[name]
    return True


def read_settings(value: object, place: str) -> list[v1.LinkSetting]:
    items = _document(value, f"{place}: settings")
    if isinstance(items, dict):
        items = [items]  # GML cannot tell one item from a list of one
    return [
        protojson.fill(item, v1.LinkSetting(), f"{place}: settings[{index}]")
        for index, item in enumerate(items)
        if item != "_networkx_list_start"  # so networkx writes this before a lone item
    ]


def _document(value: Any, place: str) -> Any:
    """As YAML would give it, so that each value takes its field's type."""
    if isinstance(value, str) and is_structured(value):
        try:
            value = protojson.load(value)
        except FormatError as error:
            raise FormatError(f"{place}: {error}") from None
    return _loosened(value, depth=3)


def _loosened(value: Any, depth: int) -> Any:
    if isinstance(value, v1.LinkSetting | v1.Purification):
        value = protojson.to_document(value)
    if isinstance(value, Mapping) and depth:
        # The GML parser keeps each block's line number under a key that starts with '#'.
        return {str(k): _loosened(v, depth - 1) for k, v in value.items() if str(k)[:1] != "#"}
    if isinstance(value, list | tuple) and depth:
        return [_loosened(item, depth - 1) for item in value]
    if value is None or isinstance(value, Mapping | list | tuple):
        return value
    return protojson.YamlScalar(value)
