"""From unaligned sequences to a calibrated model: weights, a start, the search, and the finishing touches."""

from dataclasses import dataclass, replace

import numpy as np

from hmmkit.arrays import FloatArray, IntArray, normalised
from hmmkit.build.annotation import window_length
from hmmkit.build.estimation import profile_from_counts
from hmmkit.dp.engine import Engine
from hmmkit.errors import InputError
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import ALPHABETS
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile
from hmmkit.parallel import Progress, no_progress, ordered_map
from hmmkit.stats.weights import with_mean_one
from hmmkit.train import alignment as placing
from hmmkit.train.architecture import letter_shares
from hmmkit.train.examples import Examples
from hmmkit.train.graphs import random_graph
from hmmkit.train.options import SUPERVISED_METHODS, TrainOptions
from hmmkit.train.profiles import ProfileArchitecture
from hmmkit.train.progressive import align_progressively
from hmmkit.train.search import Fitted, Search, Step, architecture_of
from hmmkit.train.starts import aligned_profile, random_profile, typical_length
from hmmkit.train.tree import guide_tree


@dataclass(frozen=True, eq=False)
class Training:
    model: Model
    """Not yet calibrated."""
    as_trained: Model
    """Before it was smoothed for searching, which blurs alignments."""
    trace: list[Step]
    positives: Examples
    """Those that were used, as they were given."""
    columns: IntArray | None
    """The progressive alignment of their residues, if training began with one."""


def train_model(
    examples: Examples,
    options: TrainOptions,
    engine: Engine,
    threads: int = 1,
    progress: Progress = no_progress,
) -> Training:
    """Progress counts the sequences that are aligned, and then the iterations."""
    _check(examples, options)
    search = Search(options, engine, threads, progress, np.random.default_rng(options.seed))
    if options.init is not None:
        examples = _possible_under(options.init, examples, search)
    weighted, columns = _weigh_and_align(examples.with_stops_unknown(), search)
    positives, is_supervised = weighted.positives, options.method in SUPERVISED_METHODS
    if is_supervised and options.init is not None:
        model, start = options.init, 1
    else:
        fits = (
            search.maximise_likelihood(_starting_model(positives, columns, search), positives, start)
            for start in range(1, options.starts + 1)
        )
        best = max(fits, key=lambda fitted: float(positives.weights @ fitted.point.logliks))
        as_trained, model, start = best.model, _smoothed(best, positives, options), best.start
    if is_supervised:
        as_trained = model = search.discriminate(model, weighted, start).model
    return Training(
        _annotated(model, positives, options), as_trained, search.trace, examples.positives, columns
    )


def trained_alignment(
    training: Training, engine: Engine, threads: int = 1, *, realign: bool = False
) -> Alignment:
    """The progressive alignment with the profile's columns marked; or one through the profile."""
    profile, block = training.as_trained, training.positives.block
    if not isinstance(profile, Profile):
        raise InputError("only a profile gives a multiple alignment")
    architecture = ProfileArchitecture(profile, engine, threads)
    batches = (batch for _, batch in training.positives.with_stops_unknown().batches)
    states = np.concatenate(list(ordered_map(architecture.decoder(architecture.initial), batches, threads)))
    if realign or training.columns is None:
        placement = placing.through_profile(block, states, profile.length, engine, threads)
    else:
        placement = placing.match_up(training.columns, states, profile.length, engine)
    return placing.as_alignment(training.model.name, block, placement)


def _check(examples: Examples, options: TrainOptions) -> None:
    alphabet = examples.block.alphabet
    if options.learns_profile and alphabet.name not in ALPHABETS:
        raise InputError("a profile needs amino acids, DNA or RNA; use --topology full or left-right")
    if options.init is not None and options.init.alphabet != alphabet:
        raise InputError(f"{options.init.name} is not a model of {alphabet.name} sequences")
    has_targets = options.method == "ma" and examples.targets is not None
    if options.method in SUPERVISED_METHODS and examples.is_positive.all() and not has_targets:
        raise InputError(f"--method {options.method} needs negative examples; add --negatives")


