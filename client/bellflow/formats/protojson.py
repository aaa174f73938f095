"""Messages as ProtoJSON, with errors that name the field.

protobuf's own parser is several times slower on long lists and words its errors for
programmers, so it is left only the rare kinds of field: durations, times and 64-bit integers.
"""

import functools
import json
import math
import re
from typing import Any, TypeVar

from google.protobuf.descriptor import FieldDescriptor as Field
from google.protobuf.message import Message

from bellflow._shared.marks import mark
from bellflow._shared.wording import shown, suggestion
from bellflow.errors import FormatError
from bellflow.formats.core.text import NO_BREAK, decode

M = TypeVar("M", bound=Message)

_PLAIN: dict[int, tuple[type, ...]] = {
    Field.TYPE_DOUBLE: (float, int),
    Field.TYPE_STRING: (str,),
    Field.TYPE_BOOL: (bool,),
}


def parse(data: str | bytes, message: M) -> M:
    """Fill `message` from JSON, in either spelling, and return it. Raises FormatError."""
    return fill(load(data.lstrip("\ufeff") if isinstance(data, str) else decode(data)), message)


def load(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
            raise FormatError(f"the JSON ends early, at {place}; is it truncated?") from None
        rest = text[error.pos : error.pos + 20]
        cause = error.msg.removesuffix(" at")
        if rest[0] in "]}" and text[: error.pos].rstrip().endswith(","):
            cause = "a comma must not follow the last item"
        elif rest.startswith(("//", "/*", "#")):
            cause = "JSON has no comments"
        elif NO_BREAK.match(rest):
            cause = "that is a no-break space; replace each with a plain space"
        elif rest.startswith("```"):
            cause = "that is a Markdown code fence"
        elif rest[0] in "\u201c\u201d":
            cause = "quotation marks must be straight"
        raise FormatError(f"not valid JSON at {place}, before {shown(rest)}: {cause}") from None
    except RecursionError:
        raise FormatError("the JSON is nested too deeply") from None
    except FormatError:
        raise
    except ValueError:
        raise FormatError("the JSON holds a number with too many digits") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise FormatError(f"the key {shown(key)} is given twice in one object")
            seen.add(key)
    return found


def fill(document: Any, message: M, path: str = "") -> M:
    """Fill `message` from decoded JSON. `path` is its place in the whole, for errors."""
    if not isinstance(document, dict):
        raise FormatError(f"{path or 'the JSON'} is {shown(document)}; it must be an object")
    fields = _fields(message.DESCRIPTOR)
    taken: dict[str, str] = {}
    for key, value in document.items():
        if key not in fields:
            names = [field.name for field in message.DESCRIPTOR.fields]
            hint = suggestion(key, names) or f"; its fields are {', '.join(names)}"
            raise FormatError(f"{path or message.DESCRIPTOR.name} has no field {shown(key)}{hint}")
        if value is None:
            continue
        field, name, slot, plain = fields[key]
        if taken.setdefault(slot, key) != key:
            raise FormatError(
                f"{path or message.DESCRIPTOR.name} has both {taken[slot]} and {key}; give only one"
            )
        try:
            if type(value) in plain:
                setattr(message, name, value)
            else:
                _set(message, field, value, f"{path}.{name}" if path else name)
        except FormatError:
            raise
        except (ValueError, TypeError, OverflowError, SystemError):
            fault = "is too large" if isinstance(value, int) else "is not valid Unicode"
            raise FormatError(f"{path}.{name} {fault}".lstrip(".")) from None
    return message


@functools.cache
def _fields(descriptor: Any) -> dict[str, tuple[Any, str, str, tuple[type, ...]]]:
    """By spelling: the field, its name, the slot it takes and the types needing no conversion."""
    return {
        spelling: (
            field,
            field.name,
            (field.containing_oneof or field).name,
            () if field.is_repeated else _PLAIN.get(field.type, ()),
        )
        for field in descriptor.fields
        for spelling in (field.name, field.json_name)
    }


def _is_map(field: Any) -> bool:
    return field.message_type is not None and field.message_type.GetOptions().map_entry


def _is_ours(field: Any) -> bool:
    return field.message_type is not None and field.message_type.full_name.startswith("bellflow.")


def _set(message: Message, field: Any, value: Any, path: str) -> None:
    target = getattr(message, field.name)
    if _is_map(field):
        if not isinstance(value, dict):
            raise FormatError(f"{mark(path)} is {shown(value)}; it must be an object")
        entry = field.message_type.fields_by_name["value"]
        for key, item in value.items():
            target[key] = _scalar(entry, item, f"{path}[{shown(key)}]")
    elif field.is_repeated:
        if not isinstance(value, list):
            raise FormatError(f"{mark(path)} is {shown(value)}; it must be a list")
        for index, item in enumerate(value):
            if field.message_type:
                fill(item, target.add(), f"{path}[{index}]")
            else:
                target.append(_scalar(field, item, f"{path}[{index}]"))
    elif _is_ours(field):
        target.SetInParent()
        fill(value, target, path)
    elif field.type in _PLAIN or field.type == Field.TYPE_INT32 or field.enum_type:
        setattr(message, field.name, _scalar(field, value, path))
    else:
        from google.protobuf import json_format

        try:
            json_format.ParseDict({field.name: value}, message)
        except json_format.ParseError:
            kind = field.message_type.name if field.message_type else ""
            wanted = {"Duration": 'seconds as text, such as "2.5s"', "": "a whole number"}
            raise FormatError(
                f"{mark(path)} is {shown(value)}; it must be {wanted.get(kind, 'an RFC 3339 time')}"
            ) from None


def _scalar(field: Any, value: Any, path: str) -> Any:
    if type(value) in _PLAIN.get(field.type, ()):
        return value
    if field.enum_type:
        values = field.enum_type.values
        for known in values:
            if value == known.name or _is_short_for(value, known):
                return known.number
        if _is_int32(value):  # a value that only a later release can name is written as a number
            return int(float(value))
        wanted = "one of " + ", ".join(known.name for known in values if known.number)
    elif field.type == Field.TYPE_INT32:
        wanted = "a whole number"
        if _is_int32(value):
            return int(float(value))
    elif field.type == Field.TYPE_STRING:
        if type(value) in (int, YamlScalar):
            return str(value)
        wanted = "text"
    elif field.type == Field.TYPE_BOOL:
        wanted = "true or false"
        if isinstance(value, YamlScalar) and value.lower() in ("true", "yes", "false", "no"):
            return value.lower() in ("true", "yes")
    else:
        wanted = "a number"
        if isinstance(value, str) and "_" not in value:
            try:
                return float(value)
            except ValueError:
                pass
    raise FormatError(f"{mark(path)} is {shown(value)}; it must be {wanted}")


def _is_int32(value: object) -> bool:
    text = str(value)
    return bool(re.fullmatch(r"-?[0-9]{1,10}(\.0*)?", text)) and abs(float(text)) < 2**31


def _is_short_for(word: object, member: Any) -> bool:
    """As `nested` is for SWAPPING_NESTED, in YAML."""
    if not isinstance(word, YamlScalar):
        return False
    spelt = word.upper().replace("-", "_")
    return bool(member.number) and spelt in (member.name, member.name.partition("_")[2])


class YamlScalar(str):
    """Unquoted YAML, which takes the type of its field: `007` and `no` can be node names."""


def to_json(message: Message, *, indent: int | None = 2) -> str:
    """A message as ProtoJSON, in snake_case.

    Args:
        message: Any message of the schema.
        indent: Spaces for each level, or None for one line.

    Returns:
        The text. Numbers that cannot be unset are written even when 0, so a reader always finds a
        `rate`.
    """
    return json.dumps(to_document(message), indent=indent)


def to_document(message: Message) -> Any:
    if not message.DESCRIPTOR.full_name.startswith("bellflow."):
        from google.protobuf import json_format

        return json_format.MessageToDict(message, preserving_proto_field_name=True)
    document: dict[str, Any] = {}
    for field, name, has_presence, repeated, is_double in _layout(message.DESCRIPTOR):
        if has_presence and not message.HasField(name):
            continue
        value = getattr(message, name)
        if not repeated:
            if value or has_presence or is_double:
                document[name] = _json_value(field, value)
        elif value and _is_map(field):
            document[name] = dict(sorted(value.items()))
        elif value:
            document[name] = [_json_value(field, item) for item in value]
    return document


@functools.cache
def _layout(descriptor: Any) -> list[tuple[Any, str, bool, bool, bool]]:
    return [
        (field, field.name, field.has_presence, field.is_repeated, field.type == Field.TYPE_DOUBLE)
        for field in descriptor.fields
    ]


def _json_value(field: Any, value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else json.dumps(value)  # "NaN", "Infinity"
    if isinstance(value, str | bool):
        return value
    if isinstance(value, Message):
        return to_document(value)
    if field.enum_type and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return value
