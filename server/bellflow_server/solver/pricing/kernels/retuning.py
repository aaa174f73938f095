"""The best modes for a route and swap tree that are given: a multiple-choice knapsack.

It is solved by dynamic programming over bands of loss, keeping the cheapest choice in each band.
So it may miss a profitable choice, but any that it finds is truly within its limit.
"""

import math

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Floats, Ints, Modes
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.records import (
    HEADER,
    Hardware,
    count_nested_pairs,
    follow,
)

_BANDS = 512
_LOSS, _PRICE = 0, 1  # the columns of a hop's totals, by band
_MODE, _BAND_BEFORE = 0, 1  # and of its choices
# A path in use breaks even, and must not come back for a rounding error.
_CLEAR_PROFIT = 1e-9


@inner_kernel
def _add_hop(
    before: Floats,
    after: Floats,
    choices: Ints,
    modes: Modes,
    link: int,
    prices: Floats,
    pairs: float,
    limit: float,
    most_price: float,
) -> None:
    """Extend each undominated choice by every mode of a link that gives this many pairs."""
    for band in range(_BANDS):
        after[band, _PRICE] = math.inf
    cheapest = math.inf
    for band in range(_BANDS):
        if before[band, _PRICE] < cheapest:
            cheapest = before[band, _PRICE]
            for mode in range(modes.first[link], modes.first[link + 1]):
                loss = before[band, _LOSS] + modes.loss[mode]
                price = cheapest + pairs * prices[mode]
                if loss <= limit and price < most_price and modes.load[mode] < math.inf:
                    to = int(loss / limit * (_BANDS - 1))
                    if price < after[to, _PRICE]:
                        after[to, _LOSS], after[to, _PRICE] = loss, price
                        choices[to, _MODE], choices[to, _BAND_BEFORE] = mode, band


@kernel
def retune(
    records: Ints,
    hardware: Hardware,
    prices: Floats,
    earnings: Earnings,
    values: Floats,
    limits: Floats,
    stop: Ints,
) -> Ints:
    """Those records that other modes make profitable, with those modes. Limits are finite."""
    found, size, at = np.empty(len(records), np.int32), 0, 0
    modes, totals = hardware.modes, np.empty((2, _BANDS, 2))
    while at < len(records) and not stop[0]:
        demand, length = wide(records[at]), records[at + 1]
        path = records[at + HEADER : at + HEADER + length]
        hops = (length + 1) // 2 if hardware.nested else length
        nodes, pairs = np.empty(hops + 1, np.int32), np.ones(hops)
        follow(hardware, demand, path[:hops], nodes)
        gain, swap_loss = 1.0, 0.0
        for node in nodes[1:hops]:
            swap_loss += hardware.swap_loss[node]
            gain *= 1.0 if hardware.nested else hardware.swap_success[node]
        if hardware.nested:
            count_nested_pairs(path[hops:], nodes, hardware.swap_success, pairs)

        most_price = income(earnings, values[demand], swap_loss) * gain
        choices = np.empty((hops, _BANDS, 2), np.int32)
        for band in range(_BANDS):
            totals[0, band, _LOSS], totals[0, band, _PRICE] = swap_loss, math.inf if band else 0.0
        for hop in range(hops):
            step = (totals[hop % 2], totals[1 - hop % 2], choices[hop])
            link = wide(modes.link[path[hop]])
            _add_hop(*step, modes, link, prices, pairs[hop], limits[demand], most_price)

        ends, best, best_profit = totals[hops % 2], -1, _CLEAR_PROFIT * most_price
        for band in range(_BANDS):
            if ends[band, _PRICE] < math.inf:
                earned = income(earnings, values[demand], ends[band, _LOSS]) * gain
                if earned - ends[band, _PRICE] > best_profit:
                    best, best_profit = band, earned - ends[band, _PRICE]
        if best >= 0:
            for word in range(HEADER + length):
                found[size + word] = records[at + word]
            for hop in range(hops - 1, -1, -1):
                found[size + HEADER + hop] = choices[hop, best, _MODE]
                best = choices[hop, best, _BAND_BEFORE]
            size += HEADER + length
        at += HEADER + length
    return found[:size]
