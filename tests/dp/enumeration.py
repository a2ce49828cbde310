"""Every path of a tiny target through tiny tables, written without any recurrence."""

from typing import NamedTuple

import numpy as np

from hmmkit.dp.tables import AGAIN, FINISH, LOOP, MOVE
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM


class Walk(NamedTuple):
    score: float
    emitters: tuple
    """For each residue: ("match" or "insert", node from 0), or (the flank's letter, None)."""
    steps: tuple
    """Each (kind of transition, "entry" or "exit", node, residues emitted so far)."""


def all_paths(tables, residues, flanks, flank_scores=None):
    def ways(state, node):
        """(next state, its node, whether it emits, score, the step's name)"""
        if state in ("N", "J", "C"):
            yield state, None, True, flanks[LOOP], None
            if state != "C":
                for first in range(tables.nodes):
                    yield "match", first, True, flanks[MOVE] + tables.entry[first], ("entry", first)
            return
        if state == "match":
            for flank, kind in ("J", AGAIN), ("C", FINISH):
                yield flank, None, False, tables.exit[node] + flanks[kind], ("exit", node)
        onward = {
            "match": [(MM, "match", 1), (MI, "insert", 0), (MD, "delete", 1)],
            "insert": [(IM, "match", 1), (II, "insert", 0)],
            "delete": [(DM, "match", 1), (DD, "delete", 1)],
        }
        for kind, following, ahead in onward[state] if node + 1 < tables.nodes else []:
            yield following, node + ahead, following != "delete", tables.transitions[node, kind], (kind, node)

    def emission(state, node, symbol):
        if node is None:
            return 0 if flank_scores is None else flank_scores[symbol]
        table = tables.match if state == "match" else tables.insert
        return 0 if table is None else table[symbol, node]

    def extend(state, node, walk):
        done = len(walk.emitters)
        if walk.score == -np.inf:
            return
        if state == "C" and done == len(residues):
            yield walk._replace(score=walk.score + flanks[MOVE])
        for following, place, emits, score, step in ways(state, node):
            steps = walk.steps if step is None else (*walk.steps, (*step, done))
            if not emits:
                yield from extend(following, place, Walk(walk.score + score, walk.emitters, steps))
            elif done < len(residues):
                score += emission(following, place, residues[done])
                emitters = (*walk.emitters, (following, place))
                yield from extend(following, place, Walk(walk.score + score, emitters, steps))

    return list(extend("N", None, Walk(0.0, (), ())))
