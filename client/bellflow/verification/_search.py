"""What the two searches for a profitable path have in common."""

from typing import NamedTuple, Protocol

from bellflow.verification._graph import Metric
from bellflow.verification._physics import Worth
from bellflow.verification._problem import Demand

MAX_LABELS = 2_000_000
CAUTION = (
    1 + 1e-9
)  # a bound is rounded differently from the path itself, so it prunes a little late


class Losses(NamedTuple):
    """How a search counts loss: exactly, in whole steps, or not at all."""

    metric: Metric
    worth: Worth | None  # of a pair with so much of the metric; None: always 1


class Witness(NamedTuple):
    """A path whose pairs earn at least what they cost."""

    nodes: list[int]  # those that the search kept track of, from the source to the target
    loss: float
    earned: float
    cost: float


class Search(Protocol):
    """Looks for profitable paths under one set of prices."""

    def find(self, demand: Demand, value: float, limit: float, margin: float) -> Witness | None:
        """A path with loss within `limit` on which value x worth >= cost x (1 + margin)."""
