import csv
import io
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.errors import InputError
from hmmkit.io.cutoffs import read_cutoffs
from hmmkit.io.source import Source
from hmmkit.io.tables import TABLE_FORMATS, from_log, read_table, rounded, write_table

TEXT = st.text(st.sampled_from("ab =+-@'\",;\\\t\n\r\x1b\x85\u2028é{"), max_size=8)


def written(rows, format, columns=("first", "second")):
    out = io.StringIO()
    write_table(out, columns, rows, format)
    return out.getvalue()


def source(text):
    return Source.from_bytes(text.encode())


@pytest.mark.parametrize("format", ["tsv", "jsonl"])
@given(text=TEXT)
def test_any_text_comes_back_as_it_was(format, text):
    table = written([["name", text]], format)
    assert all(line.replace("\t", "").isprintable() for line in table.split("\n"))
    assert list(read_table(source(table))) == [{"first": "name", "second": text}]


@given(text=TEXT)
def test_csv_has_no_formulas_and_keeps_numbers(text):
    table = written([[text, -1.5]], "csv")
    _, (cell, number) = csv.reader(io.StringIO(table))
    assert number == "-1.5" and (len(cell) < 2 or not cell.lstrip().startswith(tuple("=+-@")))
    if text.isprintable():
        assert next(read_table(source(table)))["first"] == text


def test_numbers_and_missing_values():
    row = [np.int64(3), 1 / 3, rounded(2.0, ".3f"), None, math.nan, -math.inf]
    assert written([row], "tsv", "abcdef").splitlines()[1] == "3\t0.3333333333\t2.000\t\t\t-inf"
    assert list(json.loads(written([row], "jsonl", "abcdef")).values()) == [
        3,
        0.3333333333,
        2,
        None,
        None,
        None,
    ]
    assert (from_log(-720), from_log(720), from_log(0)) == (0, math.inf, 1)


@pytest.mark.parametrize("format", TABLE_FORMATS)
def test_a_missing_column_is_named(format):
    with pytest.raises(InputError, match="no column 'score'"):
        list(read_table(source(written([[1, 2]], format)), ["first", "score"]))


@pytest.mark.parametrize("separator", ["\t", " ", ","])
def test_cutoffs_with_or_without_a_header(separator):
    rows = "a 20\n# a comment\nb 25 12.5\nc 30 domain\nd - -\n".replace(" ", separator)
    expected = {"a": (20, None), "b": (25, 12.5), "c": (None, 30)}
    assert read_cutoffs(source(rows)) == read_cutoffs(source(f"model{separator}bits\n{rows}")) == expected


@pytest.mark.parametrize("row", ["b", "b high", "b nan", "b 1 whole", "a 21"])
def test_a_bad_row_of_cutoffs_is_named(row):
    with pytest.raises(InputError, match="line 2"):
        read_cutoffs(source(f"a 20\n{row}\n"))
