"""What an operator can set. Each field is also a flag of `bellflow serve`."""

from dataclasses import dataclass, field

from bellflow.errors import BellflowError
from bellflow_server.cpus import usable_cpus
from bellflow_server.limits import Limits

MIB = 2**20


class StartupError(BellflowError):
    """The server cannot start as it is set up. The message says what to change."""


@dataclass(frozen=True)
class Settings:
    """Times are in seconds."""

    workers: int = field(default_factory=usable_cpus)
    worker_memory_mib: int = 4096
    max_queue: int = 128
    default_time_limit: float = 60.0
    max_time_limit: float = 600.0
    stop_grace: float = 10.0
    keep_solves: int = 1000
    keep_mib: int = 256
    limits: Limits = field(default_factory=Limits)
