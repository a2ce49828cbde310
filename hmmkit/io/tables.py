"""Tables with one header row, as TSV, CSV or JSON lines. Text stays text in each of them."""

import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, TextIO, TypeAlias

from hmmkit.errors import InputError
from hmmkit.io.text import printable

if TYPE_CHECKING:
    from hmmkit.io.source import Input

TABLE_FORMATS = ("tsv", "csv", "jsonl")

Cell: TypeAlias = str | int | float | None
"""None and nan are missing values. A float is given 10 significant digits."""

_FORMULA_STARTS = ("=", "+", "-", "@")
_SMALLEST_LOG = math.log(sys.float_info.min)
_LARGEST_LOG = math.log(sys.float_info.max)


class Numeral(str):
    """A number that is already formatted."""

    __slots__ = ()


def rounded(value: float, specification: str) -> Cell:
    """A cell in a format of its own, such as ".3f"."""
    return Numeral(format(value, specification)) if math.isfinite(value) else value


def from_log(logarithm: float) -> float:
    """exp, without overflow and without the subnormal numbers that some awks take for text."""
    if logarithm < _SMALLEST_LOG:
        return 0.0
    return math.inf if logarithm > _LARGEST_LOG else math.exp(logarithm)


def write_table(out: TextIO, columns: Sequence[str], rows: Iterable[Sequence[Cell]], format: str) -> None:
    if format == "jsonl":
        from json import dumps

        keys = [f"{dumps(name)}: " for name in columns]
        for row in rows:
            pairs = (key + _json_cell(cell, dumps) for key, cell in zip(keys, row, strict=True))
            out.write("{" + ", ".join(pairs) + "}\n")
        return
    separator, escape = {"tsv": ("\t", _tsv_text), "csv": (",", _csv_text)}[format]
    for row in chain([columns], rows):
        out.write(separator.join([escape(cell) if _is_text(cell) else _number(cell) for cell in row]) + "\n")  # type: ignore[arg-type]


def _is_text(cell: Cell) -> bool:
    return isinstance(cell, str) and not isinstance(cell, Numeral)


def _number(cell: Cell) -> str:
    if isinstance(cell, Numeral):
        return cell
    if cell is None or cell != cell:
        return ""
    return f"{cell:d}" if hasattr(cell, "__index__") else f"{cell:.10g}"


def _tsv_text(text: str) -> str:
    escaped = printable(text.replace("\\", "\\\\"))
    # Many readers would take a leading quotation mark to open a field that runs on over lines.
    return "\\" + escaped if escaped.startswith('"') else escaped


def _csv_text(text: str) -> str:
    text = printable(text)
    if len(text) > 1 and text.lstrip(" '").startswith(_FORMULA_STARTS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if '"' in text or "," in text or ";" in text else text


def _json_cell(cell: Cell, dumps: Callable[[object], str]) -> str:
    if _is_text(cell):
        return dumps(cell)
    number = _number(cell)
    return "null" if number in ("", "inf", "-inf") else number


def read_table(path: "Input", required: Sequence[str] = ()) -> Iterator[dict[str, str]]:
    """The rows of a table in any of the three formats, as text by column. A missing value is ""."""
    from hmmkit.io.source import open_input

    source = open_input(path)
    lines = (line for line in source.lines() if line.strip())
    first = next(lines, None)
    if first is None:
        return
    if first.lstrip().startswith("{"):
        for line in chain([first], lines):
            row = _json_row(line, source.place())
            _require(required, list(row), source.place())
            yield row
        return
    split = _tsv_fields if "\t" in first or "," not in first else _csv_fields
    columns = [column.strip() for column in split(first)]
    _require(required, columns, source.name)
    for line in lines:
        fields = split(line)
        if len(fields) > len(columns):
            raise source.error(f"{len(fields)} fields under a header of {len(columns)}")
        # An editor may have trimmed the tabs before empty last fields.
        yield dict(zip(columns, chain(fields, [""] * len(columns)), strict=False))


def _require(required: Sequence[str], columns: Sequence[str], place: str) -> None:
    missing = [name for name in required if name not in columns]
    if missing:
        raise InputError(
            f"{place}: no column {missing[0]!r}; the table needs a header with {', '.join(required)}"
        )


def _tsv_fields(line: str) -> list[str]:
    fields = line.rstrip("\r\n").split("\t")
    if "\\" not in line:
        return fields
    return [re.sub(r'\\(x[0-9a-f]{2}|u[0-9a-f]{4}|[tnr"\\])', _unescaped, field) for field in fields]


def _unescaped(match: re.Match[str]) -> str:
    code = match[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else {"t": "\t", "n": "\n", "r": "\r"}.get(code, code)


def _csv_fields(line: str) -> list[str]:
    import csv

    csv.field_size_limit(max(len(line), csv.field_size_limit()))
    return [
        field[1:] if field.startswith("'") and field.lstrip(" '").startswith(_FORMULA_STARTS) else field
        for field in next(csv.reader([line.rstrip("\r\n")]))
    ]


def _json_row(line: str, place: str) -> dict[str, str]:
    import json

    try:
        row = json.loads(line, parse_float=str, parse_int=str)
    except (ValueError, RecursionError):
        row = None
    if not isinstance(row, dict):
        raise InputError(f"{place}: expected one JSON object on the line")
    return {key: "" if value is None else str(value) for key, value in row.items()}
