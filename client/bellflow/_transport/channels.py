"""The one place that makes gRPC channels, and starts calls on them."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import grpc
from grpc_health.v1.health_pb2_grpc import HealthStub

from bellflow._transport.addresses import Address, fixed_target, resolve
from bellflow._transport.call import Call, cancelled
from bellflow._transport.endpoint import Endpoint
from bellflow._transport.runtime import Rpc, Runtime
from bellflow._transport.statuses import translate
from bellflow.service_errors import UnavailableError
from bellflow.v1.service_pb2_grpc import AllocatorServiceStub

_BALANCING = json.dumps(
    {"loadBalancingConfig": [{"round_robin": {}}], "healthCheckConfig": {"serviceName": ""}}
)


class Server(NamedTuple):
    """A channel and its stubs, which are blocking or asyncio as the runtime is."""

    channel: Any
    allocator: Any
    health: Any


class Channels:
    """A balanced channel for new work, and one to each replica for what only it knows."""

    def __init__(self, endpoint: Endpoint, runtime: Runtime) -> None:
        self.name, self.runtime = endpoint.name, runtime
        self._endpoint = endpoint
        self._lock = threading.Lock()
        self._balanced: Server | None = None
        self._direct: dict[Address, Server] = {}
        self._closed = False

    async def balanced(self) -> Server:
        """Takes turns among the replicas that report themselves healthy."""
        if server := self._balanced:
            return server
        given = self._endpoint.addresses
        target = f"dns:///{given[0]}" if len(given) == 1 else fixed_target(await self._resolve())
        with self._lock:
            if self._balanced is None:
                self._balanced = self._open(target, ("grpc.service_config", _BALANCING))
            return self._balanced

    async def replicas(self) -> list[Server]:
        """One channel for each address that the names have now, healthy or not."""
        given = self._endpoint.addresses
        try:
            current = await self._resolve()
        except UnavailableError:
            current = given  # a proxy may know the names; if not, gRPC will say so
        if self._endpoint.proxied:  # it may admit only the name, or resolve it differently
            current = [*current, *given]
        with self._lock:
            # A departed replica's channel is dropped, not closed: a watch may still be on it.
            self._direct = {
                address: self._direct.get(address) or self._open(f"dns:///{address}")
                for address in dict.fromkeys(current)
            }
            return list(self._direct.values())

    def start(
        self, method: Any, request: object, timeout: float | None, *more: tuple[str, str]
    ) -> Rpc:
        """Call a method of one of these channels' stubs."""
        metadata = (*self._endpoint.metadata, *more)
        return self.runtime.start(method, request, timeout=timeout, metadata=metadata)

    @contextmanager
    def calling(self, method: Any, request: object, call: Call) -> Iterator[Rpc]:
        """`start`, until `call` is stopped or the block is left. Failures come out typed."""
        if call.stopping.is_set():
            raise cancelled()
        # If only this end of a connection is cut, the server goes on with the lost try. By this
        # id it knows the next one, which then takes that try's place.
        rpc = self.start(method, request, call.remaining(), ("bellflow-call-id", call.id))
        try:
            call.on_stop(rpc.cancel)
            yield rpc
        except grpc.RpcError as failure:
            raise translate(failure, self.name) from None
        finally:
            rpc.cancel()  # frees the server's worker

    async def close(self) -> None:
        with self._lock:
            servers = [self._balanced, *self._direct.values()]
            self._closed, self._balanced, self._direct = True, None, {}
        for server in filter(None, servers):
            await self.runtime.close(server.channel)

    async def _resolve(self) -> list[Address]:
        return await self.runtime.offload(partial(resolve, self._endpoint.addresses))

    def _open(self, target: str, *more: tuple[str, int | str]) -> Server:
        if self._closed:
            raise cancelled()
        endpoint = self._endpoint
        channel = self.runtime.open(target, endpoint.credentials, [*endpoint.options, *more])
        return Server(channel, AllocatorServiceStub(channel), HealthStub(channel))
