"""Whether a problem is a mere simulation, whose equations leave the index no choice."""

import numpy as np
from scipy.sparse.linalg import splu

from pof_model.control.transcription import holds_blackbox
from pof_solvers.algebra.lowering import Expressions
from pof_solvers.problem import Problem
from pof_solvers.reductions.bounds import rows_to_bounds


def is_determined(problem: Problem) -> bool:
    """True if the equalities are as many as the free variables, and independent at the start."""
    program = rows_to_bounds(problem.program)
    equal = program.keeping_rows(program.row_lower == program.row_upper)
    free = program.lower < program.upper
    if len(equal.rows) != free.sum() or not free.any() or problem.integer.any():
        return False
    if holds_blackbox(program.graph, program.rows):
        return False
    point = np.clip(np.nan_to_num(problem.initial), program.lower, program.upper)
    rows = Expressions(program.graph, equal.rows, program.variables, [])
    try:
        pivots = np.abs(splu(rows.jacobian(point, np.empty(0))[:, free].tocsc()).U.diagonal())
    except RuntimeError:  # Exactly singular.
        return False
    return bool(pivots.min() > 1e-10 * pivots.max())
