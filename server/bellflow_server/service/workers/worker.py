"""The server's end of one worker process: start it, feed it, and kill it if it misbehaves."""

import asyncio
import ctypes
import json
import logging
import math
import multiprocessing
import signal
import socket
import time
from collections.abc import Callable
from multiprocessing import resource_tracker

import grpc
import psutil

from bellflow import v1
from bellflow.errors import Violation
from bellflow_server.service.call_error import CallError
from bellflow_server.service.job import Job
from bellflow_server.service.log import log
from bellflow_server.service.settings import MIB, Settings, StartupError
from bellflow_server.service.workers import frames, worker_main
from bellflow_server.service.workers.frames import Kind

_SPAWN = multiprocessing.get_context("spawn")  # forking is unsafe once gRPC has started
_CHECK_SECONDS = 0.05
_HOLD_SECONDS = 0.02  # so that a quick unary solve wakes the server once, not for each bound


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.job: Job | None = None
        self.fate = ""  # why it was killed: "hung", "memory", "crashed" or "recycled"
        self._settings = settings
        self._stop = _SPAWN.RawValue(ctypes.c_int, 0)
        self._kill_at = math.inf
        self._timer: asyncio.TimerHandle | None = None
        self._writer: asyncio.StreamWriter | None = None
        self._socket, theirs = socket.socketpair()
        self._process = _SPAWN.Process(
            target=worker_main.main, args=(theirs, self._stop, settings.limits), daemon=True
        )
        # The child inherits this mask, so Ctrl-C cannot interrupt its start with a traceback.
        # The tracker comes first because starting it resets the mask.
        resource_tracker.ensure_running()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        try:
            with theirs:
                self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self.pid = self._process.pid
        self._usage = psutil.Process(self.pid)

    async def warm_up(self) -> None:
        self._reader, self._writer = await asyncio.open_connection(sock=self._socket, limit=MIB)
        while (frame := await frames.receive(self._reader)) and frame[0] is Kind.COMPILING:
            log("compiling", message="compiling the path search; later starts reuse it")
        if frame is None or frame[0] is not Kind.READY:
            cause = frame[2].decode() if frame else await self._wait_for_exit()
            raise StartupError(f"a worker could not start: {cause}")
        self._idle_bytes = self.resident_bytes()
        if self._idle_bytes >= self._settings.worker_memory_mib * MIB:
            raise StartupError(
                f"--worker-memory-mib is {self._settings.worker_memory_mib}, but an idle worker "
                f"already takes {self._idle_bytes // MIB} MiB"
            )

    def begin(self, job: Job) -> None:
        assert self._writer is not None
        self.job = job
        self._stop.value = 0
        job.started = time.monotonic()
        due = min(job.started + job.time_limit, job.deadline)
        self._kill_at = due + self._settings.stop_grace
        head = frames.TIMES.pack(job.time_limit, job.deadline, 0 if job.streamed else _HOLD_SECONDS)
        self._writer.write(memoryview(frames.pack(job.kind, head, job.request)))  # saves a copy
        self._timer = asyncio.get_running_loop().call_later(_CHECK_SECONDS, self._check)

    def stop_job(self, limit: v1.Limit.ValueType, grace: float) -> None:
        """Ask for the best so far, and kill the worker if that takes over `grace` seconds."""
        self._stop.value = self._stop.value or limit
        self._kill_at = min(self._kill_at, time.monotonic() + grace)

    async def serve(self, on_idle: Callable[["Worker"], None]) -> None:
        """Pass the worker's news to its jobs, until it is dead or unfit."""
        on_idle(self)
        while not self.fate and (frame := await frames.receive(self._reader)):
            kind, head, body = frame
            if self.job is None:  # it has just been killed
                return
            if kind in (Kind.PROGRESS, Kind.POINT):
                self.job.publish(head, body)
                continue
            if kind is Kind.CRASHED:
                self._crashed(head.decode(), body.decode())
                return
            job = self._release()
            if self._is_bloated(job):
                self.fate = "recycled"
            else:
                on_idle(self)  # first, so that it works while the answer is sent
            if kind is Kind.DONE:
                job.finish(v1.Result.FromString(head), body)
            else:
                message, violations = json.loads(head)
                faults = [Violation(*violation) for violation in violations]
                job.fail(CallError(grpc.StatusCode.INVALID_ARGUMENT, message, violations=faults))

    async def close(self) -> None:
        """End the process, and fail any job that it still has."""
        if self._timer:
            self._timer.cancel()
        if self._writer:
            self._writer.transport.abort()
        else:
            self._socket.close()
        self._process.kill()
        cause = await self._wait_for_exit()
        if self.job:
            # Not UNAVAILABLE: clients would take a request that kills workers to every replica.
            self._release().fail(
                CallError(grpc.StatusCode.INTERNAL, f"the worker for this call died: {cause}")
            )

    def resident_bytes(self) -> int:
        # Not RLIMIT_AS: Numba and HiGHS reserve far more address space than they use.
        try:
            return self._usage.memory_info().rss
        except psutil.Error:
            return 0

    def _check(self) -> None:
        cap = self._settings.worker_memory_mib
        if self.resident_bytes() > cap * MIB:
            message = f"this call took its worker past worker_memory_mib ({cap} MiB)"
            self._kill("memory", CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, message))
        elif time.monotonic() < self._kill_at:
            self._timer = asyncio.get_running_loop().call_later(_CHECK_SECONDS, self._check)
        elif self.job and self.job.abandoned:
            self._kill("hung", CallError(grpc.StatusCode.CANCELLED, "its caller has gone"))
        else:
            message = (
                "the worker for this call hung, and was killed: it did not stop within "
                f"stop_grace ({self._settings.stop_grace:g} s) of when it should have"
            )
            self._kill("hung", CallError(grpc.StatusCode.INTERNAL, message))

    def _crashed(self, exception: str, trace: str) -> None:
        log("solver_error", logging.ERROR, pid=self.pid, traceback=trace)
        if exception == "MemoryError":
            error = CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, "the worker ran out of memory")
        else:
            message = f"the solver failed with {exception}; the server's log has the details"
            error = CallError(grpc.StatusCode.INTERNAL, message)
        self._kill("crashed", error)

    def _kill(self, fate: str, error: CallError) -> None:
        self.fate = fate
        self._process.kill()
        self._release().fail(error)

    def _release(self) -> Job:
        assert self.job is not None and self._timer is not None
        self._timer.cancel()
        job, self.job = self.job, None
        return job

    def _is_bloated(self, job: Job) -> bool:
        """Memory that one call leaves behind must not count against the next."""
        halfway = (self._idle_bytes + self._settings.worker_memory_mib * MIB) / 2
        return job.run_seconds > _CHECK_SECONDS and self.resident_bytes() > halfway

    async def _wait_for_exit(self) -> str:
        while (status := self._process.exitcode) is None:
            await asyncio.sleep(0.005)
        if status < 0:
            return f"signal {-status} ({signal.strsignal(-status)})"
        return f"exit status {status}"
