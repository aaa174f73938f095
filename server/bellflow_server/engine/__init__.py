"""From a request to its result: validation, translation to and from the solver, explanations."""

from bellflow_server.engine.run import frontier, solve, warm_up

__all__ = ["frontier", "solve", "warm_up"]
