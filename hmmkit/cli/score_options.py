"""The options of `score` that decide what is found, and the settings that they come to."""

import math
import re
from collections.abc import Mapping
from typing import Any

import click

from hmmkit.cli.options import FILE, NumberRange, given_options
from hmmkit.cli.probe_options import probing_of
from hmmkit.cli.score_output import Presentation, refuse_together
from hmmkit.cli.sections import Decorator, section
from hmmkit.errors import warn
from hmmkit.model.genetic_code import Strands
from hmmkit.model.results import Cut
from hmmkit.model.scoring import Scoring
from hmmkit.score.plan import SearchSettings, Translation
from hmmkit.score.scanner import Filters, SearchOptions
from hmmkit.score.shards import Shard
from hmmkit.score.thresholds import INCLUDED, REPORTED, Thresholds

_POSITIVE, _ANY, _PROBABILITY = NumberRange(0, min_open=True), NumberRange(), NumberRange(0)
_FINITE = NumberRange(0, math.inf, min_open=True, max_open=True)
_STRANDS: dict[str, Strands] = {"both": "+-", "plus": "+", "minus": "-"}
_CURATED = ("cut_ga", "cut_tc", "cut_nc")
_LEVELS = ("hit", "domain", "included_hit", "included_domain", "fallback")
_BY_HAND = tuple(f"{level}_{measure}" for level in _LEVELS[:4] for measure in ("evalue", "score"))
_FILTERS = ("ungapped", "viterbi", "forward")

# No option of the first group goes with any of the second.
_CONFLICTS: list[tuple[tuple[str, ...], tuple[str, ...]]] = [
    *(((f"{level}_evalue",), (f"{level}_score",)) for level in _LEVELS),
    (("cut_ga",), ("cut_tc", "cut_nc")),
    (("cut_tc",), ("cut_nc",)),
    (_CURATED, _BY_HAND),
    (("cutoffs",), ("hit_evalue", "hit_score", "included_hit_evalue", "included_hit_score")),
    (("keep_all",), ("hit_evalue", "hit_score", "sigma", "cutoffs", *_CURATED)),
    (("no_filters", "keep_all"), (*_FILTERS, "nobias")),
    (("shard",), ("scheduler", "tblout", "domtblout", "alignment", "hit_fasta", "domain_fasta")),
    (("whole_sequences",), ("translate", "strand")),
]
# An option of the first group means nothing without one of the second.
_REQUIREMENTS = [
    (
        ("fallback_evalue", "fallback_score"),
        ("cutoffs", *_CURATED),
        "--cutoffs, --cut_ga, --cut_tc or --cut_nc",
    ),
    (("gencode", "min_orf"), ("translate",), "--translate"),
]


def _number(flag: str, name: str, kind: NumberRange, help_text: str) -> Decorator:
    return click.option(flag, name, type=kind, metavar="X", help=help_text)


def _shard(_context: click.Context, _option: click.Parameter, text: str | None) -> Shard | None:
    if text is None:
        return None
    found = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise click.BadParameter(f"{text!r} is not I/N with I from 1 to N, as in 3/10")
    return Shard(int(found[1]), int(found[2]))


