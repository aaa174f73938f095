"""Noticing a server of the first release. It skips fields that it does not know, and so would
answer another question. Later servers name their schema in the response's initial metadata."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property

from bellflow import v1
from bellflow.errors import InvalidRequestError
from bellflow.service_errors import ServiceError

TOO_OLD = "UNIMPLEMENTED"  # the code of the error
_HEADER = "bellflow-schema"
_PROPORTIONAL_FAIR = v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR
_QUICKLY_SCANNED_LINKS = 2_000


class SchemaNeeds:
    """What a request uses that the first release lacks."""

    def __init__(self, request: v1.SolveRequest | v1.FrontierRequest, server: str) -> None:
        self._request, self._server = request, server

    @property
    def surely_none(self) -> bool:
        """A large network is not scanned for settings unless a server proves to be old."""
        small = len(self._request.problem.network.links) <= _QUICKLY_SCANNED_LINKS
        return small and not self._features

    @cached_property
    def _features(self) -> list[str]:
        problem, network = self._request.problem, self._request.problem.network
        used = {
            "link settings": any(link.settings for link in network.links),
            "purification": network.HasField("purification"),
            "nested swapping": network.swapping
            not in (v1.Swapping.SWAPPING_UNSPECIFIED, v1.Swapping.SWAPPING_AT_ONCE),
            "a measure other than pairs": problem.measure
            not in (v1.Measure.MEASURE_UNSPECIFIED, v1.Measure.MEASURE_PAIRS),
            "proportional fairness": problem.objective == _PROPORTIONAL_FAIR,
            "include_rules": self._request.options.include_rules,
        }
        return [feature for feature, is_used in used.items() if is_used]

    def check_header(self, header: Iterable[tuple[str, str | bytes]]) -> None:
        if not any(key == _HEADER for key, _ in header) and self._features:
            raise self._too_old()

    @contextmanager
    def explaining_refusals(self) -> Iterator[None]:
        """The first release refuses the new objective, in words that would blame the caller.

        It is known by those words, since grpc.aio can lose the header of a call that fails.
        """
        try:
            yield
        except InvalidRequestError as error:
            words = f"problem.objective is {_PROPORTIONAL_FAIR}; it must be one of"
            if any(fault.description.startswith(words) for fault in error.violations):
                raise self._too_old() from None
            raise

    def _too_old(self) -> ServiceError:
        return ServiceError(
            f"a server at {self._server} is too old for this request, which uses "
            f"{' and '.join(self._features)}. It would answer another question, so the call was "
            "dropped. Upgrade the server, and every replica of it",
            TOO_OLD,
        )
