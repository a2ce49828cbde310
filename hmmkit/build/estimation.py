"""From counts to a profile: the choice of the prior, and of how far the counts are believed."""

from dataclasses import replace

from hmmkit.build import priors
from hmmkit.build.counts import ProfileCounts
from hmmkit.build.entropy import effective_count, entropy_target
from hmmkit.build.matrix_profiles import chosen_matrix
from hmmkit.build.options import BuildOptions
from hmmkit.errors import InputError
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.profile import Profile
from hmmkit.stats.dirichlet import DirichletMixture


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


def posterior_profile(
    name: str, alphabet: Alphabet, counts: ProfileCounts, sequences: int, options: BuildOptions
) -> Profile:
    """For the counts of this many sequences. An `effective` of "clusters" must have been made a number."""
    prior = chosen_prior(alphabet, options)

    def estimate(count: float) -> Profile:
        return replace(prior.estimate(counts.scaled(count / sequences), name), effective_count=count)

    if not isinstance(options.effective, str):
        return estimate(options.effective)
    # Without a prior, fewer sequences make the same frequencies.
    if options.effective == "none" or options.pseudocounts == "none":
        return estimate(sequences)
    least = options.entropy_target or (0.62 if alphabet.is_nucleic else 0.59)
    target = entropy_target(len(counts.match), least, options.total_bits or 45)
    return estimate(effective_count(lambda count: estimate(count).relative_entropy(), target, sequences))
