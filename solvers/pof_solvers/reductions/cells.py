"""States trees and tables of several arguments on the binaries of their arguments' steps.

The rows for a tree are Mišić's, with each threshold of the tree set against all its leaves, as Chen
and Mišić strengthen them. A table is the hull of its corners.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, permutations

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.clock import checkpoint
from pof_solvers.core.graph import Node, Terms
from pof_solvers.core.grids import Entries
from pof_solvers.core.intervals import Interval
from pof_solvers.core.pieces import line
from pof_solvers.core.program import Program
from pof_solvers.core.trees import Leaves
from pof_solvers.reductions.disjunctions import Additions, Disjunction

# Trees are listed cell by cell if that takes at most so many variables for each leaf, or with
# two arguments, so many in all.
_CELLS_PER_LEAF, _FEW_CELLS = 4, 2500
# A longer sum of leaves gets a variable of its own, which the next sum then holds.
_LONGEST_SUM = 24

Weighted = list[tuple[Node, float]]


class Axis:
    """The ranges of one argument, each with the bin or the cell that it lies in."""

    def __init__(self, disjunction: Disjunction, cells: Vector, position: Node) -> None:
        self.disjunction, self.cells, self.position = disjunction, cells, position
        self.distinct = np.unique(cells)
        self._is_ordered = isinstance(disjunction, Disjunction) and (np.diff(cells) >= 0).all()

    def among(self, first: float, last: float) -> Weighted:
        """Terms whose sum is 1 if its cell is one of those, and else 0."""
        ranges, own = np.flatnonzero((first <= self.cells) & (self.cells <= last)), self.disjunction
        if self._is_ordered and len(ranges) > 2:
            return [(own.onward(ranges[0]), 1.0), (own.onward(ranges[-1] + 1), -1.0)]
        return [(own.binaries[k], 1.0) for k in ranges]

    def ends(self, first: Vector, last: Vector) -> Matrix | None:
        """Of the disjunction's argument over each run of cells."""
        if not self._is_ordered:
            return None
        spans = np.array(self.disjunction.spans)
        lows = spans[np.searchsorted(self.cells, first), 0]
        return np.array([lows, spans[np.searchsorted(self.cells, last, "right") - 1, 1]])


class Boxes:
    """A variable for each of some boxes that tile the range. That of the arguments' box is 1."""

    def __init__(
        self,
        additions: Additions,
        axes: Sequence[Axis],
        corners: tuple[Matrix, Matrix],
        span: Callable[[Terms, float], Interval],
    ) -> None:
        """`corners` are the first and the last cells of each box, and `span` bounds any sum."""
        self._additions, self._axes, self._span = additions, axes, span
        self._first, self._last = corners
        self.binaries = [additions.variable(0.0, 1.0) for _ in self._first]
        self.pieces = [line(0, 0, 0)] * len(self.binaries)
        additions.row([(box, 1.0) for box in self.binaries], 1.0, 1.0)
        for axis, first, last in zip(axes, self._first.T, self._last.T, strict=True):
            checkpoint()
            if (first == last).all():
                for cell in axis.distinct[1:]:
                    self._tie(first == cell, axis.among(cell, cell), 0.0)
            else:
                self._nest(last, lambda cell, axis=axis: axis.among(-math.inf, cell))  # type: ignore[misc]
                self._nest(-first, lambda cell, axis=axis: axis.among(-cell, math.inf))  # type: ignore[misc]

    def _tie(self, boxes: Vector, reached: Weighted, low: float) -> None:
        own = [(self.binaries[k], 1.0) for k in np.flatnonzero(boxes)]
        self._additions.row([*own, *((node, -w) for node, w in reached)], low, 0.0)

    def _nest(self, ends: Vector, up_to: Callable[[float], Weighted]) -> None:
        """The boxes that end by a cell can be chosen only if the argument does."""
        additions, own = self._additions, []
        for end in np.unique(ends)[:-1]:
            own += [(self.binaries[k], 1.0) for k in np.flatnonzero(ends == end)]
            if len(own) > _LONGEST_SUM:
                subtotal = additions.variable(0.0, 1.0)
                additions.row([*own, (subtotal, -1.0)], 0.0, 0.0)
                own = [(subtotal, 1.0)]
            additions.row([*own, *((node, -w) for node, w in up_to(end))], -math.inf, 0.0)

    def of(self, values: Sequence[float]) -> Node:
        """The expression that has these values on the boxes."""
        return self._additions.graph.sum(zip(self.binaries, values, strict=True))

    def times(self, values: Sequence[float], terms: Terms, offset: float) -> Node:
        """These values times a sum. A linear one lies between its ends on the chosen box."""
        additions, graph = self._additions, self._additions.graph
        other = graph.sum(terms.items(), offset)
        linear = bool(terms) and all(graph.operators[term] == "symbol" for term in terms)
        ends = self._ends(terms, offset) if linear else None
        if ends is None or additions.needs_switch(ends.min(), ends.max()):
            return graph.apply("mul", self.of(values), other)
        parts = []
        for box, (low, high) in zip(self.binaries, ends.T.tolist(), strict=True):
            share = additions.variable(0.0, 1.0)
            additions.row([(share, 1.0), (box, -1.0)], -math.inf, 0.0)
            parts.append(graph.sum([(box, low), (share, high - low)]))
        additions.row([(other, -1.0), *((part, 1.0) for part in parts)], 0.0, 0.0)
        return graph.sum(zip(parts, values, strict=True))

    def _ends(self, terms: Terms, offset: float) -> Matrix:
        """Of a linear sum on each box. They are narrow if it is a multiple of an argument."""
        for axis, first, last in zip(self._axes, self._first.T, self._last.T, strict=True):
            if (own := axis.ends(first, last)) is None:
                continue
            argument, shift = self._additions.graph.linear_form(axis.disjunction.argument)
            ratio = next(iter(terms.values())) / argument.get(next(iter(terms)), math.inf)
            alike = terms == {term: ratio * weight for term, weight in argument.items()}
            if alike:
                return np.sort(ratio * (own - shift) + offset, axis=0)
        return np.tile(np.array(self._span(terms, offset))[:, None], len(self.binaries))


