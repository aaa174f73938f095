"""Fidelity-aware path and rate allocation for quantum networks: the client library.

Messages and enums are in `bellflow.v1`. Each name here is imported when first used.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.3.0"  # both distributions take theirs from here

if TYPE_CHECKING:
    from bellflow import v1 as v1
    from bellflow.async_client import AsyncClient as AsyncClient
    from bellflow.async_client import AsyncStream as AsyncStream
    from bellflow.builders import build_network as build_network
    from bellflow.builders import build_request as build_request
    from bellflow.client import Client as Client
    from bellflow.errors import BellflowError as BellflowError
    from bellflow.errors import FormatError as FormatError
    from bellflow.errors import InvalidRequestError as InvalidRequestError
    from bellflow.evaluation import Evaluation as Evaluation
    from bellflow.evaluation import evaluate as evaluate
    from bellflow.formats import FibreModel as FibreModel
    from bellflow.formats import read_network as read_network
    from bellflow.formats import read_request as read_request
    from bellflow.formats import read_result as read_result
    from bellflow.formats import to_json as to_json
    from bellflow.formats import write_allocation as write_allocation
    from bellflow.graphs import allocation_to_graph as allocation_to_graph
    from bellflow.graphs import network_from_graph as network_from_graph
    from bellflow.graphs import network_to_graph as network_to_graph
    from bellflow.plot import plot_allocation as plot_allocation
    from bellflow.plot import plot_frontier as plot_frontier
    from bellflow.plot import plot_scan as plot_scan
    from bellflow.rows import to_rows as to_rows
    from bellflow.scans import Scan as Scan
    from bellflow.scans import scan as scan
    from bellflow.service_errors import AccessError as AccessError
    from bellflow.service_errors import BusyError as BusyError
    from bellflow.service_errors import ConfigurationError as ConfigurationError
    from bellflow.service_errors import DeadlineError as DeadlineError
    from bellflow.service_errors import NotFoundError as NotFoundError
    from bellflow.service_errors import ServiceError as ServiceError
    from bellflow.service_errors import UnavailableError as UnavailableError
    from bellflow.simulation import Simulation as Simulation
    from bellflow.simulation import simulate as simulate
    from bellflow.single_click import with_single_click as with_single_click
    from bellflow.streams import Stream as Stream
    from bellflow.summary import Summary as Summary
    from bellflow.summary import summarize as summarize
    from bellflow.tls import TLS as TLS
    from bellflow.verification import Verdict as Verdict
    from bellflow.verification import verify as verify
else:
    _NAMES = {
        "async_client": "AsyncClient AsyncStream",
        "builders": "build_network build_request",
        "client": "Client",
        "errors": "BellflowError FormatError InvalidRequestError",
        "evaluation": "Evaluation evaluate",
        "formats": "FibreModel read_network read_request read_result to_json write_allocation",
        "graphs": "allocation_to_graph network_from_graph network_to_graph",
        "plot": "plot_allocation plot_frontier plot_scan",
        "rows": "to_rows",
        "scans": "Scan scan",
        "service_errors": "AccessError BusyError ConfigurationError DeadlineError NotFoundError "
        "ServiceError UnavailableError",
        "simulation": "Simulation simulate",
        "single_click": "with_single_click",
        "streams": "Stream",
        "summary": "Summary summarize",
        "tls": "TLS",
        "verification": "Verdict verify",
    }
    _HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}
    __all__ = sorted(["v1", *_HOMES])

    def __getattr__(name):
        if name == "v1":
            return importlib.import_module("bellflow.v1")
        if name not in _HOMES:
            raise AttributeError(f"module 'bellflow' has no attribute {name!r}")
        home = importlib.import_module(f"bellflow.{_HOMES[name]}")
        globals()[name] = getattr(home, name)
        return globals()[name]

    def __dir__():
        return [*__all__, "__version__"]
