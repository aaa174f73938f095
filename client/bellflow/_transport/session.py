"""What the blocking and the asyncio client share: a backend, and the calls made on it."""

import threading
import uuid
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Self

from bellflow import v1
from bellflow._transport.call import Backend, Call
from bellflow.errors import InvalidRequestError
from bellflow.service_errors import ConfigurationError
from bellflow.tls import TLS

if TYPE_CHECKING:
    from bellflow._transport.runtime import Runtime

WarmStart = v1.Result | v1.Allocation | None


class Session(ABC):
    """The base of both clients."""

    def __init__(
        self,
        address: str | Sequence[str] = "127.0.0.1:50051",
        *,
        token: str | None = None,
        tls: TLS | bool = False,
        insecure: bool = False,
        retries: int = 6,
    ) -> None:
        """Connect, on the first call, to "host:port" or to several replicas.

        `tls=True` is `TLS()`. A `token` leaves this machine without TLS only if `insecure`.
        A call is repeated up to `retries` times while servers are down or busy.
        """
        # Here, so that solving in this process never loads gRPC.
        from bellflow._transport.channels import Channels
        from bellflow._transport.endpoint import Endpoint
        from bellflow._transport.remote import RemoteBackend

        if retries < 0:
            raise ConfigurationError(f"retries is {retries}; it must be at least 0")
        endpoint = Endpoint(address, token, TLS() if tls is True else tls or None, insecure)
        self._open()
        self._use_servers(lambda runtime: RemoteBackend(Channels(endpoint, runtime), retries))

    @classmethod
    def in_process(cls) -> Self:
        """A client that solves in this process, with no server."""
        from bellflow._transport.local import LocalBackend

        client = cls.__new__(cls)
        client._open()
        client._use_local(LocalBackend())
        return client

    @abstractmethod
    def _use_servers(self, connect: "Callable[[Runtime], Backend]") -> None: ...

    @abstractmethod
    def _use_local(self, backend: Backend) -> None: ...

    def _open(self) -> None:
        self._calls: weakref.WeakSet[Call] = weakref.WeakSet()
        self._lock = threading.Lock()
        self._closed = False

    def _call(self, timeout: float | None) -> Call:
        call = Call(timeout)
        with self._lock:
            if self._closed:
                raise ConfigurationError("this client is closed")
            self._calls.add(call)
        return call

    def _abandon_calls(self) -> None:
        with self._lock:
            self._closed = True
        for call in list(self._calls):
            call.abandon()


def solve_request(request: v1.SolveRequest, warm_start: WarmStart, named: bool) -> v1.SolveRequest:
    """A copy to send, which the caller's later changes cannot reach."""
    if not isinstance(request, v1.SolveRequest):
        raise TypeError(f"the request must be a SolveRequest, not {type(request).__name__}")
    copy = v1.SolveRequest()
    copy.CopyFrom(request)
    if warm_start is not None:
        earlier = warm_start.allocation if isinstance(warm_start, v1.Result) else warm_start
        if not isinstance(earlier, v1.Allocation):
            kind = type(earlier).__name__
            raise TypeError(f"warm_start must be a Result or an Allocation, not {kind}")
        copy.warm_start.CopyFrom(earlier)
    if named and not copy.solve_id:
        # Named here, not by the server, so that the name holds on whichever replica ends it.
        copy.solve_id = uuid.uuid4().hex
    return copy


def frontier_request(
    request: v1.SolveRequest | v1.FrontierRequest, max_points: int | None
) -> v1.FrontierRequest:
    if max_points is None:
        max_points = request.max_points if isinstance(request, v1.FrontierRequest) else 0
    _check_count("max_points", max_points)
    return v1.FrontierRequest(
        problem=request.problem if request.HasField("problem") else None,
        options=request.options,
        max_points=max_points,
    )


def list_request(labels: Mapping[str, str] | None, max_solves: int) -> v1.ListSolvesRequest:
    _check_count("max_solves", max_solves)
    return v1.ListSolvesRequest(labels=labels, max_solves=max_solves)


def _check_count(name: str, count: int) -> None:
    if not 0 <= count < 2**31:
        raise InvalidRequestError(f"{name} is {count}; it must be from 0 to {2**31 - 1}")
