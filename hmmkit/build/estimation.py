"""From counts to a profile: the choice of the prior, and of how far the counts are believed."""

from dataclasses import replace

from hmmkit.build import priors
from hmmkit.build.context_profile import context_profile
from hmmkit.build.counts import ProfileCounts
from hmmkit.build.entropy import TOTAL_BITS, entropy_target, weight_for_entropy
from hmmkit.build.fitted import fitted_prior
from hmmkit.build.matrix_profiles import chosen_matrix
from hmmkit.build.options import BuildOptions
from hmmkit.errors import InputError
from hmmkit.model.alphabet import AMINO, Alphabet
from hmmkit.model.profile import Profile
from hmmkit.stats.dirichlet import DirichletMixture

# Entropy targets for each node; the last two are hmmbuild's.
_FITTED_BITS, _PROTEIN_BITS, _NUCLEOTIDE_BITS = 0.45, 0.59, 0.62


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


def profile_from_counts(
    name: str, alphabet: Alphabet, counts: ProfileCounts, sequences: int, options: BuildOptions | None = None
) -> Profile:
    """For the counts of this many sequences. An `effective` of "clusters" must have been made a number."""
    options = options or BuildOptions()
    prior = chosen_prior(alphabet, options)

    def estimate(count: float) -> Profile:
        return replace(prior.estimate(counts.scaled(count / sequences), name), effective_count=count)

    if not isinstance(options.effective, str):
        return estimate(options.effective)
    # Without a prior, fewer sequences make the same frequencies.
    if options.effective == "none" or options.pseudocounts == "none":
        return estimate(sequences)
    is_fitted = alphabet == AMINO and options.preset == "hmmkit"
    usual = _FITTED_BITS if is_fitted else _NUCLEOTIDE_BITS if alphabet.is_nucleic else _PROTEIN_BITS
    target = entropy_target(
        len(counts.match), options.entropy_target or usual, options.total_bits or TOTAL_BITS
    )
    if is_fitted and options.pseudocounts == "preset":
        return context_profile(estimate(sequences), counts, fitted_prior(), target)
    return estimate(weight_for_entropy(lambda count: estimate(count).relative_entropy(), target, sequences))
