"""Whether a point counts as a solution, by the values that the user's own arithmetic gives."""

import numpy as np

from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.builtins import reveal
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.problem import Problem
from pof_solvers.core.program import Program

# The largest violation of a point that is reported as a solution, beside round-off.
FEASIBLE = 1e-6
# What round-off explains, as a share of a row's value and of its terms.
_OF_VALUE, _OF_TERMS = 1e-12, 1e-13
# A miss below this needs no explaining.
_SLIGHT = 1e-8


def row_misses(problem: Problem, point: Vector, rows: Vector) -> Vector:
    """By how much each row misses beyond its round-off, in the user's scale."""
    program = problem.program
    missed = excess(rows, program.row_lower, program.row_upper)
    missed = np.maximum(missed - _OF_VALUE * np.abs(np.nan_to_num(rows, posinf=0, neginf=0)), 0.0)
    doubtful = np.flatnonzero((missed > _SLIGHT) & np.isfinite(missed))
    if len(doubtful):
        missed[doubtful] -= _OF_TERMS * _term_sizes(program, doubtful, point)
    return missed.clip(0.0) * problem.row_scales


def _term_sizes(program: Program, numbers: Vector, point: Vector) -> Vector:
    """Of those rows. A term that needs a blackbox's value is left out."""
    graph = program.graph
    forms = [graph.linear_form(row)[0] for row in reveal(graph, [program.rows[i] for i in numbers])]
    terms = list({term for form in forms for term in form})
    order = graph.below(terms)
    opaque = graph.depending(order, (n for n in order if graph.operators[n] == "blackbox"))
    terms = [term for term in terms if term not in opaque]
    known = dict(zip(program.variables, point.tolist(), strict=True))
    values = dict(
        zip(terms, np.nan_to_num(values_at(graph, terms, known), posinf=0, neginf=0), strict=True)
    )
    return np.array([sum(abs(w * values.get(t, 0.0)) for t, w in form.items()) for form in forms])
