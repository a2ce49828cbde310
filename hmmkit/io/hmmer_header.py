"""The tagged lines above the numbers of a HMMER 2 or HMMER 3 model."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hmmkit.arrays import LN2, normalised
from hmmkit.io import limits
from hmmkit.io.hmmer_records import Record
from hmmkit.io.source import excerpt
from hmmkit.model.alphabet import ALPHABETS, DNA, Alphabet
from hmmkit.model.calibration import Fit, LocalStatistics, Tail
from hmmkit.model.profile import Profile

CUTOFF_TAGS = ("GA", "TC", "NC")
FLAG_TAGS = ("RF", "MM", "CONS", "CS", "MAP")
# HMMER skips the tags that it does not know.
FIT_TAG, COMPOSITION_TAG = "FIT", "TRAINED"

_TEXT_FIELDS = {"ACC": "accession", "DESC": "description"}
_INTEGER_FIELDS = {"NSEQ": "sequence_count", "CKSUM": "checksum", "MAXL": "max_length"}
_STATISTICS = ("MSV", "VITERBI", "FORWARD")
_OLD_STATISTICS = ("VLAMBDA", "VMU", "FTAU")
_EARLY_NOTES = ("DATE", "COM")


class Header:
    def __init__(self) -> None:
        self.name = ""
        self.nodes = 0
        self.alphabet: Alphabet | None = None
        self.flags: set[str] = set()
        """Those of FLAG_TAGS that say yes."""
        self.fields: dict[str, Any] = {"cutoffs": {}, "fits": {}, "notes": []}
        """Arguments for `Profile`."""
        self.statistics: dict[str, list[float]] = {}


def parse_header(record: Record) -> tuple[Header, Alphabet]:
    header, first_line = Header(), record.header_line
    for number, line in enumerate(record.header, first_line):
        words = line.split(None, 1)
        if words and not words[0].startswith("#"):
            try:
                _take(header, words[0], words[1].rstrip() if words[1:] else "")
            except ValueError as error:
                raise record.error(f"{excerpt(line.strip())}: {error}", number) from None
    if not (header.name and header.nodes and header.alphabet):
        missing = "NAME" if not header.name else "LENG" if not header.nodes else "ALPH"
        raise record.error(f"the model has no {missing} line", first_line - 1)
    if record.letters.replace("U", "T") != header.alphabet.letters.replace("U", "T"):
        raise record.error(f"expected the columns {header.alphabet.letters}", record.body_line - 2)
    composition = header.fields.get("training_composition")
    if composition is not None and len(composition) != header.alphabet.size:
        raise record.error(f"{COMPOSITION_TAG} needs {header.alphabet.size} numbers", first_line - 1)
    header.fields["statistics"] = _local_statistics(header.statistics)
    return header, header.alphabet


def parse_cutoffs(text: str) -> tuple[float, float]:
    """The sequence and the domain threshold. One number stands for both; old Pfam has two pairs."""
    numbers = finite_numbers(text.partition(";")[0])
    if len(numbers) not in (1, 2):
        raise ValueError("expected one or two scores")
    return numbers[0], numbers[-1]


def finite_numbers(text: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        raise ValueError("expected numbers, with a point for the decimals") from None
    if not all(map(math.isfinite, numbers)):
        raise ValueError("expected finite numbers")
    return numbers


def _take(header: Header, tag: str, text: str) -> None:
    if tag in FLAG_TAGS:
        if text.lower() not in ("yes", "no"):
            raise ValueError("expected yes or no")
        header.flags |= {tag} if text.lower() == "yes" else set()
    elif tag == "NAME":
        header.name = "".join(text.split()[:1])
    elif tag == "LENG":
        header.nodes = _integer(text)
        if not 1 <= header.nodes <= limits.MODEL_NODES:
            raise ValueError(f"a model has at least 1 node, and the limit is {limits.MODEL_NODES:,}")
    elif tag == "ALPH":
        header.alphabet = (ALPHABETS | {"nucleic": DNA}).get(text.lower())
        if header.alphabet is None:
            raise ValueError("the alphabet must be amino, DNA or RNA")
    elif tag == "STATS":
        _take_statistics(header, text)
    else:
        _take_field(header.fields, tag, text)


def _take_field(fields: dict[str, Any], tag: str, text: str) -> None:
    if tag in _TEXT_FIELDS:
        fields[_TEXT_FIELDS[tag]] = text or None
    elif tag in _INTEGER_FIELDS:
        fields[_INTEGER_FIELDS[tag]] = _integer(text) or (0 if tag == "CKSUM" else None)
    elif tag in CUTOFF_TAGS:
        fields["cutoffs"][tag] = parse_cutoffs(text)
    elif tag == "EFFN":
        fields["effective_count"] = _exactly(1, text)[0]
    elif tag == FIT_TAG:
        key, family, parameters, *_ = *text.split(None, 2), "", "", ""
        if not parameters:
            raise ValueError("expected a setting, a family and its parameters")
        fields["fits"][key] = Fit(family, tuple(finite_numbers(parameters)))
    elif tag == COMPOSITION_TAG:
        frequencies = np.array(finite_numbers(text))
        if (frequencies < 0).any() or not 0 < frequencies.sum() < math.inf:
            raise ValueError("expected frequencies")
        is_normalised = abs(frequencies.sum() - 1) < 1e-6
        fields["training_composition"] = frequencies if is_normalised else normalised(frequencies)
    elif not tag.isprintable():
        raise ValueError("a tag cannot have control characters")
    elif text:
        fields["notes"].append((tag, text))


def _take_statistics(header: Header, text: str) -> None:
    mode, score, numbers, *_ = *text.upper().split(None, 2), "", "", ""
    if mode != "LOCAL" or score not in _STATISTICS + _OLD_STATISTICS:
        raise ValueError("expected LOCAL, and then MSV, VITERBI or FORWARD")
    header.statistics[score] = _exactly(2 if score in _STATISTICS else 1, numbers)
    if score not in ("VMU", "FTAU") and not 0 < header.statistics[score][-1] < 100 * LN2:
        raise ValueError("the slope must be positive, and is usually near ln 2")


def _local_statistics(found: dict[str, list[float]]) -> LocalStatistics | None:
    """With one of the three missing, the model counts as not calibrated."""
    if all(score in found for score in _STATISTICS):
        return LocalStatistics(*(Tail(*found[score]) for score in _STATISTICS))
    if all(score in found for score in _OLD_STATISTICS):  # 3/a has one location for both filters
        slope, viterbi, forward = (found[score][0] for score in _OLD_STATISTICS)
        return LocalStatistics(Tail(viterbi, slope), Tail(viterbi, slope), Tail(forward, slope))
    return None


def _integer(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise ValueError("expected a whole number")
    return int(text)


def _exactly(count: int, text: str) -> list[float]:
    numbers = finite_numbers(text)
    if len(numbers) != count:
        raise ValueError("expected one number" if count == 1 else f"expected {count} numbers")
    return numbers


def one_word(text: str) -> str:
    return "_".join(text.split())


def tagged(tag: str, value: object) -> Iterator[str]:
    """A header line, unless there is no value."""
    if value is not None:
        yield f"{tag:<5} {' '.join(str(value).splitlines())}"


def identity_lines(profile: Profile) -> Iterator[str]:
    yield from tagged("NAME", one_word(profile.name) or "unnamed")
    yield from tagged("ACC", profile.accession or None)
    yield from tagged("DESC", profile.description or None)
    yield from tagged("LENG", profile.length)


def cutoff_text(cutoffs: tuple[float, ...]) -> str:
    """Two decimals as in Pfam, or more if the number has them."""
    return " ".join(f"{score:.2f}" if round(score, 2) == score else repr(float(score)) for score in cutoffs)


def hmmer3_lines(profile: Profile, flags: set[str]) -> Iterator[str]:
    """In HMMER's order."""
    is_nucleic = profile.alphabet.is_nucleic
    yield from identity_lines(profile)
    yield from tagged("MAXL", profile.max_length)
    yield from tagged("ALPH", profile.alphabet.name.upper() if is_nucleic else "amino")
    for tag in FLAG_TAGS:
        yield from tagged(tag, "yes" if tag in flags else "no")
    yield from _notes(profile, early=True)
    yield from tagged("NSEQ", profile.sequence_count or None)
    yield from tagged("EFFN", f"{max(profile.effective_count, 1e-6):f}" if profile.effective_count else None)
    yield from tagged("CKSUM", profile.checksum)
    for tag in CUTOFF_TAGS:
        if cutoffs := profile.cutoffs.get(tag):
            yield from tagged(
                tag, cutoff_text(cutoffs[:1] if is_nucleic and len(set(cutoffs)) == 1 else cutoffs)
            )
    yield from _notes(profile, early=False)
    for score, tail in zip(_STATISTICS, profile.statistics or (), strict=False):
        yield f"STATS LOCAL {score:<8} {tail.location:8.4f} {tail.slope:8.5f}"
    for key, fit in profile.fits.items():
        yield from tagged(
            FIT_TAG, " ".join([key, fit.family, *(repr(float(value)) for value in fit.parameters)])
        )
    if profile.training_composition is not None:
        yield from tagged(COMPOSITION_TAG, " ".join(f"{value:.9g}" for value in profile.training_composition))


def _notes(profile: Profile, early: bool) -> Iterator[str]:
    for tag, text in profile.notes:
        if (tag in _EARLY_NOTES) == early:
            yield from tagged(tag, text)
