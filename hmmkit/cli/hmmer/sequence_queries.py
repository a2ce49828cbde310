"""phmmer and jackhmmer."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TextIO

import numpy as np

from hmmkit.cli.hmmer import searches
from hmmkit.cli.hmmer.hmmbuild import ESTIMATION, MATRIX, build_options
from hmmkit.cli.hmmer.inputs import asserted
from hmmkit.cli.hmmer.program import CPU, FIXED_CALIBRATION, SEED, Call, Flag, program, shared
from hmmkit.cli.hmmer.queries import lone_sequences, query_profiles
from hmmkit.cli.score import score
from hmmkit.cli.score_iterate import repeated_search
from hmmkit.io.alignments import write_alignment
from hmmkit.io.jackhmmer import RoundReport, write_jackhmmer_report, write_phmmer_report
from hmmkit.io.models import write_model
from hmmkit.io.report import Heading
from hmmkit.io.sink import open_output
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import AMINO
from hmmkit.model.results import Results
from hmmkit.score.iterate import Round, iterate, joined_results

_TITLES = "query sequence file", "target sequence database"
_LABELS = {
    "-N": "maximum iterations set to: {}",
    **searches.LABELS,
    "-A": "MSA of hits saved to file: {}",
    "--chkhmm": "HMM checkpoint files output: {}-<i>.hmm",
    "--chkali": "MSA checkpoint files output: {}-<i>.sto",
}
_COMMON = [
    *shared(score, "-o -A --tblout --domtblout"),
    *(*searches.LAYOUT, *MATRIX, *searches.THRESHOLDS, *searches.FILTERS, *searches.SIZES),
    *(SEED, searches.QUERY_FORMAT, searches.TARGET_FORMAT, CPU),
]
_JACKHMMER_INCLUSION = "0.001"


def _queries(call: Call) -> list[Alignment]:
    return lone_sequences(call, asserted(call, "--qformat", call.operands[0]), AMINO)


@program("<seqfile> <seqdb>", [*_COMMON, searches.PFAM_TABLE], "query.fa proteome.fa", FIXED_CALIBRATION)
def phmmer(call: Call) -> None:
    request = searches.request_for(call, _TITLES, labels=_LABELS)
    profiles = query_profiles(call, _queries(call), build_options(call, "--singlemx", "--amino"))
    writers: dict[str, searches.Writer] = {
        "output": partial(write_phmmer_report, style=request.presentation.style),
        "pfamtblout": searches.write_pfam_table,
    }
    searches.run_search(call, request, writers, profiles)


@program(
    "<seqfile> <seqdb>",
    [
        Flag("-N", "N", "The most rounds.  [default: 5]"),
        *(
            flag._replace(help=flag.help.replace("0.01]", f"{_JACKHMMER_INCLUSION}]"))
            if "inc" in flag.name
            else flag
            for flag in _COMMON
        ),
        Flag("--chkhmm", "PREFIX", "Save the models of round I as PREFIX-I.hmm."),
        Flag("--chkali", "PREFIX", "Save the alignments of round I as PREFIX-I.sto."),
        *ESTIMATION,
    ],
    "-N 3 -A family.sto query.fa uniref90.fa",
    {**FIXED_CALIBRATION, "--eentexp": "use --eent"},
)
def jackhmmer(call: Call) -> None:
    stricter = [
        f"--{level}E={_JACKHMMER_INCLUSION}"
        for level in ("inc", "incdom")
        if f"--{level}E" not in call and f"--{level}T" not in call
    ]
    request = searches.request_for(call, _TITLES, *stricter, labels=_LABELS)
    options, most_rounds = build_options(call, "--singlemx", "--amino"), call.integer("-N", "5", least=1)
    queries = _queries(call)
    by_query: list[list[Round]] = [[] for _ in queries]

    def write_report(out: TextIO, _results: Results, heading: Heading) -> None:
        write_jackhmmer_report(
            out, [list(map(_report, each)) for each in by_query], heading, request.presentation.style
        )

    def write_last_alignments(out: TextIO, _results: Results, _heading: Heading) -> None:
        for rounds in by_query:
            _write_round_alignment(out, rounds[-1])

    with request.presentation.opened({"output": write_report, "alignment": write_last_alignments}) as write:
        engine = request.settings.options.engine
        for each in iterate(queries, repeated_search(request), most_rounds, options, engine, call.threads):
            by_query[each.query_index].append(each)
        write(joined_results([rounds[-1] for rounds in by_query]), request.heading)
        for number in range(max(map(len, by_query))):
            _write_checkpoints(
                call, number + 1, [rounds[number] for rounds in by_query if number < len(rounds)]
            )


def _report(each: Round) -> RoundReport:
    return RoundReport(each.results, each.gained, each.lost, len(each.alignment), each.has_converged)


def _write_round_alignment(out: TextIO, each: Round) -> None:
    """jackhmmer alone writes insertions in upper case and pads them with `-`. AlphaFold relies on that."""
    rows = np.frombuffer(each.alignment.rows.tobytes().upper().replace(b".", b"-"), dtype=np.uint8)
    name = f"{each.alignment.name}-i{each.number}"
    write_alignment(out, replace(each.alignment, name=name, rows=rows.reshape(len(each.alignment), -1)))


def _write_checkpoints(call: Call, number: int, rounds: Sequence[Round]) -> None:
    if prefix := call.get("--chkhmm"):
        with open_output(f"{prefix}-{number}.hmm") as out:
            for each in rounds:
                suffix = f"-i{number - 1}" if number > 1 else ""
                write_model(out, replace(each.profile, name=each.profile.name + suffix))
    if prefix := call.get("--chkali"):
        with open_output(f"{prefix}-{number}.sto") as out:
            for each in rounds:
                _write_round_alignment(out, each)
