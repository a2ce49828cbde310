"""From an alignment to a calibrated profile, in hmmbuild's steps: weights, columns, counts, prior."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, FloatArray, normalised
from hmmkit.build import annotation, columns
from hmmkit.build.counts import ProfileCounts, count_letters, count_paths, thread_rows
from hmmkit.build.estimation import chosen_prior, profile_from_counts
from hmmkit.build.matrix_profiles import gribskov_profile, sequence_profile
from hmmkit.build.options import BuildOptions
from hmmkit.dp.engine import Engine
from hmmkit.errors import InputError, warn
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import AMINO, Alphabet
from hmmkit.model.detect import guess_alphabet
from hmmkit.model.profile import Profile
from hmmkit.parallel import ordered_map
from hmmkit.stats import weights as weighting
from hmmkit.stats.local_statistics import calibrate_local


def build_profiles(
    alignments: Iterable[Alignment], options: BuildOptions, engine: Engine, threads: int = 1
) -> Iterator[tuple[Alignment, Profile]]:
    """Each alignment with its profile, in order."""

    def build(alignment: Alignment) -> tuple[Alignment, Profile]:
        return alignment, build_profile(alignment, options, engine)

    for alignment, profile in ordered_map(build, alignments, threads):
        if profile.cutoffs and not _has_hmmer_prior(profile.alphabet, options):
            warn(
                "the GA, TC and NC cut-offs carried over were set for hmmbuild's scores, and these models "
                "score differently; to search with --cut_ga, --cut_tc or --cut_nc, build with --preset hmmer"
            )
        yield alignment, profile


def _has_hmmer_prior(alphabet: Alphabet, options: BuildOptions) -> bool:
    is_preset = options.pseudocounts in ("preset", "mixture") and not options.gribskov
    return is_preset and (options.preset == "hmmer" or alphabet != AMINO)


def build_profile(alignment: Alignment, options: BuildOptions, engine: Engine) -> Profile:
    """A profile that is ready to search with."""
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
    alphabet = options.alphabet or guess_alphabet(alignment.rows)
    written = columns.encode_rows(alignment, alphabet)
    weights = sequence_weights(alignment, written, alphabet, options)
    if options.single_by_matrix and len(alignment) == 1:
        is_match = written[0] < columns.GAP
        profile = sequence_profile(name, written[0, is_match], alphabet, options)
    else:
        codes = columns.mark_fragments(written, options.fragment_fraction)
        is_match = _match_columns(alignment, codes, weights, alphabet, options)
        masked = columns.masked_columns(alignment)
        paths = thread_rows(columns.with_unknown_residues(codes, masked, alphabet), is_match)
        counts = count_paths(paths, weights, alphabet, options.longest_insert)
        profile = _counted_profile(name, alphabet, codes, counts, options)
        profile.match[masked[is_match]] = alphabet.background
    annotation.carry_over(alignment, is_match, profile)
    profile.sequence_count = len(alignment)
    profile.checksum = annotation.checksum(written, alphabet, engine)
    composition = count_letters(written, weights, alphabet).sum(axis=0)
    profile.training_composition = normalised(composition) if composition.any() else None
    if alphabet.is_nucleic:
        profile.max_length = options.window_length or annotation.window_length(profile, options.window_tail)
    return profile


def annotated_alignment(alignment: Alignment, profile: Profile, options: BuildOptions) -> Alignment:
    """As the profile saw it: with weights, an RF line for the nodes, and `~` at the ends of fragments."""
    written = columns.encode_rows(alignment, profile.alphabet)
    is_missing = columns.mark_fragments(written, options.fragment_fraction) == columns.MISSING
    nodes = set(profile.alignment_columns or ())
    reference = "".join("x" if column + 1 in nodes else "." for column in range(alignment.width))
    return replace(
        alignment,
        rows=np.where(is_missing, np.uint8(ord("~")), alignment.rows),
        weights=sequence_weights(alignment, written, profile.alphabet, options),
        column_notes=alignment.column_notes | {"RF": reference},
    )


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
            if alignment.weights.min() < 0 or not alignment.weights.any():
                raise InputError("the #=GS WT weights are negative, or all 0; mend them or drop --wgiven")
            return alignment.weights
        case "given":
            warn("--wgiven found no #=GS WT lines, so all sequences weigh the same")
    return np.ones(len(codes))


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


def _counted_profile(
    name: str, alphabet: Alphabet, codes: ByteArray, counts: ProfileCounts, options: BuildOptions
) -> Profile:
    if options.gribskov:
        return gribskov_profile(name, counts.match, alphabet, options)
    if options.effective == "clusters":
        clusters = weighting.linkage_clusters(codes, alphabet.size, options.cluster_identity)
        options = replace(options, effective=float(clusters.max() + 1))
    return profile_from_counts(name, alphabet, counts, len(codes), options)
