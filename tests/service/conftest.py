"""A server that is easy to strain."""

import json

import pytest

from tests.servers import running_server
from tests.service.unruly import MIB, peak_mib


@pytest.fixture(scope="module")
def tight():
    """It has 256 MiB, for requests of up to 8 MiB, and 256 open files."""
    flags = ["--memory-mib", 256, "--max-request-bytes", 8 * MIB, "--max-links", 100_000]
    flags += ["--idle-timeout", 3, "--http", "127.0.0.1:0"]
    with running_server(*flags, max_files=256) as server:
        yield server
        assert peak_mib(server) < 256
        assert not [
            line for line in map(json.loads, server.log().splitlines()) if "traceback" in line
        ]
