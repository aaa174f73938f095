"""From a fibre's length to a link's capacity and quality."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass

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

    Args:
        modes: How many attempts a link runs side by side.
        clock: The most attempts a second, in each mode.
        light_speed: The speed of light in fibre, in km/s.
        source_efficiency: Each source's, in (0, 1].
        detector_efficiency: Each detector's, in (0, 1].
        attenuation: The fibre's, in dB/km.
        link_fidelity: A link's fidelity at length 0, in (0.25, 1].
        decay: How fast the Werner parameter falls with length, per km.
        length_scale: A factor on every length from the file or its coordinates.
        default_length: The km of a link that the file does not measure. None: the others' median.

    Raises:
        FormatError: A value is out of its range.
    """

    modes: float = 1
    clock: float = 1e6
    light_speed: float = 2e5
    source_efficiency: float = 0.95
    detector_efficiency: float = 0.95
    attenuation: float = 0.2
    link_fidelity: float = 0.99
    decay: float = 0.0
    length_scale: float = 1.0
    default_length: float | None = None

    def __post_init__(self) -> None:
        for name, quantity in _RANGES.items():
            value = getattr(self, name)
            if value is not None:
                quantity.check(name, value)

    def capacity(self, length: float) -> float:
        """A link's capacity.

        Args:
            length: The fibre's, in km.

        Returns:
            Elementary pairs per second.
        """
        heralded = 0.5 * (self.source_efficiency * self.detector_efficiency) ** 2
        return attempt_rate(self, length) * heralded * math.pow(10, -self.attenuation * length / 10)

    def loss(self, length: float) -> float:
        """A link's quality.

        Args:
            length: The fibre's, in km.

        Returns:
            The pairs' loss, which is -ln of their Werner parameter.
        """
        return self.decay * length - math.log((4 * self.link_fidelity - 1) / 3)


def constants_of(fibre: FibreModel | Mapping[str, float] | None) -> dict[str, float]:
    """The constants that a `fibre` keyword sets, checked. A whole model sets every one."""
    constants = asdict(fibre) if isinstance(fibre, FibreModel) else dict(fibre or {})
    FibreModel(**constants)
    return constants


def attempt_rate(model: FibreModel, length: float) -> float:
    """Attempts a second, in all modes together. Each waits for the herald of the one before."""
    return model.modes * (min(model.clock, model.light_speed / length) if length else model.clock)


def great_circle(a: tuple[float, float], b: tuple[float, float]) -> float:
    """Kilometres between two (latitude, longitude) points, by the haversine formula."""
    north_a, east_a, north_b, east_b = map(math.radians, (*a, *b))
    haversine = (
        math.sin((north_b - north_a) / 2) ** 2
        + math.cos(north_a) * math.cos(north_b) * math.sin((east_b - east_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
