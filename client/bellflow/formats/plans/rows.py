"""One row of a plan, whose cells may be values, lists, or text that stands for either."""

import ast
import contextlib
from collections.abc import Mapping
from typing import NamedTuple, NoReturn

from bellflow._shared.wording import counted, shown
from bellflow.errors import FormatError
from bellflow.formats.core import quantities
from bellflow.formats.tables.grids import Unusable, is_blank

_LONGEST_LIST = 100_000  # characters


class PlanRow(NamedTuple):
    place: str
    cells: Mapping[str, object]
    unit: str = ""  # of the rate
    decimal: str = "."

    def cell(self, column: str) -> object:
        """A list if it is one, or is written as pandas writes one. None if it is blank."""
        cell = quantities.plain(self.cells.get(column))
        if isinstance(cell, Unusable):
            raise FormatError(f"{self.place}: {column}: {cell.cause}")
        if isinstance(cell, str) and cell.startswith(("(", "[")) and len(cell) < _LONGEST_LIST:
            with contextlib.suppress(
                ValueError, SyntaxError, TypeError, MemoryError, RecursionError
            ):
                cell = ast.literal_eval(cell)
        if isinstance(cell, list | tuple):
            return [quantities.plain(item) for item in cell]
        is_gap = is_blank(cell) or (isinstance(cell, float) and quantities.is_missing(cell))
        return None if is_gap else cell

    def gives(self, column: str) -> bool:
        return self.cell(column) not in (None, [])

    def label(self, column: str, value: object) -> str:
        return quantities.label(value, f"{self.place}: {column}")

    def text(self, column: str) -> str:
        return self.label(column, self.cell(column))

    def items(self, column: str, count: int | None = None) -> list[object]:
        """In text they are parted by spaces. With `count`, there must be so many."""
        cell = self.cell(column)
        items: list[object] = [] if cell is None else cell if isinstance(cell, list) else [cell]
        if isinstance(cell, str):
            items = [*cell.split()]
        if count is not None and len(items) != count:
            self.refuse(
                column,
                f"it must have {counted(count, 'item')}, not {len(items):,}",
            )
        return items

    def number(self, column: str, value: object, quantity: quantities.Quantity) -> float:
        unit = self.unit if column == "rate" else ""
        return quantities.number(value, quantity, f"{self.place}: {column}", unit, self.decimal)

    def words(self, column: str, count: int | None = None) -> list[str]:
        """In a column with gaps, pandas writes 1 as 1.0."""
        return [self.label(column, item).removesuffix(".0") for item in self.items(column, count)]

    def whole_numbers(self, column: str, count: int) -> list[int]:
        words = self.words(column, count)
        if not all(word.isdecimal() and len(word) < 10 for word in words):
            self.refuse(column, "it must hold whole numbers, parted by spaces")
        return [int(word) for word in words]

    def rate(self) -> float:
        if self.gives("rate"):
            return self.number("rate", self.cell("rate"), quantities.RATE)
        if self.gives("nodes"):
            raise FormatError(f"{self.place}: rate is missing; give it in pairs/s")
        return 0.0

    def refuse(self, column: str, fault: str) -> NoReturn:
        cell = shown(self.cell(column)) if self.gives(column) else "empty"
        raise FormatError(f"{self.place}: {column} is {cell}; {fault}")
