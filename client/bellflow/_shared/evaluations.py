"""What `evaluate` gives."""

from dataclasses import dataclass, field

from bellflow import v1


@dataclass(frozen=True)
class Evaluation:
    """How good a plan is. `to_rows` takes it, as it takes an allocation.

    Attributes:
        violations: A sentence for each limit, floor or requirement that the plan breaks.
        allocation: The plan, with its defaults, fidelities and loads filled in.
        value: The plan's worst loss if the objective is the best fidelity. Otherwise it is the
            plan's total, least or mean rate, whichever is maximised, in the measure's unit.
        optimum: The best value, or a bound on it if a limit or a tolerance ended the solve. None if
            the request is infeasible, or if there was no time to find a bound.
        gap: The difference between the two, over the greater. None if the plan is not feasible,
            or there is no optimum.
        notes: Sentences on the defaults that were taken, and on what the figures leave unsaid.
        result: The solve that gave the optimum.
    """

    violations: tuple[str, ...]
    allocation: v1.Allocation = field(repr=False)
    value: float
    optimum: float | None
    gap: float | None
    notes: tuple[str, ...]
    result: v1.Result = field(repr=False)

    @property
    def feasible(self) -> bool:
        """True if there is no violation."""
        return not self.violations
