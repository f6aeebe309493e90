"""Turns rows on a single variable into bounds, as `casadi.Opti` states all of its bounds."""

from dataclasses import replace

import numpy as np

from pof_solvers.algebra.program import Program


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
            ends = [
                (end[number] - offset) / weight for end in (program.row_lower, program.row_upper)
            ]
            low, high = max(lower[i], min(ends)), min(upper[i], max(ends))
            # A row that contradicts the bounds stays, to be named as the violated one.
            if low <= high and program.row_lower[number] <= program.row_upper[number]:
                lower[i], upper[i], kept[number] = low, high, False
    if kept.all():
        return program
    return replace(program, lower=lower, upper=upper).keeping_rows(kept)
