"""The values that a request's numbers may take."""

import math
import sys
from typing import NamedTuple


class Range(NamedTuple):
    """The values that a field allows. NaN and infinity are never among them."""

    low: float
    high: float
    low_included: bool
    words: str

    def holds(self, value: float) -> bool:
        return self.low < value <= self.high or (self.low_included and value == self.low)


NOT_NEGATIVE = Range(0, sys.float_info.max, True, "finite and at least 0")
POSITIVE = Range(0, sys.float_info.max, False, "finite and above 0")
LINK_LOSS = Range(0, 1e100, True, "in [0, 1e100]")  # so that no sum of them overflows
SECONDS = Range(0, 1e50, True, "in [0, 1e50]")  # so that the loss in that time cannot overflow
QUBITS = Range(1, sys.float_info.max, True, "at least 1; leave it unset for no limit")
FRACTION = Range(0, 1, False, "in (0, 1]")
FIDELITY = Range(0.25, 1, False, "in (0.25, 1]")
BELOW_ONE = Range(0, math.nextafter(1, 0), True, "in [0, 1)")
LATITUDE = Range(-90, 90, True, "in [-90, 90]")
LONGITUDE = Range(-360, 360, True, "in [-360, 360]")
