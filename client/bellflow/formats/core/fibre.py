"""From a fibre's length to a link's capacity and quality."""

import math
from dataclasses import dataclass

from bellflow.errors import FormatError
from bellflow.formats.core.quantities import AMOUNT, FIDELITY, FRACTION, POSITIVE

EARTH_RADIUS_KM = 6371.0
_RANGES = {
    **dict.fromkeys(("modes", "clock", "light_speed", "length_scale"), POSITIVE),
    **dict.fromkeys(("source_efficiency", "detector_efficiency"), FRACTION),
    **dict.fromkeys(("attenuation", "decay", "default_length"), AMOUNT),
    "link_fidelity": FIDELITY,
}


@dataclass(frozen=True, kw_only=True)
class FibreModel:
    """A two-photon heralded link. It fills in only what a file leaves out.

    capacity = modes x min(clock, light_speed / L) x 1/2 x source_efficiency^2
               x detector_efficiency^2 x 10^(-attenuation x L / 10)
    werner = (4 x link_fidelity - 1) / 3 x exp(-decay x L)
    """

    modes: float = 1
    clock: float = 1e6  # attempts per second
    light_speed: float = 2e5  # km/s
    source_efficiency: float = 0.95
    detector_efficiency: float = 0.95
    attenuation: float = 0.2  # dB/km
    link_fidelity: float = 0.99  # at length 0
    decay: float = 0.0  # per km
    length_scale: float = 1.0  # multiplies every length from the file or its coordinates
    default_length: float | None = None  # km, for a link whose length the file does not tell

    def __post_init__(self) -> None:
        for name, quantity in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and quantity.holds(value)):
                allowed = quantity.allowed if math.isfinite(value) else "finite"
                raise FormatError(f"{name} is {value:g}; it must be {allowed}")

    def capacity(self, length: float) -> float:
        """Elementary pairs per second over `length` km."""
        attempts = min(self.clock, self.light_speed / length) if length else self.clock
        heralded = 0.5 * (self.source_efficiency * self.detector_efficiency) ** 2
        return self.modes * attempts * heralded * math.pow(10, -self.attenuation * length / 10)

    def loss(self, length: float) -> float:
        """The pairs' loss (-ln of the Werner parameter) over `length` km."""
        return self.decay * length - math.log((4 * self.link_fidelity - 1) / 3)


def great_circle(a: tuple[float, float], b: tuple[float, float]) -> float:
    """Kilometres between two (latitude, longitude) points, by the haversine formula."""
    north_a, east_a, north_b, east_b = map(math.radians, (*a, *b))
    haversine = (
        math.sin((north_b - north_a) / 2) ** 2
        + math.cos(north_a) * math.cos(north_b) * math.sin((east_b - east_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
