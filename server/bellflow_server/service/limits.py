"""How large a request may be."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """Each is refused by its name here, which is also its flag on `bellflow serve`."""

    max_request_bytes: int = 64 * 2**20
    max_nodes: int = 200_000
    max_links: int = 1_000_000
    max_demands: int = 5_000
    max_id_length: int = 256  # characters, for ids and for labels' keys and values
    max_labels: int = 32
