"""Rechecks a result against its request, with no LP and no code from the solver.

_claims takes the claims in turn. _allocation recomputes the allocation from its paths. _prices
turns each set of prices into an _inequality, once a search (_scope) has found no profitable path.
Under circuits the search is for a profitable slot (_slot_search). _levels and _proportional draw
the conclusions. docs/proofs.md gives the argument. _scoring lends the arithmetic to `evaluate`.
"""

from bellflow.verification._claims import verify
from bellflow.verification._verdict import Verdict

__all__ = ["Verdict", "verify"]
