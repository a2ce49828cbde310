"""`hmmkit train`."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from itertools import combinations, islice
from typing import TYPE_CHECKING, Any, TextIO

import click

from hmmkit.cli import options
from hmmkit.cli.options import FILE, Command, NumberRange
from hmmkit.cli.progress import progress_bar
from hmmkit.dp.engine import Engine
from hmmkit.errors import InputError
from hmmkit.io.formats import ALIGNMENT_FORMATS
from hmmkit.io.tables import read_table, write_table

if TYPE_CHECKING:
    from hmmkit.arrays import FloatArray
    from hmmkit.io.source import Source
    from hmmkit.model.alphabet import Alphabet
    from hmmkit.model.general import Model
    from hmmkit.model.sequences import SequenceBlock
    from hmmkit.train.examples import Examples
    from hmmkit.train.options import TrainOptions

_ALPHABET_FLAGS = ("amino", "dna", "rna", "alphabet")
_FOR_PROFILES = ("alignment", "length", "start", "no_flanks", "surgery", "entropy_weighting")


def _count(flag: str, least: int, text: str, most: int | None = None) -> Callable[[Command], Command]:
    return click.option(flag, type=click.IntRange(least, most), metavar="N", help=text)


def _number(flag: str, least: float, most: float, text: str) -> Callable[[Command], Command]:
    return click.option(flag, type=NumberRange(least, most), metavar="X", help=text)


def _choice(flag: str, choices: str, text: str) -> Callable[[Command], Command]:
    return click.option(
        flag, type=click.Choice(choices.split()), help=f"{text}  [default: {choices.split()[0]}]"
    )


@click.command(
    epilog=options.examples(
        "hmmkit train -o family.hmm -A family.afa --outformat afa family.fa",
        "hmmkit train --topology full --states 10 --method ma --negatives no.fa -o motif.json yes.fa",
        "hmmkit train --topology full --method sem --negatives no.fa --cross-validate 5 yes.fa",
    )
)
@click.argument("sequences", type=FILE)
@options.output_option
@click.option(
    "-n", "--name", metavar="NAME", help="The model's name.  [default: the file's, or that of --init]"
)
@click.option("-A", "alignment", type=FILE, metavar="FILE", help="Write the multiple alignment here.")
@click.option(
    "--outformat",
    type=click.Choice(ALIGNMENT_FORMATS, case_sensitive=False),
    help="The format of -A.  [default: stockholm]",
)
@click.option("--realign", is_flag=True, help="Make -A through the trained profile, not progressively.")
@click.option("--trace", type=FILE, metavar="FILE", help="Write a table of the objective at each iteration.")
@click.option("--amino", is_flag=True, help="The sequences are proteins.  [default: told from the letters]")
@click.option("--dna", is_flag=True, help="They are DNA.")
@click.option("--rna", is_flag=True, help="They are RNA.")
@click.option("--alphabet", metavar="LETTERS", help="They are made of these letters, such as HT.")
@_choice("--topology", "profile full left-right", "Plan 7; every state to every other; or never back.")
@_count("--length", 1, "A profile's match states.  [default: chosen]", 20_000)
@_count("--states", 1, "The emitting states of the other topologies.  [default: 10]", 1000)
@click.option("--init", type=FILE, metavar="MODEL", help="Start from this model. Its zeros stay zero.")
@_choice("--start", "progressive random", "A profile starts from a progressive alignment, or at random.")
@click.option("--no-flanks", is_flag=True, help="Model whole sequences, unconserved ends included.")
@_choice(
    "--method", "bw viterbi baldi ma sem", "Baum-Welch, Viterbi, gradient; error distance, multiplicative."
)
@click.option("--online", is_flag=True, help="For baldi and ma: a step after each sequence.")
@click.option("--negatives", type=FILE, metavar="FILE", help="Sequences that do not belong, for ma and sem.")
@click.option(
    "--target-logliks",
    "targets",
    type=FILE,
    metavar="TABLE",
    help="For ma: the `loglik` that each `sequence` should have.",
)
@_number("--rate", 1e-6, 1000, "The first step size of baldi, ma and sem.  [default: 1; online 10]")
@_count(
    "--iterations", 0, "At most so many in a stage.  [default: 200; online 50; 3 after a progressive start]"
)
@_number("--tolerance", 0, 1, "Stop below this gain, in nats per residue.  [default: 1e-4; profiles 1e-3]")
@_number("--prior-weight", 0, 1e6, "Multiplies the pseudocounts; 0 is maximum likelihood.  [default: 1]")
@click.option(
    "--wblosum/--wnone",
    "cluster_weights",
    default=None,
    help="Give less weight to clusters of like sequences, or not.  [default: only for profiles]",
)
@_number("--wid", 0, 1, "The identity within such a cluster.  [default: 0.5]")
@click.option(
    "--eent/--enone",
    "entropy_weighting",
    default=None,
    help="Smooth the final profile by entropy weighting, or keep it as trained.  [default: eent]",
)
@_count("--restarts", 1, "Keep the best of so many starts.  [default: 3 if they are random, else 1]")
@_number("--noise", 0, 10, "Inject noise: its first standard deviation in each ln parameter.")
@_number("--anneal", 1, 1000, "Anneal from this temperature down to 1.")
@_count("--cooling", 1, "The iterations over which noise and temperature fall.  [default: 20]")
@_count("--surgery", 0, "At most so many rounds of surgery.  [default: 4 after a random start, else 0]")
@click.option(
    "--cross-validate",
    "folds",
    type=click.IntRange(2),
    metavar="K",
    help="Print the fewest errors on each of K folds. The model is then written only with -o.",
)
@options.seed_option
@options.cpu_option
@options.engine_option
@options.quiet_option
def train(sequences: str, engine: Engine, threads: int, **settings: Any) -> None:
    """Learn a calibrated model, and an alignment, from unaligned SEQUENCES.

    A profile is written in HMMER's format, and any other model as JSON.
    """
    from hmmkit.io.sink import open_output
    from hmmkit.io.source import open_input

    paths = _output_paths(sequences, settings)
    source = open_input(sequences)
    chosen = _train_options(source, settings)
    examples = _read_examples(source, chosen, settings)
    with ExitStack() as stack:
        outputs = {role: stack.enter_context(open_output(path)) for role, path in paths.items()}
        if "folds" in outputs:
            from hmmkit.train.validation import Fold, cross_validate

            with progress_bar("validating", None, "steps") as progress:
                folds = list(cross_validate(examples, settings["folds"], chosen, engine, threads, progress))
            total = ("all", *(sum(column) for column in list(zip(*folds, strict=True))[1:4]), None)
            write_table(outputs.pop("folds"), Fold._fields, [*folds, total], "tsv")
        if outputs:
            _train_and_write(examples, chosen, engine, threads, outputs, settings)


def _train_and_write(
    examples: "Examples",
    chosen: "TrainOptions",
    engine: Engine,
    threads: int,
    outputs: dict[str, TextIO],
    settings: dict[str, Any],
) -> None:
    from hmmkit.io.alignments import write_alignment
    from hmmkit.io.models import write_model
    from hmmkit.model.scoring import Scoring
    from hmmkit.score.calibrate import CalibrationOptions, calibrate
    from hmmkit.train.search import Step
    from hmmkit.train.trainer import train_model, trained_alignment

    with progress_bar("training", None, "steps") as progress:
        training = train_model(examples, chosen, engine, threads, progress)
    if "output" in outputs:
        calibration = calibrate(training.model, Scoring(), engine, CalibrationOptions(seed=chosen.seed))
        write_model(outputs["output"], calibration.model)
    if "alignment" in outputs:
        alignment = trained_alignment(training, engine, threads, realign=settings["realign"])
        write_alignment(outputs["alignment"], alignment, settings["outformat"] or "stockholm")
    if "trace" in outputs:
        write_table(outputs["trace"], Step._fields, training.trace, "tsv")


def _output_paths(sequences: str, settings: dict[str, Any]) -> dict[str, str]:
    if [sequences, settings["negatives"], settings["init"], settings["targets"]].count("-") > 1:
        raise click.UsageError("only one input can be standard input")
    paths = {"folds" if settings["folds"] else "output": "-"}
    paths |= {role: settings[role] for role in ("output", "alignment", "trace") if settings[role]}
    for one, other in combinations(paths.values(), 2):
        if os.path.realpath(one) == os.path.realpath(other) != os.devnull:
            place = "standard output" if one == "-" else one
            raise click.UsageError(f"two results would go to {place}; give -o, -A and --trace a file each")
    return paths


def _train_options(source: "Source", settings: dict[str, Any]) -> "TrainOptions":
    from dataclasses import fields

    from hmmkit.train.options import TrainOptions

    if settings["name"] is not None and settings["name"].split() != [settings["name"]]:
        raise click.BadParameter("a name is one word", param_hint="-n")
    init = settings["init"] and _only_model(settings["init"])
    name = settings["name"] or (init.name if init else source.stem)
    values = settings | {
        "init": init,
        "name": name,
        "cluster_identity": settings["wid"],
        "flanks": not settings["no_flanks"],
    }
    known = [field.name for field in fields(TrainOptions)]
    given: dict[str, Any] = {field: values[field] for field in known if values[field] is not None}
    chosen = TrainOptions(**given)
    _refuse_idle_flags(chosen, settings)
    return chosen


def _only_model(path: str) -> "Model":
    from hmmkit.io.models import read_models

    model, *others = islice(read_models(path), 2)
    if others:
        raise InputError(f"{path} holds several models; pull one out with `hmmkit convert --name NAME`")
    return model


def _refuse_idle_flags(chosen: "TrainOptions", settings: dict[str, Any]) -> None:
    """A flag that would do nothing is more likely a mistake than not."""
    method, is_supervised = chosen.method, chosen.method in ("ma", "sem")
    conditions: list[tuple[tuple[str, ...], object, str]] = [
        (
            ("topology", "length", "states", "start", *_ALPHABET_FLAGS),
            not chosen.init,
            "does not go with --init",
        ),
        (_FOR_PROFILES, chosen.learns_profile, "is for profiles only"),
        (
            ("states",),
            not chosen.learns_profile,
            "needs --topology full or left-right; a profile has a --length",
        ),
        (("outformat", "realign"), settings["alignment"], "needs -A"),
        (("online",), method in ("baldi", "ma"), "needs --method baldi or ma"),
        (("rate",), method not in ("bw", "viterbi"), "needs --method baldi, ma or sem"),
        (("targets",), method == "ma", "needs --method ma"),
        (("negatives",), is_supervised or settings["folds"], "needs --method ma or sem, or --cross-validate"),
        (("folds",), settings["negatives"], "needs --negatives, to count errors"),
        (("wid",), chosen.weighs_clusters, "needs --wblosum"),
        (
            ("restarts", "noise", "anneal", "cooling", "surgery", "entropy_weighting"),
            not (is_supervised and chosen.init),
            f"has no effect when {method} starts from --init",
        ),
    ]
    for names, holds, complaint in conditions:
        if not holds and (flags := options.given_options(*names)):
            raise click.UsageError(f"{flags[0]} {complaint}")
    if len(flags := options.given_options(*_ALPHABET_FLAGS)) > 1:
        raise click.UsageError(f"{flags[0]} and {flags[1]} exclude each other")
    if is_supervised and not settings["negatives"] and not settings["targets"]:
        raise click.UsageError(
            f"--method {method} needs --negatives{' or --target-logliks' if method == 'ma' else ''}"
        )


def _read_examples(source: "Source", chosen: "TrainOptions", settings: dict[str, Any]) -> "Examples":
    from hmmkit.io.source import open_input
    from hmmkit.train.examples import Examples

    alphabet = chosen.init.alphabet if chosen.init else _stated_alphabet(settings)
    positives, negatives, targets = (
        _read_block(source, alphabet, chosen.name if chosen.init else None),
        None,
        None,
    )
    if settings["negatives"]:
        like = None if alphabet and not chosen.init else source.name
        negatives = _read_block(open_input(settings["negatives"]), positives.alphabet, like)
    if settings["targets"]:
        targets = _read_targets(settings["targets"], [positives, negatives] if negatives else [positives])
    return Examples.of(positives, negatives, targets)


def _read_block(source: "Source", alphabet: "Alphabet | None", like: str | None) -> "SequenceBlock":
    """`like` names what the alphabet came from, unless the user stated it."""
    from hmmkit.io.sequences import read_sequences

    if source.kind() == "empty":
        raise source.error("there are no sequences to learn from: the file is empty", 0)
    return read_sequences(source, alphabet, for_model=like)


def _stated_alphabet(settings: dict[str, Any]) -> "Alphabet | None":
    from hmmkit.model.alphabet import ALPHABETS, custom_alphabet

    if (letters := settings["alphabet"]) is not None:
        return ALPHABETS.get(letters) or custom_alphabet(letters)
    return next((alphabet for name, alphabet in ALPHABETS.items() if settings[name]), None)


def _read_targets(path: str, blocks: list["SequenceBlock"]) -> "FloatArray":
    import numpy as np

    targets: dict[str, float] = {}
    for row in read_table(path, required=("sequence", "loglik")):
        name = row["sequence"]
        try:
            target = float(row["loglik"])
        except ValueError:
            target = math.nan
        if not -1e100 < target <= 0:
            raise InputError(
                f"{path}: the loglik of {name} is {row['loglik']!r}; give ln P, a finite number up to 0"
            )
        if targets.setdefault(name, target) != target:
            raise InputError(f"{path}: {name} has two different targets; keep one")
    names = [block.name(index) for block in blocks for index in range(len(block))]
    if missing := [name for name in names if name not in targets]:
        raise InputError(f"{path}: there is no row for {missing[0]}; every sequence needs a target")
    return np.array([targets[name] for name in names])
