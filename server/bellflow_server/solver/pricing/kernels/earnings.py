"""What a delivered pair earns, as a falling function of its loss."""

import math
from typing import NamedTuple

from bellflow_server.solver.compiler import kernel
from bellflow_server.solver.measures import worth


class Earnings(NamedTuple):
    """A delivered pair's income is (value x worth - pair_price) ^ exponent."""

    measure: int
    pair_price: float
    exponent: float


@kernel
def income(earnings: Earnings, value: float, loss: float) -> float:
    net = max(value * worth(earnings.measure, loss) - earnings.pair_price, 0.0)
    return net if earnings.exponent == 1 else math.pow(net, earnings.exponent)
