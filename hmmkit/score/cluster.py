"""A search on a Dask cluster: every worker has the models, and the targets come to it in blocks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from hmmkit.cluster import Cluster
from hmmkit.model.hits import Findings
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.plan import Plan
from hmmkit.score.search import UNITS_PER_WORKER, with_ends_divided

_SCANNERS_PER_TASK = 128
"""Enough that sending the block costs little beside searching it."""


@dataclass(frozen=True)
class ClusterWorkers:
    cluster: Cluster

    def scan(self, plan: Plan, blocks: Iterable[SequenceBlock]) -> Iterator[list[Findings]]:
        groups = -(-len(plan.scanners) // _SCANNERS_PER_TASK)
        blocks = with_ends_divided(blocks, plan, UNITS_PER_WORKER * self.cluster.threads // groups)
        tasks = ((block, slice(group, None, groups)) for block in blocks for group in range(groups))
        return self.cluster.map(partial(Plan, plan.models, plan.settings), _scan, tasks)


def _scan(plan: Plan, task: tuple[SequenceBlock, slice]) -> list[Findings]:
    block, group = task
    return [findings for scanner in plan.scanners[group] for findings in scanner.scan(block)]
