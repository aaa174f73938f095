"""Sweeps: one problem solved on many variants of its network, and ranked.

They know only messages. Whoever runs one says how to solve, and where.

run         the base, then the cases, then the answer
failures    which failures to solve
upgrades    which upgrades to try, and which to list
groups      the searches for links and nodes that must grow together
steps       hands work to a runner, and reports progress
variants    a request with some links or nodes changed
ranking     which of two cases comes first
figures     what is kept of a result
"""

from bellflow_server.sweeps.run import sweep
from bellflow_server.sweeps.variants import Stopped

__all__ = ["Stopped", "sweep"]
