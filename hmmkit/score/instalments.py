"""A library against targets that fit in memory, such as one proteome, is searched while it is being read.

Reading and writing then cost little time of their own, and a model is forgotten once it has been used.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from hmmkit.model.alphabet import AMINO
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile
from hmmkit.model.results import Harvest, ModelSummary, Ranking, Results
from hmmkit.model.scoring import Scoring
from hmmkit.score.plan import SearchSettings
from hmmkit.score.ranking import rank
from hmmkit.score.selection import Selection
from hmmkit.unfolding import Unfolding

MOST_BLOCKS_HELD = 8  # about 100 MB, which is enough for a plant's proteome
_FIRST_MODELS, _LATER_MODELS = 32, 128


def in_instalments(models: Iterable[Model]) -> Iterator[list[Model]]:
    """The first is small, so that the search starts soon."""
    remaining, size = iter(models), _FIRST_MODELS
    while instalment := list(islice(remaining, size)):
        yield instalment
        size = _LATER_MODELS


def suits_instalments(first: Sequence[Model], settings: SearchSettings) -> bool:
    """Whether more models may follow, and nothing about the search can depend on which they are."""
    options = settings.options
    is_plain = options.scoring == Scoring() and not (settings.probing or settings.translation)
    is_ready = all(isinstance(model, Profile) and model.statistics for model in first)
    is_library = len(first) == _FIRST_MODELS and first[0].alphabet == AMINO
    return is_library and is_ready and is_plain and options.filters_in_force is not None


def ranked(harvests: Iterator[Harvest], selection: Selection) -> Results:
    """Of successive instalments. Unless models are compared, each is awaited only when its turn comes."""
    first = next(harvests)
    if first.space.by_sequence or selection.compares_models:
        return rank(_joined(first, harvests), selection)
    rankings = Unfolding(_rankings(chain([first], harvests), selection))
    models = Unfolding(each.query for each in rankings if isinstance(each.query, ModelSummary))
    return Results(rankings, models, first.space)


def _rankings(harvests: Iterable[Harvest], selection: Selection) -> Iterator[Ranking]:
    models_before = 0
    for harvest in harvests:
        results = rank(harvest, selection)
        for match in results.matches:
            match.model_index += models_before
        models_before += len(harvest.models)
        yield from results.rankings


def _joined(whole: Harvest, parts: Iterable[Harvest]) -> Harvest:
    """Where Z counts models, each has kept all that the whole could report."""
    for part in parts:
        whole.findings += [
            replace(each, model_index=len(whole.models) + each.model_index) for each in part.findings
        ]
        whole.models += part.models
        whole.cuts += part.cuts
    return whole
