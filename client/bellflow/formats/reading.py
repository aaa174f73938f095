"""The public readers."""

from bellflow import v1
from bellflow.formats import protojson
from bellflow.formats.files import Source, naming, read_bytes
from bellflow.formats.text import decode


def read_request(source: Source) -> v1.SolveRequest:
    """Read a request, or a bare network."""
    request = v1.SolveRequest()
    with naming(source):
        document = protojson.load(decode(read_bytes(source)))
        bare = isinstance(document, dict) and "links" in document
        protojson.fill(document, request.problem.network if bare else request)
    return request


def read_network(source: Source) -> v1.Network:
    """Read a network."""
    return read_request(source).problem.network


def read_result(source: Source) -> v1.Result:
    """Read a result, as `bellflow solve --json` prints it."""
    with naming(source):
        return protojson.parse(read_bytes(source), v1.Result())
