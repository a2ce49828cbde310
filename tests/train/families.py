"""Families whose true alignment is known, and samples of known models."""

import numpy as np

from hmmkit.emit import sample
from hmmkit.model.alphabet import AMINO
from hmmkit.model.as_general import as_general
from tests.samples import block_of, random_residues


def descendants(rng, ancestor, count, change=0.3, gaps=0.02, alphabet=AMINO):
    """Pairs of residues and their places in the ancestor, with -1 for those that were inserted."""
    for _ in range(count):
        places = np.flatnonzero(rng.random(len(ancestor)) > gaps)
        places = np.insert(places, np.flatnonzero(rng.random(len(places)) < gaps).repeat(2), -1)
        is_new = (places < 0) | (rng.random(len(places)) < change)
        yield np.where(is_new, random_residues(rng, len(places), alphabet), ancestor[places]), places


def family(rng, length, count, **options):
    """The block, and each residue's place in the ancestor."""
    alphabet = options.get("alphabet", AMINO)
    members = list(descendants(rng, random_residues(rng, length, alphabet), count, **options))
    return block_of([residues for residues, _ in members], alphabet), np.concatenate([p for _, p in members])


def pairs_recovered(places, columns):
    def pairs(*keys):
        _, counts = np.unique(np.array(keys)[:, places >= 0], axis=1, return_counts=True)
        return (counts * (counts - 1)).sum()

    return pairs(places, columns) / pairs(places)


def samples_of(model, count, rng):
    blocks = [samples.block for samples in sample(as_general(model), count, rng)]
    return block_of([block[i] for block in blocks for i in np.flatnonzero(block.lengths)], model.alphabet)