threshold_options = section(
    "Thresholds",
    _number("-E", "hit_evalue", _POSITIVE, "Report hits with at most this E-value.  [default: 10]"),
    _number("-T", "hit_score", _ANY, "Report hits with at least this score, in bits."),
    _number("--domE", "domain_evalue", _POSITIVE, "Report domains by conditional E-value.  [default: 10]"),
    _number("--domT", "domain_score", _ANY, "Report domains by score."),
    _number("--incE", "included_hit_evalue", _POSITIVE, "Call hits significant by E-value.  [default: 0.01]"),
    _number("--incT", "included_hit_score", _ANY, "Call hits significant by score."),
    _number("--incdomE", "included_domain_evalue", _POSITIVE, "The same for domains.  [default: 0.01]"),
    _number("--incdomT", "included_domain_score", _ANY, "The same for domains, by score."),
    _number("--sigma", "sigma", _FINITE, "Report hits whose `bound` is at most this."),
    click.option(
        "--cut_ga", is_flag=True, help="Use each model's gathering cut-offs (GA) for all thresholds."
    ),
    click.option("--cut_tc", is_flag=True, help="Use each model's trusted cut-offs (TC)."),
    click.option("--cut_nc", is_flag=True, help="Use each model's noise cut-offs (NC)."),
    click.option(
        "--cutoffs", type=FILE, metavar="FILE", help="Use the cut-offs in a table, such as KOfam's ko_list."
    ),
    _number("--fallback-evalue", "fallback_evalue", _POSITIVE, "For models that lack the cut-off in use."),
    _number("--fallback-score", "fallback_score", _ANY, "The same, by score."),
    _number("-Z", "targets_assumed", _FINITE, "The number of targets, for E-values. For genomes, megabases."),
    _number(
        "--domZ", "domain_targets", _FINITE, "The number of significant targets, for conditional E-values."
    ),
    click.option("--all", "keep_all", is_flag=True, help="Report every pair of model and sequence."),
)
filter_options = section(
    "Filters and corrections",
    click.option(
        "--max", "no_filters", is_flag=True, help="Turn all filters off: slower, and more sensitive."
    ),
    _number(
        "--F1", "ungapped", _PROBABILITY, "The P-value that passes the ungapped filter.  [default: 0.02]"
    ),
    _number("--F2", "viterbi", _PROBABILITY, "The same for Viterbi.  [default: 1e-3; genomes: 3e-3]"),
    _number("--F3", "forward", _PROBABILITY, "The same for Forward.  [default: 1e-5; genomes: 3e-5]"),
    click.option("--nobias", is_flag=True, help="Do not filter by composition."),
    click.option("--nonull2", is_flag=True, help="Do not correct scores for composition."),
)
target_options = section(
    "Targets",
    click.option(
        "--by-sequence",
        is_flag=True,
        help="As hmmscan: group results by sequence, and let Z count the models.",
    ),
    click.option("--translate", is_flag=True, help="Search the six frames of DNA with protein models."),
    click.option("--gencode", type=click.IntRange(1), metavar="N", help="NCBI's genetic code.  [default: 1]"),
    click.option(
        "--min-orf",
        type=click.IntRange(1),
        metavar="N",
        help="The shortest reading frame, in codons.  [default: 20]",
    ),
    click.option(
        "--strand", type=click.Choice(list(_STRANDS)), help="The strands to search.  [default: both]"
    ),
    click.option(
        "--whole-sequences",
        is_flag=True,
        help="With a nucleotide model, score each sequence as given, as hmmsearch does, and not each locus.",
    ),
    click.option("--skip-bad", is_flag=True, help="Go on past records with stray characters."),
)
shard_option = click.option(
    "--shard", metavar="I/N", callback=_shard, help="Search part I of N, and write a file for `hmmkit merge`."
)


def check_combinations() -> None:
    """Of the running command's options."""
    for first, second in _CONFLICTS:
        if (ones := given_options(*first)) and (others := given_options(*second)):
            reason = (
                "give output files to `hmmkit merge`"
                if first == ("shard",) and others != ["--scheduler"]
                else ""
            )
            raise refuse_together(ones[0], others[0], reason)
    for dependent, needed, flags in _REQUIREMENTS:
        if (ones := given_options(*dependent)) and not given_options(*needed):
            raise click.UsageError(f"{ones[0]} needs {flags}")


def search_settings(given: Mapping[str, Any], presentation: Presentation) -> SearchSettings:
    if given["probe"] and presentation.needs_z:
        raise refuse_together("--probe", "the column z")
    # A shard must serve whatever `merge` is later asked for.
    keep_everything = given["shard"] is not None and presentation.style.alignments
    options = SearchOptions(
        given["engine"],
        given["scoring"],
        filters=None if given["no_filters"] else Filters(),
        correct_composition=not given["nonull2"],
        keep_all=given["keep_all"],
        keep_paths=keep_everything or presentation.needs_paths,
        keep_residues=keep_everything or presentation.needs_residues,
        seed=given["seed"],
    )
    changes = {stage: min(given[stage], 1.0) for stage in _FILTERS if given[stage] is not None}
    translation = {name: given[name] for name in Translation._fields if given[name] is not None}
    return SearchSettings(
        options,
        _thresholds(given),
        changes | ({"bias": False} if given["nobias"] else {}),
        by_sequence=given["by_sequence"],
        list_sequences=presentation.has_report or given["shard"] is not None,
        translation=Translation(**translation) if given["translate"] else None,
        strands=_STRANDS[given["strand"] or "both"],
        whole_sequences=given["whole_sequences"],
        probing=probing_of(given),
        with_z=presentation.needs_z,
    )


def _thresholds(given: Mapping[str, Any]) -> Thresholds:
    def cut(level: str) -> Cut | None:
        score, evalue = given[f"{level}_score"], given[f"{level}_evalue"]
        if score is not None:
            return Cut(score=score)
        return None if evalue is None else Cut(evalue=evalue)

    curated = next((name[-2:].upper() for name in _CURATED if given[name]), None)
    if curated and given["scoring"] != Scoring():
        warn(f"{curated} cut-offs are set for the default scoring, and these scores are on another scale")
    table = None
    if given["cutoffs"] is not None:
        from hmmkit.io.cutoffs import read_cutoffs

        table = read_cutoffs(given["cutoffs"])
    return Thresholds(
        hit=cut("hit") or (Cut() if given["keep_all"] or given["sigma"] else REPORTED),
        domain=cut("domain") or (Cut() if given["keep_all"] else REPORTED),
        included_hit=cut("included_hit") or INCLUDED,
        included_domain=cut("included_domain") or INCLUDED,
        sigma=given["sigma"],
        curated=curated,
        table=table,
        fallback=cut("fallback"),
        targets=given["targets_assumed"],
        domain_targets=given["domain_targets"],
    )
