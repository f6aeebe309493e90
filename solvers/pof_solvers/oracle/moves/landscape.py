"""A program as a sum of terms in few variables each, so that one point tests many moves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Node
from pof_solvers.core.lowering import TableFunction
from pof_solvers.core.program import Program
from pof_solvers.reductions.blocks import Blocks

# An inequality in so few variables is enforced. Any other row is priced by its multiplier.
NARROW = 3
_MOST_VARIABLES, _MOST_NODES = 6000, 100_000
# Arithmetic operations that one move may spend: about the time of a few IPOPT solves.
_BUDGET, _BUDGET_PER_VARIABLE = 2e7, 5e4
# How far a variable without bounds is followed, in units of its size.
_NEAR, _FAR = 6.0, 1000.0
# As a share of the box, the step of a difference quotient.
DIFFERENCE = 1e-4
# Stands for infinity where values are added and subtracted.
FORBIDDEN = 1e100
# Bounds are scanned if at most so many neighbourhoods apart, and coarsely up to so many sizes.
_BOXED, _FINITE = 20, 1e12


def can_survey(program: Program) -> bool:
    """Whether values are cheap: an integrator's or a root finder's are not."""
    graph = program.graph
    small = len(program.variables) <= _MOST_VARIABLES and len(program.order) <= _MOST_NODES
    return small and all(
        "Interpolant" in graph.data[node].function.class_name()
        or isinstance(graph.data[node], TableFunction)
        for node in program.order
        if graph.operators[node] == "function"
    )


class Landscape:
    """Its factors are the terms of the objective and of the rows, then the narrow inequalities."""

    def __init__(self, program: Program, blocks: Blocks, sizes: Vector) -> None:
        self.program, self.blocks, self.sizes = program, blocks, sizes
        terms, weights = _terms(program, [*blocks.objectives, *program.rows])
        scopes = _scopes(program, [*terms, *program.rows])
        self.row_scopes = scopes[len(terms) :]
        equal = program.row_lower == program.row_upper
        widths = self.row_scopes.getnnz(axis=1)
        self.enforced = ~equal & (widths > 0) & (widths <= NARROW)
        self.scopes = scopes[np.append(np.ones(len(terms), dtype=bool), self.enforced)]
        self.factors_of = self.scopes.T.tocsr()
        self.block_of_factor = blocks.of_variable[self.scopes.indices[self.scopes.indptr[:-1]]]
        weights.resize(weights.shape[0], self.scopes.shape[0])
        self.row_weights = weights[blocks.count :]
        self.costs = np.asarray(weights[: blocks.count].sum(axis=0)).ravel()
        self.terms = len(terms)
        roots = [*terms, *(program.rows[i] for i in np.flatnonzero(self.enforced))]
        self.values = Expressions(program.graph, roots, program.variables, program.parameters)
        budget = _BUDGET + _BUDGET_PER_VARIABLE * len(sizes)
        self.affordable = int(budget / (self.values.operations + 4 * len(sizes)))

    @cached_property
    def colours(self) -> list[Vector]:
        """Groups of variables that share no factor, and so can be moved at once."""
        used: list[set[int]] = [set() for _ in range(self.scopes.shape[0])]
        colours = np.zeros(len(self.sizes), dtype=int)
        for variable, factors in enumerate(self.factors_of.tolil().rows):
            taken = set().union(*(used[factor] for factor in factors))
            colours[variable] = colour = min(set(range(len(taken) + 1)) - taken)
            for factor in factors:
                used[factor].add(colour)
        return [np.flatnonzero(colours == colour) for colour in range(colours.max() + 1)]

    @cached_property
    def priced(self) -> Vector:
        """Which variables are in a row that is not enforced."""
        return self.row_scopes[~self.enforced].getnnz(axis=0) > 0


@dataclass(frozen=True, eq=False)
class View:
    """The landscape of one subproblem, seen from a local minimum and its multipliers."""

    landscape: Landscape
    parameters: Vector
    point: Vector
    prices: Vector
    random: np.random.Generator

    @cached_property
    def _weights(self) -> Vector:
        landscape = self.landscape
        return landscape.costs + landscape.row_weights.T @ (self.prices * ~landscape.enforced)

    def values(self, points: Matrix) -> Matrix:
        values = self.landscape.values.at_each(points, self.parameters)
        return np.where(np.abs(values) < FORBIDDEN, values, np.nan)

    def merits(self, values: Matrix) -> Matrix:
        """Each factor's share of the Lagrangian."""
        landscape, merits = self.landscape, values * self._weights
        program, rows = landscape.program, values[:, landscape.terms :]
        low, high = program.row_lower[landscape.enforced], program.row_upper[landscape.enforced]
        merits[:, landscape.terms :] = FORBIDDEN * ((rows < low - 1e-7) | (rows > high + 1e-7))
        merits[np.isnan(values)] = FORBIDDEN
        return merits

    def moved(self, variables: Vector, positions: Matrix) -> Matrix:
        """A copy of the point for each row of `positions`."""
        points = np.tile(self.point, (len(positions), 1))
        points[:, variables] = positions
        return points

    @cached_property
    def box(self) -> tuple[Vector, Vector]:
        """The bounds, or a neighbourhood of the point where they are far away."""
        program = self.landscape.program
        width = _NEAR * np.maximum(self.landscape.sizes, np.abs(self.point) / 2)
        boxed = program.upper - program.lower <= _BOXED * width
        return (
            np.where(boxed, program.lower, np.maximum(program.lower, self.point - width)),
            np.where(boxed, program.upper, np.minimum(program.upper, self.point + width)),
        )

    def grid(self, count: int) -> Matrix:
        """Even steps across the box, shifted at random, and both its ends."""
        return self._steps(*self.box, count)

    def wide_grid(self, count: int) -> Matrix:
        """Also steps that grow with the distance, and steps across wide bounds."""
        program, sizes = self.landscape.program, self.landscape.sizes
        # Far from the point a multiplier says nothing.
        reach = np.where(self.landscape.priced, _NEAR, _FAR) * np.maximum(sizes, np.abs(self.point))
        low = np.maximum(program.lower, self.point - reach)
        high = np.minimum(program.upper, self.point + reach)
        ends = np.arcsinh((np.array([low, high]) - self.point) / sizes)
        growing = self.point + sizes * np.sinh(self._steps(ends[0], ends[1], count // 2))
        finite = program.upper - program.lower < _FINITE * sizes
        low, high = np.where(finite, [program.lower, program.upper], self.box)
        both = np.vstack([growing, self._steps(low, high, count // 2)])
        return np.sort(np.clip(both, program.lower, program.upper), axis=0)

    def _steps(self, low: Vector, high: Vector, count: int) -> Matrix:
        shares = (np.arange(count)[:, None] - self.random.random(len(low))) / (count - 2)
        return np.minimum(low + (high - low) * np.clip(shares, 0, 1), high)


def _terms(program: Program, roots: list[Node]) -> tuple[list[Node], sparse.csr_matrix]:
    """The varying terms of the roots, and the weight of each in each root."""
    graph = program.graph
    varying = graph.depending(graph.below(roots), program.variables)
    columns: dict[Node, int] = {}
    weights = {
        (number, columns.setdefault(term, len(columns))): weight
        for number, root in enumerate(roots)
        for term, weight in graph.linear_form(root)[0].items()
        if term in varying
    }
    places = np.array(list(weights), dtype=int).reshape(-1, 2).T
    shape = (len(roots), len(columns))
    return list(columns), sparse.csr_matrix((list(weights.values()), places), shape=shape)


def scope_bits(program: Program, order: list[Node]) -> dict[Node, int]:
    """For each node of `order` (operands first), a bit for each variable that it depends on."""
    bits = {variable: 1 << i for i, variable in enumerate(program.variables)}
    for node in order:
        found = bits.get(node, 0)
        for inner in program.graph.operands[node]:
            found |= bits[inner]
        bits[node] = found
    return bits


def _scopes(program: Program, roots: list[Node]) -> sparse.csr_matrix:
    bits = scope_bits(program, program.graph.below(roots))
    columns, ends = [], [0]
    for root in roots:
        found = bits[root]
        while found:
            columns.append(found.bit_length() - 1)
            found ^= 1 << columns[-1]
        ends.append(len(columns))
    shape = (len(roots), len(program.variables))
    return sparse.csr_matrix((np.ones(len(columns)), columns, ends), shape=shape)
