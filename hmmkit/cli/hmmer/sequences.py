"""hmmalign and hmmemit."""

from itertools import islice

from hmmkit.cli.align import align, write_alignment_of
from hmmkit.cli.emit import emit
from hmmkit.cli.hmmer.inputs import alignment_format, asserted, library_path, read_profiles
from hmmkit.cli.hmmer.program import ALPHABET_FLAGS, SEED, Call, Flag, program, shared
from hmmkit.errors import InputError
from hmmkit.io.sink import open_output

_EMIT_MODES = {
    "--local": ["--mode", "local"],
    "--unilocal": ["--mode", "local", "--unihit"],
    "--glocal": ["--mode", "glocal"],
    "--uniglocal": ["--mode", "glocal", "--unihit"],
}


@program(
    "<hmmfile> <seqfile>",
    [
        *shared(align, "-o --mapali --trim"),
        *(Flag(flag, help=f"Refuse a model whose alphabet is not {flag[2:]}.") for flag in ALPHABET_FLAGS),
        Flag("--informat", "FORMAT", "Refuse sequences in any other format."),
        Flag(
            "--outformat", "FORMAT", "Stockholm (the default), Pfam, A2M, PSIBLAST, afa, Clustal or PHYLIP."
        ),
    ],
    "--trim -o globins.sto globin.hmm globins.fa",
)
def hmmalign(call: Call) -> None:
    alphabet = call.at_most_one(*ALPHABET_FLAGS)
    own = ["--outformat", alignment_format(call, "--outformat") or "stockholm", "--cpu", str(call.threads)]
    model_file, sequences = call.operands
    settings = align.make_context(
        "hmmkit align", [*call.passed_to("align"), *own, "--", *call.operands]
    ).params
    profile, *others = islice(read_profiles(model_file), 2)
    if others:
        raise InputError(f"{model_file} holds several models; pull one out with hmmfetch")
    if alphabet and alphabet != f"--{profile.alphabet.name}":
        raise InputError(f"{profile.name} has the {profile.alphabet.name} alphabet; leave out {alphabet}")
    with open_output(settings["output"]) as out:
        write_alignment_of(out, profile, asserted(call, "--informat", sequences), settings)


@program(
    "<hmmfile>",
    [
        *shared(emit, "-o -N"),
        Flag("-a", help="Give the samples' true alignment."),
        Flag("-c", help="Give the consensus."),
        Flag("-C", help="Give the consensus, with --minl and --minu."),
        Flag("-p", help="Sample in a search mode, not from the core model."),
        *shared(emit, "-L"),
        Flag("--local", help="With -p: local, any number of domains.  [default]"),
        Flag("--unilocal", help="With -p: local, one domain."),
        Flag("--glocal", help="With -p: any number of whole domains."),
        Flag("--uniglocal", help="With -p: one whole domain."),
        *shared(emit, "--minl --minu"),
        SEED._replace(help=f"{SEED.help}  [default: 0]"),
    ],
    "-N 10 --seed 1 globin.hmm",
)
def hmmemit(call: Call) -> None:
    call.needs("-p", "-L", *_EMIT_MODES)
    call.needs("-C", "--minl", "--minu")
    kinds = {
        None: [],
        "-a": ["--outformat", "stockholm"],
        "-c": ["--consensus"],
        "-C": ["--consensus"],
        "-p": _EMIT_MODES[call.at_most_one(*_EMIT_MODES) or "--local"],
    }
    own = [*kinds[call.at_most_one("-a", "-c", "-C", "-p")], "--seed", str(call.seed(default="0"))]
    arguments = [*call.passed_to("emit"), *own, "--", library_path(call.operands[0])]
    with emit.make_context("hmmkit emit", arguments) as context:
        emit.invoke(context)
