"""Random models and sequences, and a way to run the command line."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from hmmkit.arrays import normalised
from hmmkit.model.alphabet import AMINO
from hmmkit.model.profile import DD, DM, MD, TRANSITION_GROUPS, Profile
from hmmkit.model.sequences import SequenceBlock

DATA = Path(__file__).parents[1] / "data"


def random_profile(rng, nodes, alphabet=AMINO, name="random", gappiness=0.1):
    match = rng.dirichlet(alphabet.background * alphabet.size * 0.3, nodes) + 1e-3
    insert = rng.dirichlet(alphabet.background * 200, nodes + 1)
    transitions = rng.uniform(0.3, 1, (nodes + 1, 7)) * [1, gappiness, gappiness, 1, 1, 1, 1]
    transitions[-1, [MD, DD]] = 0
    transitions[0, [DM, DD]] = 1, 0
    for group in TRANSITION_GROUPS:
        transitions[:, group] = normalised(transitions[:, group])
    return Profile(name, alphabet, normalised(match), insert, transitions)


def random_residues(rng, length, alphabet=AMINO):
    return rng.choice(alphabet.size, length, p=alphabet.background).astype(np.uint8)


def gapless_member(rng, profile):
    """One letter from each match state."""
    return (
        (rng.random((profile.length, 1)) > profile.match.cumsum(axis=1)[:, :-1]).sum(axis=1).astype(np.uint8)
    )


def block_of(sequences, alphabet=AMINO):
    return SequenceBlock.from_codes(alphabet, sequences, [f"seq{i}" for i in range(len(sequences))])


def hmmer_model(**options):
    """HMMER's own model of the example's globins."""
    import pyhmmer

    alphabet = pyhmmer.easel.Alphabet.amino()
    with pyhmmer.easel.MSAFile(DATA / "globins.sto", digital=True, alphabet=alphabet) as alignments:
        builder = pyhmmer.plan7.Builder(alphabet, **options)
        return builder.build_msa(alignments.read(), pyhmmer.plan7.Background(alphabet))[0]


def run_hmmkit(*arguments, status=0, **options):
    """Runs the command line as a user would, and checks its exit status."""
    command = [sys.executable, "-m", "hmmkit", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, **{"text": True, **options})
    assert done.returncode == status, done.stderr
    return done
