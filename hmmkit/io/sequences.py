"""Reads sequences of any format in blocks, and writes FASTA."""

import re
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TextIO

import numpy as np

from hmmkit.dp.engine import available_engines
from hmmkit.io.decoding import decode, peek
from hmmkit.io.duplicates import DuplicateWatch
from hmmkit.io.fasta import NO_FAULT, Records, digitise, joined
from hmmkit.io.long_records import Splicer, fasta_chunks
from hmmkit.io.source import Input, Source, Text, excerpt, open_input
from hmmkit.model.alphabet import AMINO, Alphabet
from hmmkit.model.detect import guess_alphabet, is_surely_nucleic, is_surely_protein
from hmmkit.model.sequences import SequenceBlock
from hmmkit.parallel import Progress

BLOCK_RESIDUES = 2_000_000
FASTA_WIDTH = 60

_SAMPLE_BYTES = 1 << 16
_LARGEST_CHUNK_BYTES = 1 << 24
_SKIPS_NAMED = 10


def read_blocks(
    inputs: Input | Iterable[Input],
    alphabet: Alphabet | None = None,
    *,
    block_residues: int = BLOCK_RESIDUES,
    skip_bad: bool | None = None,
    for_model: str | None = "the model",
    dna_advice: str = "add --translate",
    progress: Progress | None = None,
) -> Iterator[SequenceBlock]:
    """The sequences of all inputs in turn. No sequence is split, and no block is empty.

    A block has about `block_residues`, and its bounds depend on the text alone, not on its compression or
    delivery. Without an alphabet, the first input's is guessed. Text that is plainly in another alphabet
    than that of `for_model` is refused, unless that is None. `skip_bad` is None for a command without that
    option, which errors then do not suggest. `progress` counts stored bytes, which add up to `Source.size`.
    """
    sources = [
        open_input(each)
        for each in ([inputs] if isinstance(inputs, str) or not isinstance(inputs, Iterable) else inputs)
    ]
    reader = _Reader(alphabet, skip_bad, for_model if alphabet else "the first input", dna_advice)
    first_index = 0
    chunk_bytes = min(block_residues * 5 // 4, _LARGEST_CHUNK_BYTES)  # with room for headers and newlines
    batches = chain.from_iterable(reader.records(source, chunk_bytes, progress) for source in sources)
    for records in _regrouped(batches, block_residues):
        yield SequenceBlock(
            reader.alphabet or AMINO, records.residues, records.offsets, records.headers, first_index
        )
        first_index += len(records.headers)
        del records  # a chromosome must be gone before the next is read


def read_sequences(
    inputs: Input | Iterable[Input],
    alphabet: Alphabet | None = None,
    *,
    skip_bad: bool | None = None,
    for_model: str | None = "the model",
    dna_advice: str = "translate it first",
) -> SequenceBlock:
    """All the sequences as one block, which may be empty."""
    blocks = list(
        read_blocks(
            inputs,
            alphabet,
            block_residues=sys.maxsize,
            skip_bad=skip_bad,
            for_model=for_model,
            dna_advice=dna_advice,
        )
    )
    return blocks[0] if blocks else SequenceBlock.from_text(alphabet or AMINO, [])


def write_fasta(out: TextIO, block: SequenceBlock, width: int = FASTA_WIDTH) -> None:
    letters, offsets = block.alphabet.decode(block.residues), block.offsets.tolist()
    for index, header in enumerate(block.headers):
        out.write(fasta_record(header, letters[offsets[index] : offsets[index + 1]], width))


def fasta_record(header: str, letters: str, width: int = FASTA_WIDTH) -> str:
    return "\n".join(
        [f">{header}", *(letters[start : start + width] for start in range(0, len(letters), width)), ""]
    )


def _warn_of_preamble(source: Source) -> None:
    """Text before the first header may be a title, or a sequence that has lost its name."""
    for number, line in enumerate(source.head.partition(b">")[0].split(b"\n"), 1):
        if line.strip() and not line.lstrip().startswith((b"#", b";")):
            source.warn(f"{excerpt(decode(line.strip()))} comes before the first '>' and is left out", number)
            return


class _Reader:
    """What carries over from one input to the next."""

    def __init__(
        self, alphabet: Alphabet | None, skip_bad: bool | None, for_model: str | None, dna_advice: str
    ) -> None:
        self.alphabet = alphabet
        self._skip_bad = skip_bad
        self._for_model = for_model
        self._dna_advice = dna_advice if alphabet else "give them apart"
        self._engine = available_engines()[0]
        self._duplicates = DuplicateWatch(self._engine)
        self._skipped = 0

    def records(self, source: Source, chunk_bytes: int, progress: Progress | None) -> Iterator[Records]:
        if progress:
            progress(source.position)
            source.progress = progress
        sample, chunks = _sampled(_as_fasta_chunks(source, chunk_bytes))
        if not sample:
            source.warn("no sequences: the file is empty", 0)
            return
        alphabet = self._settled_alphabet(source, re.sub(rb"[>#;].*", b"", sample[sample.find(b">") :]))
        self._skipped = lines = 0
        splicer = Splicer(source)
        for text in map(splicer.completed, chunks):
            records, more_lines = digitise(text, alphabet, self._engine)
            runs = self._without_faults(records, source, text, lines - splicer.added_lines)
            for good in splicer.spliced(records, runs):
                self._duplicates.add(good.headers, source)
                yield good
                del good
            del text, records
            if source.format == "fasta":
                lines += more_lines
                source.line_number = lines - splicer.added_lines
        if self._skipped > _SKIPS_NAMED:
            source.warn(f"skipped {self._skipped} bad records in all", 0)

    def _settled_alphabet(self, source: Source, letters: bytes) -> Alphabet:
        if self.alphabet is None:
            self.alphabet = guess_alphabet(letters)
        elif self._for_model and self.alphabet == AMINO and is_surely_nucleic(letters):
            found = guess_alphabet(letters).name.upper()
            raise source.error(f"looks like {found}, but {self._for_model} is protein; {self._dna_advice}", 0)
        elif self._for_model and self.alphabet.is_nucleic and is_surely_protein(letters):
            raise source.error(
                f"looks like protein, but {self._for_model} is {self.alphabet.name.upper()}", 0
            )
        return self.alphabet

    def _without_faults(
        self, records: Records, source: Source, text: Text, lines_before: int
    ) -> Iterator[Records]:
        start = 0
        for bad in np.flatnonzero(records.faults != NO_FAULT).tolist():
            self._skipped += 1
            if self._skipped <= _SKIPS_NAMED:
                position, chunk = int(records.faults[bad]), b"".join(text)
                line = lines_before + chunk.count(b"\n", 0, position) + 1 if source.format == "fasta" else 0
                self._report(source, records.headers[bad], chunk[position : position + 4], line)
            if bad > start:
                yield records.between(start, bad)
            start = bad + 1
        if start < len(records.headers):
            yield records.between(start, len(records.headers)) if start else records

    def _report(self, source: Source, header: str, stray: bytes, line: int) -> None:
        assert self.alphabet
        character = decode(stray)[0]
        fault = "a record has no name after its '>'"
        if header.split():
            name = excerpt(header.split()[0])
            fault = f"{name} has {character!r}, which is not in the {self.alphabet.name} alphabet"
            fault += " (a header must start a line)" if character == ">" else ""
        if not self._skip_bad:
            raise source.error(
                fault + ("" if self._skip_bad is None else "; mend it, or add --skip-bad"), line
            )
        source.warn(f"{fault}; skipped", line)


def _sampled(chunks: Iterator[Text]) -> tuple[bytes, Iterator[Text]]:
    """The start of the text, and all the chunks again."""
    taken: list[Text] = []
    sample = b""
    while len(sample) < _SAMPLE_BYTES and (chunk := next(chunks, None)):
        taken.append(chunk)
        sample += peek(iter(chunk), _SAMPLE_BYTES - len(sample))[0]
    return sample, chain(iter(taken), chunks)


def _as_fasta_chunks(source: Source, size: int) -> Iterator[Text]:
    if source.kind() == "empty":
        return iter(())
    if source.kind() == "models":
        raise source.error("holds models, not sequences; are the arguments swapped? Models come first", 0)
    if source.kind() == "unknown":
        raise source.error(
            "not FASTA, FASTQ, GenBank, EMBL or UniProt text; a sequence needs a line '>name' above it", 0
        )
    if source.format == "fasta":
        _warn_of_preamble(source)
        return fasta_chunks(source, size)
    from hmmkit.io.sequence_formats import as_fasta

    return ((chunk,) for chunk in as_fasta(source, size) if chunk)


def _regrouped(batches: Iterable[Records], size: int) -> Iterator[Records]:
    """Small batches are joined. Large ones go on uncopied. Headers count, to bound memory."""
    parts: list[Records] = []
    filled = 0
    for records in batches:
        if parts and len(records.residues) >= 2 * size:
            yield joined(parts)
            parts, filled = [], 0
        parts.append(records)
        filled += len(records.residues) + len(records.headers.text)
        del records
        if filled >= size:
            yield joined(parts)
            parts, filled = [], 0
    if parts:
        yield joined(parts)