def _possible_under(model: Model, examples: Examples, search: Search) -> Examples:
    """What a model cannot emit it never will, since its zeros stay."""
    architecture = architecture_of(model, search.engine, search.threads)
    is_impossible = np.isneginf(architecture.logliks(architecture.initial, examples.with_stops_unknown()))
    for is_positive, kind in (True, "training"), (False, "negative"):
        of_kind = is_impossible[examples.is_positive == is_positive]
        if len(of_kind) and of_kind.all() and (is_positive or search.options.method in SUPERVISED_METHODS):
            raise InputError(
                f"{model.name} cannot emit any of the {kind} sequences; check its zero probabilities"
            )
    return examples.without(is_impossible, f"{model.name} cannot emit")


def _weigh_and_align(examples: Examples, search: Search) -> tuple[Examples, IntArray | None]:
    """Both need the guide tree. A cluster's weight is the root of its size, so outliers cannot outvote it."""
    options, block = search.options, examples.positives.block
    if not options.weighs_clusters and not options.starts_progressively:
        return examples, None
    tree = guide_tree(block, search.engine, search.threads)
    if options.weighs_clusters:
        weights = examples.weights.copy()
        weights[examples.is_positive] = with_mean_one(
            1 / np.sqrt(tree.cluster_sizes(options.cluster_identity))
        )
        examples = replace(examples, weights=weights)
    if not options.starts_progressively:
        return examples, None
    return examples, align_progressively(block, tree, search.engine, search.threads, search.progress)


def _starting_model(examples: Examples, columns: IntArray | None, search: Search) -> Model:
    options, block = search.options, examples.block
    if options.init is not None:
        return options.init
    if columns is not None:
        return aligned_profile(options.name, examples, columns, options.length, flanks=options.flanks)
    if options.topology == "profile":
        return random_profile(options.name, block, options.length or typical_length(block), search.rng)
    left_right = options.topology == "left-right"
    return random_graph(options.name, block, options.states, left_right=left_right, rng=search.rng)


def _smoothed(fitted: Fitted, examples: Examples, options: TrainOptions) -> Model:
    """A last estimate of a profile, as `hmmkit build` makes it: vaguer, to find distant homologues."""
    architecture, parameters = fitted.architecture, fitted.point.parameters
    if not (
        isinstance(architecture, ProfileArchitecture) and options.entropy_weighting and options.prior_weight
    ):
        return fitted.model
    profile, counts = architecture.model(parameters), architecture.profile_counts(parameters, examples)
    smooth = profile_from_counts(profile.name, profile.alphabet, counts, len(examples))
    smooth.transitions[[0, -1]] = profile.transitions[[0, -1]]  # the flanks
    parameters = architecture.normalised(np.append(smooth.match, smooth.transitions))
    return replace(architecture.model(parameters), effective_count=smooth.effective_count)


def _annotated(model: Model, examples: Examples, options: TrainOptions) -> Model:
    """With what describes the training, and without what described other parameters."""
    model = replace(model, name=options.name, fits={}, training_composition=_composition(examples))
    if not isinstance(model, Profile):
        return model
    return replace(
        model,
        cutoffs={},
        statistics=None,
        sequence_count=len(examples),
        effective_count=model.effective_count or len(examples),
        checksum=None,
        max_length=window_length(model) if model.alphabet.is_nucleic else None,
        stated_composition=None,
        node_notes={tag: marks for tag, marks in model.node_notes.items() if tag != "CONS"},
        alignment_columns=None,
        notes=[],
    )


def _composition(examples: Examples) -> FloatArray:
    block = examples.block
    symbols = np.bincount(block.residues, examples.weights.repeat(block.lengths), len(block.alphabet.symbols))
    return normalised(symbols @ letter_shares(block.alphabet))
