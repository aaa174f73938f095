"""Rechecks a result against its request, with no LP and no code from the solver."""

from bellflow.verification._claims import verify
from bellflow.verification._verdict import Verdict

__all__ = ["Verdict", "verify"]
