"""What all readers share: every format is read however it was saved, and damage is an InputError."""

import bz2
import gzip
import io
import lzma
import os
import random
import warnings
import zipfile

import pytest

from hmmkit.errors import HmmkitWarning, InputError
from hmmkit.io import limits
from hmmkit.io.source import Source, open_input
from tests.io_samples import FASTA, SAVINGS, every_format, sequences_in, source

FORMATS = every_format()


@pytest.mark.filterwarnings("error::hmmkit.errors.HmmkitWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("format", FORMATS)
def test_every_saving_gives_the_clean_result(format, monkeypatch):
    text, read = FORMATS[format]
    clean = read(text)
    assert {name for name, save in SAVINGS.items() if read(save(text)) != clean} == set()
    # Now line ends, characters, records and compressed members all straddle pieces.
    monkeypatch.setattr("hmmkit.io.source._CHUNK_BYTES", 1)
    for module in ("source", "decoding"):
        monkeypatch.setattr(f"hmmkit.io.{module}.PIECE_BYTES", 7)
    assert {name for name, save in SAVINGS.items() if read(save(text)) != clean} == set()


@pytest.mark.parametrize("format", FORMATS)
def test_the_format_is_told_from_the_content(format):
    assert source(FORMATS[format][0]).format == ("fasta" if format in ("afa", "a3m") else format)


@pytest.mark.parametrize("format", ["fasta", "hmmer3", "hmmer2", "stockholm", "json"])
def test_files_with_byte_order_marks_may_be_joined(format):
    text, read = FORMATS[format]
    with (
        pytest.warns(HmmkitWarning, match="duplicate") if format != "stockholm" else warnings.catch_warnings()
    ):
        assert read(text.encode("utf-8-sig") * 2) == read(text * 2) != read(text)


def test_encodings_may_be_mixed_in_a_line():
    assert sequences_in(">é ".encode() + "é€".encode("cp1252") + b"\nMK") == [("é é€", "MK")]


def test_another_code_page_warns():
    with pytest.warns(HmmkitWarning, match="neither UTF-8 nor Latin-1"):
        assert sequences_in(">a белок\nMK".encode("cp1251"))[0][1] == "MK"


def damaged(content, rng):
    words = [
        b"\n",
        b" ",
        b"//\n",
        b">",
        b"*",
        b"-",
        b"nan",
        b"1e999",
        b"9" * 30,
        b"\0",
        b"\xff",
        b"{",
        b"0",
        b"#",
    ]
    for _ in range(rng.randint(1, 3)):
        start, other = rng.randrange(len(content) + 1), rng.randrange(len(content) + 1)
        lines = content.splitlines(keepends=True) or [b""]
        line = rng.randrange(len(lines))
        content = rng.choice(
            [
                content[:start],
                content[:start] + content[start + rng.randint(1, 12) :],
                content[:start] + rng.choice(words) + content[start + rng.randint(0, 3) :],
                content[:start] + rng.randbytes(1) + content[start + 1 :],
                content[:start] + content[other : other + 40] + content[start:],
                b"".join(lines[:line] + lines[line + 1 :]),
                b"".join(lines[: line + 1] + lines[line:]),
            ]
        )
    return content


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::hmmkit.errors.HmmkitWarning")
@pytest.mark.parametrize("format", FORMATS)
def test_damage_is_read_or_refused_in_one_line(format):
    text, read = FORMATS[format]
    rng = random.Random(format)
    refusals = []
    for _ in range(int(os.environ.get("HMMKIT_FUZZ_CASES", 200))):
        try:
            read(damaged(text.encode(), rng))
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert [message for message in refusals if not message.startswith("in") or "\n" in message] == []


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_data_must_be_whole(compress):
    packed = compress(FASTA.encode())
    with pytest.raises(InputError, match="in is truncated"):
        sequences_in(packed[:-3])
    with pytest.raises(InputError, match=r"damaged|truncated"):
        sequences_in(packed[:20] + bytes(8) + packed[28:])


def test_other_kinds_of_file_are_named():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as folder:
        folder.writestr("a.fa", FASTA)
    causes = {archive.getvalue(): "zip", b"\x28\xb5\x2f\xfd....": "zstd -dc", bytes(999): "binary"}
    for content, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            sequences_in(content)


def test_missing_files_and_folders_fail_at_once(tmp_path):
    with pytest.raises(InputError, match=r"absent\.fa: no such file"):
        open_input(tmp_path / "absent.fa")
    with pytest.raises(InputError, match="is a folder"):
        open_input(tmp_path)


def test_an_endless_line_is_refused(monkeypatch):
    class Endless:
        def read(self, size):
            return b"A" * size

    monkeypatch.setattr(limits, "LINE_BYTES", 2 << 20)
    with pytest.raises(InputError, match="line 1: a line from here on is longer than the limit of 2 MiB"):
        list(Source("endless", Endless()).lines())


def test_a_pipe_is_read_once():
    reading, writing = os.pipe()
    os.write(writing, gzip.compress(FASTA.encode()))
    os.close(writing)
    piped = open_input(f"/dev/fd/{reading}")
    assert (piped.kind(), piped.size) == ("sequences", None)
    assert list(piped.lines()) == FASTA.splitlines()
    os.close(reading)


def test_stem_drops_folders_and_endings():
    assert Source("/data/my family.v2.sto.gz").stem == "my_family.v2"
