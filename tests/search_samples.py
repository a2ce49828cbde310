"""A small library and its targets, from the example data."""

from functools import cache
from pathlib import Path

import pyhmmer

DATA = Path(__file__).parent.parent / "data"


@cache
def proteins():
    """By name. `twins` has two globin domains, and `chimera` a flavodoxin and then a globin."""
    records = [record.split("\n", 1) for record in (DATA / "proteins.fa").read_text()[1:].split("\n>")]
    letters = {header.split()[0]: body.replace("\n", "") for header, body in records}
    globins = [
        text for (header, _), text in zip(records, letters.values(), strict=True) if "globin" in header
    ]
    return letters | {"twins": globins[0] + "GSGSGS" + globins[1], "chimera": _flavodoxin() + globins[2]}


def _flavodoxin():
    return (DATA / "flavodoxins.fa").read_text().split(">")[1].split("\n", 1)[1].replace("\n", "")


@cache
def library():
    """As HMMER builds them: globin (the only one with a GA line), its first part, and a flavodoxin."""
    amino = pyhmmer.easel.Alphabet.amino()
    builder, background = pyhmmer.plan7.Builder(amino), pyhmmer.plan7.Background(amino)
    with pyhmmer.easel.MSAFile(DATA / "globins.sto") as file:
        whole = file.read()
    rows = [
        pyhmmer.easel.TextSequence(name=name, sequence=row[:90])
        for name, row in zip(whole.names, whole.alignment, strict=True)
    ]
    part = pyhmmer.easel.TextMSA(name="globin_start", sequences=rows)
    models = [builder.build_msa(each.digitize(amino), background)[0] for each in (whole, part)]
    single = pyhmmer.easel.TextSequence(name="flavodoxin", sequence=_flavodoxin())
    models.append(builder.build(single.digitize(amino), background)[0])
    models[0].accession, models[0].cutoffs.gathering = "PF99999.1", (100.0, 90.0)
    return models


def write_inputs(folder):
    """The library's and the targets' files."""
    with open(folder / "library.hmm", "wb") as file:
        for model in library():
            model.write(file)
    text = "".join(f">{name} about {name}\n{letters}\n" for name, letters in proteins().items())
    (folder / "targets.fa").write_text(text)
    return folder / "library.hmm", folder / "targets.fa"
