"""Sequences from a model: random ones with their true paths, and the consensus."""

from array import array
from bisect import bisect
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import ByteArray, FloatArray, IntArray, offsets_of
from hmmkit.errors import InputError
from hmmkit.model.alignment import Alignment
from hmmkit.model.as_general import FRAGMENT_PREFIX
from hmmkit.model.general import GeneralModel, Model
from hmmkit.model.path import Path
from hmmkit.model.profile import Profile
from hmmkit.model.scoring import Scoring
from hmmkit.model.sequences import SequenceBlock
from hmmkit.model.stacking import range_header, stack_paths, with_flanks
from hmmkit.stats.nulls import null_frequencies

MOST_STATES = 50_000_000
"""In one sample's path. A model that goes on for longer may never stop."""

_STATES_IN_A_BLOCK = 200_000
_DRAWS_AT_ONCE = 4096


class Samples(NamedTuple):
    block: SequenceBlock
    paths: list[IntArray]
    """For each sequence, the states between `start` and `end`, silent ones included."""


def sample(model: GeneralModel, count: int, rng: np.random.Generator) -> Iterator[Samples]:
    """Walks from `start` to `end`. Asking for more sequences does not change the first ones."""
    for_paths, for_letters = rng.spawn(2)
    walks, emitting = _walks(model, for_paths), model.emitting
    bounds = model.emissions.cumsum(axis=1)[:, :-1]
    done = 0
    while done < count:
        paths: list[IntArray] = []
        states = 0
        while states < _STATES_IN_A_BLOCK and done + len(paths) < count:
            paths.append(next(walks))
            states += len(paths[-1]) + 1
        emitters = [path[emitting[path]] for path in paths]
        residues = _draw_letters(bounds, np.concatenate(emitters), for_letters)
        offsets = offsets_of([len(path) for path in emitters])
        headers = [f"{model.name}-sample{done + number + 1}" for number in range(len(paths))]
        yield Samples(SequenceBlock(model.alphabet, residues, offsets, headers, done), paths)
        done += len(paths)


def _walks(model: GeneralModel, rng: np.random.Generator) -> Iterator[IntArray]:
    targets: list[list[int]] = [[] for _ in model.states]
    bounds: list[list[float]] = [[0] for _ in model.states]
    for source, target, chance in zip(
        model.sources.tolist(), model.targets.tolist(), model.probabilities.tolist(), strict=True
    ):
        if chance > 0:
            targets[source].append(target)
            bounds[source].append(bounds[source][-1] + chance)
    # Without the outer bounds, rounding cannot leave a draw with no transition.
    bounds = [shares[1:-1] for shares in bounds]
    state, end, path = 0, len(model.states) - 1, array("i")
    while len(path) <= MOST_STATES:
        for draw in rng.random(_DRAWS_AT_ONCE).tolist():
            state = targets[state][bisect(bounds[state], draw)]
            if state == end:
                yield np.array(path, dtype=np.int64)
                state, path = 0, array("i")
            else:
                path.append(state)
    raise InputError(
        f"{model.name}: a sample passed {MOST_STATES:,} states without ending; "
        f"make the way out of {model.states[state]} likelier"
    )


def _draw_letters(bounds: FloatArray, states: IntArray, rng: np.random.Generator) -> ByteArray:
    """One from each of the states. `bounds` is (states, letters - 1): the cumulative emissions."""
    draws, letters = rng.random(len(states)), np.zeros(len(states), dtype=np.uint8)
    for bound in bounds.T:
        letters += draws >= bound[states]
    return letters


def sample_null(
    model: Model, null: str, count: int, length: int, rng: np.random.Generator
) -> Iterator[SequenceBlock]:
    """Sequences of one length, with letters drawn independently from one of the model's null models."""
    frequencies = null_frequencies(model, Scoring(null=null))
    at_once = max(1, _STATES_IN_A_BLOCK // max(length, 1))
    for done in range(0, count, at_once):
        numbers = range(done + 1, min(done + at_once, count) + 1)
        residues = rng.choice(len(frequencies), (len(numbers), length), p=frequencies).astype(np.uint8)
        headers = [f"{model.name}-null{number}" for number in numbers]
        yield SequenceBlock.from_codes(model.alphabet, list(residues), headers)


def true_alignment(
    profile: Profile, model: GeneralModel, samples: Iterable[Samples], *, each_domain: bool
) -> Alignment:
    """Of samples from `model`, which is the profile in some mode. Without `each_domain` it must be unihit."""
    names = [state.removeprefix(FRAGMENT_PREFIX) for state in model.states]
    codes = np.array([{"M": 1, "I": -1}[name[0]] * int(name[1:]) if name[0] in "MI" else 0 for name in names])
    in_domain = np.array([name[0] in "MI" for name in names])
    begins, emitting = np.array([name == "B" for name in names]), model.emitting
    paths, headers = [], []
    for block, walks in samples:
        for index, walk in enumerate(walks):
            emitters, domain_of = walk[emitting[walk]], begins[walk].cumsum()[emitting[walk]]
            inside = np.flatnonzero(in_domain[emitters])
            for positions in np.split(inside, np.flatnonzero(np.diff(domain_of[inside])) + 1):
                start = int(positions[0]) if len(positions) else 0
                path = Path(start, block[index][positions], codes[emitters[positions]].astype(np.int32))
                paths.append(path if each_domain else with_flanks(path, block[index], profile.length))
                headers.append(
                    range_header(block.headers[index], path) if each_domain else block.headers[index]
                )
    return stack_paths(profile, paths, headers)


def consensus(profile: Profile, least_shown: float = 0, least_upper: float = 0) -> str:
    """Each node's likeliest letter: X or N below the first probability, lower case below the second."""
    unknown = "N" if profile.alphabet.is_nucleic else "X"
    masked = profile.node_notes.get("MM", "." * profile.length)
    letters = []
    for emissions, mask in zip(profile.match, masked, strict=True):
        best = emissions.max()
        letter = (
            unknown if best < least_shown or mask == "m" else profile.alphabet.letters[emissions.argmax()]
        )
        letters.append(letter if best >= max(least_shown, least_upper) else letter.lower())
    return "".join(letters)
