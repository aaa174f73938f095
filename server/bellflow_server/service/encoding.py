"""Handle encoded messages without decoding them whole, which would hold up every other call."""

from typing import TypeVar, cast

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.descriptor import FileDescriptor
from google.protobuf.message import DecodeError, Message

from bellflow import v1
from bellflow.errors import InvalidRequestError

M = TypeVar("M", bound=Message)

_BULKY = {".bellflow.v1." + name for name in ("Link", "Node", "Demand", "Allocation")}


def decode(kind: type[M], data: bytes) -> M:
    try:
        return kind.FromString(data)
    except DecodeError:
        raise InvalidRequestError(
            f"the request is not an encoded {kind.DESCRIPTOR.full_name}"
        ) from None


def outline(kind: type[M], data: bytes) -> M:
    """Decode a request but for its links, nodes, demands and warm start, which stay as bytes.

    They can be counted, and nothing more.
    """
    descriptor = _OUTLINES.FindMessageTypeByName(kind.DESCRIPTOR.full_name)
    return decode(cast(type[M], message_factory.GetMessageClass(descriptor)), data)


def embed(field_number: int, message: bytes, rest: bytes = b"") -> bytes:
    """Encode `message` as a field numbered under 16, followed by the encoded fields in `rest`."""
    prefix = bytearray([field_number << 3 | 2])
    size = len(message)
    while size > 0x7F:
        prefix.append(size & 0x7F | 0x80)
        size >>= 7
    prefix.append(size)
    return b"".join((prefix, message, rest))


def _add_outline(file: FileDescriptor, pool: descriptor_pool.DescriptorPool) -> None:
    for dependency in file.dependencies:
        _add_outline(dependency, pool)
    schema = descriptor_pb2.FileDescriptorProto.FromString(file.serialized_pb)
    for message in schema.message_type:
        for field in message.field:
            if field.type_name in _BULKY:
                field.type = field.TYPE_BYTES
                field.ClearField("type_name")
    pool.Add(schema)


_OUTLINES = descriptor_pool.DescriptorPool()
_add_outline(v1.SolveRequest.DESCRIPTOR.file, _OUTLINES)
