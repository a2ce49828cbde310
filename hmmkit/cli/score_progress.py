"""The progress bars of `score`. Reading runs ahead, so an input's own position would mislead."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from hmmkit.cli.progress import progress_bar
from hmmkit.io.source import Source
from hmmkit.model.sequences import SequenceBlock
from hmmkit.parallel import Progress
from hmmkit.score.plan import Plan
from hmmkit.score.shards import Shard


class SearchBar:
    """Shows the bytes of the targets that are done with."""

    def __init__(self, sources: Sequence[Source], plan: Plan, shard: Shard | None) -> None:
        self._sources = sources
        strands = len(plan.settings.strands) if plan.space.has_strands else 1
        self._passes = len(plan.models) * strands / (shard.total if shard else 1)
        self._residues_read = self._searched = self._shown = 0

    @contextmanager
    def shown(self) -> Iterator[tuple[Callable[[SequenceBlock], None], Progress]]:
        """One function to call with each block that is read, and the `Progress` of the search."""
        sizes = [source.size for source in self._sources]
        with progress_bar("searching", None if None in sizes else sum(filter(None, sizes)), "B") as advance:
            yield self._count, lambda amount: advance(self._bytes_gained(amount))

    def _count(self, block: SequenceBlock) -> None:
        self._residues_read += len(block.residues)

    def _bytes_gained(self, amount: int) -> int:
        self._searched += amount
        share = min(self._searched / self._passes / max(self._residues_read, 1), 1)
        gained = max(int(share * sum(source.position for source in self._sources)) - self._shown, 0)
        self._shown += gained
        return gained


def rescaled(advance: Progress, size: int, work: int) -> Progress:
    """Counts `size` in all, as `work` is done."""
    return lambda amount: advance(size * amount // max(work, 1))
