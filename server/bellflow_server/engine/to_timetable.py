"""Writes what only a result with circuits has: the timetable, and the prices of packing a slot."""

import collections
from collections.abc import Sequence

from bellflow import v1
from bellflow_server.engine.to_instance import CheckedRequest
from bellflow_server.solver.model import Flow, Prices, Slot

# Unfinished work that is dropped at the ends of slots may take this share of a demand's rate.
_MOST_DROPPED = 0.02


def write_timetable(
    allocation: v1.Allocation, flows: Sequence[Flow], path_ids: dict[tuple[int, bytes], str]
) -> None:
    """The allocation has its paths already. `path_ids` is by the flows' keys."""
    by_slot: dict[Slot, list[str]] = collections.defaultdict(list)
    for flow in flows:
        assert flow.slot
        by_slot[flow.slot].append(path_ids[flow.key])
    timetable = allocation.timetable
    timetable.SetInParent()
    for slot, ids in by_slot.items():
        timetable.slots.add(share=slot.share, path_ids=sorted(ids))
    turns = collections.Counter(name for ids in by_slot.values() for name in ids)
    for demand in allocation.demands:
        if demand.rate:
            dropped = sum(path.worth * turns[path.id] for path in demand.paths)
            timetable.period = max(timetable.period, dropped / (_MOST_DROPPED * demand.rate))


def write_packing_prices(message: v1.Prices, checked: CheckedRequest, prices: Prices) -> None:
    if not (packing := prices.packing):
        return
    node_id = checked.node_ids.__getitem__
    for by_index, field, id_of in (
        (packing.links, message.packing.links, checked.names.link_id),
        (packing.qubits, message.packing.qubits, node_id),
        (packing.interfaces, message.packing.interfaces, node_id),
    ):
        for index in by_index.nonzero()[0].tolist():
            field.add(id=id_of(index), value=by_index.item(index))
