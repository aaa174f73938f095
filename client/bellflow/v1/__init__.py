"""The messages and enums of the `bellflow.v1` schema, in one namespace."""

from bellflow.v1.allocation_pb2 import Allocation, DemandAllocation, Hop, Path, Usage
from bellflow.v1.certificate_pb2 import Certificate, Price, Prices
from bellflow.v1.explanation_pb2 import Explanation, MissedFloor
from bellflow.v1.frontier_pb2 import Frontier, FrontierPoint
from bellflow.v1.measure_pb2 import Measure
from bellflow.v1.network_pb2 import (
    Link,
    LinkSetting,
    Network,
    Node,
    Protocol,
    Purification,
    Swapping,
)
from bellflow.v1.options_pb2 import Method, Options
from bellflow.v1.plan_pb2 import DeliverRule, GenerateRule, NodePlan, PurifyRule, SwapRule
from bellflow.v1.problem_pb2 import Demand, Objective, Problem, Requirement
from bellflow.v1.result_pb2 import (
    Bounds,
    Interval,
    Limit,
    PathChange,
    Phase,
    Progress,
    Result,
    Stats,
    Status,
)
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
    "DeliverRule",
    "Demand",
    "DemandAllocation",
    "Explanation",
    "Frontier",
    "FrontierPoint",
    "FrontierRequest",
    "FrontierResponse",
    "GenerateRule",
    "Hop",
    "Interval",
    "Limit",
    "Link",
    "LinkSetting",
    "ListSolvesRequest",
    "ListSolvesResponse",
    "Measure",
    "Method",
    "MissedFloor",
    "Network",
    "Node",
    "NodePlan",
    "Objective",
    "Options",
    "Path",
    "PathChange",
    "Phase",
    "Price",
    "Prices",
    "Problem",
    "Progress",
    "Protocol",
    "Purification",
    "PurifyRule",
    "Requirement",
    "Result",
    "SolveRequest",
    "SolveResponse",
    "SolveState",
    "SolveSummary",
    "Stats",
    "Status",
    "SwapRule",
    "Swapping",
    "Usage",
    "WatchSolveRequest",
    "WatchSolveResponse",
]
