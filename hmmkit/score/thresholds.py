"""What is reported and what is included, model by model."""

from collections.abc import Mapping
from typing import NamedTuple

from hmmkit.errors import InputError
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile
from hmmkit.model.results import Cut, Cuts, TableCutoff

REPORTED, INCLUDED = Cut(evalue=10.0), Cut(evalue=0.01)
"""HMMER's defaults."""


class Thresholds(NamedTuple):
    """A model's own cut-offs come first: those of the table, then those of its file, then the fallback."""

    hit: Cut = REPORTED
    domain: Cut = REPORTED
    included_hit: Cut = INCLUDED
    included_domain: Cut = INCLUDED
    sigma: float | None = None
    """The greatest Milosavljević bound that passes."""
    curated: str | None = None
    """GA, TC or NC."""
    table: Mapping[str, TableCutoff] | None = None
    """By the model's name or accession."""
    fallback: Cut | None = None
    targets: float | None = None
    """Z. In a genome search it is in megabases of one strand, as in nhmmer."""
    domain_targets: float | None = None

    def cuts(self, model: Model) -> Cuts:
        if self.curated is None and self.table is None:
            return Cuts(self.hit, self.domain, self.included_hit, self.included_domain, sigma=self.sigma)
        cutoff = self._own_cutoff(model)
        if cutoff is not None:
            hit = Cut() if cutoff.sequence is None else Cut(cutoff.sequence)
            if cutoff.domain is None:
                return Cuts(hit, self.domain, hit, self.included_domain, sigma=self.sigma)
            domain = Cut(cutoff.domain)
            return Cuts(hit, domain, hit, domain, needs_domain=cutoff.sequence is None, sigma=self.sigma)
        if self.fallback is None:
            missing = f"{self.curated} cut-off" if self.curated else "threshold in the table of cut-offs"
            raise InputError(f"{model.name} has no {missing}; add --fallback-evalue or --fallback-score")
        return Cuts(self.fallback, self.fallback, self.fallback, self.fallback, sigma=self.sigma)

    def _own_cutoff(self, model: Model) -> TableCutoff | None:
        accession = model.accession or model.name
        for key in (model.name, accession, accession.partition(".")[0]):
            if self.table and key in self.table:
                return self.table[key]
        if isinstance(model, Profile) and self.curated in model.cutoffs:
            return TableCutoff(*model.cutoffs[self.curated])
        return None
