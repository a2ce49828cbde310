"""Reading hmmkit's tables back, column by column, and the labels that they are judged by."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.errors import InputError
from hmmkit.io.source import open_input
from hmmkit.io.tables import read_table

_NAME_HEADINGS = ("name", "id", "sequence", "target", "model")


@dataclass(frozen=True)
class Results:
    name: str
    """Of the file."""
    columns: dict[str, list[str]]
    """Empty if the table has no rows."""

    def first_of(self, *choices: str) -> str:
        """The first of these columns that the table has."""
        for column in choices:
            if column in self.columns or not self.columns:
                return column
        missing = " or ".join(choices)
        raise InputError(f"{self.name} has no column {missing}; give a table with a header row that names it")

    def text(self, *choices: str) -> list[str]:
        return self.columns.get(self.first_of(*choices), [])

    def numbers(self, *choices: str, finite: bool = False) -> FloatArray:
        """A missing value is NaN, unless every value must be `finite`."""
        cells = self.text(*choices)
        numbers = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                numbers[row] = number = float(cell or "nan")
                if finite:
                    int(number)
            except (ValueError, OverflowError):
                column = self.first_of(*choices)
                raise InputError(f"{self.name}, row {row + 1}: {column} is {cell!r}, not a number") from None
        return numbers

    def groups(self, *columns: str) -> dict[tuple[str, ...], "Results"]:
        """The rows that share their values in these columns, in the order in which they first come."""
        rows = defaultdict(list)
        for row, key in enumerate(zip(*map(self.text, columns), strict=True)):
            rows[key].append(row)
        return {
            key: Results(
                self.name, {name: [cells[row] for row in chosen] for name, cells in self.columns.items()}
            )
            for key, chosen in rows.items()
        }

    def pairs(self, measure: str) -> tuple[list[str], list[str], FloatArray]:
        """Models, targets and values. Where `compare` gave each pair of one set once, it comes both ways."""
        models, targets = self.text("model", "model_a"), self.text("sequence", "model_b")
        values = self.numbers(measure)
        if "model_a" in self.columns and set(models) == set(targets):
            given = set(zip(models, targets, strict=True))
            if not any(a != b and (b, a) in given for a, b in given):
                return models + targets, targets + models, np.tile(values, 2)
        return models, targets, values


def read_results(path: str, wanted: Sequence[str]) -> Results:
    """Keeps those of the wanted columns that the table has."""
    source = open_input(path)
    columns: dict[str, list[str]] | None = None
    for row in read_table(source):
        if columns is None:
            columns = {name: [] for name in (*wanted, next(iter(row), "")) if name in row}
        for name, cells in columns.items():
            cells.append(sys.intern(row.get(name, "")))
    return Results(source.name, columns or {})


def read_labels(path: str) -> dict[str, list[str]]:
    """Lines of a name and a label, parted by a tab, a comma or spaces. A header row is optional."""
    labels: dict[str, list[str]] = {}
    source = open_input(path)
    for line in source.lines():
        if not line.strip() or line.startswith("#"):
            continue
        separator = next((mark for mark in "\t," if mark in line), None)
        fields = [field.strip().strip('"') for field in line.strip().split(separator)]
        if len(fields) != 2:
            raise source.error("expected two fields, a name and a label")
        if labels or fields[0].lower() not in _NAME_HEADINGS:
            labels.setdefault(fields[0], []).append(fields[1])
    return labels
