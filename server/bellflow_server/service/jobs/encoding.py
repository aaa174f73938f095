"""Encoded messages, kept in pieces so that any number of callers can share one copy."""

from typing import TypeVar

from google.protobuf.message import DecodeError, Message

from bellflow.errors import InvalidRequestError

M = TypeVar("M", bound=Message)

# A message is its pieces joined. Joining two encoded messages merges them.
Pieces = tuple[bytes, ...]

# Decoding may take thirty times a message's size, so the server decodes nothing larger itself.
SMALL_BYTES = 64 * 1024


def size_of(message: Pieces) -> int:
    return sum(map(len, message))


def decode(kind: type[M], data: bytes) -> M:
    try:
        return kind.FromString(data)
    except DecodeError:
        raise malformed(kind) from None


def malformed(kind: type[Message]) -> InvalidRequestError:
    return InvalidRequestError(f"the request is not an encoded {kind.DESCRIPTOR.full_name}")


def embed(field_number: int, message: Pieces) -> Pieces:
    """Encode `message` as a field numbered under 16."""
    prefix = bytearray([field_number << 3 | 2])
    size = size_of(message)
    while size > 0x7F:
        prefix.append(size & 0x7F | 0x80)
        size >>= 7
    prefix.append(size)
    return (bytes(prefix), *message)
