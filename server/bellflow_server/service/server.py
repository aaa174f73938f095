"""A server's life: bind, warm up, report ready, and drain on a signal."""

import asyncio
import contextlib
import gc
import signal
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from bellflow_server.service.access import Access, Tls
from bellflow_server.service.address import Address
from bellflow_server.service.log import log
from bellflow_server.service.metrics import Metrics
from bellflow_server.service.operations import Operations
from bellflow_server.service.rpc import SERVICE, Allocator, TokenCheck
from bellflow_server.service.settings import Settings, StartupError
from bellflow_server.service.workers.pool import Pool

# Serves Operations on another port while it is entered, and yields that port's address.
Frontend = Callable[[Operations], AbstractAsyncContextManager[str]]

_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second server would share a taken port in silence
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),  # what clients may do
]
_DELIVERY_SECONDS = 3.0  # at shutdown, for callers to read their answers


async def serve(
    settings: Settings,
    access: Access,
    listen: Address,
    *,
    health_listen: Address | None = None,
    metrics_listen: Address | None = None,
    dashboard: Frontend | None = None,
) -> None:
    """Run until SIGTERM or SIGINT. A second signal ends it without waiting for solves."""
    access.check_exposure(listen)
    signals: asyncio.Queue[int] = asyncio.Queue()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)

    metrics = Metrics()
    pool = Pool(settings, metrics)
    operations = Operations(settings, pool, metrics)
    allocator = Allocator(operations)
    readiness = health.aio.HealthServicer()
    for name in ("", SERVICE):
        await readiness.set(name, health_pb2.HealthCheckResponse.NOT_SERVING)

    # gRPC refuses a message past its own limit without naming ours, so leave room to name it.
    receive_limit = min(2 * settings.limits.max_request_bytes + 2**20, 2**31 - 1)
    server = grpc.aio.server(
        interceptors=[TokenCheck(access, metrics)] if access.needs_token else [],
        options=[*_OPTIONS, ("grpc.max_receive_message_length", receive_limit)],
    )
    allocator.add_to(server)
    health_pb2_grpc.add_HealthServicer_to_server(readiness, server)
    reflection.enable_server_reflection(
        [SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME], server
    )

    ports: dict[str, AbstractAsyncContextManager[str]] = {}
    ports["grpc"] = _serve_grpc(server, listen, access.tls)
    if health_listen:
        probes = grpc.aio.server(options=[*_OPTIONS, ("grpc.max_receive_message_length", 1024)])
        health_pb2_grpc.add_HealthServicer_to_server(readiness, probes)
        ports["health"] = _serve_grpc(probes, health_listen, None)
    if metrics_listen:
        from bellflow_server.service.http import metrics_app, serve_http

        ports["metrics"] = serve_http(metrics_app(metrics, access), access, metrics_listen)
    if dashboard:
        ports["http"] = dashboard(operations)

    async def drain() -> None:
        await pool.drain()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(allocator.wait_until_quiet(), _DELIVERY_SECONDS)

    async with contextlib.AsyncExitStack() as stack:
        bound = {name: await stack.enter_async_context(port) for name, port in ports.items()}
        await stack.enter_async_context(pool.running())
        log("listening", **bound, tls=access.tls is not None, tokens=access.needs_token)
        if await _unless_signalled(pool.warm_up(), signals):
            gc.freeze()  # keeps full collections, which pause every call, short
            for name in ("", SERVICE):
                await readiness.set(name, health_pb2.HealthCheckResponse.SERVING)
            log("ready", **bound, workers=settings.workers)
            await signals.get()
        await readiness.enter_graceful_shutdown()
        log("draining")
        await _unless_signalled(drain(), signals)
    # Calls that were cut off must unwind before the loop closes, or gRPC logs each as an error.
    if unwinding := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(unwinding, timeout=1)
    log("stopped")


@contextlib.asynccontextmanager
async def _serve_grpc(
    server: grpc.aio.Server, address: Address, tls: Tls | None
) -> AsyncIterator[str]:
    address.bind().close()  # gRPC would not say why it cannot bind
    try:
        if tls:
            port = server.add_secure_port(str(address), tls.grpc_credentials())
        else:
            port = server.add_insecure_port(str(address))
    except RuntimeError:
        raise StartupError(f"cannot listen on {address}") from None
    await server.start()
    try:
        yield str(address._replace(port=port))
    finally:
        await server.stop(0.5)  # short, since a health watch never ends by itself


async def _unless_signalled(work: Awaitable[None], signals: asyncio.Queue[int]) -> bool:
    """Do `work` until it ends or a signal comes, and say whether it ended."""
    task, signalled = asyncio.ensure_future(work), asyncio.ensure_future(signals.get())
    await asyncio.wait([task, signalled], return_when=asyncio.FIRST_COMPLETED)
    if signalled.done():
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        return False
    signalled.cancel()
    task.result()
    return True
