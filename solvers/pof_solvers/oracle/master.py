"""The master problem: the whole model, with a surrogate in the place of each blackbox value."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from pof_solvers.claims.counterexamples import counterexamples
from pof_solvers.core.arrays import Vector
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval
from pof_solvers.core.program import Bounded, Program
from pof_solvers.engines.interface import Ending
from pof_solvers.engines.selection import FEW_INTEGERS, SMALL
from pof_solvers.oracle.exact import solve_exactly
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.smooth import LOCALLY, solve_smooth, tolerance
from pof_solvers.oracle.tasks import Solution
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.reductions.partition import has_choices

# It is solved many times, so one that is not convex gets less work than a whole model would.
_NODES = 2000
# A local solve may stop short of the true end of a range, so this share of the way is added.
_MARGIN = 0.25


class Master:
    def __init__(self, oracle: Oracle) -> None:
        self._oracle, self._partition = oracle, oracle.partition
        self._whole, self.globally = oracle.partition.whole, oracle.settings.globally

    def _program(self, values: Mapping[Node, Node]) -> Program:
        return replace(self._whole.rewritten(values.get), parameters=())

    @cached_property
    def has_choices(self) -> bool:
        """Whether the algebra itself has any."""
        return has_choices(self._whole, {})

    @cached_property
    def _curved_terms(self) -> int:
        whole, plain = self._whole, ("step", "select", "abs", "max", "min")
        return sum(whole.graph.operators[node] not in plain for node in whole.nonlinear)

    @property
    def is_small(self) -> bool:
        """Whether a global solver can be expected to close it."""
        return self._curved_terms <= SMALL and not self._whole.nodes("function")

    @property
    def needs_linear_pieces(self) -> bool:
        """Whether an engine that cannot call a spline will make the choices."""
        return self.is_small or bool(self._whole.whole.sum() > FEW_INTEGERS)

    def is_convex(self, values: Mapping[Node, Node]) -> bool:
        return is_convex(self._program(values), {})

    def solve(
        self,
        values: Mapping[Node, Node],
        rows: Sequence[Bounded],
        start: Vector,
        *,
        thorough: bool,
        known: float = math.inf,
        proving: bool = False,
    ) -> Solution:
        """Its `hope` is the best that the surrogates allow, and its point the best they assure."""
        oracle = self._oracle
        oracle.settings.clock.check()
        program = rows_to_bounds(self._program(values).adding(rows=rows))
        solution = solve_exactly(
            program,
            start.clip(program.lower, program.upper),
            self._partition.sizes,
            oracle.settings,
            replace(oracle.effort if thorough else LOCALLY, proving=proving),
            known=known,
            nodes=_NODES if self._curved_terms else math.inf,
        )
        if proving and solution.bound > -math.inf:
            bound, seed = solution.bound, oracle.settings.seed
            below = bound - tolerance(bound, oracle.settings)
            if len(counterexamples(program, [solution.point], below, seed, lucky=False)):
                solution = replace(solution, bound=-math.inf)
        return solution if solution.choices else replace(solution, hope=solution.objective)

    def local_range(self, position: Node, values: Mapping[Node, Node], start: Vector) -> Interval:
        """As far as IPOPT can move an expression from a feasible start, and a margin beyond."""
        program, ends = rows_to_bounds(self._program(values)), []
        (here,) = program.at([position], start)
        for side in (-1, 1):
            aim = program.graph.sum([(position, -side / max(abs(here), 1.0))])
            given = start, self._partition.sizes, self._oracle.settings, LOCALLY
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
        return self._oracle.expect(parameters, own)
