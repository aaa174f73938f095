"""Rechecks a result against its request, with no LP and no code from the solver.

_claims takes the claims in turn. _allocation recomputes the allocation from its paths. _prices
turns each set of prices into an _inequality, once a search (_scope) has found no profitable path.
_levels and _proportional draw the conclusions. docs/proofs.md gives the argument.
"""

from bellflow.verification._claims import verify
from bellflow.verification._verdict import Verdict

__all__ = ["Verdict", "verify"]
