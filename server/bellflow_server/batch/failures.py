"""A failure sweep: the best allocation without each link, or each node, in turn."""

import functools
from collections.abc import Iterator

from bellflow import v1
from bellflow.errors import InvalidRequestError
from bellflow.service_errors import UnavailableError
from bellflow_server.batch import worker
from bellflow_server.batch.fanout import CRASHED, in_order
from bellflow_server.batch.pools import Pool
from bellflow_server.batch.ranking import Failure, Outcome


class Sweep:
    """Solves the intact network on creation, and the failures on request.

    A failure only takes allocations away, so one that spares an optimal allocation costs nothing,
    under any objective. That fails for an allocation that is merely good, so every solve here is
    exact, and `failures` needs a base that `is_exact`.
    """

    def __init__(self, pool: Pool, request: v1.SolveRequest, *, nodes: bool) -> None:
        self._pool, self._nodes = pool, nodes
        self._request = v1.SolveRequest()
        self._request.CopyFrom(request)
        self._request.ClearField("warm_start")
        for option in ("tolerance", "method", "include_rules"):
            self._request.options.ClearField(option)
        (answer,) = in_order(
            pool, _solve_base, [self._request.SerializeToString()], if_crashed=_give_up
        )
        if isinstance(answer, InvalidRequestError):
            raise answer
        self.result = v1.Result.FromString(answer)
        self.base = Outcome.of(request.problem, self.result)
        self.is_exact = self.result.status == v1.Status.STATUS_OPTIMAL and not self.result.limit
        # A warm start also asks for the nearest optimum, which a ranking has no use for. Only the
        # search for the best fidelity saves more than that step costs.
        if self.base.fidelity is not None:
            self._request.warm_start.CopyFrom(self.result.allocation)

        links = request.problem.network.links
        if nodes:
            ends = (end for link in links for end in (link.source, link.target))
            self.ids = list(dict.fromkeys(ends))
        else:
            self.ids = [link.id or str(index) for index, link in enumerate(links)]
        # From the paths: Allocation.nodes lists only the nodes that have a capacity.
        paths = (path for demand in self.result.allocation.demands for path in demand.paths)
        self.used = {name for path in paths for name in (path.nodes if nodes else path.links)}

    def failures(self) -> Iterator[Failure]:
        """Each link's or node's failure, in the request's order."""
        request = self._request.SerializeToString()
        outcomes = in_order(
            self._pool,
            functools.partial(_solve_without, request, self._nodes),
            (name for name in self.ids if name in self.used),
            if_crashed=lambda _: Outcome(reason=CRASHED),
        )
        for name in self.ids:
            solved = name in self.used
            yield Failure(name, solved, next(outcomes) if solved else self.base)


def _give_up(_: bytes) -> bytes:
    raise UnavailableError(f"cannot solve the intact network: {CRASHED}")


def _solve_base(request: bytes) -> bytes | InvalidRequestError:
    try:
        return worker.solve(v1.SolveRequest.FromString(request), None).SerializeToString()
    except InvalidRequestError as error:
        return error  # raised, it would look like a fault of the pool


def _solve_without(intact: bytes, is_node: bool, name: str) -> Outcome:
    request = v1.SolveRequest.FromString(intact)
    for index, link in enumerate(request.problem.network.links):
        if name in ((link.source, link.target) if is_node else (link.id or str(index),)):
            link.capacity = 0
    try:
        return Outcome.of(request.problem, worker.solve(request, None))
    except Exception as error:  # one case must not cost the whole sweep
        return Outcome(reason=f"internal error: {type(error).__name__}: {error}")
