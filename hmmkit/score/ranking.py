"""From hits to E-values, thresholds and order, which need the size of the whole search."""

import math
from collections import defaultdict

from hmmkit.model.hits import Domain, Findings, Hit, Tally
from hmmkit.model.results import Cuts, Harvest, Match, ModelSummary, Ranking, Results, Target
from hmmkit.score.selection import EVERYTHING, Selection
from hmmkit.stats.significance import sigma_threshold


def passing_hits(findings: Findings, cuts: Cuts, targets: float) -> list[Hit]:
    least = -math.inf if cuts.sigma is None else sigma_threshold(cuts.sigma, findings.tally.placements)
    hits = [hit for hit in findings.hits if hit.score >= least and cuts.hit.admits(hit, targets)]
    if cuts.needs_domain:
        return [hit for hit in hits if any(domain.score >= cuts.domain.score for domain in hit.domains)]
    return hits


def rank(harvest: Harvest, selection: Selection = EVERYTHING) -> Results:
    """The selection comes last, so it changes no E-value."""
    groups = []
    for model, cuts, findings in zip(harvest.models, harvest.cuts, harvest.findings, strict=True):
        tally, targets = findings.tally, harvest.space.size(findings.tally, len(harvest.models))
        hits = passing_hits(findings, cuts, targets)
        groups.append([Match(model, findings.model_index, hit, tally.placements, targets) for hit in hits])
    if harvest.space.by_sequence:
        rankings = [_ranking(harvest, *group, Tally()) for group in _by_sequence(harvest, groups)]
    else:
        rankings = [
            _ranking(harvest, model, matches, findings.tally)
            for model, matches, findings in zip(harvest.models, groups, harvest.findings, strict=True)
        ]
    selection.apply(rankings)
    return Results(rankings, harvest.models, harvest.space)


def _by_sequence(harvest: Harvest, groups: list[list[Match]]) -> list[tuple[Target, list[Match]]]:
    by_index: dict[int, list[Match]] = defaultdict(list)
    for matches in groups:
        for match in matches:
            by_index[match.hit.index].append(match)
    if harvest.sequences is not None:
        return [(target, by_index.get(index, [])) for index, target in enumerate(harvest.sequences)]
    firsts = ((by_index[index][0].hit, by_index[index]) for index in sorted(by_index))
    return [(Target(hit.name, hit.description, hit.length), matches) for hit, matches in firsts]


def _ranking(harvest: Harvest, query: ModelSummary | Target, matches: list[Match], tally: Tally) -> Ranking:
    space = harvest.space
    targets = space.size(harvest.findings[0].tally if space.by_sequence else tally, len(harvest.models))
    domain_targets = space.domain_targets
    if domain_targets is None:
        domain_targets = targets if space.by_position else len(matches)
    for match in matches:
        cuts = harvest.cuts[match.model_index]
        match.domain_targets, match.included_domain = domain_targets, cuts.included_domain
        match.is_included = cuts.included_hit.admits(match.hit, match.targets)
        match.domains = [
            domain for domain in _distinct(match.hit) if cuts.domain.admits(domain, domain_targets)
        ]

    # As in HMMER, the order is that of the measure which decides inclusion.
    by_score = all(harvest.cuts[match.model_index].included_hit.evalue == math.inf for match in matches)

    def order(match: Match) -> tuple[float, float, str, int, int, tuple[int, str]]:
        hit = match.hit
        name = match.model.name if space.by_sequence else hit.name
        locus = (hit.domains[0].env_from, hit.domains[0].strand) if hit.domains else (0, "")
        return 0.0 if by_score else hit.log_pvalue, -hit.score, name, hit.index, match.model_index, locus

    return Ranking(query, sorted(matches, key=order), tally, targets, domain_targets)


def _distinct(hit: Hit) -> list[Domain]:
    """Overlapping envelopes can hold one and the same alignment. The better of them stands for it."""
    if hit.survey is None or not hit.survey.overlaps:
        return hit.domains
    best = {(domain.ali_from, domain.ali_to): domain for domain in sorted(hit.domains, key=lambda d: d.score)}
    return [domain for domain in hit.domains if best[domain.ali_from, domain.ali_to] is domain]
