"""What goes into a solver and what comes out. Nodes, links and demands are indices."""

import enum
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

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
# In seconds. Anything slower counts as never, since 0 x inf is not a number.
LONGEST_TIME = 1e290


class Objective(enum.Enum):
    MAX_FIDELITY = enum.auto()
    MAX_TOTAL_RATE = enum.auto()
    MAX_MIN_FAIR = enum.auto()
    PROPORTIONAL_FAIR = enum.auto()


class Measure(enum.IntEnum):
    """What a rate counts. measures.py says what a pair is worth in each."""

    PAIRS = 0
    SECRET_KEY = 1
    DISTILLABLE = 2


# Just under the loss at which a pair's worth falls to 0. A test holds these to measures.py.
GREATEST_USEFUL_LOSS = {
    Measure.PAIRS: math.inf,
    Measure.SECRET_KEY: 0.248532809128821,
    Measure.DISTILLABLE: 0.290868699764594,
}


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


class ResourceKind(enum.IntEnum):
    """What has a capacity. Resources are numbered from 0, kind after kind, in this order.

    `Network.capacity_by_kind` says how many there are of each kind, which may be none.
    """

    LINK = 0
    NODE = 1
    URGENT = 2  # by link, if memories decay: the limit on its urgent load
    TIME = 3  # the one resource of circuits, since a slot has the whole network to itself


ByKind = dict[ResourceKind, Floats]


class Modes(NamedTuple):
    """Every way to get a pair from a link: one of its settings, then some rounds of purification.

    A link's modes are consecutive. With no settings and no purification, mode e is link e.
    """

    first: Ints  # by link: its first mode; the last entry is the number of modes
    link: Ints
    loss: Floats
    raw_pairs: Floats  # made for each pair that is ready to swap
    load: Floats  # of the link's capacity, for each such pair; inf if the mode cannot be used


class Decay(NamedTuple):
    """Memories that decay. A build makes one delivered pair, and asks for one raw pair at a time.

    Its first request, made while it holds nothing, is an opening. The others are urgent.
    """

    rate: Floats  # by node: the loss that a qubit gains there in a second, 1 / T
    swap_time: float
    urgent_share: float
    mode_time: Floats  # the mean seconds that a pair takes to be ready to swap
    mode_openings: Floats  # the share of the mode's load that is openings, on a build's first link


class Circuits(NamedTuple):
    """Paths that run as circuits. Each has its links and qubits to itself while it runs."""

    qubits: Floats  # by node; inf for no limit
    single_interface: Bools
    decay_rate: Floats  # as in Decay
    delay: Floats  # by link
    swap_time: float
    mode_time: Floats  # as in Decay
    mode_rounds: Ints


@dataclass(frozen=True)
class Network:
    """Links and nodes. Self-loops and links that are down are present; solvers skip them."""

    source: Ints
    target: Ints
    capacity: Floats
    loss: Floats  # in the link's own setting
    directed: Bools
    swap_success: Floats  # by node (q); 0 at a node that never swaps
    swap_loss: Floats  # by node
    node_capacity: Floats  # inf for no limit
    modes: Modes
    nested: bool = False  # repeaters keep their successes
    decay: Decay | None = None  # only if nested
    circuits: Circuits | None = None  # likewise, and never with `decay`

    @property
    def node_count(self) -> int:
        return len(self.swap_success)

    @property
    def link_count(self) -> int:
        return len(self.source)

    @cached_property
    def capacity_by_kind(self) -> ByKind:
        capacity = dict.fromkeys(ResourceKind, np.empty(0))
        if self.circuits:
            capacity[ResourceKind.TIME] = np.ones(1)
        else:
            capacity[ResourceKind.LINK] = self.capacity
            capacity[ResourceKind.NODE] = self.node_capacity
        if self.decay:
            capacity[ResourceKind.URGENT] = self.decay.urgent_share * self.capacity
        return capacity

    @property
    def main_capacity(self) -> Floats:
        """Of the first kind of resource that it has. Every column takes some of that kind."""
        return self.capacity_by_kind[ResourceKind.TIME if self.circuits else ResourceKind.LINK]

    @cached_property
    def words_a_swap(self) -> int:
        """In a Flow's path."""
        return 2 if self.circuits else int(self.nested)

    @cached_property
    def resource_capacity(self) -> Floats:
        return np.concatenate([self.capacity_by_kind[kind] for kind in ResourceKind])

    @cached_property
    def first_resource(self) -> tuple[int, ...]:
        """By kind, the number of its first resource. The last entry is how many there are."""
        counts = (len(self.capacity_by_kind[kind]) for kind in ResourceKind)
        return tuple(itertools.accumulate(counts, initial=0))

    def by_kind(self, by_resource: Floats) -> ByKind:
        """Views of the parts of an array."""
        first = self.first_resource
        return {kind: by_resource[first[kind] : first[kind + 1]] for kind in self.capacity_by_kind}


