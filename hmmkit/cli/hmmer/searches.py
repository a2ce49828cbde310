"""hmmsearch and hmmscan, and what all the search programs have in common."""

from collections.abc import Callable, Mapping, Sequence
from typing import TextIO, TypeAlias

from hmmkit.cli.hmmer.inputs import asserted, library_path
from hmmkit.cli.hmmer.program import CPU, SEED, Call, Flag, program, shared
from hmmkit.cli.score import parse_request, score
from hmmkit.cli.score_request import Request
from hmmkit.io.report import Heading
from hmmkit.model.general import Model
from hmmkit.model.results import Results

Writer: TypeAlias = Callable[[TextIO, Results, Heading], None]

LAYOUT = shared(score, "--acc --noali --notextw --textw")
THRESHOLDS = shared(score, "-E -T --domE --domT --incE --incT --incdomE --incdomT")
CUTOFFS = shared(score, "--cut_ga --cut_nc --cut_tc")
FILTERS = shared(score, "--max --F1 --F2 --F3 --nobias --nonull2")
SIZES = shared(score, "-Z --domZ")
PFAM_TABLE = Flag("--pfamtblout", "FILE", "Also write the table of hits and domains in Pfam's layout.")
TARGET_FORMAT = Flag("--tformat", "FORMAT", "Refuse targets in any other format.")
QUERY_FORMAT = Flag("--qformat", "FORMAT", "Refuse queries in any other format.")

LABELS = {
    "-o": "output directed to file: {}",
    "-A": "MSA of all hits saved to file: {}",
    "--tblout": "per-seq hits tabular output: {}",
    "--domtblout": "per-dom hits tabular output: {}",
    "--pfamtblout": "pfam-style tabular hit output: {}",
    "--acc": "prefer accessions over names: yes",
    "--noali": "show alignments in output: no",
    "--notextw": "max ASCII text line length: unlimited",
    "--textw": "max ASCII text line length: {}",
    "--popen": "gap open probability: {}",
    "--pextend": "gap extend probability: {}",
    "--mx": "subst score matrix (built-in): {}",
    "--mxfile": "subst score matrix (file): {}",
    "-E": "sequence reporting threshold: E-value <= {}",
    "-T": "sequence reporting threshold: score >= {}",
    "--domE": "domain reporting threshold: E-value <= {}",
    "--domT": "domain reporting threshold: score >= {}",
    "--incE": "sequence inclusion threshold: E-value <= {}",
    "--incT": "sequence inclusion threshold: score >= {}",
    "--incdomE": "domain inclusion threshold: E-value <= {}",
    "--incdomT": "domain inclusion threshold: score >= {}",
    "--cut_ga": "model-specific thresholding: GA cutoffs",
    "--cut_nc": "model-specific thresholding: NC cutoffs",
    "--cut_tc": "model-specific thresholding: TC cutoffs",
    "--max": "Max sensitivity mode: on [all heuristic filters off]",
    "--F1": "MSV filter P threshold: <= {}",
    "--F2": "Vit filter P threshold: <= {}",
    "--F3": "Fwd filter P threshold: <= {}",
    "--nobias": "biased composition HMM filter: off",
    "--nonull2": "null2 bias corrections: off",
    "-Z": "sequence search space set to: {}",
    "--domZ": "domain search space set to: {}",
    "--seed": "random number seed set to: {}",
    "--qformat": "query format asserted: {}",
    "--tformat": "targ <seqfile> format asserted: {}",
}


def request_for(
    call: Call, titles: tuple[str, str], *more: str, labels: Mapping[str, str] = LABELS, is_scan: bool = False
) -> Request:
    """The search that `hmmkit score` makes of the call and of `more` flags. `titles` are the operands'."""
    models, sequences = call.operands
    own = ["--cpu", str(call.threads), "--seed", str(call.seed()), *more]
    request = parse_request([*call.passed_to("score"), *own, "--", library_path(models), sequences])
    query, target = (sequences, models) if is_scan else (models, sequences)
    lines = [*zip(titles, (query, target), strict=True), *call.echo(labels)]
    return request._replace(
        targets=[asserted(call, "--qformat" if is_scan else "--tformat", sequences)],
        heading=Heading(call.program.name or "", query, target, lines, call.command_line),
    )


def run_search(
    call: Call, request: Request, writers: Mapping[str, Writer], models: Sequence[Model] | None = None
) -> None:
    """`writers` take the place of `score`'s own, or write the files of flags that it does not have."""
    more = {name: call.get(f"--{name}") for name in writers if f"--{name}" in call}
    presentation = request.presentation._replace(files={**request.presentation.files, **more})
    with presentation.opened(writers) as write:
        write(request.results(models), request.heading)


def write_pfam_table(out: TextIO, results: Results, heading: Heading) -> None:
    from hmmkit.io import pfam_table

    pfam_table.write_pfam_table(out, results, heading)


@program(
    "<hmmfile> <seqdb>",
    [
        *shared(score, "-o -A --tblout --domtblout"),
        *(PFAM_TABLE, *LAYOUT, *THRESHOLDS, *CUTOFFS, *FILTERS, *SIZES, SEED, TARGET_FORMAT, CPU),
    ],
    "--cut_ga --tblout hits.txt Pfam-A.hmm proteome.fa",
)
def hmmsearch(call: Call) -> None:
    request = request_for(call, ("query HMM file", "target sequence database"), "--whole-sequences")
    run_search(call, request, {"pfamtblout": write_pfam_table})


@program(
    "<hmmdb> <seqfile>",
    [
        *shared(score, "-o --tblout --domtblout"),
        *(PFAM_TABLE, *LAYOUT, *THRESHOLDS, *CUTOFFS, *FILTERS, *SIZES, SEED, QUERY_FORMAT, CPU),
    ],
    "--cut_ga --domtblout domains.txt Pfam-A.hmm proteins.fa",
)
def hmmscan(call: Call) -> None:
    labels = {
        flag: label.replace("sequence ", "profile ") if flag != "-Z" else label
        for flag, label in LABELS.items()
    }
    titles = "query sequence file", "target HMM database"
    request = request_for(call, titles, "--whole-sequences", "--by-sequence", labels=labels, is_scan=True)
    run_search(call, request, {"pfamtblout": write_pfam_table})
