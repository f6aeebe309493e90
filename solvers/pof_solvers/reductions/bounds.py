"""Turns rows on a single variable into bounds, as `casadi.Opti` states all of its bounds."""

import math
import sys
from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import whole_if_near
from pof_solvers.core.program import Program, linear_rows


def rows_to_bounds(program: Program) -> Program:
    """The variables stay as they are, so a solution maps back unchanged."""
    graph = program.graph
    position = {variable: i for i, variable in enumerate(program.variables)}
    lower, upper = program.lower.copy(), program.upper.copy()
    kept = np.ones(len(program.rows), dtype=bool)
    for number, row in enumerate(program.rows):
        if len(graph.operands[row]) > 1:
            continue
        terms, offset = graph.linear_form(row, depth=1)
        variable, weight = next(iter(terms.items()), (-1, 0.0))
        if variable in position:
            i = position[variable]
            ends = (program.row_lower[number], program.row_upper[number])
            low, high = sorted(_solved(float(end), offset, weight) for end in ends)
            if variable in program.integers:
                low, high = np.ceil(whole_if_near(low)).item(), np.floor(whole_if_near(high)).item()
            low, high = max(lower[i], low), min(upper[i], high)
            # A row that contradicts the bounds stays, to be named as the violated one.
            if low <= high and program.row_lower[number] <= program.row_upper[number]:
                lower[i], upper[i], kept[number] = low, high, False
    if kept.all():
        return program
    return replace(program, lower=lower, upper=upper).keeping_rows(kept)


def _solved(end: float, offset: float, weight: float) -> float:
    """The y at which weight y + offset = end.

    0.3 / 0.1 falls short of 3, which would put the far side of a jump at 3 out of reach. So a round
    number is preferred where the arithmetic cannot tell it from the quotient.
    """
    value = (end - offset) / weight
    if not math.isfinite(value) or (abs(weight) == 1 and not (end and offset)):
        return value
    error = 2 * sys.float_info.epsilon * (abs(end) + abs(offset)) / abs(weight)
    rounded = (float(round(value)), float(f"{value:.10g}"))
    return next((near for near in rounded if abs(near - value) <= error), value)


def force_bounds(program: Program) -> Program:
    """Fix the variables of each linear row that only their bounds can meet.

    Flows that are not negative and sum to zero come back as exact zeros, and leave IPOPT an
    interior to work in.
    """
    matrix, offsets, terms = linear_rows(program)
    count, lower, upper = len(program.variables), program.lower.copy(), program.upper.copy()
    linear = np.flatnonzero(matrix[:, count:].getnnz(axis=1) == 0) if terms else slice(None)
    weights = matrix[:, :count].tocsr()[linear]
    for side, limit in ((1, program.row_upper), (-1, program.row_lower)):
        entries = (side * weights).tocoo()
        ends = np.where(entries.data > 0, lower[entries.col], upper[entries.col])
        least = np.bincount(entries.row, entries.data * ends, weights.shape[0])
        room = side * (limit - offsets)[linear]
        with np.errstate(invalid="ignore"):
            forced = (np.isfinite(least) & np.isclose(least, room, 1e-15, 0))[entries.row]
        lower[entries.col[forced]] = upper[entries.col[forced]] = ends[forced]
    return replace(program, lower=lower, upper=upper)
