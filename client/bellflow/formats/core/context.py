"""What every reader is told: the user's choices, and where its notes go."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

from bellflow import v1
from bellflow._shared.marks import Marked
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
    swapping: v1.Swapping.ValueType | None = None  # the user's rule, or else the file's once known
    noted: set[str] = field(default_factory=set)  # the subjects that `note_once` has had
    applied: set[str] = field(default_factory=set)  # the options that have had a say so far
    unread: list[str] = field(default_factory=list)  # the links' names that were ignored so far

    def __post_init__(self) -> None:
        hear = self.note
        object.__setattr__(self, "note", lambda text: hear(Marked(text)))

    @cached_property
    def fibre(self) -> FibreModel:
        """The given constants over the defaults, for a file that has no saved model."""
        return FibreModel(**self.constants)

    @property
    def has_circuits(self) -> bool:
        return self.swapping == v1.Swapping.SWAPPING_CIRCUITS

    def note_once(self, subject: str, text: str) -> None:
        if subject not in self.noted:
            self.noted.add(subject)
            self.note(text)

    def under(self, network: v1.Network) -> Self:
        """The same context with the network's swapping rule, unless the user gave one."""
        return replace(self, swapping=network.swapping) if self.swapping is None else self

    def is_unused(self, found: vocabulary.Meaning) -> bool:
        """Whether a field is one that only circuits use, while another rule is in force."""
        return found.field in vocabulary.OF_CIRCUITS and not self.has_circuits

    def is_classical(self, found: vocabulary.Meaning) -> bool:
        """Whether a rate in bits is ordinary traffic. Under a measure, a demand's is not."""
        counts_pairs = self.measure in (v1.Measure.MEASURE_UNSPECIFIED, v1.Measure.MEASURE_PAIRS)
        return vocabulary.is_in_bits(found) and (found.field == "capacity" or counts_pairs)
