"""Solves the master problem on surrogates that hold across the whole range."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pof_solvers.claims.counterexamples import counterexamples
from pof_solvers.core.arrays import Vector
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval
from pof_solvers.engines.interface import Ending
from pof_solvers.engines.selection import FEW_INTEGERS, SMALL
from pof_solvers.oracle.exact import solve_exactly
from pof_solvers.oracle.formulation import Candidate, Formulation
from pof_solvers.oracle.master_problem import index_at, written
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.settling import clear_of_edges
from pof_solvers.oracle.smooth import LOCALLY, solve_smooth, tolerance
from pof_solvers.oracle.tasks import Solution
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.reductions.partition import has_choices

# It is solved many times, so one that is not convex gets less work than a whole model would.
_NODES = 2000
# A local solve may stop short of the true end of a range, so this share of the way is added.
_MARGIN = 0.25
# As a share of a curve's variation, a miss that may move the optimum far.
_UPSETTING = 1e-2


class Master:
    """What is known of the model's algebra, and the state that lasts between global solves."""

    def __init__(self, oracle: Oracle) -> None:
        self.oracle, self._partition = oracle, oracle.partition
        self._whole, self.globally = oracle.partition.whole, oracle.settings.globally
        # The surrogates' largest miss since the last solve with many starts.
        self.largest_miss = math.inf
        # Until there is a best point, any solution is a better start than the user's.
        self._first: Vector | None = None

    @cached_property
    def constrains_values(self) -> bool:
        """Whether a blackbox is in a constraint."""
        return bool(self._partition.subproblem.rows_among(self._partition.opaque).any())

    @cached_property
    def has_choices(self) -> bool:
        """Whether the algebra itself has any."""
        return has_choices(self._whole, {})

    @cached_property
    def _curved_terms(self) -> int:
        whole, plain = self._whole, ("step", "piecewise", "select", "abs", "max", "min")
        return sum(whole.graph.operators[node] not in plain for node in whole.nonlinear)

    @property
    def is_linear(self) -> bool:
        """But for its choices."""
        return not self._curved_terms

    @property
    def is_small(self) -> bool:
        """Whether a global solver can be expected to close it."""
        return self._curved_terms <= SMALL and not self._whole.nodes("function")

    @property
    def needs_linear_pieces(self) -> bool:
        """Whether an engine that cannot call a spline will make the choices."""
        return self.is_small or bool(self._whole.whole.sum() > FEW_INTEGERS)

    def is_convex(self, values: Mapping[Node, Node]) -> bool:
        return is_convex(written(self._partition, Formulation(dict(values))), {})

    def constants(self, values: Vector) -> Formulation:
        """Each blackbox keeps its value, wherever its arguments go."""
        numbers = map(self._whole.graph.constant, values)
        return Formulation(dict(zip(self._partition.value_symbols, numbers, strict=True)))

    def propose(
        self, formulation: Formulation, start: Vector | None, best: float, *, proving: bool = False
    ) -> Candidate | None:
        """`best` is the objective of the best point so far, which is `start`."""
        # A large problem has its many starts only if one fails, and at the index that is returned.
        upset = not formulation.is_convex and self.largest_miss > _UPSETTING
        known = best if formulation.is_exact else math.inf
        for thorough in dict.fromkeys([upset and self.is_small, upset]):
            solution = self.solve(
                formulation, start, thorough=thorough, known=known, proving=proving
            )
            if solution.ending is Ending.SOLVED or solution.choices is not None:
                break
        self.largest_miss = 0.0 if thorough else self.largest_miss
        if solution.choices is None and solution.ending is not Ending.SOLVED:
            self.largest_miss = math.inf
            return None
        return self.candidate(formulation, solution)

    def candidate(self, formulation: Formulation, solution: Solution) -> Candidate:
        unknown = np.full(len(self._partition.value_symbols), np.nan)
        return Candidate(
            index_at(self._partition, formulation, self._whole, solution.point),
            solution.point,
            unknown,
            solution.objective,
            solution.hope,
            np.zeros(len(unknown)),
            choices=solution.choices,
            solution=solution,
        )

    def values(self, formulation: Formulation, candidate: Candidate) -> Vector:
        """Of the blackboxes, by that formulation and on the pieces that were chosen."""
        graph, pieces = self._whole.graph, candidate.choices.pieces if candidate.choices else {}
        roots = [formulation.values[symbol] for symbol in self._partition.value_symbols]
        known = dict(zip(self._whole.variables, candidate.point.tolist(), strict=True))
        return np.array(
            values_at(graph, roots, known, lambda n, x: pieces.get(n, graph.data[n])(x))
        )

    def solve(
        self,
        formulation: Formulation,
        start: Vector | None,
        *,
        thorough: bool,
        known: float = math.inf,
        proving: bool = False,
    ) -> Solution:
        """Its `hope` is the best that the surrogates allow, and its point the best they assure."""
        oracle = self.oracle
        oracle.settings.clock.check()
        program = rows_to_bounds(written(self._partition, formulation))
        starts = start, self._first, self._partition.initial
        solution = solve_exactly(
            program,
            next(x for x in starts if x is not None).clip(program.lower, program.upper),
            self._partition.sizes,
            oracle.settings,
            replace(oracle.effort if thorough else LOCALLY, proving=proving),
            known=known,
            nodes=_NODES if self._curved_terms else math.inf,
        )
        if self._first is None and solution.ending is Ending.SOLVED:
            self._first = solution.point
        if proving and solution.bound > -math.inf:
            bound, seed = solution.bound, oracle.settings.seed
            below = bound - tolerance(bound, oracle.settings)
            if len(counterexamples(program, [solution.point], below, seed, lucky=False)):
                solution = replace(solution, bound=-math.inf)
        return solution if solution.choices else replace(solution, hope=solution.objective)

    def cleared(self, solution: Solution) -> Solution:
        """Away from the edges of visible steps, which the least miss of a value would cross."""
        if not self.constrains_values:
            return solution
        return clear_of_edges(solution, self._partition.sizes, self.oracle.settings)

    def farthest(self, values: Vector, goal: float, pull: Vector, start: Vector) -> Vector | None:
        """The index farthest along `pull` that would reach `goal` with those blackbox values."""
        formulation, partition = self.constants(values), self._partition
        program = written(partition, formulation)
        roots = partition.graph.substitute(
            [one.expression for one in partition.index], formulation.values
        )
        aim = partition.graph.sum(zip(roots, (-pull).tolist(), strict=True))
        program = replace(
            program.adding(rows=[(program.objective, -math.inf, goal)]), objective=aim
        )
        given = start, partition.sizes, self.oracle.settings, LOCALLY
        found = solve_exactly(rows_to_bounds(program), *given, nodes=_NODES)
        return self.candidate(formulation, found).index if found.ending is Ending.SOLVED else None

    def local_range(self, position: Node, formulation: Formulation, start: Vector) -> Interval:
        """As far as IPOPT can move an expression from a feasible start, and a margin beyond."""
        program, ends = rows_to_bounds(written(self._partition, formulation)), []
        (here,) = program.at([position], start)
        for side in (-1, 1):
            aim = program.graph.sum([(position, -side / max(abs(here), 1.0))])
            given = start, self._partition.sizes, self.oracle.settings, LOCALLY
            found = solve_smooth(replace(program, objective=aim), *given)
            reached = found.ending is Ending.SOLVED and found.converged
            end = program.at([position], found.point)[0] if reached else side * math.inf
            ends.append(end + side * _MARGIN * max(abs(end - here), abs(here)))
        return ends[0], ends[1]

    def at(self, roots: Sequence[Node], values: Mapping[Node, Node], point: Vector) -> list[float]:
        """Expressions of the whole model, with the surrogates written in."""
        nested = any(call.wave for call in self._partition.calls)
        return self._whole.at(
            self._whole.graph.substitute(roots, values) if nested else roots, point
        )

    def offer(self, solution: Solution, parameters: Vector) -> bool:
        """Spare the oracle its solve at this index, should the calls bear out these values."""
        edges = [edge for edge in solution.edges if not edge[0].stepped.learned]
        own = replace(
            solution,
            point=solution.point[self._partition.substitution.kept],
            choices=solution.choices if self._partition.discrete else None,
            edges=edges,
        )
        return self.oracle.expect(parameters, own)
