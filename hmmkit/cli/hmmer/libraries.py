"""hmmfetch, hmmstat, hmmconvert and hmmpress."""

import os
from itertools import chain

import click

from hmmkit.cli.hmmer.inputs import read_profiles
from hmmkit.cli.hmmer.program import Call, Flag, banner_title, program
from hmmkit.errors import InputError, warn
from hmmkit.io import pressed
from hmmkit.io.hmmer_binary import binary_model
from hmmkit.io.models import write_models
from hmmkit.io.names import keys_of, read_names
from hmmkit.io.sink import open_binary_output, open_output
from hmmkit.io.source import open_input
from hmmkit.io.ssi import Entry, indexed_model, text_entries, write_index
from hmmkit.io.text import printable
from hmmkit.model.profile import Profile
from hmmkit.stats import information


@program(
    "<hmmfile> [<key>]",
    [
        Flag("-f", help="<key> is a file with a name or an accession on each line."),
        Flag("-o", "FILE", "Write here, not to standard output."),
        Flag("-O", help="Write to a file that is named <key>."),
        Flag("--index", help="Write <hmmfile>.ssi, HMMER's index, which speeds up fetching one model."),
    ],
    "Pfam-A.hmm Pkinase > Pkinase.hmm",
)
def hmmfetch(call: Call) -> None:
    call.at_most_one("--index", "-o", "-O")
    call.at_most_one("--index", "-f", "-O")
    if len(call.operands) != (1 if "--index" in call else 2):
        raise click.UsageError("expected <hmmfile> and <key>, or --index and <hmmfile> alone")
    if "--index" in call:
        _index(*call.operands)
        return
    library, key = call.operands
    profiles = _listed(library, key) if "-f" in call else [_fetched(library, key)]
    path = key if "-O" in call else call.get("-o")
    with open_output(path) as out:
        write_models(out, profiles, "hmmer3")
    if path:
        click.echo(
            f"\nRetrieved {len(profiles)} HMMs." if "-f" in call else f"\n\nRetrieved HMM {printable(key)}."
        )


def _fetched(library: str, key: str) -> Profile:
    if isinstance(model := indexed_model(library, key), Profile):
        return model
    for profile in read_profiles(library, {key}):
        return profile
    raise InputError(f"{library} has no model with the name or accession {key}")


def _listed(library: str, key_file: str) -> list[Profile]:
    """As in HMMER, an index makes the order that of the keys, and makes a missing key an error."""
    keys = dict.fromkeys(read_names(key_file))
    profiles = list(read_profiles(library, keys.keys()))
    by_key = {
        key: profile for profile in reversed(profiles) for key in keys_of(profile.name, profile.accession)
    }
    is_indexed = any(os.path.exists(library + suffix) for suffix in (".ssi", ".h3i"))
    if missing := [key for key in keys if key not in by_key]:
        others = f", nor {len(missing) - 1} more of those in {key_file}" if missing[1:] else ""
        message = f"{library} has no model with the name or accession {missing[0]}{others}"
        if is_indexed:
            raise InputError(message)
        warn(message)
    return [by_key[key] for key in keys] if is_indexed else profiles


def _index(library: str) -> None:
    _refuse_existing(library, [".ssi"], "delete it first")
    entries = list(text_entries(library))
    with open_binary_output(f"{library}.ssi") as out:
        write_index(out, library, entries)
    click.echo(f"Working...    done.\nIndexed {_census(entries)}.\nSSI index written to file {library}.ssi")


def _refuse_existing(library: str, suffixes: list[str], advice: str) -> None:
    if library == "-":
        raise click.UsageError("standard input cannot be indexed; name a file")
    for suffix in suffixes:
        if os.path.exists(library + suffix):
            raise InputError(f"{library}{suffix} already exists; {advice}")


def _census(entries: list[Entry]) -> str:
    accessions = sum(1 for entry in entries if entry.accession)
    return (
        f"{len(entries)} HMMs ({len(entries)} names{f' and {accessions} accessions' if accessions else ''})"
    )


@program("<hmmfile>", [Flag("-f", help="Replace the files of an earlier run.")], "Pfam-A.hmm")
def hmmpress(call: Call) -> None:
    [library] = call.operands
    _refuse_existing(library, [] if "-f" in call else list(pressed.SUFFIXES), "add -f to replace it")
    entries = pressed.write_pressed(library, read_profiles(open_input(library)))
    click.echo(
        f"Working...    done.\nPressed and indexed {_census(entries)}.\n"
        f"Models pressed into binary file:   {library}.h3m\n"
        f"SSI index for binary model file:   {library}.h3i\n"
        f"Placeholder for MSV profiles:      {library}.h3f\n"
        f"Placeholder for other profiles:    {library}.h3p"
    )


@program("<hmmfile>", [], "Pfam-A.hmm")
def hmmstat(call: Call) -> None:
    profiles = read_profiles(call.operands[0])
    first = next(profiles)
    with open_output(None) as out:
        out.write(
            f"{banner_title('hmmstat')}#\n"
            "# idx  name                 accession        nseq eff_nseq      M relent   info p relE compKL\n"
            "# ---- -------------------- ------------ -------- -------- ------ ------ ------ ------ ------\n"
        )
        for number, profile in enumerate(chain([first], profiles), 1):
            bits = (
                profile.relative_entropy(),
                information.mean_information(profile),
                information.positional_relative_entropy(profile),
                information.composition_divergence(profile),
            )
            out.write(
                f"{number:<6d} {printable(profile.name):<20} {printable(profile.accession or '-'):<12} "
                f"{profile.sequence_count or -1:8d} {profile.effective_count or -1:8.2f} {profile.length:6d} "
                f"{' '.join(f'{value:6.2f}' for value in bits)}\n"
            )


@program(
    "<hmmfile>",
    [
        Flag("-a", help="Write HMMER 3 text.  [default]"),
        Flag("-b", help="Write HMMER 3's binary format."),
        Flag("-2", help="Write HMMER 2 text."),
        Flag("--outfmt", "VERSION", "Only 3/f, the default, can be written."),
    ],
    "old.hmm > new.hmm",
)
def hmmconvert(call: Call) -> None:
    kind = call.at_most_one("-a", "-b", "-2")
    call.at_most_one("-2", "--outfmt")
    if call.get("--outfmt") not in (None, "3/f"):
        raise click.UsageError(f"hmmkit does not support --outfmt {call.get('--outfmt')}; it writes 3/f")
    profiles = read_profiles(call.operands[0])
    if kind == "-b":
        with open_binary_output(None) as stream:
            stream.writelines(map(binary_model, profiles))
    else:
        with open_output(None) as out:
            write_models(out, profiles, "hmmer2" if kind == "-2" else "hmmer3")
