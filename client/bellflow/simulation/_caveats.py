"""What a reader must know of a simulation's figures: which are unsure, and what they leave out."""

from collections.abc import Iterator, Sequence

from bellflow.simulation._chains import Chain
from bellflow.simulation._hardware import Hardware

_FEW_PAIRS = 100  # with fewer, the error of a rate is over 10%


def warnings(chain: Chain, seconds: float, memories: int) -> Iterator[str]:
    path = f"the path {' > '.join(chain.nodes)}"
    if down := [hop.link for hop in chain.hops if hop.rate == 0]:
        yield f"{path} delivers nothing: link {down[0]!r} is down"
    elif (expected := chain.rate * seconds) < _FEW_PAIRS:
        yield (
            f"{path} is too slow to sample: about {expected:.2g} pairs are due in {seconds:.3g} s. "
            f"{_FEW_PAIRS} would take {_FEW_PAIRS / chain.rate:.3g} simulated seconds"
        )
    # A pair waits at each round while the next raw pair is made.
    if memories <= (rounds := max(hop.rounds for hop in chain.hops)):
        yield f"{path} delivers nothing: its purification needs at least {rounds + 1} memories"


def notes(hardware: Hardware, chains: Sequence[Chain]) -> Iterator[str]:
    yield (
        "Each path ran alone, with memories of its own, on links that tick at its planned rates. "
        "Not tested: the scheduling of a shared link, node capacities, the randomness of photon "
        "loss, and signalling delays."
    )
    if not hardware.nested and any(len(chain.swaps) > 1 for chain in chains):
        yield (
            "SeQUeNCe cannot swap all at once. Swaps ran in order from the source, which gives the "
            "same rate and fidelity with ideal memories, but makes pairs wait."
        )
    if hardware.round_werner < 1 and any(hop.rounds for chain in chains for hop in chain.hops):
        yield (
            "SeQUeNCe has no noise like round_werner. bellflow applied it after each of SeQUeNCe's "
            "rounds, so that step is not checked independently."
        )
    if any(len(set(chain.nodes)) < len(chain.nodes) for chain in chains):
        yield "A node that a path passes twice ran as two routers, each with its own memories."
