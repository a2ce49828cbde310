"""nhmmer."""

from functools import partial

import click

from hmmkit.build.annotation import window_length
from hmmkit.cli.build import build, named_alignments
from hmmkit.cli.hmmer import searches
from hmmkit.cli.hmmer.hmmbuild import build_options
from hmmkit.cli.hmmer.inputs import alignment_format, asserted, library_path, read_profiles
from hmmkit.cli.hmmer.program import CPU, SEED, Call, Flag, program, shared
from hmmkit.cli.hmmer.queries import lone_sequences, query_profiles
from hmmkit.cli.score import score
from hmmkit.cli.score_iterate import is_alignment
from hmmkit.errors import InputError
from hmmkit.io.models import write_models
from hmmkit.io.nhmmer import write_dfam_table, write_locus_report, write_locus_table
from hmmkit.io.source import Source
from hmmkit.model.profile import Profile

_SEED_FLAGS = (
    *("--seed_max_depth", "--seed_sc_thresh", "--seed_sc_density", "--seed_drop_max_len"),
    *("--seed_drop_lim", "--seed_req_pos", "--seed_consens_match", "--seed_ssv_length"),
)
_STRANDS = {None: "both", "--watson": "plus", "--crick": "minus"}
_LABELS = {
    **searches.LABELS,
    "--tblout": "hits tabular output: {}",
    "--F1": "SSV filter P threshold: <= {}",
    "-Z": "database size is set to: {} Mb",
    "--dfamtblout": "hits output in Dfam format: {}",
    "--watson": "search only top strand: on",
    "--crick": "search only bottom strand: on",
}


@program(
    "<queryfile> <seqdb>",
    [
        *shared(score, "-o -A --tblout"),
        Flag("--dfamtblout", "FILE", "Also write the table of hits in Dfam's layout."),
        Flag("--hmmout", "FILE", "Also write the models, as built from alignments or sequences."),
        *searches.LAYOUT,
        *shared(build, "--singlemx --popen --pextend --mxfile --dna --rna --w_beta --w_length"),
        *shared(score, "-E -T --incE --incT"),
        *(*searches.CUTOFFS, *searches.FILTERS, *shared(score, "-Z")),
        Flag(
            "--qformat", "FORMAT", "The queries' format: afa for an alignment in FASTA, fasta for sequences."
        ),
        Flag("--qsingle_seqs", help="Take each row of an alignment as a query."),
        Flag("--watson", help="Search only the strand that is given."),
        Flag("--crick", help="Search only the other strand."),
        *(searches.TARGET_FORMAT, SEED, CPU),
    ],
    "--tblout hits.txt repeats.hmm genome.fa",
    {
        "--aliscoresout": "the scores of single positions are not kept",
        "--block_length": "no result here depends on blocks",
        **dict.fromkeys(_SEED_FLAGS, "it is for makehmmerdb's indices; give the FASTA file"),
    },
)
def nhmmer(call: Call) -> None:
    strand = _STRANDS[call.at_most_one("--watson", "--crick")]
    request = searches.request_for(
        call, ("query file", "target sequence database"), "--strand", strand, labels=_LABELS
    )
    profiles = _profiles(call, asserted(call, "--qformat", library_path(call.operands[0])))
    for profile in profiles:
        if not profile.alphabet.is_nucleic:
            raise InputError(
                f"{profile.name} is protein, but nhmmer needs DNA or RNA; use hmmsearch or phmmer"
            )
    writers: dict[str, searches.Writer] = {
        "output": partial(write_locus_report, style=request.presentation.style),
        "tblout": write_locus_table,
        "dfamtblout": write_dfam_table,
        "hmmout": lambda out, _results, _heading: write_models(out, profiles),
    }
    searches.run_search(call, request, writers, profiles)


def _profiles(call: Call, source: Source) -> list[Profile]:
    if source.kind() == "models":
        return _stored_profiles(call, source)
    named = call.get("--qformat")
    is_aligned = named.lower() != "fasta" if named and source.format == "fasta" else is_alignment(source)
    if is_aligned and "--qsingle_seqs" not in call:
        alignments = named_alignments([source], alignment_format(call, "--qformat"), None)
        return query_profiles(call, alignments, build_options(call))
    options = build_options(call, "--singlemx")
    return query_profiles(call, lone_sequences(call, source, options.alphabet), options)


def _stored_profiles(call: Call, source: Source) -> list[Profile]:
    for flag in ("--singlemx", "--popen", "--pextend", "--mxfile", "--hmmout", "--qsingle_seqs"):
        if flag in call:
            raise click.UsageError(f"{flag} is for queries that are alignments or sequences, not models")
    profiles = list(read_profiles(source))
    if "--w_beta" in call or "--w_length" in call:
        options = build_options(call)
        for profile in profiles:
            profile.max_length = options.window_length or window_length(profile, options.window_tail)
    return profiles
