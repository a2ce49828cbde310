"""hmmbuild, and the building that the other programs do."""

from contextlib import ExitStack
from dataclasses import replace

import click

from hmmkit.build.builder import annotated_alignment, build_profiles
from hmmkit.build.options import BuildOptions
from hmmkit.cli.build import build, named_alignments, parse_options
from hmmkit.cli.hmmer.inputs import alignment_format
from hmmkit.cli.hmmer.program import CPU, FIXED_CALIBRATION, SEED, Call, Flag, banner_title, program, shared
from hmmkit.dp.engine import select_engine
from hmmkit.errors import warn
from hmmkit.io.alignments import write_alignment
from hmmkit.io.models import write_model
from hmmkit.io.report import settings_lines
from hmmkit.io.sink import open_output
from hmmkit.io.text import printable
from hmmkit.model.alignment import Alignment
from hmmkit.model.profile import Profile

MATRIX = shared(build, "--popen --pextend --mx --mxfile")
ESTIMATION = shared(
    build,
    "--fragthresh --wpb --wgsc --wblosum --wnone --wgiven --wid "
    "--eent --eclust --enone --eset --ere --esigma --eid --pnone --plaplace",
)

_OVERRULED = {
    **dict.fromkeys(("--ere", "--esigma"), ("--eclust", "--enone", "--eset", "--pnone")),
    "--w_beta": ("--w_length",),
}
_LABELS = {
    "-n": "name (the single) HMM: {}",
    "-o": "output directed to file: {}",
    "-O": "processed alignment resaved to: {}",
    "--amino": "input alignment is asserted as: protein",
    "--dna": "input alignment is asserted as: DNA",
    "--rna": "input alignment is asserted as: RNA",
    "--hand": "model architecture construction: hand-specified by RF annotation",
    "--symfrac": "sym fraction for model structure: {}",
    "--fragthresh": "seq called frag if L <= x*alen: {}",
    "--wgsc": "relative weighting scheme: G/S/C",
    "--wblosum": "relative weighting scheme: BLOSUM filter",
    "--wnone": "relative weighting scheme: none",
    "--eclust": "effective seq number scheme: single linkage clusters",
    "--enone": "effective seq number scheme: none",
    "--eset": "effective seq number: set to {}",
    "--ere": "minimum rel entropy target: {} bits",
    "--pnone": "prior scheme: none",
    "--plaplace": "prior scheme: Laplace +1",
    "--singlemx": "use score matrix for 1-seq MSAs: on",
    "--seed": "random number seed set to: {}",
}


def build_options(call: Call, *more: str) -> BuildOptions:
    """hmmbuild's model, with the call's flags and these."""
    idle = _idle_flags({*call.given, *more})
    for flag, reason in idle.items():
        warn(f"{flag} has no effect {reason}, as in HMMER")
    call = replace(call, given={flag: value for flag, value in call.given.items() if flag not in idle})
    return parse_options([*call.passed_to("build"), "--preset", "hmmer", "--seed", str(call.seed()), *more])


def _idle_flags(given: set[str]) -> dict[str, str]:
    """HMMER accepts these where they do nothing, and `hmmkit build` does not. Each has its reason."""
    idle = {flag.name: "without --singlemx" for flag in MATRIX if "--singlemx" not in given}
    idle |= {
        flag: f"with {rival}" for flag, rivals in _OVERRULED.items() for rival in rivals if rival in given
    }
    return {flag: reason for flag, reason in idle.items() if flag in given}


@program(
    "<hmmfile_out> <msafile>",
    [
        Flag("-n", "NAME", "The model's name.  [default: the ID, or the file's]"),
        Flag("-o", "FILE", "Write the summary here, not to standard output."),
        Flag("-O", "FILE", "Save the alignments, with weights and RF."),
        *shared(build, "--amino --dna --rna --fast --hand --symfrac"),
        *ESTIMATION,
        *shared(build, "--singlemx"),
        *MATRIX,
        *shared(build, "--w_beta --w_length --maxinsertlen"),
        *(Flag("--informat", "FORMAT", "The alignments' format.  [default: told from content]"), SEED, CPU),
    ],
    "globin.hmm globins.sto",
    {**FIXED_CALIBRATION, "--stall": "it is for debugging HMMER"},
)
def hmmbuild(call: Call) -> None:
    model_file, alignment_file = call.operands
    if model_file == "-":
        raise click.UsageError(
            "the models cannot go to standard output, which has the summary; use `hmmkit build`"
        )
    options = build_options(call)
    alignments = named_alignments([alignment_file], alignment_format(call, "--informat"), call.get("-n"))
    settings = [
        ("input alignment file", alignment_file),
        ("output HMM file", model_file),
        *call.echo(_LABELS),
    ]
    with ExitStack() as files:
        summary, models = (files.enter_context(open_output(path)) for path in (call.get("-o"), model_file))
        resaved = files.enter_context(open_output(call.get("-O"))) if "-O" in call else None
        built = build_profiles(alignments, options, select_engine(), call.threads)
        for number, (alignment, profile) in enumerate(built, 1):
            if number == 1:
                summary.write(banner_title("hmmbuild") + settings_lines(settings) + _titles(profile))
            summary.write(_summary_row(number, alignment, profile))
            write_model(models, profile)
            if resaved:
                write_alignment(resaved, annotated_alignment(alignment, profile, options), "stockholm")
        summary.write("\n")


def _titles(profile: Profile) -> str:
    window, rule = ("    W ", "----- ") if profile.alphabet.is_nucleic else ("", "")
    return (
        f"# idx name                  nseq  alen  mlen {window}eff_nseq re/pos description\n"
        f"#---- -------------------- ----- ----- ----- {rule}-------- ------ -----------\n"
    )


def _summary_row(number: int, alignment: Alignment, profile: Profile) -> str:
    window = f"{profile.max_length:5d} " if profile.alphabet.is_nucleic else ""
    return (
        f"{number:<5d} {printable(profile.name):<20} {len(alignment):5d} {alignment.width:5d} "
        f"{profile.length:5d} {window}{profile.effective_count or 1:8.2f} {profile.relative_entropy():6.3f} "
        f"{printable(profile.description or '')}\n"
    )