def outputs_on(
    additions: Additions,
    source: Leaves | Entries,
    axes: Sequence[Axis],
    span: Callable[[Terms, float], Interval],
) -> tuple[list[Node], list[Boxes]]:
    """The outputs of some trees or a table as linear sums, and the boxes that those are made of."""
    graph = additions.graph
    if not all(len(axis.cells) for axis in axes):
        # An argument has no range at all, so the program has no solution.
        return [graph.constant(0)] * source.outputs, []
    if isinstance(source, Entries) and any(source.linear):
        return _blend_of_corners(additions, source, axes), []
    stated = _of_trees(source, axes) if isinstance(source, Leaves) else _of_table(source, axes)
    terms, groups = [], []
    for first, last, values in stated:
        if len(values) == 1:
            terms.append(list(map(graph.constant, values[0])))
        else:
            groups.append(Boxes(additions, axes, (first, last), span))
            terms.append(list(map(groups[-1].of, values.T.tolist())))
    return [graph.sum((term, 1.0) for term in own) for own in zip(*terms, strict=True)], groups


def _of_trees(leaves: Leaves, axes: Sequence[Axis]) -> list[tuple[Matrix, Matrix, Matrix]]:
    """For each tree, the first and last cells and the values of the leaves that can be reached.

    Where the cells are few, one list of them stands for all the trees.
    """
    pairs = list(zip(axes, leaves.first.T, leaves.last.T, strict=True))
    first = np.column_stack([axis.distinct.searchsorted(own) for axis, own, _ in pairs])
    last = np.column_stack([axis.distinct.searchsorted(own, "right") for axis, _, own in pairs]) - 1
    reached = Leaves(first, last, leaves.tree, leaves.values).without_empty()
    shape = [len(axis.distinct) for axis in axes]
    if (
        math.prod(shape) <= max(_CELLS_PER_LEAF * len(reached.tree), _FEW_CELLS * (len(shape) < 3))
        and len(reached.trees) > 1
    ):
        values = np.zeros((*shape, leaves.values.shape[1]))
        for low, high, own in zip(reached.first, reached.last, reached.values, strict=True):
            values[tuple(map(slice, low, high + 1))] += own
        cells = np.argwhere(np.ones(shape))
        reached = Leaves(cells, cells, np.zeros(len(cells)), values.reshape(len(cells), -1))
    first, last = (
        np.column_stack([axis.distinct[own] for axis, own in zip(axes, ends.T, strict=True)])
        for ends in (reached.first, reached.last)
    )
    return [(first[tree], last[tree], reached.values[tree]) for tree in reached.trees]


