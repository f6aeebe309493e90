"""A few constraints that no point meets together, by Junker's QuickXplain."""

from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import Stopped
from pof_solvers.core.program import Program
from pof_solvers.engines.interface import Ending, Limits, Settings
from pof_solvers.oracle.choosing import choose, lifted, prepared
from pof_solvers.reductions.disjunctions import Care

# In solves times rows, beyond which a conflict is not worth the wait.
_EFFORT = 200_000
_MOST_SOLVES = 100
_LIMITS = Limits(1e-9, nodes=200)


def conflict(program: Program, start: Vector, sizes: Vector, settings: Settings) -> list[int]:
    """Row numbers of a program that is proved infeasible; none if they take too long to find."""
    anything = replace(program, objective=program.graph.constant(0))
    solves = min(_MOST_SOLVES, _EFFORT // max(len(program.rows), 1))

    def is_infeasible(rows: list[int]) -> bool:
        nonlocal solves
        solves -= 1
        if solves < 0 or settings.clock.over:
            raise TimeoutError
        part = prepared(anything.keeping_rows(np.isin(np.arange(len(program.rows)), rows)))
        chosen = choose(lifted(part, care), part.program, start, sizes, settings, _LIMITS)
        return chosen.ending is Ending.INFEASIBLE

    def needed(kept: list[int], changed: bool, rows: list[int]) -> list[int]:
        if changed and is_infeasible(kept):
            return []
        if len(rows) <= 1:
            return rows
        first, second = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        of_second = needed(kept + first, True, second)
        return needed(kept + of_second, bool(of_second), first) + of_second

    every, care, settings = list(range(len(program.rows))), Care(), replace(settings, tee=False)
    try:
        if not is_infeasible(every):
            # It is the edges that its steps leave out which rule the solutions out.
            care = Care(1e-6)
        return needed([], False, every)
    except (TimeoutError, Stopped):
        return []
