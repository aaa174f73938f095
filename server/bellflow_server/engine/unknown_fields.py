"""Refuses a problem from a later schema. To skip a field would be to answer another question."""

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from bellflow import v1
from bellflow_server.engine.faults import Faults


def check_known(problem: v1.Problem, faults: Faults) -> None:
    if _has_unknown(problem):
        place, number = _find(problem, "problem")
        faults.add(
            place,
            f"has field number {number}, which this version of bellflow does not know; "
            "upgrade the server, or leave the field out",
        )
        faults.raise_if_any()


def _has_unknown(message: Message) -> bool:
    data = message.SerializeToString()
    known = type(message).FromString(data)
    known.DiscardUnknownFields()
    return known.ByteSize() < len(data)


def _find(message: Message, place: str) -> tuple[str, int]:
    """The first message that has such a field, and the field's number; 0 if there is none."""
    if unknown := UnknownFieldSet(message):
        return place, unknown[0].field_number
    for field, value in message.ListFields():
        if field.message_type:
            parts = [("", value)] if isinstance(value, Message) else enumerate(value)
            for index, part in parts:
                suffix = "" if index == "" else f"[{index}]"
                if (found := _find(part, f"{place}.{field.name}{suffix}"))[1]:
                    return found
    return place, 0
