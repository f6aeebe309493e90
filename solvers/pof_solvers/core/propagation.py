"""Bounds that the rows imply, by propagating intervals through their linear parts."""

import math
from typing import Any

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval, intervals
from pof_solvers.core.program import Program, linear_rows

_ROUNDS = 8
# A derived bound is widened by this share of its row's terms, so that round-off cuts nothing off.
_ROUND_OFF = 1e-13
# Terms that cancel to within this share of that are taken to cancel exactly.
_CANCELLED = 1e-2


def implied_bounds(program: Program) -> tuple[Vector, Vector, list[Node], bool]:
    """Lower and upper bounds of the variables and then of the rows' other terms, and those terms.

    Last comes whether the bounds crossed, which suggests that there is no solution.
    """
    graph = program.graph
    matrix, offsets, terms = linear_rows(program)
    known = intervals(graph, graph.below(terms), program.bounds)
    ends = np.array([known[term] for term in terms]).reshape(-1, 2)
    lower, upper = np.append(program.lower, ends[:, 0]), np.append(program.upper, ends[:, 1])
    entries, limits = matrix.tocoo(), (program.row_lower - offsets, program.row_upper - offsets)
    whole = np.append(program.whole, np.zeros(len(terms), dtype=bool))
    for _ in range(_ROUNDS):
        with np.errstate(over="ignore", invalid="ignore"):
            low, high = _propagated(entries, *limits, lower, upper)
        low = np.where(whole, np.ceil(low - 1e-9), low)
        high = np.where(whole, np.floor(high + 1e-9), high)
        if (low > high).any():
            return lower, upper, terms, True
        if np.array_equal(low, lower) and np.array_equal(high, upper):
            break
        lower, upper = low, high
    return lower, upper, terms, False


def variable_ranges(program: Program) -> tuple[Vector, Vector]:
    """The lower and upper bounds of the variables that hold at every feasible point."""
    lower, upper, _, _ = implied_bounds(program)
    return lower[: len(program.variables)], upper[: len(program.variables)]


def implied_ranges(program: Program, nodes: list[Node]) -> dict[Node, Interval]:
    """An interval for each of `nodes`, and all below them, that holds at every feasible point."""
    graph, (lower, upper, terms, _) = program.graph, implied_bounds(program)
    ends = zip(lower.tolist(), upper.tolist(), strict=True)
    bounds = dict(zip([*program.variables, *terms], ends, strict=True))
    order = graph.below(nodes)
    wanted = set(order)
    for row, low, high in zip(program.rows, program.row_lower, program.row_upper, strict=True):
        if row in wanted:
            before = bounds.get(row, (-math.inf, math.inf))
            if max(before[0], low) <= min(before[1], high):
                bounds[row] = max(before[0], float(low)), min(before[1], float(high))
    return intervals(graph, order, bounds)


def _propagated(
    entries: Any, row_lower: Vector, row_upper: Vector, lower: Vector, upper: Vector
) -> tuple[Vector, Vector]:
    rows, columns, weights = entries.row, entries.col, entries.data
    low, high = lower.copy(), upper.copy()
    for side, limit in ((1, row_upper), (-1, row_lower)):
        slopes = side * weights
        least = slopes * np.where(slopes > 0, lower[columns], upper[columns])
        endless = ~np.isfinite(least)
        least = np.where(endless, 0.0, least)
        total, size, gaps = (
            np.bincount(rows, part, len(limit))[rows] for part in (least, abs(least), endless)
        )
        room, lost = side * limit[rows] - (total - least), _ROUND_OFF * (size - abs(least))
        # A sliver beside zero would pass for a range, and for a sign of the variable's size.
        room = np.where(np.abs(room) <= _CANCELLED * lost, 0.0, room + lost)
        room = np.where(gaps > endless, np.inf, room)
        np.minimum.at(high, columns[slopes > 0], (room / slopes)[slopes > 0])
        np.maximum.at(low, columns[slopes < 0], (room / slopes)[slopes < 0])
    return low, high
