"""Works out each node's rules from the paths: what to generate, purify, swap and deliver."""

from collections.abc import Sequence

from bellflow import v1
from bellflow_server.engine.builds import MOST_COUNT, most_qubits
from bellflow_server.engine.slot_rules import write_slots
from bellflow_server.engine.to_allocation import WrittenPath
from bellflow_server.engine.to_instance import CheckedRequest
from bellflow_server.solver.check import Trace
from bellflow_server.solver.swap_trees import Swap, swaps_of


def write_plans(
    allocation: v1.Allocation, checked: CheckedRequest, paths: Sequence[WrittenPath]
) -> None:
    busy = sorted({node for path in paths for node in path.trace.nodes})
    plans = {node: allocation.plans.add(node=checked.node_ids[node]) for node in busy}
    for path in sorted(paths, key=lambda path: path.flow.demand):
        along = [plans[node] for node in path.trace.nodes]
        for hop in range(len(path.trace.links)):
            _write_supply(along[hop : hop + 2], checked, path, hop)
        _write_swaps(along, checked, path)
        demand = checked.demand_ids[path.flow.demand]
        for end, peer in ((along[0], along[-1]), (along[-1], along[0])):
            end.deliver.add(path_id=path.id, rate=path.flow.rate, peer=peer.node, demand=demand)
        if checked.instance.network.decay:
            for node, qubits in most_qubits(checked, path.trace).items():
                memories = plans[node].memories + path.max_builds * qubits
                plans[node].memories = min(memories, MOST_COUNT)
    if allocation.timetable.slots:
        write_slots(allocation)


def _write_supply(
    ends: Sequence[v1.NodePlan], checked: CheckedRequest, path: WrittenPath, hop: int
) -> None:
    """The rules that have one link give the path its pairs, ready to swap."""
    network = checked.instance.network
    link = path.trace.links[hop]
    mode = path.trace.modes[hop]
    setting, rounds = checked.names.modes.hop(mode)
    pairs = path.flow.rate / path.trace.survival[hop]
    raw_pairs = network.modes.raw_pairs[mode - rounds : mode + 1].tolist()  # by number of rounds
    generate = v1.GenerateRule(
        path_id=path.id,
        rate=pairs * raw_pairs[-1],
        link=checked.names.link_id(link),
        setting=setting,
        time_share=pairs * network.modes.load[mode] / network.capacity[link],
    )
    if path.trace.link_order:
        generate.position = hop
    if network.decay and hop == path.trace.link_order[0]:
        generate.opening_rate = generate.rate * network.decay.mode_openings[mode]
        generate.max_builds = path.max_builds
    for plan in ends:
        plan.generate.append(generate)
        for done in range(rounds):
            plan.purify.add(
                path_id=path.id,
                rate=generate.rate / raw_pairs[done] / 2,
                link=generate.link,
                round=done + 1,
                position=generate.position,
            )


def _write_swaps(along: Sequence[v1.NodePlan], checked: CheckedRequest, path: WrittenPath) -> None:
    for swap, rate in _swap_attempts(checked, path.trace, path.flow.rate):
        rule = along[swap.middle].swap.add(
            path_id=path.id, rate=rate, left=along[swap.left].node, right=along[swap.right].node
        )
        if path.trace.link_order:
            rule.left_first = swap.left_first
            rule.positions.extend([swap.left, swap.middle, swap.right])


def _swap_attempts(checked: CheckedRequest, trace: Trace, rate: float) -> list[tuple[Swap, float]]:
    network = checked.instance.network
    hops = len(trace.links)
    if not network.nested:
        return [(Swap(at - 1, at, at + 1, 1), rate / trace.survival[at]) for at in range(1, hops)]
    # From the top of the tree down: a swap must make as many pairs as the one above it takes.
    wanted = {(0, hops): rate}
    attempts = []
    for swap in reversed(swaps_of(trace.swap_order)):
        tries = wanted[swap.left, swap.right] / network.swap_success.item(trace.nodes[swap.middle])
        left_made, right_made = trace.made[swap.middle - 1] if trace.made else (1.0, 1.0)
        wanted[swap.left, swap.middle] = tries * left_made
        wanted[swap.middle, swap.right] = tries * right_made
        attempts.append((swap, tries))
    return attempts[::-1]
