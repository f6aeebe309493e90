"""Problems that are mere simulations, whose equations leave the index no choice."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from pof_model.control.transcription import holds_blackbox
from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.problem import Problem
from pof_solvers.reductions.bounds import rows_to_bounds

_NEWTON_STEPS = 20
_RESIDUAL = 1e-9


def is_determined(problem: Problem) -> bool:
    """True if the equalities are as many as the free variables, and independent at the start."""
    system = _Equalities(problem)
    factors = system.factorise(system.start) if system.is_square else None
    if factors is None:
        return False
    pivots = np.abs(factors.U.diagonal())
    return bool(pivots.min() > 1e-10 * pivots.max())


def pinned(problem: Problem) -> Problem:
    """A determined problem with every variable fixed at its solution, if Newton's method finds it.

    With an index there are more equations than variables, so IPOPT must be given room in each.
    The objective would exploit that room, which adds up over a long horizon.
    """
    system = _Equalities(problem)
    point = system.solve() if system.is_square else None
    if point is None:
        return problem
    return replace(
        problem, program=replace(problem.program, lower=point, upper=point), initial=point
    )


class _Equalities:
    def __init__(self, problem: Problem) -> None:
        self._program = program = rows_to_bounds(problem.program)
        self._equal = program.row_lower == program.row_upper
        self._free = program.lower < program.upper
        self.start = np.clip(np.nan_to_num(problem.initial), program.lower, program.upper)
        self.is_square = bool(
            0 < self._free.sum() == self._equal.sum()
            and not problem.integer.any()
            and not holds_blackbox(program.graph, program.rows)
        )
        if self.is_square:
            self._rows = Expressions(program.graph, program.rows, program.variables, [])

    def factorise(self, point: Vector) -> Any:
        """None where the Jacobian is singular."""
        slopes = self._rows.jacobian(point, np.empty(0)).tocsr()[self._equal][:, self._free]
        try:
            return splu(slopes.tocsc()) if np.isfinite(slopes.data).all() else None
        except RuntimeError:
            return None

    def solve(self) -> Vector | None:
        """A point that also meets the bounds and the inequalities."""
        program, point = self._program, self.start.copy()
        for _ in range(_NEWTON_STEPS):
            factors = self.factorise(point)
            if factors is None:
                return None
            step = factors.solve((program.row_lower - self._rows(point, np.empty(0)))[self._equal])
            point[self._free] += step
            point = np.clip(point, program.lower, program.upper)
            if (np.abs(step) <= 1e-12 + 1e-9 * np.abs(point[self._free])).all():
                break
        else:
            return None
        misses = excess(self._rows(point, np.empty(0)), program.row_lower, program.row_upper)
        return point if (misses <= _RESIDUAL).all() else None
