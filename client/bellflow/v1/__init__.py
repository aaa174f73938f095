"""The messages and enums of the `bellflow.v1` schema, in one namespace."""

from bellflow.v1.allocation_pb2 import Allocation, DemandAllocation, Path, Usage
from bellflow.v1.certificate_pb2 import Certificate, Price, Prices
from bellflow.v1.explanation_pb2 import Explanation, MissedFloor
from bellflow.v1.frontier_pb2 import Frontier, FrontierPoint
from bellflow.v1.network_pb2 import Link, Network, Node
from bellflow.v1.options_pb2 import Method, Options
from bellflow.v1.problem_pb2 import Demand, Objective, Problem, Requirement
from bellflow.v1.result_pb2 import Bounds, Interval, Limit, Phase, Progress, Result, Stats, Status
from bellflow.v1.service_pb2 import (
    AllocateRequest,
    AllocateResponse,
    CancelSolveRequest,
    CancelSolveResponse,
    FrontierRequest,
    FrontierResponse,
    ListSolvesRequest,
    ListSolvesResponse,
    SolveRequest,
    SolveResponse,
    WatchSolveRequest,
    WatchSolveResponse,
)
from bellflow.v1.summary_pb2 import SolveState, SolveSummary

__all__ = [
    "AllocateRequest",
    "AllocateResponse",
    "Allocation",
    "Bounds",
    "CancelSolveRequest",
    "CancelSolveResponse",
    "Certificate",
    "Demand",
    "DemandAllocation",
    "Explanation",
    "Frontier",
    "FrontierPoint",
    "FrontierRequest",
    "FrontierResponse",
    "Interval",
    "Limit",
    "Link",
    "ListSolvesRequest",
    "ListSolvesResponse",
    "Method",
    "MissedFloor",
    "Network",
    "Node",
    "Objective",
    "Options",
    "Path",
    "Phase",
    "Price",
    "Prices",
    "Problem",
    "Progress",
    "Requirement",
    "Result",
    "SolveRequest",
    "SolveResponse",
    "SolveState",
    "SolveSummary",
    "Stats",
    "Status",
    "Usage",
    "WatchSolveRequest",
    "WatchSolveResponse",
]
