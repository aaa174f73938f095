"""What every reader is told: the user's choices, and where its notes go."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from bellflow import v1
from bellflow._shared.wording import Note
from bellflow.formats.core import vocabulary
from bellflow.formats.core.columns import ColumnMap
from bellflow.formats.core.fibre import FibreModel

MatrixUse = Literal["weight", "min_rate", "max_rate"]


@dataclass(frozen=True)
class ReadContext:
    note: Note
    constants: Mapping[str, Any] = field(default_factory=dict)  # of the fibre model, as given
    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None
    positions: Literal["degrees", "km"] | None = None
    columns: ColumnMap = field(default_factory=ColumnMap)
    measure: v1.Measure.ValueType = v1.Measure.MEASURE_UNSPECIFIED  # what demands' rates count
    matrix_as: MatrixUse | None = None
    wants_decay: bool = False
    applied: set[str] = field(default_factory=set)  # the options that have had a say so far
    unread: list[str] = field(default_factory=list)  # the links' names that were ignored so far

    @cached_property
    def fibre(self) -> FibreModel:
        """The given constants over the defaults, for a file that has no saved model."""
        return FibreModel(**self.constants)

    def is_classical(self, found: vocabulary.Meaning) -> bool:
        """Whether a rate in bits is ordinary traffic. Under a measure, a demand's is not."""
        counts_pairs = self.measure in (v1.Measure.MEASURE_UNSPECIFIED, v1.Measure.MEASURE_PAIRS)
        return vocabulary.is_in_bits(found) and (found.field == "capacity" or counts_pairs)
