"""Network files in, allocations out. docs/formats.md describes each format."""

from bellflow.formats.core.fibre import FibreModel
from bellflow.formats.protojson import to_json
from bellflow.formats.reading import read_network, read_request
from bellflow.formats.results import read_result
from bellflow.formats.writing import write_allocation, write_timetable

__all__ = [
    "FibreModel",
    "read_network",
    "read_request",
    "read_result",
    "to_json",
    "write_allocation",
    "write_timetable",
]
