"""Tells a point that is feasible but for IPOPT's tolerance from one that only seems so."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import lsqr

from pof_solvers.core.arrays import excess
from pof_solvers.core.expressions import Expressions
from pof_solvers.oracle.oracle import Oracle, Response

_ACTIVE = 1e-7
# Newton's method needs no more to reach round-off.
_STEPS = 8


class Polisher:
    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        full = oracle.partition.subproblem
        # An equality that holds a blackbox can never be met to the last digit.
        exact = ~(full.rows_among(oracle.partition.opaque) & (full.row_lower == full.row_upper))
        self._program = program = full.keeping_rows(exact)
        self._rows = Expressions(program.graph, program.rows, program.variables, program.parameters)

    def polish(self, response: Response) -> Response | None:
        """The response moved onto its active constraints; None if more than round-off remains."""
        program, rows, parameters = self._program, self._rows, response.parameters
        point = response.solution.point
        near = _ACTIVE * np.maximum(self._oracle.sizes, np.abs(point))
        point = np.where(point - program.lower < near, program.lower, point)
        point = np.where(program.upper - point < near, program.upper, point)
        for _ in range(_STEPS):
            values, slopes = rows(point, parameters), rows.jacobian(point, parameters)
            fixed = abs(rows.jacobian(point, parameters, of_input=1)) @ np.abs(parameters)
            sizes = np.nan_to_num(abs(slopes) @ np.abs(point) + fixed) + np.abs(values)
            if (excess(values, program.row_lower, program.row_upper) <= 4e-15 * sizes).all():
                return self._oracle.respond(parameters, replace(response.solution, point=point))
            room = 1e-13 * sizes
            active = (values < program.row_lower + room) | (values > program.row_upper - room)
            wanted = (np.clip(values, program.row_lower, program.row_upper) - values)[active]
            pull = slopes[active].T @ wanted
            free = ((point > program.lower) | (pull > 0)) & ((point < program.upper) | (pull < 0))
            if not free.any() or not np.isfinite(wanted).all():
                break
            move = np.zeros(len(point))
            move[free] = lsqr(slopes[active][:, free], wanted, atol=1e-14, btol=1e-14)[0]
            point = np.clip(point + move, program.lower, program.upper)
        return None
