"""From a request to its result: validation, translation to and from the solver, explanations."""

from bellflow_server.engine.run import frontier, solve
from bellflow_server.engine.serial_sweep import sweep
from bellflow_server.engine.start_up import compilation, hold_clocks, warm_up

__all__ = ["compilation", "frontier", "hold_clocks", "solve", "sweep", "warm_up"]
