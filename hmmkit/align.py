"""A multiple alignment of sequences, each aligned to the same profile."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import ByteArray, concatenated_ranges, offsets_of
from hmmkit.dp.engine import Engine
from hmmkit.dp.modes import ModeScorer
from hmmkit.errors import InputError, warn
from hmmkit.model.alignment import Alignment
from hmmkit.model.path import Path
from hmmkit.model.profile import Profile
from hmmkit.model.scoring import Mode, Scoring
from hmmkit.model.sequences import SequenceBlock
from hmmkit.model.stacking import range_header, stack_paths, with_flanks, without_flanks
from hmmkit.parallel import Progress, no_progress, ordered_map

# Each call of a kernel pays for fresh memory, so the parts are as large as sharing them out allows.
_MOST_CELLS_AT_ONCE, _PARTS_PER_THREAD = 100_000_000, 2

_STRAY_SHARE = 0.1
"""Another copy is looked for if the flanks are expected to hold this share of the domain's length."""


@dataclass(frozen=True)
class AlignOptions:
    """The defaults are hmmalign's."""

    mode: Mode = "local"
    viterbi: bool = False
    trim: bool = False
    match_only: bool = False
    each_domain: bool = False


def align_sequences(
    profile: Profile,
    block: SequenceBlock,
    options: AlignOptions,
    engine: Engine,
    threads: int = 1,
    progress: Progress = no_progress,
    seed_alignment: Alignment | None = None,
) -> Alignment:
    """The rows of `seed_alignment`, which the profile was built from, come first and are not realigned."""
    rows = []
    if seed_alignment is not None:
        _check_origin(profile, seed_alignment, engine)
        rows = mapped_rows(profile, seed_alignment)
    aligner = _Aligner(profile, options, engine)
    for found in ordered_map(aligner.paths, _parts(block, profile.length, threads), threads):
        progress(len(found))
        for header, paths in found:
            if not paths or paths[0].states.max(initial=0) <= 0:
                warn(f"no residue of {header.split()[0]} can be aligned to {profile.name}")
            if options.each_domain:
                domains = [without_flanks(path) for path in paths]
                rows += [(range_header(header, domain), domain) for domain in domains if len(domain.states)]
            else:
                rows.append((header, paths[0]))
    paths = [without_flanks(path) if options.trim else path for _, path in rows]
    return stack_paths(profile, paths, [header for header, _ in rows], match_only=options.match_only)


def realign_families(
    profiles: Iterable[Profile],
    families: Iterable[Alignment],
    options: AlignOptions,
    engine: Engine,
    threads: int = 1,
) -> Iterator[Alignment]:
    """The sequences of each family, aligned afresh to the profile that has the family's name."""
    from hmmkit.build.columns import GAP, encode_rows

    by_name = {profile.name: profile for profile in profiles}

    def realign(family: Alignment) -> Alignment:
        if (profile := by_name.get(family.name or "")) is None:
            raise InputError(f"no model is named after the alignment {family.name or 'that has no #=GF ID'}")
        rows = [row[row < GAP] for row in encode_rows(family, profile.alphabet)]
        block = SequenceBlock.from_codes(profile.alphabet, rows, _headers(family))
        aligned = align_sequences(profile, block, options, engine)
        return replace(aligned, name=family.name, accession=family.accession, description=family.description)

    return ordered_map(realign, families, threads)


def _headers(alignment: Alignment) -> list[str]:
    return [f"{name} {alignment.descriptions.get(row, '')}" for row, name in enumerate(alignment.names)]


