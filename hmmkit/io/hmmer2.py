"""Reads and writes HMMER 2 text, whose numbers are log-odds scores in thousandths of a bit.

Only the core model carries over. HMMER 2 stores it with its local entries and exits folded in, and
its calibration (EVD) describes scores that hmmkit does not compute.
"""

from collections.abc import Iterator

import numpy as np

from hmmkit import __version__
from hmmkit.arrays import FloatArray, log, normalised
from hmmkit.io.hmmer_header import CUTOFF_TAGS, Header, cutoff_text, identity_lines, parse_header, tagged
from hmmkit.io.hmmer_records import Record
from hmmkit.io.probabilities import Normaliser
from hmmkit.io.source import excerpt
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM, TRANSITION_GROUPS, Profile

_SCALE = 1000
_HMMER2_ONLY = ("XT", "NULT", "NULE", "EVD")
_TRANSITION_HEADS = ("m->m", "m->i", "m->d", "i->m", "i->i", "d->m", "d->d", "b->m", "m->e")
_ROUNDING = 0.01


def parse_hmmer2(record: Record) -> Profile:
    header, alphabet = parse_header(record)
    null = _null(record, header, alphabet)
    nodes, letters = header.nodes, alphabet.size
    rows = list(record.rows())
    record.source.line_number += rows[-1][0] - record.body_line
    if len(rows) != 3 * nodes + 2:
        raise record.error(
            f"truncated or damaged: {nodes} nodes need {3 * nodes + 1} lines, not {len(rows) - 1}",
            rows[-1][0],
        )
    match_rows, insert_rows, step_rows = rows[1:-1:3], rows[2::3], rows[3::3]
    for node, (line, words) in enumerate(match_rows, 1):
        if words[0] != str(node):
            raise record.error(f"expected node {node} of {nodes}, found {excerpt(words[0])}", line)
    match = null * [_odds(record, line, words[1:], letters) for line, words in match_rows]
    insert = np.tile(null, (nodes + 1, 1))
    insert[1:-1] *= np.reshape(
        [_odds(record, line, words[1:], letters) for line, words in insert_rows[:-1]], (-1, letters)
    )
    steps = np.array([_odds(record, line, words[1:], len(_TRANSITION_HEADS)) for line, words in step_rows])
    transitions = _core_transitions(record, _odds(record, *rows[0], 3), steps, [row[0] for row in step_rows])
    normaliser = Normaliser(_ROUNDING)
    for table, lines in ((match, match_rows), (insert[1:], insert_rows)):

        def describe(row: int, lines: list[tuple[int, list[str]]] = lines) -> str:
            return f"{record.source.place(lines[row][0])}: the emissions of node {row + 1}"

        normaliser.mend(table, describe)
    profile = Profile(
        header.name, alphabet, normalised(match), normalised(insert), transitions, **header.fields
    )
    _annotate(profile, header, rows)
    return profile


def _null(record: Record, header: Header, alphabet: Alphabet) -> FloatArray:
    for line, text in enumerate(record.header, record.header_line):
        if text.split()[:1] == ["NULE"]:
            return np.array(
                [odds / alphabet.size for odds in _odds(record, line, text.split()[1:], alphabet.size)]
            )
    raise record.error(f"{excerpt(header.name)} has no NULE line", record.header_line - 1)


def _odds(record: Record, line: int, words: list[str], count: int) -> list[float]:
    """From the first `count` words."""
    if len(words) < count:
        raise record.error(f"expected {count} scores, found {len(words)}", line)
    try:
        scores = [-np.inf if word == "*" else int(word) / _SCALE for word in words[:count]]
    except (ValueError, OverflowError):
        raise record.error("a score is neither * nor a whole number", line) from None
    if max(scores) > 100:
        raise record.error(f"a score of {max(scores):g} bits is impossible", line)
    return [2**score for score in scores]


def _core_transitions(record: Record, begin: list[float], steps: FloatArray, lines: list[int]) -> FloatArray:
    """Plan 7 as HMMER 2 has it: no insert state before the first node or after the last."""
    transitions = np.zeros((len(steps) + 1, 7))
    transitions[1:-1] = steps[:-1, :7]
    transitions[0, [MM, MD]] = begin[0], begin[2]
    transitions[-1, MM] = transitions[[0, -1], IM] = transitions[[0, -1], DM] = 1
    for moves, onward in (([IM, II], IM), ([DM, DD], DM)):
        transitions[~transitions[:, moves].any(axis=1), onward] = 1  # a state that nothing enters
    stuck = ~transitions[:, [MM, MI, MD]].any(axis=1)
    if stuck.any():
        node = int(stuck.argmax())
        raise record.error(f"nothing leaves the match state of node {node}", [record.body_line, *lines][node])
    for group in TRANSITION_GROUPS:
        transitions[:, group] = normalised(transitions[:, group])
    return transitions


