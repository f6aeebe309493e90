"""The best solution of a program that our own check accepts, from as many starts as it needs."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector, excess
from pof_solvers.core.errors import Stopped
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval, intervals
from pof_solvers.core.program import Program
from pof_solvers.engines.interface import Settings
from pof_solvers.engines.local import LocalSolver
from pof_solvers.engines.nlp import Attempt, Ending
from pof_solvers.oracle.moves.landscape import NARROW, can_survey
from pof_solvers.oracle.moves.schedule import Moves, Standing
from pof_solvers.oracle.record import Record
from pof_solvers.oracle.starts import Starts
from pof_solvers.oracle.tasks import Solution, Task
from pof_solvers.reductions.blocks import Blocks, split

# So many starts without a feasible point, and more are unlikely to find one.
_FRUITLESS = 8
# Rounds of joint moves: at most, and in a row without a gain.
_ROUNDS, _IDLE_ROUNDS = 12, 2
# In iterations times variables, what drawn starts may cost before one of them has converged.
_WASTE = 10_000
# So many starts that reach the best value, to this share, leave no doubt of it.
_OFTEN, _REACHED = 6, 1e-7
# A convex program that so many starts cannot solve is not solved by more.
_CONVEX_STARTS = 4


class Multistart:
    def __init__(
        self,
        program: Program,
        sizes: Vector,
        parameter_bounds: Mapping[Node, Interval],
        settings: Settings,
    ) -> None:
        self.program = program
        self.sizes = sizes
        self._parameter_bounds = parameter_bounds
        self.local = LocalSolver(program, sizes, parameter_bounds, settings)

    @cached_property
    def blocks(self) -> Blocks:
        return split(self.program)

    @cached_property
    def values(self) -> Expressions:
        """The objective of each block, then the rows."""
        program = self.program
        roots = [*self.blocks.objectives, *program.rows]
        return Expressions(program.graph, roots, program.variables, program.parameters)

    @cached_property
    def floors(self) -> Vector:
        """A lower bound on the objective of each block."""
        graph, roots = self.program.graph, self.blocks.objectives
        bounds = {**self.program.bounds, **self._parameter_bounds}
        ranges = intervals(graph, graph.below(roots), bounds)
        return np.array([ranges[root][0] for root in roots])

    @cached_property
    def schedule(self) -> Moves | None:
        if not can_survey(self.program):
            return None
        return Moves(self.program, self.blocks, self.sizes)

    def measure(self, point: Vector, parameters: Vector) -> tuple[Vector, Vector]:
        """The objective of each block, and the violation of each row."""
        objectives, rows = np.split(self.values(point, parameters), [self.blocks.count])
        violations = excess(rows, self.program.row_lower, self.program.row_upper)
        return np.where(np.isnan(objectives), np.inf, objectives), violations

    def solve(self, task: Task) -> Solution:
        if not self.program.variables:
            return Solution(Ending.SOLVED, np.empty(0), convex=True)
        return _Search(self, task).run()


class _Search(Record):
    """Chooses the starts."""

    def __init__(self, owner: Multistart, task: Task) -> None:
        super().__init__(owner, task)
        self.starts = Starts(owner.program, self.blocks, owner.sizes, task.seed)
        self.random = np.random.default_rng([task.seed, 1])

    def run(self) -> Solution:
        try:
            self._try_starts()
        except Stopped:
            # A feasible point is worth keeping. The caller's next look at the clock ends the run.
            if not np.isfinite(self.best).all():
                raise
        return self._solution()

    def _try_starts(self) -> None:
        task = self.task
        warm = "lukewarm" if task.convex and task.distant else "warm"
        for neighbour in task.neighbours:
            self._attempt(neighbour.point, warm if neighbour.duals else "local", neighbour.duals)
        # A flowsheet converges from the user's start, along IPOPT's own path, and no other way.
        if not task.neighbours and not task.convex:
            self._attempt_plainly()
        if not self.settled and not self._proved_infeasible:
            self._attempt(task.initial, "cold")
        if not task.neighbours and task.convex and not self.settled:
            self._attempt_plainly()
        if not (task.convex and self.settled) and not self._proved_infeasible:
            self._explore()
        if not self.settled and not self._proved_infeasible:
            self._attempt(self.point, "careful")
        elif self.settled and self.duals is None and not self.unbounded:
            self._attempt(self.point, "local")

    def _explore(self) -> None:
        task = self.task
        if not task.convex and not self._open.any():
            return
        schedule = None if task.convex or task.most_starts <= 2 else self.owner.schedule
        if schedule:
            self._sweep(schedule)
        if schedule and self.settled and schedule.scanned[self._open].all():
            return
        starts = self.starts.spread(task.initial, lambda: self.point, self._merits)
        while not self.unbounded and len(self.attempts) < self._starts_needed():
            self._attempt(next(starts), "local")
        if schedule and np.isfinite(self.best).all():
            self._move_jointly(schedule)

    def _standing(self) -> Standing:
        self.owner.local.settings.clock.check()
        minima = [attempt.point for attempt in self.attempts if attempt.ending is Ending.SOLVED]
        parameters = self.task.parameters
        return Standing(parameters, self.point, self.prices, self._margins, minima, self.random)

    def _sweep(self, schedule: Moves) -> None:
        for start in schedule.single(self._standing(), self._open):
            self._follow(start)

    def _follow(self, start: Vector) -> None:
        if not self.unbounded and not np.array_equal(start, self.point):
            self._attempt(start, "close")
            if self.attempts[-1].ending is not Ending.SOLVED and not self.unbounded:
                # On a kink IPOPT may wander off from a start that was the answer.
                inside = np.clip(start, self.owner.program.lower, self.owner.program.upper)
                self._judge(Attempt(Ending.FAILED, inside, None, self.attempts[-1].report))

    def _move_jointly(self, schedule: Moves) -> None:
        """Where starts disagree, the best of them is seldom the best there is."""
        # In a few variables, two minima that all starts share out are likely all there are.
        expected = np.where(np.bincount(self.blocks.of_variable) > NARROW, 1, 2)
        doubted = (self._distinct_minima() > expected) | ~self.converged | self._is_hopeless
        idle = _IDLE_ROUNDS - 1 if self._often_found else 0
        for _ in range(_ROUNDS):
            doubted &= self._open
            if idle >= _IDLE_ROUNDS or self.unbounded or not doubted.any():
                return
            before = self.best - self._margins
            for start in schedule.joint(self._standing, doubted):
                self._follow(start)
            self._sweep(schedule)
            idle = 0 if (self.best < before).any() else idle + 1

    def _merits(self, points: Matrix) -> Matrix:
        """For each point and block, the objective plus the violation."""
        program, count = self.owner.program, self.blocks.count
        values = self.owner.values.at_each(points, self.task.parameters)
        merits, rows = values[:, :count], values[:, count:]
        with np.errstate(invalid="ignore", over="ignore"):
            violations = excess(rows, program.row_lower, program.row_upper)
            np.add.at(merits.T, self.blocks.of_row, violations.T)
        return np.where(np.isnan(merits), np.inf, merits)

    @property
    def _often_found(self) -> bool:
        """Whether most starts reached the best minimum, in every block."""
        minima = np.reshape(self.minima, (-1, self.blocks.count))
        hits = (minima <= self.best + _REACHED * (1 + np.abs(self.best))).sum(axis=0)
        return bool(hits.min() >= max(_OFTEN, self.task.fewest_starts, len(minima) / 2))

    @property
    def _is_hopeless(self) -> bool:
        """Whether drawn starts fail to converge, and cost too much to go on trying."""
        drawn = self.attempts[1:]
        failed = [attempt.iterations for attempt in drawn if attempt.ending is not Ending.SOLVED]
        return len(failed) == len(drawn) and sum(failed) * len(self.point) > _WASTE

    def _starts_needed(self) -> int:
        task = self.task
        if not self.settled:
            found, fruitless = np.isfinite(self.best).any(), min(_FRUITLESS, 2 * task.most_starts)
            most = max(task.most_starts, fruitless) if found else fruitless
            return _CONVEX_STARTS if task.convex else most
        if task.convex or not self._open.any() or self._is_hopeless:
            return 0
        distinct = int(self._distinct_minima().max())
        if distinct == 1:
            wasted = len(self.attempts) - len(self.minima)
            return min(task.fewest_starts + wasted, task.most_starts)
        if self._often_found:
            return 0
        # Boender and Rinnooy Kan's rule: stop when under half an unseen minimum is expected.
        return min(max(2 * distinct**2 + 3 * distinct + 3, task.fewest_starts), task.most_starts)