def _parts(block: SequenceBlock, nodes: int, threads: int) -> Iterator[SequenceBlock]:
    shares = _PARTS_PER_THREAD * threads if threads > 1 else 1
    residues = min(len(block.residues) // shares, _MOST_CELLS_AT_ONCE // max(nodes, 100)) + 1
    _, firsts = np.unique(block.starts // residues, return_index=True)
    return (block.take(np.arange(*span)) for span in pairwise([*firsts.tolist(), len(block)]))


class _Aligner:
    """A path's flanks, where it has them, are inserts at the ends of the model."""

    def __init__(self, profile: Profile, options: AlignOptions, engine: Engine) -> None:
        self._profile, self._options = profile, options
        scoring = Scoring(options.mode, "viterbi" if options.viterbi else "forward", unihit=True)
        self._one_domain = ModeScorer(profile, scoring, engine)
        self._many_domains = ModeScorer(profile, Scoring(options.mode, "viterbi"), engine)

    def paths(self, block: SequenceBlock) -> list[tuple[str, list[Path]]]:
        """Each sequence's header, and its one path or one for each of its domains."""
        found = self._each_domain(block) if self._options.each_domain else self._best_domain(block)
        return list(zip(block.headers, found, strict=True))

    def _each_domain(self, block: SequenceBlock) -> list[list[Path]]:
        """Viterbi tells how many domains there are. Each is then aligned in its own part of the sequence."""
        found = self._many_domains.paths(block)
        if self._options.viterbi:
            return found
        windows = []
        for index, domains in enumerate(found):
            cuts = [(_stop(one) + other.start) // 2 for one, other in pairwise(domains)]
            windows.append(list(pairwise([0, *cuts, len(block[index])])))
        paths = iter(self._whole_paths(self._cut(block, windows)))
        return [[next(paths)._replace(start=start) for start, _ in spans] for spans in windows]

    def _best_domain(self, block: SequenceBlock) -> list[list[Path]]:
        """Copies of a domain share the posterior probability, and then none is worth aligning whole.

        So a sequence whose flanks seem to hold a copy is aligned again, with the lesser copies cut away.
        """
        states, posteriors = self._decode(block)
        paths = _split(block, states, posteriors)
        if posteriors is not None and self._options.mode != "global":
            in_flank = (states == 0) | (states == -self._profile.length)
            excess = np.where(in_flank, 1 - posteriors, -_STRAY_SHARE)
            owners = np.repeat(np.arange(len(block)), block.lengths)
            suspects = np.flatnonzero(np.bincount(owners, excess) > 0)
            found = self._many_domains.paths(block.take(suspects))
            for index, domains in zip(suspects.tolist(), found, strict=True):
                paths[index] = self._best_copy(block[index], domains) or paths[index]
        return [[path] for path in paths]

    def _best_copy(self, residues: ByteArray, domains: list[Path]) -> Path | None:
        """None if there is only one copy, which may be in several pieces."""
        breaks = [(_stop(one), other.start) for one, other in pairwise(domains) if _starts_over(one, other)]
        if not breaks:
            return None
        starts, stops = zip(*breaks, strict=True)
        windows = list(zip([0, *starts], [*stops, len(residues)], strict=True))
        candidates = self._cut(SequenceBlock.from_codes(self._profile.alphabet, [residues], [""]), [windows])
        # The length model charges ln(length) for each of the two flanks; that must not favour a short window.
        best = int((self._one_domain.scores(candidates) + 2 * np.log(candidates.lengths + 2)).argmax())
        [path] = self._whole_paths(candidates.take(np.array([best])))
        return with_flanks(path._replace(start=windows[best][0]), residues, self._profile.length)

    def _cut(self, block: SequenceBlock, windows: list[list[tuple[int, int]]]) -> SequenceBlock:
        pieces = [block[index][start:stop] for index, spans in enumerate(windows) for start, stop in spans]
        return SequenceBlock.from_codes(block.alphabet, pieces, [""] * len(pieces))

    def _whole_paths(self, block: SequenceBlock) -> list[Path]:
        return _split(block, *self._decode(block))

    def _decode(self, block: SequenceBlock) -> tuple[NDArray[np.int32], NDArray[np.float32] | None]:
        """Each residue's state and its posterior. A sequence without a path lies in the first flank."""
        accurate = not self._options.viterbi
        states = np.zeros(len(block.residues), dtype=np.int32)
        posteriors = np.zeros(len(block.residues), dtype=np.float32)
        for layout, chosen, targets, decoding in self._one_domain.decodings(block, accurate=accurate):
            margin, lengths = int(layout.ends == "marked"), block.lengths[chosen]
            decoded = concatenated_ranges(targets.offsets[:-1] + margin, lengths)
            begun = offsets_of(decoding.begins)
            has_begun = begun[decoded + 1] > np.repeat(begun[targets.offsets[:-1]], lengths)
            found, places = decoding.states[decoded], concatenated_ranges(block.starts[chosen], lengths)
            states[places] = np.where(
                found, found - margin * np.sign(found), -self._profile.length * has_begun
            )
            if decoding.posteriors is not None:
                posteriors[places] = decoding.posteriors[decoded]
        return states, posteriors if accurate else None


def _split(
    block: SequenceBlock, states: NDArray[np.int32], posteriors: NDArray[np.float32] | None
) -> list[Path]:
    spans = (slice(*span) for span in pairwise(block.offsets.tolist()))
    return [
        Path(0, block.residues[span], states[span], None if posteriors is None else posteriors[span])
        for span in spans
    ]


def _stop(path: Path) -> int:
    return path.start + len(path.states)


def _starts_over(one: Path, other: Path) -> bool:
    """Whether the next domain goes back in the model by half of the shorter one, and so is another copy."""
    shortest = min(path.states[-1] - path.states[0] for path in (one, other))
    return bool(2 * (one.states[-1] - other.states[0]) >= shortest)


def mapped_rows(profile: Profile, alignment: Alignment) -> list[tuple[str, Path]]:
    """The header and the path of each row of the alignment that the profile was built from."""
    from hmmkit.build.columns import GAP, encode_rows

    is_match = np.bincount(profile.alignment_columns or [], minlength=alignment.width + 1)[1:] > 0
    states = (is_match.cumsum() * np.where(is_match, 1, -1)).astype(np.int32)
    paths = (Path(0, row[row < GAP], states[row < GAP]) for row in encode_rows(alignment, profile.alphabet))
    return list(zip(_headers(alignment), paths, strict=True))


def _check_origin(profile: Profile, alignment: Alignment, engine: Engine) -> None:
    from hmmkit.build.annotation import checksum
    from hmmkit.build.columns import encode_rows

    columns = profile.alignment_columns
    if columns is None or sorted(set(columns)) != list(columns):
        raise InputError(f"--mapali: {profile.name} does not record its alignment's columns; build it again")
    found = checksum(encode_rows(alignment, profile.alphabet), profile.alphabet, engine)
    if profile.checksum not in (None, found) or columns[-1] > alignment.width:
        raise InputError(f"--mapali: {profile.name} was built from another alignment; give that one")