def _of_table(entries: Entries, axes: Sequence[Axis]) -> list[tuple[Matrix, Matrix, Matrix]]:
    """The same for a table that is stepped along every axis."""
    cells = np.stack(np.meshgrid(*(axis.distinct for axis in axes)), -1).reshape(-1, len(axes))
    return [(cells, cells, entries.array[tuple(cells.T)])]


def _blend_of_corners(additions: Additions, entries: Entries, axes: Sequence[Axis]) -> list[Node]:
    """The outputs of a table, from a weight on each entry. Only the chosen cell's have any."""
    graph, pairs = additions.graph, list(zip(axes, entries.linear, strict=True))
    knots = [np.union1d(axis.distinct, axis.distinct + linear) for axis, linear in pairs]
    corners = np.stack(np.meshgrid(*knots), -1).reshape(-1, len(axes))
    weights = [additions.variable(0.0, 1.0) for _ in corners]

    def mean(values: Vector) -> Node:
        return graph.sum(zip(weights, values.astype(float).tolist(), strict=True))

    additions.row([(mean(np.ones(len(weights))), 1.0)], 1.0, 1.0)
    for (axis, linear), own, places in zip(pairs, knots, corners.T, strict=True):
        # All the weight on one side of a knot needs a cell on that side.
        for knot in own[:-1]:
            for side, cells in (
                (places <= knot, (-math.inf, knot)),
                (places > knot, (knot + 1 - linear, math.inf)),
            ):
                reached = [(node, -w) for node, w in axis.among(*cells)]
                additions.row([(mean(side), 1.0), *reached], -math.inf, 0.0)
        if linear:
            additions.row([(mean(places), 1.0), (axis.position, -1.0)], 0.0, 0.0)
    # In a cell, each linear axis has one odd knot. Weights that are products of the shares on those
    # knots are the interpolant's own.
    odd, shares = corners % 2 == 1, {}
    for size in range(1, sum(entries.linear) + 1) if sum(entries.linear) > 1 else ():
        for subset in combinations(np.flatnonzero(entries.linear).tolist(), size):
            share = shares[subset] = additions.variable(0.0, 1.0)
            additions.row([(mean(odd[:, subset].all(axis=1)), 1.0), (share, -1.0)], 0.0, 0.0)
            if size > 1:
                product = graph.apply("mul", shares[subset[:-1]], shares[subset[-1:]])
                additions.row([(product, 1.0), (share, -1.0)], 0.0, 0.0)
    return list(map(mean, entries.array[tuple(corners.T)].T))


def bound_by_ranges(additions: Additions, program: Program, axes: Iterable[Disjunction]) -> None:
    """Gives a variable that rows tie to one argument, as a distance is, a bound on each range.

    Without that, a relaxation may mix far leaves on both sides, and pay only for their mean.
    """
    graph, pairs = additions.graph, defaultdict(list)
    for row, low, high in zip(program.rows, program.row_lower, program.row_upper, strict=True):
        terms, offset = graph.linear_form(row, depth=2)
        if len(terms) == 2 and low < high and all(term in program.bounds for term in terms):
            for (x, slope), (other, weight) in permutations(terms.items()):
                limit = low if weight > 0 else high
                pairs[x].append((other, (limit - offset) / weight, -slope / weight))
    for disjunction in axes:
        terms, shift = graph.linear_form(disjunction.argument)
        if len(terms) != 1 or not np.isfinite(disjunction.spans).all():
            continue
        ((x, rate),) = terms.items()
        ends = (np.array(disjunction.spans) - shift) / rate
        least: dict[Node, Vector] = {}
        for other, level, slope in pairs[x]:
            known = least.get(other, program.bounds[other][0])
            least[other] = np.maximum(known, level + (slope * ends).min(axis=1))
        for other, own in least.items():
            if np.isfinite(own).all() and own.argmin() not in (0, len(own) - 1):
                additions.row([(other, 1.0), (disjunction.of(own.tolist()), -1.0)], 0.0, math.inf)
