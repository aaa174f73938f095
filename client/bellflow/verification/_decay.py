"""Memories that decay: how fast a held pair loses, and how long a raw one takes."""

LONGEST = 1e300  # times stop here, since infinity x 0 has no value
_SHORTEST = 1e-200  # and coherence times here, as any shorter spoils a pair at once too


class Memories:
    """`coherence_times` is by node."""

    def __init__(self, coherence_times: list[float], swap_time: float) -> None:
        self.swap_time = swap_time
        #: By node: the loss that a qubit there adds to its pair each second.
        self.qubit_rates = [1 / max(time, _SHORTEST) for time in coherence_times]

    def loss_rate(self, one: int, other: int) -> float:
        """The loss that a pair between two nodes gains each second."""
        return self.qubit_rates[one] + self.qubit_rates[other]


class Decay(Memories):
    """Memories whose pairs are made by builds, which share the links."""

    def __init__(self, coherence_times: list[float], urgent_share: float, swap_time: float) -> None:
        super().__init__(coherence_times, swap_time)
        self.urgent_share = urgent_share
        self.least_loss_rate = sum(sorted(self.qubit_rates)[:2])

    def raw_time(self, capacity: float) -> float:
        """The mean wait for a raw pair, from a link that other urgent requests share."""
        slowdown = (1 - self.urgent_share) / (1 - 2 * self.urgent_share)
        return min(slowdown / capacity, LONGEST) if capacity else LONGEST
