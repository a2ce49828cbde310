"""Sequence weights, so that a crowd of near copies in an alignment counts for little more than one.

Each function takes (sequences, columns) codes, of which those below `letters` are letters and all
others (gaps, degenerate symbols) are ignored. Weights sum to the number of sequences.
"""

import numpy as np

from hmmkit.arrays import ByteArray, FloatArray, IntArray

_CELLS_AT_ONCE = 1 << 20


def _row_batches(codes: ByteArray) -> list[slice]:
    step = max(_CELLS_AT_ONCE // max(codes.shape[1], 1), 1)
    return [slice(start, start + step) for start in range(0, len(codes), step)]


def column_counts(codes: ByteArray, symbols: int, weights: FloatArray | None = None) -> FloatArray:
    """(columns, symbols) the weight of the sequences that have each code below `symbols`."""
    width = codes.shape[1]
    counts = np.zeros(width * (symbols + 1))
    for rows in _row_batches(codes):
        cells = np.minimum(codes[rows], symbols) + np.arange(width) * (symbols + 1)
        shares = None if weights is None else np.repeat(weights[rows], width)
        counts += np.bincount(cells.ravel(), shares, minlength=len(counts))
    return counts.reshape(width, symbols + 1)[:, :symbols]


def with_mean_one(weights: FloatArray) -> FloatArray:
    return weights / weights.mean() if weights.any() else np.ones(len(weights))


def position_based_weights(codes: ByteArray, letters: int) -> FloatArray:
    """Henikoff and Henikoff (1994), divided by each sequence's length as in HMMER.

    A column's vote is split evenly among its kinds of letter, and then among those who have each.
    """
    counts = column_counts(codes, letters)
    votes = np.zeros((len(counts), letters + 1))
    np.divide(1, counts * (counts > 0).sum(axis=1, keepdims=True), out=votes[:, :-1], where=counts > 0)
    columns = np.arange(len(counts))
    totals = [votes[columns, np.minimum(codes[rows], letters)].sum(axis=1) for rows in _row_batches(codes)]
    return with_mean_one(np.concatenate(totals) / np.maximum((codes < letters).sum(axis=1), 1))


def identities(codes: ByteArray, letters: int) -> FloatArray:
    """(sequences, sequences) identical letters, as a fraction of the shorter sequence's letters."""
    same = np.zeros((len(codes), len(codes)), dtype=np.float32)
    for letter in range(letters):
        has_letter = (codes == letter).astype(np.float32)
        same += has_letter @ has_letter.T
    lengths = same.diagonal().astype(np.float64)
    fractions: FloatArray = same / np.minimum.outer(lengths, lengths).clip(1)
    return fractions


def linkage_clusters(codes: ByteArray, letters: int, identity: float) -> IntArray:
    """(sequences,) the number of each one's cluster, by single linkage at this identity or more."""
    linked = identities(codes, letters) >= identity
    clusters = np.full(len(codes), -1)
    for number in range(len(codes)):
        frontier = np.flatnonzero(clusters < 0)[:1]
        while len(frontier):
            clusters[frontier] = number
            frontier = np.flatnonzero(linked[frontier].any(axis=0) & (clusters < 0))
    return clusters


def cluster_weights(codes: ByteArray, letters: int, identity: float) -> FloatArray:
    """Each cluster has one vote, as in the making of the BLOSUM matrices (Henikoff and Henikoff 1992)."""
    clusters = linkage_clusters(codes, letters, identity)
    return with_mean_one(1 / np.bincount(clusters)[clusters])


def tree_weights(codes: ByteArray, letters: int) -> FloatArray:
    """Gerstein, Sonnhammer and Chothia (1994), on the UPGMA tree of fractional differences.

    From the leaves up, each branch's length is shared by the sequences below it, in proportion to
    what they have already. The nearest pair of all is joined first, which mostly breaks ties as hmmbuild
    does; the guide tree's quicker chains of neighbours would not.
    """
    count = len(codes)
    distances = 1 - identities(codes, letters)
    np.fill_diagonal(distances, np.inf)
    nearest = distances.min(axis=1)
    below = [np.array([row]) for row in range(count)]
    heights, weights = np.zeros(count), np.zeros(count)
    for _ in range(count - 1):
        kept = int(nearest.argmin())
        joined = int(distances[kept].argmin())
        height = distances[kept, joined] / 2
        for child in (kept, joined):
            shares = with_mean_one(weights[below[child]]) / len(below[child])
            weights[below[child]] += (height - heights[child]) * shares
        stale = np.isfinite(nearest) & (distances[[kept, joined]].min(axis=0) == nearest)
        sizes = len(below[kept]), len(below[joined])
        distances[kept] = distances[:, kept] = np.average(distances[[kept, joined]], axis=0, weights=sizes)
        distances[joined] = distances[:, joined] = np.inf
        stale[[kept, joined]] = True
        nearest[stale] = distances[stale].min(axis=1)
        below[kept], heights[kept] = np.append(below[kept], below[joined]), height
    return with_mean_one(weights)
