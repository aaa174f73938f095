"""Reads a network's links a field at a time, without a Python object for each link.

Protobuf merges the occurrences of a field that is not repeated. So a schema with one link whose
fields are all repeated decodes the same bytes into columns.
"""

import operator
from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from numpy.typing import NDArray

from bellflow import v1


def _columns_class() -> Any:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="link_table.proto", syntax="proto3")
    columns = file.message_type.add(name="Columns")
    for field in v1.Link.DESCRIPTOR.fields:
        kind: Any = kinds.TYPE_BYTES if field.message_type else field.type
        columns.field.add(name=field.name, number=field.number, type=kind, label="LABEL_REPEATED")
    network = file.message_type.add(name="Network")
    problem = file.message_type.add(name="Problem")
    network.field.add(name="links", number=v1.Network.LINKS_FIELD_NUMBER, type_name="Columns")
    problem.field.add(name="network", number=v1.Problem.NETWORK_FIELD_NUMBER, type_name="Network")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Problem"))


_ProblemInColumns = _columns_class()


class MessageTable:
    """Messages that have the same fields, read one by one."""

    def __init__(self, rows: Sequence[Any]) -> None:
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, field: str) -> list[Any]:
        return list(map(operator.attrgetter(field), self._objects))

    def array(self, field: str, kind: type[np.generic] = np.float64) -> NDArray[Any]:
        return np.array(self.column(field), kind)

    @cached_property
    def _objects(self) -> list[Any]:
        return list(self.rows)


class LinkTable(MessageTable):
    def __init__(self, problem: v1.Problem, encoded: bytes) -> None:
        super().__init__(problem.network.links)
        self._columns = _ProblemInColumns.FromString(encoded).network.links
        self.setting_count = len(self._columns.settings)

    def any_has(self, field: str) -> bool:
        return bool(getattr(self._columns, field))

    def column(self, field: str) -> list[Any]:
        given = getattr(self._columns, field)
        if len(given) == len(self):
            return cast(list[Any], given[:])
        if not given:
            return [getattr(v1.Link(), field)] * len(self)
        return super().column(field)  # only some links have it, and the column cannot say which

    def array(self, field: str, kind: type[np.generic] = np.float64) -> NDArray[Any]:
        given = getattr(self._columns, field)
        if len(given) == len(self):
            return np.array(given, kind)
        return super().array(field, kind) if given else np.zeros(len(self), kind)
