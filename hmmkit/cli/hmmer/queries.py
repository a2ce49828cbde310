"""The models of the programs whose queries are sequences or alignments."""

from collections.abc import Iterable

from hmmkit.build.builder import build_profiles
from hmmkit.build.options import BuildOptions
from hmmkit.cli.hmmer.program import Call
from hmmkit.dp.engine import select_engine
from hmmkit.io.sequences import read_sequences
from hmmkit.io.source import Source
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.profile import Profile
from hmmkit.score.iterate import lone_alignments


def lone_sequences(call: Call, source: Source, alphabet: Alphabet | None) -> list[Alignment]:
    """Each as an alignment of one row. As in HMMER, empty ones are passed over."""
    query = f"a query of {call.program.name}"
    block = read_sequences(source, alphabet, for_model=query, skip_bad=None, dna_advice="use nhmmer")
    if not block.lengths.any():
        raise source.error("no sequence to search with", 0)
    return lone_alignments(block)


def query_profiles(call: Call, alignments: Iterable[Alignment], options: BuildOptions) -> list[Profile]:
    return [profile for _, profile in build_profiles(alignments, options, select_engine(), call.threads)]
