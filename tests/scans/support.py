"""Small requests, and their variants made without the scan's own code."""

import contextlib

import bellflow
from bellflow import v1
from tests.client.support import scripted_server


def chain(**goal):
    links = [("a", "b", 100, 0.99), ("b", "c", 100, 0.99)]
    network = bellflow.build_network(links, swap_success=0.5)
    return bellflow.build_request(network, [("a", "c")], **(goal or {"total_rate": 1}))


def with_value(request, name, value):
    copy = v1.SolveRequest.FromString(request.SerializeToString())
    network = copy.problem.network
    if name == "capacity_factor":
        for link in network.links:
            for each in (link, *link.settings):
                each.capacity *= value
    elif name == "coherence_factor":
        for each in (network, *network.nodes):
            if each.HasField("coherence_time"):
                each.coherence_time *= value
    else:
        setattr(network, name, value)
    return copy


@contextlib.contextmanager
def scripted(solve):
    """A client of a real server that answers each request with `solve(request)`."""

    def stream(request, context):
        context.send_initial_metadata([("bellflow-schema", "99")])
        yield v1.SolveResponse(result=solve(request))

    def allocate(request, context):
        context.send_initial_metadata([("bellflow-schema", "99")])
        return v1.AllocateResponse(
            result=solve(v1.SolveRequest.FromString(request.SerializeToString()))
        )

    with (
        scripted_server(Solve=stream, Allocate=allocate) as address,
        bellflow.Client(address) as client,
    ):
        yield client
