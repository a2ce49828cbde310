"""Tables and targets as the kernels take them; see kernels/targets.h."""

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.dp.tables import ScoreTables, Stretches


def doubles(array: FloatArray | None) -> FloatArray | None:
    return None if array is None else np.ascontiguousarray(array, dtype=np.float64)


def table_arguments(tables: ScoreTables) -> tuple[object, ...]:
    arrays = tables.match, tables.insert, tables.transitions, tables.entry, tables.exit
    return tables.nodes, len(tables.match), tables.mix_scores, *map(doubles, arrays)


def stretch_arguments(stretches: Stretches) -> tuple[object, ...]:
    return (
        np.ascontiguousarray(stretches.residues),
        np.ascontiguousarray(stretches.starts, dtype=np.int64),
        np.ascontiguousarray(stretches.lengths, dtype=np.int64),
    )
