"""Where the explicit constraints let the index go. Costs no blackbox call."""

from collections import deque
from dataclasses import replace
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector, tidy
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.program import Program
from pof_solvers.core.space import Space
from pof_solvers.engines.local import LocalSolver
from pof_solvers.engines.nlp import Ending
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.solvers import DiscreteSolver, solver_for
from pof_solvers.reductions.elastic import damping
from pof_solvers.reductions.scaling import typical_sizes

_ARRIVED = 1e-7
# The solutions that are kept as starts, and the coordinates whose range is worth two solves each.
_KEPT, _MOST_RANGED = 24, 20
# In sizes of a coordinate, an end that IPOPT only reaches where there is none.
_ENDLESS = 1e8


class Projection:
    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        partition = oracle.partition
        full, self._dimension = partition.subproblem, partition.dimension
        self._explicit = ~full.rows_among(partition.opaque)
        # Recent solutions: a non-convex problem is best started from the one nearest its target.
        self._reached: deque[Vector] = deque(maxlen=_KEPT)
        stated = partition.substitution.sources >= self._dimension
        # The bounds of a substituted variable limit the index too, unless it is a coordinate.
        stated |= (partition.substitution.sources < 0) & ~full.rows_among(set(partition.symbols))
        indexed = full.rows_among(full.graph.depending(full.order, partition.symbols))
        self._can_limit = bool((self._explicit & indexed).any())
        # Until a constraint or an infeasible evaluation says otherwise, all of the range is.
        self.limited = self._can_limit and (
            bool((self._explicit & stated).any()) or partition.discrete
        )
        self._exact = False

    def distrust_range(self) -> None:
        self.limited = self._can_limit

    @cached_property
    def _program(self) -> tuple[Program, Vector]:
        """Minimises a weighted L1 plus L2 distance to a target, plus a linear pull."""
        partition = self._oracle.partition
        graph = partition.graph
        explicit = partition.subproblem.keeping_rows(self._explicit)
        lower, upper = partition.bounds
        program = replace(
            explicit,
            variables=partition.symbols + explicit.variables,
            lower=np.append(lower, explicit.lower),
            upper=np.append(upper, explicit.upper),
            integers=explicit.integers.difference(partition.symbols),
        )
        sizes = np.append(typical_sizes(lower, upper, 0 * partition.integer), self._oracle.sizes)
        parameters, terms = [], []
        for symbol in partition.symbols:
            target, weight, pull = (graph.symbol(name) for name in ("target", "weight", "pull"))
            parameters += [target, weight, pull]
            miss = graph.apply("mul", weight, graph.difference(symbol, target))
            # The L1 part makes a reachable target exact; the L2 part makes the answer unique.
            terms += [graph.apply("abs", miss), graph.apply("mul", miss, miss)]
            terms.append(graph.apply("mul", pull, symbol))
        parameters.append(graph.symbol("damped"))
        if explicit.nonlinear and not partition.discrete:
            damped = damping(graph, explicit.variables, self._oracle.sizes)
            terms.append(graph.apply("mul", parameters[-1], damped))
        objective = graph.sum((term, 1.0) for term in terms)
        return replace(program, objective=objective, parameters=parameters), sizes

    @cached_property
    def _solver(self) -> LocalSolver | DiscreteSolver:
        oracle = self._oracle
        return solver_for(*self._program, {}, oracle.settings, oracle.partition.discrete)

    def _solve(
        self, target: Vector, weight: Vector, pull: Vector, bounds: tuple[Vector, Vector]
    ) -> Vector | None:
        program, dimension = self._program[0], self._dimension
        parameters = np.append(np.column_stack([target, weight, pull]), weight.any())
        limits = (
            np.append(bounds[0], program.lower[dimension:]),
            np.append(bounds[1], program.upper[dimension:]),
        )
        thrown = self._oracle.initial + 0.5 * self._oracle.sizes * np.cos(
            np.arange(len(self._oracle.initial))
        )
        known = min(
            self._reached,
            key=lambda point: np.abs(weight * (point[:dimension] - target)).sum(),
            default=np.append(target, self._oracle.initial),
        )
        for start, mode in (
            (known[dimension:], "local"),
            (thrown, "proposal"),
            (thrown, "careful"),
        ):
            attempt = self._solver.solve(parameters, np.append(target, start), mode, bounds=limits)
            if attempt.ending is Ending.SOLVED:
                self._reached.append(attempt.point)
                return attempt.point[:dimension]
            if attempt.ending is Ending.UNBOUNDED or pull.any():
                break
        return None

    def range(self, start: Vector) -> tuple[Vector, Vector]:
        """The range of the index, tightened by the explicit constraints if they are convex."""
        partition = self._oracle.partition
        lower, upper = (bound.copy() for bound in partition.bounds)
        if (
            not self.limited
            or not 0 < self._dimension <= _MOST_RANGED
            or not is_convex(self._program[0], {})
        ):
            return lower, upper
        sizes = self._program[1][: self._dimension]
        self._exact = self._dimension == 1 and not partition.discrete
        for i, unit in enumerate(np.eye(self._dimension)):
            for side, bound in ((1, lower), (-1, upper)):
                end = self._solve(start, 0 * unit, side * unit / sizes, partition.bounds)
                if end is None or abs(end[i]) > _ENDLESS * sizes[i]:
                    self._exact &= not np.isfinite(bound[i])
                elif abs(end[i] - bound[i]) > _ARRIVED * max(sizes[i], abs(end[i])):
                    bound[i] = tidy(end[i], 1e-8 * max(sizes[i], abs(end[i])))
        whole = partition.integer
        lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-6), np.floor(upper[whole] + 1e-6)
        if (lower > upper + _ARRIVED * sizes).any():
            return partition.bounds
        return np.minimum(lower, upper), upper

    def nearest(self, index: Vector, space: Space) -> Vector | None:
        """`index` if the explicit constraints allow it, else the nearest that they do."""
        if not self.limited or self._exact:
            return index
        weight, bounds = 1 / space.scale, (space.lower, space.upper)
        found = self._solve(index, weight, 0 * weight, space.holding_integers(index, *bounds))
        if found is None:
            return None
        arrived = np.abs(found - index) < 1e-9 * space.detail(index)
        return space.clip(np.where(arrived, index, found))
