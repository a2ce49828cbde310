"""Checksums by which `merge` tells that shards belong to one search."""

import zlib
from collections.abc import Iterable

from hmmkit import __version__
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.plan import Plan


class TargetFingerprint:
    """Of the sequences themselves, however they were stored and wherever the blocks were cut."""

    def __init__(self) -> None:
        self.checksums = [0, 0, 0]

    def add(self, block: SequenceBlock) -> None:
        headers = "".join(header + "\n" for header in block.headers).encode(errors="replace")
        parts = block.residues.tobytes(), block.lengths.astype("<i8").tobytes(), headers
        self.checksums = [zlib.crc32(*pair) for pair in zip(parts, self.checksums, strict=True)]


def fingerprints(plan: Plan, targets: TargetFingerprint) -> dict[str, str]:
    """By what they are of, in words that an error can use."""
    settings, options = plan.settings, plan.options
    choices = [
        *(options.scoring.key, options.filters, options.correct_composition, options.keep_all, options.seed),
        *(plan.space, settings.translation, settings.strands, settings.probing, plan.cuts),
        # Where the blocks are cut decides which shard has which part of a genome.
        None if plan.takes_blocks_as_read else plan.block_residues,
    ]
    return {
        "version of hmmkit": __version__,
        "set of models": _checksum(map(_description, plan.models)),
        "set of targets": _checksum(targets.checksums),
        "set of options": _checksum(choices),
    }


def _description(model: Model) -> tuple[object, ...]:
    """Rounded sums stand for the probabilities, whose last bits may differ between processors."""
    if isinstance(model, Profile):
        arrays, letters = (model.match, model.transitions), model.consensus()
    else:
        arrays, letters = (model.emissions, model.probabilities), " ".join(model.states)
    return model.name, model.accession, letters, *(f"{(array**2).sum():.6f}" for array in arrays)


def _checksum(items: Iterable[object]) -> str:
    checksum = 0
    for item in items:
        checksum = zlib.crc32(ascii(item).encode(), checksum)
    return f"{checksum:08x}"
