"""A request with some of its links and nodes failed or grown, solved on demand."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from bellflow import v1
from bellflow._shared.runners import Solve
from bellflow_server.sweeps.figures import Figures, Resource

Members = frozenset[Resource]
Edit = Callable[[v1.Network, Members], None]  # changes the members, in place


class Stopped(Exception):
    """Raised by a `Solve` to end the whole sweep."""

    def __init__(self, limit: "v1.Limit.ValueType") -> None:
        super().__init__(limit)
        self.limit = limit


@dataclass
class Effort:
    lp_solves: int = 0
    cut_short: int = 0  # solves that did not run to their end
    limit: "v1.Limit.ValueType" = v1.Limit.LIMIT_UNSPECIFIED  # the first that ended one

    def add(self, other: "Effort") -> None:
        self.lp_solves += other.lp_solves
        self.cut_short += other.cut_short
        self.limit = self.limit or other.limit


class Variants:
    """The variants that one step tries. None is solved twice."""

    def __init__(self, solve: Solve, request: bytes, edit: Edit) -> None:
        self.effort = Effort()
        self._solve = solve
        self._request = request
        self._edit = edit
        self._known: dict[Members, Figures] = {}

    def figures(self, members: Members) -> Figures:
        """The best that can be done once `members` have changed."""
        if members not in self._known:
            figures = self._solve_variant(members)
            if not figures.exact:
                self.effort.add(Effort(cut_short=1, limit=figures.limit))
            self._known[members] = figures
        return self._known[members]

    def recall(self, members: Members, figures: Figures) -> None:
        """Take what an earlier step found."""
        self._known[members] = figures

    def _solve_variant(self, members: Members) -> Figures:
        request = v1.SolveRequest.FromString(self._request)
        self._edit(request.problem.network, members)
        try:
            result = self._solve(request)
        except Stopped:
            raise
        except Exception as error:  # one case must not cost the whole sweep
            return Figures(reason=f"internal error: {type(error).__name__}: {error}")
        self.effort.lp_solves += result.stats.lp_solves
        return Figures.of(request.problem, result)


def named_links(network: v1.Network) -> Iterable[tuple[Resource, v1.Link]]:
    return ((Resource(link.id or str(index)), link) for index, link in enumerate(network.links))


def paths_of(result: v1.Result) -> Iterable[v1.Path]:
    return (path for demand in result.allocation.demands for path in demand.paths)
