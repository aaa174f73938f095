"""How large a request may be."""

import sys
from dataclasses import dataclass, fields

from bellflow import v1
from bellflow._shared.marks import mark
from bellflow.errors import InvalidRequestError, Violation

_CIRCUITS = mark("SWAPPING_CIRCUITS")


@dataclass(frozen=True)
class Limits:
    """Each is refused by its name here, which is also its flag on `bellflow serve`."""

    max_request_bytes: int = 64 * 2**20
    max_nodes: int = 200_000
    max_links: int = 1_000_000
    max_demands: int = 20_000
    # The swap-tree search takes 56 bytes for each pair of nodes. Under decay, each counts twice.
    max_nested_nodes: int = 2_000
    # A route of h hops has h^2 / 2 stretches to design, and a packing has a row for each link.
    max_circuit_nodes: int = 200
    max_circuit_links: int = 2_000
    max_circuit_demands: int = 200
    max_settings: int = 1_024  # on one link
    max_modes: int = 4_000_000  # (links + settings) x (max_rounds + 1)
    max_id_length: int = 256  # characters, for ids and for labels' keys and values
    max_labels: int = 32


DEFAULT_LIMITS = Limits()
NO_LIMITS = Limits(**{field.name: sys.maxsize for field in fields(Limits)})


def refusal(field: str, found: str, limits: Limits, name: str) -> InvalidRequestError:
    text = f"{field} has {found}; the limit is {getattr(limits, name):,} ({name})"
    return InvalidRequestError(text, [Violation(field, text)])


def check_size(
    request: v1.SolveRequest | v1.FrontierRequest | v1.SweepRequest, limits: Limits
) -> None:
    """Refuse what can be seen to be too large without reading every link."""
    problem = request.problem
    sizes = [
        ("problem.network.links", len(problem.network.links), "links", "max_links"),
        ("problem.network.nodes", len(problem.network.nodes), "nodes", "max_nodes"),
        ("problem.demands", len(problem.demands), "demands", "max_demands"),
    ]
    if problem.network.swapping == v1.Swapping.SWAPPING_CIRCUITS:
        links = len(problem.network.links)
        demands = len(problem.demands)
        sizes += [
            ("problem.network.links", links, f"links and {_CIRCUITS}", "max_circuit_links"),
            ("problem.demands", demands, f"demands and {_CIRCUITS}", "max_circuit_demands"),
        ]
    if isinstance(request, v1.SolveRequest):
        longest = max((len(text) for label in request.labels.items() for text in label), default=0)
        sizes += [
            ("solve_id", len(request.solve_id), "characters", "max_id_length"),
            ("labels", len(request.labels), "labels", "max_labels"),
            ("labels", longest, "characters in a key or value", "max_id_length"),
        ]
    for field, size, unit, name in sizes:
        if size > getattr(limits, name):
            raise refusal(field, f"{size:,} {unit}", limits, name)
