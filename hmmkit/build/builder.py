"""From an alignment to a calibrated profile, in hmmbuild's steps: weights, columns, counts, prior."""

from dataclasses import replace

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, FloatArray, normalised
from hmmkit.build import annotation, columns, priors
from hmmkit.build.counts import ProfileCounts, count_letters, count_paths, thread_rows
from hmmkit.build.entropy import effective_count, entropy_target
from hmmkit.build.matrix_profiles import chosen_matrix, gribskov_profile, sequence_profile
from hmmkit.build.options import BuildOptions
from hmmkit.dp.engine import Engine
from hmmkit.errors import InputError
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import AMINO, Alphabet
from hmmkit.model.profile import Profile
from hmmkit.stats import weights as weighting
from hmmkit.stats.dirichlet import DirichletMixture


def build_profile(alignment: Alignment, options: BuildOptions, engine: Engine) -> Profile:
    """A profile that is ready to search with."""
    from hmmkit.stats.local_statistics import calibrate_local

    profile = estimate_profile(alignment, options, engine)
    profile.statistics = calibrate_local(profile, engine, seed=options.seed).statistics
    return profile


def estimate_profile(alignment: Alignment, options: BuildOptions, engine: Engine) -> Profile:
    """Everything but the calibration."""
    name = alignment.name or "alignment"
    try:
        return _estimate(name, alignment, options, engine)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _estimate(name: str, alignment: Alignment, options: BuildOptions, engine: Engine) -> Profile:
    if not alignment.has_residue().any():
        raise InputError("the alignment has no residues")
    alphabet = alphabet_of(alignment, options)
    written = columns.encode_rows(alignment, alphabet)
    weights = sequence_weights(alignment, written, alphabet, options)
    if options.single_by_matrix and len(alignment) == 1:
        is_match = written[0] < columns.GAP
        profile = sequence_profile(name, written[0, is_match], alphabet, options)
    else:
        codes = columns.mark_fragments(written, options.fragment_fraction)
        is_match = _match_columns(alignment, codes, weights, alphabet, options)
        counts = count_paths(thread_rows(codes, is_match), weights, alphabet, options.longest_insert)
        if options.gribskov:
            profile = gribskov_profile(name, counts.match, alphabet, options)
        else:
            profile = _posterior_profile(name, counts, codes, alphabet, options)
    annotation.carry_over(alignment, is_match, profile)
    profile.sequence_count = len(alignment)
    profile.checksum = annotation.checksum(written, alphabet, engine)
    composition = count_letters(written, weights, alphabet).sum(axis=0)
    profile.training_composition = normalised(composition) if composition.any() else None
    if alphabet.is_nucleic:
        profile.max_length = options.window_length or annotation.window_length(profile, options.window_tail)
    return profile


def alphabet_of(alignment: Alignment, options: BuildOptions) -> Alphabet:
    return options.alphabet or AMINO


def sequence_weights(
    alignment: Alignment, codes: ByteArray, alphabet: Alphabet, options: BuildOptions
) -> FloatArray:
    match options.weighting:
        case "pb":
            by_hand = options.columns == "hand"
            chosen = columns.reference_columns(alignment) if by_hand else columns.weighting_columns(codes)
            return weighting.position_based_weights(codes[:, chosen], alphabet.size)
        case "gsc":
            return weighting.tree_weights(codes, alphabet.size)
        case "blosum":
            return weighting.cluster_weights(codes, alphabet.size, options.weighting_identity)
        case "given" if alignment.weights is not None:
            return alignment.weights
    return np.ones(len(codes))


def chosen_prior(alphabet: Alphabet, options: BuildOptions) -> priors.Prior:
    usual = priors.hmmer_prior(alphabet) if options.preset == "hmmer" else priors.default_prior(alphabet)
    match options.pseudocounts:
        case "none":
            return priors.no_prior(alphabet)
        case "laplace":
            return priors.laplace_prior(alphabet)
        case "matrix":
            matrix = chosen_matrix(alphabet, options)
            return replace(usual, match=priors.MatrixPseudocounts(matrix, options.matrix_strength))
        case DirichletMixture() as mixture:
            if mixture.alphas.shape[1] != alphabet.size:
                raise InputError(f"the --prior does not fit the {alphabet.name} alphabet")
            return replace(usual, match=mixture)
    return usual


def _match_columns(
    alignment: Alignment, codes: ByteArray, weights: FloatArray, alphabet: Alphabet, options: BuildOptions
) -> BoolArray:
    if options.columns == "hand":
        chosen, advice = columns.reference_columns(alignment), "mark some in the RF line"
    elif options.columns == "map":
        from hmmkit.build.map_columns import map_columns

        chosen, advice = map_columns(codes, weights, chosen_prior(alphabet, options)), "try without --map"
    else:
        chosen, advice = columns.occupied_columns(codes, weights, options.residue_fraction), "lower --symfrac"
    if not chosen.any():
        raise InputError(f"no column makes a match state; {advice}")
    return chosen


def _posterior_profile(
    name: str, counts: ProfileCounts, codes: ByteArray, alphabet: Alphabet, options: BuildOptions
) -> Profile:
    prior, sequences = chosen_prior(alphabet, options), len(codes)

    def entropy_at(count: float) -> float:
        return prior.estimate(counts.scaled(count / sequences), name).relative_entropy()

    match options.effective:
        case "entropy" if options.pseudocounts != "none":
            least = options.entropy_target or (0.62 if alphabet.is_nucleic else 0.59)
            target = entropy_target(len(counts.match), least, options.total_bits or 45)
            count = effective_count(entropy_at, target, sequences)
        case "clusters":
            count = weighting.linkage_clusters(codes, alphabet.size, options.cluster_identity).max() + 1
        case float() | int():
            count = options.effective
        case _:
            count = sequences
    profile = prior.estimate(counts.scaled(count / sequences), name)
    profile.effective_count = float(count)
    return profile
