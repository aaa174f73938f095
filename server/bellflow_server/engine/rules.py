"""Works out each node's rules from the paths: what to generate, purify, swap and deliver."""

from collections.abc import Sequence

from bellflow import v1
from bellflow_server.engine.to_allocation import WrittenPath
from bellflow_server.engine.to_instance import Job
from bellflow_server.solver.check import Trace
from bellflow_server.solver.swap_trees import Swap, swaps_of


def write_plans(allocation: v1.Allocation, job: Job, paths: Sequence[WrittenPath]) -> None:
    busy = sorted({node for _, trace, _ in paths for node in trace.nodes})
    plans = {node: allocation.plans.add(node=job.node_ids[node]) for node in busy}
    for flow, trace, name in sorted(paths, key=lambda path: path.flow.demand):
        along, demand = [plans[node] for node in trace.nodes], job.demand_ids[flow.demand]
        for hop, mode in enumerate(trace.modes):
            _supply(along[hop : hop + 2], job, name, mode, flow.rate / trace.survival[hop])
        for (left, middle, right, _), rate in _swap_attempts(job, trace, flow.rate):
            far = {"left": along[left].node, "right": along[right].node}
            along[middle].swap.add(path_id=name, rate=rate, **far)
        for end, peer in ((along[0], along[-1]), (along[-1], along[0])):
            end.deliver.add(path_id=name, rate=flow.rate, peer=peer.node, demand=demand)


def _supply(ends: Sequence[v1.NodePlan], job: Job, name: str, mode: int, pairs: float) -> None:
    """The rules that have a link give this many pairs a second that are ready to swap."""
    network = job.instance.network
    link, (setting, rounds) = int(network.modes.link[mode]), job.names.modes.hop(mode)
    raw_pairs = network.modes.raw_pairs[mode - rounds : mode + 1].tolist()  # by number of rounds
    made, share = pairs * raw_pairs[-1], pairs * network.modes.load[mode] / network.capacity[link]
    link_id = job.names.link_id(link)
    for plan in ends:
        plan.generate.add(path_id=name, rate=made, link=link_id, setting=setting, time_share=share)
        for done in range(rounds):
            attempts = made / raw_pairs[done] / 2
            plan.purify.add(path_id=name, rate=attempts, link=link_id, round=done + 1)


def _swap_attempts(job: Job, trace: Trace, rate: float) -> list[tuple[Swap, float]]:
    network, inner = job.instance.network, range(1, len(trace.links))
    if not network.nested:
        return [(Swap(at - 1, at, at + 1, 1), rate / trace.survival[at]) for at in inner]
    # From the top of the tree down: a swap must make as many pairs as the one above it takes.
    wanted, attempts = {(0, len(trace.links)): rate}, []
    for swap in reversed(swaps_of(trace.swap_order)):
        tries = wanted[swap.left, swap.right] / network.swap_success.item(trace.nodes[swap.middle])
        wanted[swap.left, swap.middle] = wanted[swap.middle, swap.right] = tries
        attempts.append((swap, tries))
    return attempts[::-1]