@dataclass(frozen=True)
class Instance:
    """A valid problem. Arrays are by demand, with the common requirement folded in.

    Rates are in the measure's unit.
    """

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
    measure: Measure = Measure.PAIRS

    @property
    def demand_count(self) -> int:
        return len(self.source)

    @cached_property
    def loss_budget(self) -> Floats:
        """The most loss that each demand's paths may have, and still be worth something."""
        # Widened so that a path that sits on its floor passes despite rounding.
        floors = self.max_loss * (1 + 1e-9) + 1e-12
        return np.minimum(floors, GREATEST_USEFUL_LOSS[self.measure])


class Tolerance(NamedTuple):
    """How far from the best an answer may be. At most one of the first two is above 0."""

    on_loss: float = 0.0  # the request's epsilon
    on_fidelity: float = 0.0  # its delta
    on_rate: float = 0.0  # its rate_tolerance

    @property
    def epsilon(self) -> float:
        """A tolerance on loss that keeps both. For delta it is the paper's Lemma 1."""
        return self.on_loss or self.on_fidelity * math.e / 3

    def bound_needed(self, loss: float) -> float:
        """The least lower bound on the optimum that shows this loss to be good enough."""
        if not self.on_fidelity:
            return loss / (1 + self.on_loss)
        best_werner = ((1 + 3 * math.exp(-loss)) / (1 - self.on_fidelity) - 1) / 3
        return max(-math.log(best_werner), 0.0)

    def is_met(self, lower: float, upper: float) -> bool:
        return lower >= self.bound_needed(upper) * (1 - 1e-12)


class Slot(NamedTuple):
    """A turn in a timetable."""

    number: int  # tells it from the others
    share: float  # of the time


@dataclass(frozen=True, slots=True)
class Flow:
    """A path, and the pairs per second that it delivers.

    `path` packs `modes`, `swap_order` and `choices` into one array, so that the master can store
    and compare paths of any kind. A circuit has a flow for each slot that it runs in, and the flows
    of one slot are consecutive.
    """

    demand: int
    path: Ints
    rate: float
    slot: Slot | None = None

    @classmethod
    def of(
        cls,
        demand: int,
        modes: Sequence[int],
        swap_order: Sequence[int],
        rate: float,
        choices: Sequence[int] = (),
    ) -> "Flow":
        return cls(demand, np.array([*modes, *swap_order, *choices], np.int32), rate)

    @property
    def key(self) -> tuple[int, bytes]:
        """Equal for two flows that differ at most in their rates and slots."""
        return self.demand, self.path.tobytes()

    def hops(self, network: Network) -> int:
        return (len(self.path) + network.words_a_swap) // (1 + network.words_a_swap)

    def modes(self, network: Network) -> Ints:
        """The mode of each hop, from the source."""
        return self.path[: self.hops(network)]

    def swap_order(self, network: Network) -> Ints:
        """The inner nodes' positions, by the height of their subtrees and then from the left.

        It is empty unless swaps are nested. If memories decay, and in a circuit, a position is
        negated where the side towards the target is made first.
        """
        hops = self.hops(network)
        return self.path[hops : 2 * hops - 1]

    def choices(self, network: Network) -> Ints:
        """In a circuit, a word for each inner node, from the source; see circuit_timing.py."""
        return self.path[2 * self.hops(network) - 1 :]


class PackingPrices(NamedTuple):
    """What it costs a circuit to hold things, in the linear relaxation of packing a slot."""

    links: Floats
    qubits: Floats  # by node, for each qubit
    interfaces: Floats  # by node


@dataclass(frozen=True)
class Prices:
    """Dual values under which no allowed path is profitable; see certificate.proto."""

    resources: Ints  # those with a price; see ResourceKind
    resource_price: Floats
    demand_value: Floats
    total_rate_value: float = 0.0
    blocked: tuple[int, ...] = ()
    capped: tuple[int, ...] = ()  # the demands whose max_rate has a price
    packing: PackingPrices | None = None

    def by_resource(self, network: Network) -> Floats:
        """The price of every resource, 0 included."""
        prices = np.zeros(len(network.resource_capacity))
        prices[self.resources] = self.resource_price
        return prices


def unpriced(values: Floats, total_value: float = 0.0, blocked: tuple[int, ...] = ()) -> Prices:
    """The proof that demands with these values have no path at all."""
    return Prices(np.empty(0, np.int32), np.empty(0), values, total_value, blocked)


@dataclass(frozen=True)
class Obstacles:
    """Why an instance is infeasible."""

    least_loss: Floats  # by demand, ignoring floors; inf with no path, NaN if not known
    share: float | None
    prices: Prices | None  # those that hold the share down
    total_rate: float | None = None  # the greatest with the minimum rates held, if T is past it
    missed_fair_rate: float = 0.0  # set if only fair_rates fails; the share is then of this entry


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
    least_loss: Floats | None = None  # by demand, as in Obstacles
    left_out: Sequence[int] = ()  # demands that can get no rate, and so are not in the mean
    reached_share: float | None = None  # of the required rates, if no allocation met them all

    def note_limit(self, stop: LimitReached) -> None:
        self.limit = stop.limit
        if stop.limit in (Limit.NUMERICAL, Limit.MEMORY):
            self.warnings.append(f"The solve ended early: {stop}.")
