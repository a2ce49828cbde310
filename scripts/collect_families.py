#!/usr/bin/env python3
"""Makes alignments for fit_prior.py from any large set of proteins. Needs MMseqs2 and pyfamsa.

    scripts/collect_families.py swissprot.fa --held-out benchmark.fa > families.sto

The proteins are clustered at 50% identity. Every fifth representative gathers its family by a
sequence search and then a profile search. A family that finds a held-out sequence is dropped.
"""

import argparse
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pyfamsa

SEARCH = ("-s", "6", "-e", "1e-3", "--max-seqs", "200", "-a")
QUERY_LENGTHS = range(70, 401)
LEAST_COVERAGE = 0.6
MOST_MEMBERS = 48
HELD_OUT = "held_"
RARE = str.maketrans("UOJ", "CKX")  # FAMSA refuses these


class Member(NamedTuple):
    name: str
    coverage: float
    residues: str


def mmseqs(folder: Path, *arguments: object) -> None:
    subprocess.run(["mmseqs", *map(str, arguments), "-v", "1"], cwd=folder, stdout=sys.stderr, check=True)


def read_fasta(path: Path) -> dict[str, str]:
    records = (record.partition("\n") for record in ("\n" + path.read_text()).split("\n>")[1:])
    return {header.split()[0]: "".join(body.split()) for header, _, body in records}


def create_database(folder: Path, name: str, sequences: dict[str, str]) -> None:
    (folder / f"{name}.fa").write_text("".join(f">{key}\n{text}\n" for key, text in sequences.items()))
    mmseqs(folder, "createdb", f"{name}.fa", name)


def distinct_families(folder: Path, queries: str, result: str, least: int) -> dict[str, list[Member]]:
    """By query, less those that find a held-out sequence and those whose query an earlier one found."""
    columns = "query,target,qcov,tstart,tend,tseq"
    mmseqs(folder, "convertalis", queries, "db", result, "hits.tsv", "--format-output", columns)
    found = defaultdict(list)
    for line in (folder / "hits.tsv").read_text().splitlines():
        query, target, coverage, start, end, residues = line.split("\t")
        found[query].append(Member(target, float(coverage), residues[int(start) - 1 : int(end)]))
    families = {}
    taken: set[str] = set()
    for query, hits in found.items():
        members = [hit for hit in hits if hit.coverage >= LEAST_COVERAGE]
        if query in taken or len(members) < least or any(hit.name.startswith(HELD_OUT) for hit in hits):
            continue
        families[query] = members
        taken.update(member.name for member in members)
    return families


def search_by_sequence(folder: Path, proteins: Path, held_out: dict[str, str]) -> None:
    mmseqs(folder, "easy-linclust", proteins.resolve(), "clusters", "tmp", "--min-seq-id", 0.5, "-c", 0.7)
    pool = read_fasta(folder / "clusters_rep_seq.fasta")
    create_database(folder, "db", pool | {HELD_OUT + name: text for name, text in held_out.items()})
    create_database(folder, "q", dict([item for item in pool.items() if len(item[1]) in QUERY_LENGTHS][4::5]))
    mmseqs(folder, "search", "q", "db", "first", "tmp", *SEARCH)


def search_by_profile(folder: Path) -> dict[str, list[Member]]:
    kept = distinct_families(folder, "q", "first", least=3)
    keys = (line.split("\t") for line in (folder / "q.lookup").read_text().splitlines())
    (folder / "kept.txt").write_text("".join(f"{key}\n" for key, name, _ in keys if name in kept))
    mmseqs(folder, "createsubdb", "kept.txt", "first", "kept")
    mmseqs(folder, "result2profile", "q", "db", "kept", "profiles")
    mmseqs(folder, "search", "profiles", "db", "second", "tmp", *SEARCH)
    return distinct_families(folder, "profiles", "second", least=3)


def stockholm(name: str, members: list[Member]) -> Iterator[str]:
    """A large family is thinned evenly, from its best hits to its worst."""
    chosen = {member.name: member for member in members[:: -(-len(members) // MOST_MEMBERS)]}.values()
    sequences = [
        pyfamsa.Sequence(member.name.encode(), member.residues.translate(RARE).encode()) for member in chosen
    ]
    yield f"# STOCKHOLM 1.0\n#=GF ID {name}\n"
    for row in pyfamsa.Aligner(threads=1, refine=False).align(sequences):
        yield f"{row.id.decode()} {row.sequence.decode()}\n"
    yield "//\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("proteins", type=Path, help="FASTA")
    parser.add_argument("--held-out", type=Path, help="FASTA of sequences whose families must stay unseen")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        held_out = read_fasta(arguments.held_out) if arguments.held_out else {}
        search_by_sequence(Path(folder), arguments.proteins, held_out)
        for name, members in search_by_profile(Path(folder)).items():
            sys.stdout.writelines(stockholm(name, members))


if __name__ == "__main__":
    main()
