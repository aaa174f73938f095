"""Noticing a server that is too old for a request.

Such a server may skip the fields that it does not know, and so answer another question. A server
names its schema in each response's header. One that names none has the first.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

from bellflow import v1
from bellflow._shared.keywords import has_circuit_fields, has_decay
from bellflow.errors import InvalidRequestError
from bellflow.service_errors import ServiceError

_Metadata = Iterable[tuple[str, str | bytes]]
AnyRequest = v1.SolveRequest | v1.FrontierRequest | v1.SweepRequest

TOO_OLD = "UNIMPLEMENTED"  # the code of the error
_QUICKLY_SCANNED = 2_000  # links and nodes
_UNKNOWN_FIBRE = r"problem\.network(\.links\[\d+\])? has field number 11,"
_UNKNOWN_PRIORITY = r"problem\.demands\[\d+\] has field number 9,"


class _Feature(NamedTuple):
    """Something that a request may use, and that the first schema lacks."""

    name: str
    schema: int  # the first that has it
    is_used: Callable[[AnyRequest], bool]
    refusal: str = ""  # a pattern for the words of older servers, if they refuse it themselves


def _decays(request: AnyRequest) -> bool:
    network = request.problem.network
    return has_decay(network) or network.HasField("urgent_share") or network.HasField("swap_time")


def _has_circuits(request: AnyRequest) -> bool:
    network = request.problem.network
    return network.swapping == v1.Swapping.SWAPPING_CIRCUITS or has_circuit_fields(network)


_FEATURES = (
    _Feature("link settings", 2, lambda r: any(link.settings for link in r.problem.network.links)),
    _Feature("purification", 2, lambda r: r.problem.network.HasField("purification")),
    _Feature(
        "nested swapping", 2, lambda r: r.problem.network.swapping == v1.Swapping.SWAPPING_NESTED
    ),
    _Feature(
        "a measure other than pairs", 2, lambda r: r.problem.measure > v1.Measure.MEASURE_PAIRS
    ),
    _Feature(
        "proportional fairness",
        2,
        lambda r: r.problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR,
        refusal=r"problem\.objective is 4; it must be one of",
    ),
    _Feature("include_rules", 2, lambda r: r.options.include_rules),
    _Feature(
        "memories that decay",
        3,
        _decays,
        refusal=r"problem\.network( has field number [678]|\.nodes\[\d+\] has field number 8),",
    ),
    _Feature("rate_tolerance", 3, lambda r: r.options.rate_tolerance != 0),
    _Feature(
        "circuits",
        4,
        _has_circuits,
        refusal=r"problem\.network(\.swapping is 3;|(\.\w+\[\d+\])? has field number (9|10),)",
    ),
    _Feature("a fallback", 4, lambda r: r.options.fallback, refusal=_UNKNOWN_PRIORITY),
)
_NEWEST_SCHEMA = max(feature.schema for feature in _FEATURES)


def version_in(trailer: _Metadata) -> str:
    """The version of the server that answered a health check. Only 0.1.0 does not say."""
    return str(dict(trailer).get("bellflow-version", "0.1.0"))


def _schema_in(header: _Metadata) -> int:
    text = str(dict(header).get("bellflow-schema", ""))
    return int(text) if text.isdecimal() else 1


class SchemaNeeds:
    """What a request uses that some servers lack."""

    def __init__(self, request: AnyRequest, server: str) -> None:
        self._request = request
        self._server = server

    @property
    def surely_none(self) -> bool:
        """A large network is not scanned unless a server proves to be old."""
        network = self._request.problem.network
        return len(network.links) + len(network.nodes) <= _QUICKLY_SCANNED and not self._used

    @cached_property
    def _used(self) -> list[_Feature]:
        return [feature for feature in _FEATURES if feature.is_used(self._request)]

    def check_header(self, header: _Metadata) -> None:
        schema = _schema_in(header)
        if schema < _NEWEST_SCHEMA and any(feature.schema > schema for feature in self._used):
            raise self._too_old(schema)

    @contextmanager
    def explaining_refusals(self) -> Iterator[None]:
        """Old servers refuse some features, in words that would blame the caller.

        They are known by those words, since grpc.aio can lose the header of a call that fails.
        """
        try:
            yield
        except InvalidRequestError as error:
            for feature in _FEATURES:
                if feature.refusal and _says(error, feature.refusal):
                    raise self._too_old(feature.schema - 1) from None
            raise

    def _too_old(self, schema: int) -> ServiceError:
        lacking = " and ".join(feature.name for feature in self._used if feature.schema > schema)
        return ServiceError(
            f"a server at {self._server} is too old for this request, which uses {lacking}. It "
            "cannot answer as asked, so the call was dropped. Upgrade the server, and every "
            "replica of it",
            TOO_OLD,
        )


def drop_refused_extras(request: AnyRequest, error: InvalidRequestError) -> bool:
    """If a server refused a field that has no bearing on the answer, take all such fields out.

    They are the fibres and, unless there is a fallback, the priorities. A server that knows them is
    sent them, since its dashboard can edit a request. Returns whether the request changed.
    """
    if not _says(error, f"{_UNKNOWN_FIBRE}|{_UNKNOWN_PRIORITY}"):
        return False
    size = request.ByteSize()
    request.problem.network.ClearField("fibre_model")
    for link in request.problem.network.links:
        link.ClearField("fibre")
    if not request.options.fallback:
        for demand in request.problem.demands:
            demand.ClearField("priority")
    return request.ByteSize() < size


def _says(error: InvalidRequestError, pattern: str) -> bool:
    return any(re.match(pattern, fault.description) for fault in error.violations)