def _annotate(profile: Profile, header: Header, rows: list[tuple[int, list[str]]]) -> None:
    commands = enumerate((text for tag, text in profile.notes if tag == "COM"), 1)
    profile.notes = [note for note in profile.notes if note[0] not in (*_HMMER2_ONLY, "COM")]
    profile.notes += [
        ("COM", text if text.startswith("[") else f"[{number}] {text}") for number, text in commands
    ]
    profile.checksum = None  # HMMER 3 computes another
    columns = ["".join(words[profile.alphabet.size + 1 :][:1]) for _, words in rows[1:-1:3]]
    if "MAP" in header.flags and all(
        column.isascii() and column.isdigit() and len(column) < 10 for column in columns
    ):
        profile.alignment_columns = tuple(map(int, columns))
    for tag, marked_rows in (("RF", rows[2::3]), ("CS", rows[3::3])):
        if tag in header.flags:
            marks = (words[0][0] for _, words in marked_rows)
            profile.node_notes[tag] = "".join(mark if "!" <= mark <= "~" else "." for mark in marks)


def hmmer2_text(profile: Profile) -> str:
    """Configured as hmmconvert does it: for whole-model matches, any number in a sequence."""
    return "\n".join([*_header_lines(profile), *_body_lines(profile), "//", ""])


def _header_lines(profile: Profile) -> Iterator[str]:
    alphabet = profile.alphabet
    yield f"HMMER2.0  [hmmkit {__version__}]"
    yield from identity_lines(profile)
    yield from tagged("ALPH", "Nucleic" if alphabet.is_nucleic else "Amino")
    for tag in ("RF", "CS"):
        yield from tagged(tag, "yes" if tag in profile.node_notes else "no")
    yield from tagged("MAP", "yes" if profile.alignment_columns else "no")
    yield from (line for tag, text in profile.notes if tag == "COM" for line in tagged(tag, text))
    yield from tagged("NSEQ", profile.sequence_count)
    yield from tagged("DATE", dict(profile.notes).get("DATE"))
    for tag in CUTOFF_TAGS:
        yield from tagged(tag, cutoff_text(profile.cutoffs[tag]) if tag in profile.cutoffs else None)
    leave = 1 / (1001 if alphabet.is_nucleic else 351)  # HMMER 2's mean lengths are 1000 and 350
    flank = [leave, 1 - leave]
    yield "XT     " + _score_rows(np.array([[*flank, 0.5, 0.5, *flank, *flank]]))[0]
    yield "NULT   " + _score_rows(np.array([flank[::-1]]))[0]
    yield "NULE   " + _score_rows(alphabet.background[None] * alphabet.size)[0]
    yield "HMM   " + "".join(f"     {letter} " for letter in alphabet.letters) + "   "
    yield "      " + "".join(f"{head:>7}" for head in _TRANSITION_HEADS)


def _body_lines(profile: Profile) -> Iterator[str]:
    background, nodes = profile.alphabet.background, profile.length
    skip_first = profile.transitions[0, MD]
    steps = np.zeros((nodes, len(_TRANSITION_HEADS)))
    steps[:-1, :7] = profile.transitions[1:-1]
    steps[0, -2], steps[-1, -1] = profile.transitions[0, MM], 1
    insert = np.vstack([profile.insert[1:-1], np.zeros_like(background)])
    columns = [f" {column:5}" for column in profile.alignment_columns or ()] or [""] * nodes
    reference, structure = (profile.node_notes.get(tag, "-" * nodes) for tag in ("RF", "CS"))
    yield "      " + _score_rows(np.array([[1 - skip_first, 0, skip_first]]))[0]
    rows = zip(
        _score_rows(profile.match / background),
        _score_rows(insert / background),
        _score_rows(steps),
        strict=True,
    )
    for row, (match, inserted, moves) in enumerate(rows):
        yield f"{row + 1:6} {match}{columns[row]}"
        yield f"{reference[row]:>6} {inserted}"
        yield f"{structure[row]:>6} {moves}"


def _score_rows(odds: FloatArray) -> list[str]:
    scores = np.floor(0.5 + _SCALE * log(odds) / np.log(2)).tolist()
    return ["".join(f" {'*' if score == -np.inf else int(score):>6}" for score in row) for row in scores]
