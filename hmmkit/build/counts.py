"""What an alignment says of each state of a profile: weighted counts of emissions and transitions."""

from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, FloatArray, IntArray
from hmmkit.build.columns import GAP, MISSING
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM
from hmmkit.stats.weights import column_counts


class ProfileCounts(NamedTuple):
    """Shaped like the arrays of a `Profile`."""

    match: FloatArray
    insert: FloatArray
    transitions: FloatArray

    def scaled(self, factor: float) -> "ProfileCounts":
        return ProfileCounts(self.match * factor, self.insert * factor, self.transitions * factor)


class Threading(NamedTuple):
    """Every sequence's path through the nodes."""

    nodes: ByteArray
    """(sequences, nodes + 2) a residue, GAP or MISSING; the begin and end states stand as residues."""
    insert_rows: IntArray
    """(inserted residues,) in the order of the rows, and then of the columns."""
    insert_nodes: IntArray
    insert_residues: ByteArray

    def insert_lengths(self) -> IntArray:
        """(sequences, nodes + 1)."""
        count, slots = len(self.nodes), self.nodes.shape[1] - 1
        cells = self.insert_rows * slots + self.insert_nodes
        return np.bincount(cells, minlength=count * slots).reshape(count, slots)

    def with_inserts(self, kept: BoolArray) -> "Threading":
        return Threading(
            self.nodes, self.insert_rows[kept], self.insert_nodes[kept], self.insert_residues[kept]
        )


def thread_rows(codes: ByteArray, is_match: BoolArray) -> Threading:
    """The paths that the columns imply, made legal for Plan 7."""
    nodes = np.zeros((len(codes), is_match.sum() + 2), dtype=np.uint8)
    nodes[:, 1:-1] = codes[:, is_match]
    nodes[codes[:, 0] == MISSING, 0] = MISSING
    nodes[codes[:, -1] == MISSING, -1] = MISSING
    rows, columns = np.nonzero((codes < GAP) & ~is_match)
    paths = Threading(nodes, rows, np.cumsum(is_match, dtype=np.int64)[columns], codes[rows, columns])
    return _fill_deletions_from_inserts(paths)


def _fill_deletions_from_inserts(paths: Threading) -> Threading:
    """Plan 7 has no step between a delete and an insert: from the left, each such pair becomes a match."""
    nodes = paths.nodes
    lengths = paths.insert_lengths()
    ends = lengths.cumsum().reshape(lengths.shape)
    kept = np.ones(len(paths.insert_rows), dtype=np.bool_)
    beside_deletion = (lengths > 0) & ((nodes[:, :-1] == GAP) | (nodes[:, 1:] == GAP))
    for node in np.flatnonzero(beside_deletion.any(axis=0)):
        rows = np.flatnonzero(beside_deletion[:, node])
        length, end = lengths[rows, node], ends[rows, node]
        fills_left = nodes[rows, node] == GAP
        fills_right = (nodes[rows, node + 1] == GAP) & (length > fills_left)
        for fills, filled, moved in ((fills_left, node, end - length), (fills_right, node + 1, end - 1)):
            nodes[rows[fills], filled] = paths.insert_residues[moved[fills]]
            kept[moved[fills]] = False
    return paths.with_inserts(kept)


def _trim_to_matches(paths: Threading) -> tuple[Threading, ByteArray]:
    """Cuts each fragment back to its outermost matches. Also gives the residues whose emission counts."""
    nodes = paths.nodes.copy()
    last_node = nodes.shape[1] - 1
    is_residue = nodes < GAP
    first = is_residue.argmax(axis=1)
    last = np.where(is_residue.any(axis=1), last_node - is_residue[:, ::-1].argmax(axis=1), -1)
    positions = np.arange(last_node + 1)
    nodes[(positions < first[:, None]) | (positions > last[:, None])] = MISSING
    inside = (paths.insert_nodes >= first[paths.insert_rows]) & (paths.insert_nodes < last[paths.insert_rows])
    # HMMER counts an emission along with the step that follows it, so a fragment loses its last.
    emitted = np.where(positions == last[:, None], np.uint8(MISSING), nodes)[:, 1:-1]
    return paths._replace(nodes=nodes).with_inserts(inside), emitted


def count_steps(before: ByteArray, inserted: IntArray, after: ByteArray, weights: FloatArray) -> FloatArray:
    """(places, 7) from (sequences, places) codes on either side and the number of residues between them."""
    inserts = inserted > 0
    matched, deleted = (before < GAP) & ~inserts, (before == GAP) & ~inserts
    uses = {
        MM: matched & (after < GAP),
        MI: inserts & (before != MISSING),
        MD: matched & (after == GAP),
        IM: inserts & (after != MISSING),
        II: inserted - inserts,
        DM: deleted & (after < GAP),
        DD: deleted & (after == GAP),
    }
    return np.stack([np.einsum("s,sk->k", weights, uses[step]) for step in sorted(uses)], axis=1)


def _letter_shares(alphabet: Alphabet) -> FloatArray:
    """(symbols, letters): a degenerate symbol counts evenly for its letters."""
    shares: FloatArray = alphabet.members / alphabet.members.sum(axis=1, keepdims=True).clip(1)
    return shares


def count_letters(codes: ByteArray, weights: FloatArray, alphabet: Alphabet) -> FloatArray:
    """(columns, letters)."""
    return column_counts(codes, len(alphabet.symbols), weights) @ _letter_shares(alphabet)


def count_paths(
    paths: Threading, weights: FloatArray, alphabet: Alphabet, longest_insert: int | None = None
) -> ProfileCounts:
    """`longest_insert` caps the extensions that each node's inserts have on average."""
    paths, emitted = _trim_to_matches(paths)
    inserted = paths.insert_lengths()
    insert = np.zeros((inserted.shape[1], len(alphabet.symbols)))
    np.add.at(insert, (paths.insert_nodes, paths.insert_residues), weights[paths.insert_rows])
    steps = count_steps(paths.nodes[:, :-1], inserted, paths.nodes[:, 1:], weights)
    if longest_insert:
        steps[1:-1, II] = np.minimum(steps[1:-1, II], longest_insert * steps[1:-1, MI])
    return ProfileCounts(count_letters(emitted, weights, alphabet), insert @ _letter_shares(alphabet), steps)
