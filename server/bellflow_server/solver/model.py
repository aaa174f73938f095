"""What goes into a solver and what comes out. Nodes, links and demands are indices."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Bools = NDArray[np.bool_]

# A required rate counts as met this close: half of what callers are promised.
RATE_TOLERANCE = 5e-8
# Lexicographic entries this close are equal.
LEVEL_TOLERANCE = 1e-7
# Bounds this close have met.
OPTIMALITY_GAP = 1e-6


class Objective(enum.Enum):
    MAX_FIDELITY = enum.auto()
    MAX_TOTAL_RATE = enum.auto()
    MAX_MIN_FAIR = enum.auto()


class Status(enum.Enum):
    OPTIMAL = enum.auto()
    WITHIN_TOLERANCE = enum.auto()
    FEASIBLE = enum.auto()
    INFEASIBLE = enum.auto()
    UNKNOWN = enum.auto()


class Limit(enum.Enum):
    TIME = enum.auto()
    CANCELLED = enum.auto()
    SHUTDOWN = enum.auto()
    MEMORY = enum.auto()
    NUMERICAL = enum.auto()


class Phase(enum.Enum):
    INITIAL_BOUNDS = enum.auto()
    TIGHTENING = enum.auto()
    MAXIMIZING_RATES = enum.auto()
    ZERO_LOSS_TEST = enum.auto()
    FINAL_BISECTION = enum.auto()


class LimitReached(Exception):
    """Unwinds a solve to where its best answer so far is kept."""

    def __init__(self, limit: Limit, detail: str = "") -> None:
        super().__init__(detail)
        self.limit = limit


class Unsupported(Exception):
    """A method cannot serve this instance. `field` is the request field to blame."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(reason)
        self.field = field


@dataclass(frozen=True)
class Network:
    """Links and nodes. Self-loops and links that are down are present; solvers skip them."""

    source: Ints
    target: Ints
    capacity: Floats
    loss: Floats
    directed: Bools
    swap_success: Floats  # by node (q); 0 at a node that never swaps
    swap_loss: Floats  # by node
    node_capacity: Floats  # inf for no limit

    @property
    def node_count(self) -> int:
        return len(self.swap_success)

    @property
    def link_count(self) -> int:
        return len(self.source)


@dataclass(frozen=True)
class Instance:
    """A valid problem. Arrays are by demand, with the common requirement folded in."""

    network: Network
    source: Ints
    target: Ints
    min_rate: Floats
    max_rate: Floats  # inf for no limit
    max_loss: Floats  # the floor as given, inf for none; compare with `loss_budget`
    weight: Floats
    total_rate: float  # T; 0 for none
    fair_rates: Floats | None  # eta
    objective: Objective

    @property
    def demand_count(self) -> int:
        return len(self.source)

    @property
    def loss_budget(self) -> Floats:
        """The floors, widened so that a path that sits on one passes despite rounding."""
        return self.max_loss * (1 + 1e-9) + 1e-12


@dataclass(frozen=True, slots=True)
class Flow:
    """A simple path and its delivered rate."""

    demand: int
    links: Ints
    rate: float


@dataclass(frozen=True)
class Prices:
    """Dual values under which no allowed path is profitable; see certificate.proto."""

    resources: Ints  # link e is e, and node v is link_count + v
    resource_price: Floats
    demand_value: Floats
    total_rate_value: float = 0.0
    blocked: tuple[int, ...] = ()
    capped: tuple[int, ...] = ()  # the demands whose max_rate has a price


def unpriced(values: Floats, total_value: float = 0.0, blocked: tuple[int, ...] = ()) -> Prices:
    """The proof that demands with these values have no path at all."""
    return Prices(np.empty(0, np.int32), np.empty(0), values, total_value, blocked)


@dataclass(frozen=True)
class Obstacles:
    """Why an instance is infeasible."""

    least_loss: Floats  # by demand, ignoring floors; inf with no path, NaN if not known
    share: float | None
    prices: Prices | None  # those that hold the share down


@dataclass
class Outcome:
    """How a solve ended. The bounds are on loss under MAX_FIDELITY, else on rate."""

    status: Status
    flows: Sequence[Flow] | None = None
    lower: float = -math.inf
    upper: float = math.inf
    limit: Limit | None = None
    warnings: list[str] = field(default_factory=list)
    refutation: list[Prices] = field(default_factory=list)
    loss_step: float = 0.0
    rate_proof: list[Prices] = field(default_factory=list)
    shadow_prices: Prices | None = None
    obstacles: Obstacles | None = None
