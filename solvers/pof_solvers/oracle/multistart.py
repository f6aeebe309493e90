"""The best solution of a program that our own check accepts, from as many starts as it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pof_solvers.algebra.graph import Node
from pof_solvers.algebra.intervals import Interval, intervals
from pof_solvers.algebra.lowering import Expressions
from pof_solvers.algebra.program import Program, linear_rows
from pof_solvers.arrays import Matrix, Vector, excess
from pof_solvers.errors import Stopped
from pof_solvers.oracle.local import Engine, LocalSolver
from pof_solvers.oracle.moves.landscape import can_survey
from pof_solvers.oracle.moves.schedule import Schedule, Standing
from pof_solvers.oracle.nlp import Attempt, Ending
from pof_solvers.oracle.starts import Starts
from pof_solvers.reductions.blocks import Blocks, split

_SAME_VALUE = 2e-8
# Relative to its terms, what a long sum loses to round-off.
_ROUNDING = 1e-13
# So many starts without a feasible point, and more are unlikely to find one.
_FRUITLESS = 8
# So near a lower bound, a value is the global minimum.
_AT_FLOOR = 1e-7
# Rounds of joint moves: at most, and in a row without a gain.
_ROUNDS, _IDLE_ROUNDS = 12, 2
# A step across a flat spot, in units of the variables' sizes.
_STRIDE = 0.02


@dataclass(frozen=True)
class Solution:
    ending: Ending
    point: Vector
    duals: tuple[Vector, Vector] | None = None
    convex: bool = False
    starts: int = 0
    # Whether all starts reached the same value.
    agreed: bool = True
    # False if the point is feasible but no solve converged there.
    converged: bool = True
    report: str = ""
    # Whether the value meets a lower bound, which proves it the global minimum.
    at_floor: bool = False


@dataclass(frozen=True)
class Task:
    """One solve. It depends on nothing else, so it gives the same result in any process."""

    parameters: Vector
    initial: Vector
    neighbours: Sequence[Solution]
    convex: bool
    fewest_starts: int
    most_starts: int
    seed: int
    # Whether the neighbours solved quite another subproblem.
    distant: bool = False


class Multistart:
    def __init__(
        self,
        program: Program,
        sizes: Vector,
        parameter_bounds: Mapping[Node, Interval],
        engine: Engine,
    ) -> None:
        self.program = program
        self.sizes = sizes
        self._parameter_bounds = parameter_bounds
        self.local = LocalSolver(program, sizes, parameter_bounds, engine)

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
    def weights(self) -> sparse.csr_matrix:
        """The size of each variable's coefficient in each row."""
        return abs(linear_rows(self.program)[0][:, : len(self.program.variables)]).tocsr()

    @cached_property
    def floors(self) -> Vector:
        """A lower bound on the objective of each block."""
        graph, roots = self.program.graph, self.blocks.objectives
        bounds = {**self.program.bounds, **self._parameter_bounds}
        ranges = intervals(graph, graph.below(roots), bounds)
        return np.array([ranges[root][0] for root in roots])

    @cached_property
    def schedule(self) -> Schedule | None:
        if not can_survey(self.program):
            return None
        return Schedule(self.program, self.blocks, self.sizes)

    def measure(self, point: Vector, parameters: Vector) -> tuple[Vector, Vector]:
        """The objective of each block, and the violation of each row."""
        objectives, rows = np.split(self.values(point, parameters), [self.blocks.count])
        violations = excess(rows, self.program.row_lower, self.program.row_upper)
        return np.where(np.isnan(objectives), np.inf, objectives), violations

    def solve(self, task: Task) -> Solution:
        if not self.program.variables:
            return Solution(Ending.SOLVED, np.empty(0), convex=True)
        return _Search(self, task).run()


class _Search:
    """The starts of one task, and the best point of each block so far."""

    def __init__(self, owner: Multistart, task: Task) -> None:
        self.owner, self.task, self.blocks = owner, task, owner.blocks
        self.starts = Starts(owner.program, self.blocks, owner.sizes, task.seed)
        self.point = task.neighbours[0].point if task.neighbours else task.initial
        self.best = np.full(self.blocks.count, np.inf)
        self.converged = np.zeros(self.blocks.count, dtype=bool)
        self.minima: list[Vector] = []
        self.attempts: list[Attempt] = []
        self.duals: tuple[Vector, Vector] | None = None
        self.prices = np.zeros(len(owner.program.rows))
        self.random = np.random.default_rng([task.seed, 1])
        self.unbounded = False
        self.weight = self._weight()

    @property
    def settled(self) -> bool:
        return self.unbounded or bool(self.converged.all())

    @property
    def _proved_infeasible(self) -> bool:
        """IPOPT's verdict is global on a convex program, and the oracle double-checks it."""
        verdict = bool(self.attempts) and self.attempts[-1].ending is Ending.INFEASIBLE
        return self.task.convex and verdict

    @property
    def _open(self) -> Vector:
        """The blocks that no lower bound proves solved."""
        allowed = _AT_FLOOR / self.weight / self.blocks.count
        return ~(self.converged & (self.best <= self.owner.floors + allowed))

    @property
    def _margins(self) -> Vector:
        """The least gain in each block that is worth a solve."""
        return _SAME_VALUE * (1 / self.weight + np.abs(np.nan_to_num(self.best, posinf=0)))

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
        if not self.settled and not self._proved_infeasible:
            self._attempt(task.initial, "cold")
        if not (task.convex and (self.settled or self._proved_infeasible)):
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
        if task.most_starts > 2 and not task.convex:
            self._cross_flats()

    def _cross_flats(self) -> None:
        """IPOPT halts before an inflection, such as that of y**3, each time at a slightly other
        point. The gap between two such points is the direction in which to step across."""
        scale = np.maximum(self.owner.sizes, np.abs(self.point))
        direction, blocks = np.zeros(len(scale)), self.blocks
        for attempt in self.attempts:
            gaps, widths = attempt.point - self.point, np.zeros(blocks.count)
            np.maximum.at(widths, blocks.of_variable, np.nan_to_num(np.abs(gaps) / scale, nan=1))
            flat = (widths > 1e-6) & (widths < 1e-3) & self._open
            if attempt.ending is Ending.SOLVED:
                unit = gaps / np.where(flat, widths, 1)[blocks.of_variable]
                direction = blocks.merge(direction, unit, flat)
        self._follow(self.point + _STRIDE * direction)
        self._follow(self.point - _STRIDE * direction)

    def _standing(self) -> Standing:
        self.owner.local.engine.clock.check()
        minima = [attempt.point for attempt in self.attempts if attempt.ending is Ending.SOLVED]
        parameters = self.task.parameters
        return Standing(parameters, self.point, self.prices, self._margins, minima, self.random)

    def _sweep(self, schedule: Schedule) -> None:
        for start in schedule.single(self._standing(), self._open):
            self._follow(start)

    def _follow(self, start: Vector) -> None:
        if not self.unbounded and not np.array_equal(start, self.point):
            self._attempt(start, "close")
            if self.attempts[-1].ending is not Ending.SOLVED and not self.unbounded:
                # On a kink IPOPT may wander off from a start that was the answer.
                inside = np.clip(start, self.owner.program.lower, self.owner.program.upper)
                self._judge(Attempt(Ending.FAILED, inside, None, self.attempts[-1].report))

    def _move_jointly(self, schedule: Schedule) -> None:
        """Where starts disagree, the best of them is seldom the best there is."""
        # In a few variables, two minima that all starts share out are likely all there are.
        expected = np.where(np.bincount(self.blocks.of_variable) > 3, 1, 2)
        doubted = (self._distinct_minima() > expected) | ~self.converged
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

    def _weight(self) -> float:
        """Lifts a nearly flat objective, which IPOPT would take for solved anywhere."""
        program, scale = self.owner.program, np.maximum(self.owner.sizes, np.abs(self.point))
        wobble = 0.1 * scale * np.random.default_rng(0).choice([-1, 1], len(scale))
        points = np.clip(
            [self.point, self.point + wobble, self.point - wobble], program.lower, program.upper
        )
        here, *around = (self.owner.measure(point, self.task.parameters)[0] for point in points)
        with np.errstate(invalid="ignore"):
            changes = np.abs(np.array(around) - here)
        members = np.sqrt(np.bincount(self.blocks.of_variable))
        slope = 10 * np.max(changes / members, initial=0.0, where=np.isfinite(changes))
        return 10.0 ** np.floor(-np.log10(slope)) if 1e-14 < slope < 0.1 else 1.0

    def _merits(self, points: Matrix) -> Matrix:
        """For each point and block, the objective plus the violation."""
        program, count = self.owner.program, self.blocks.count
        values = self.owner.values.at_each(points, self.task.parameters)
        merits, rows = values[:, :count], values[:, count:]
        with np.errstate(invalid="ignore", over="ignore"):
            violations = excess(rows, program.row_lower, program.row_upper)
            np.add.at(merits.T, self.blocks.of_row, violations.T)
        return np.where(np.isnan(merits), np.inf, merits)

    def _attempt(
        self, start: Vector, mode: str, duals: tuple[Vector, Vector] | None = None
    ) -> None:
        owner, parameters = self.owner, self.task.parameters
        attempt = owner.local.solve(parameters, start, mode, weight=self.weight, duals=duals)
        self.attempts.append(attempt)
        self._judge(attempt)

    def _judge(self, attempt: Attempt) -> None:
        """Keep each block of the attempt that is feasible and the best so far."""
        owner, parameters = self.owner, self.task.parameters
        objectives, violations = owner.measure(attempt.point, parameters)
        if self._runs_away(attempt, objectives.sum(), violations):
            self.unbounded, self.point = True, attempt.point
            return
        allowed = owner.local.tolerances
        if attempt.ending is Ending.SOLVED and (violations > allowed).any():
            allowed = allowed + _ROUNDING * (owner.weights @ np.abs(attempt.point))
        broken = np.bincount(self.blocks.of_row, violations > allowed, len(objectives))
        values = np.where((broken > 0) | ~np.isfinite(objectives), np.inf, objectives)
        solved = (attempt.ending is Ending.SOLVED) & np.isfinite(values)
        if solved.any():
            self.minima.append(np.where(solved, values, np.nan))
        margin = _SAME_VALUE * (1 / self.weight + np.abs(np.where(values < np.inf, values, 0)))
        # A converged point displaces an unconverged one of the same value, and not the reverse.
        taken = values < self.best + margin * (solved.astype(float) - self.converged)
        if solved.all() and (values <= self.best + margin).all():
            self.duals = attempt.duals or (np.empty(0), np.empty(0))
        elif (values < self.best - margin).any():
            self.duals = None
        self.point = self.blocks.merge(self.point, attempt.point, taken)
        prices = np.nan_to_num(owner.local.row_duals(attempt), posinf=0, neginf=0)
        self.prices = np.where(taken[self.blocks.of_row], prices, self.prices)
        self.best = np.where(taken, values, self.best)
        self.converged = np.where(taken, solved, self.converged)

    def _runs_away(self, attempt: Attempt, objective: float, violations: Vector) -> bool:
        owner, point = self.owner, attempt.point
        huge = np.abs(point) > 1e6 * owner.sizes
        if not huge.any() or not objective < np.inf or np.isfinite(owner.floors).all():
            return False
        if attempt.ending is Ending.UNBOUNDED:
            return objective < -1e8 and self._holds_far_out(point, violations)
        # IPOPT also stops where an endless descent, such as -log(y), has become flat enough.
        farther = np.clip(
            np.where(huge, 1e3 * point, point), owner.program.lower, owner.program.upper
        )
        objectives, violations = owner.measure(farther, self.task.parameters)
        falls = objectives.sum() < objective - 1e-3 * (1 + abs(objective))
        free = np.abs(farther).max() > 999 * np.abs(point).max()
        return bool(free and falls) and self._holds_far_out(farther, violations)

    def _holds_far_out(self, point: Vector, violations: Vector) -> bool:
        """Each row is allowed the round-off of its own terms, however huge, and no more."""
        owner = self.owner
        slopes = owner.values.jacobian(point, self.task.parameters)[self.blocks.count :]
        rounding = 1e-10 * np.nan_to_num(abs(slopes) @ np.abs(point), posinf=0)
        return bool((violations <= owner.local.tolerances + rounding).all())

    def _distinct_minima(self) -> Vector:
        if len(self.minima) < 2:
            return np.ones(self.blocks.count)
        values = np.sort(self.minima, axis=0)
        gaps = np.diff(values, axis=0) > 5 * _SAME_VALUE * (1 / self.weight + np.abs(values[1:]))
        return 1 + gaps.sum(axis=0)

    @property
    def _often_found(self) -> bool:
        """Whether most starts reached the best minimum, in every block."""
        minima = np.reshape(self.minima, (-1, self.blocks.count))
        hits = (minima <= self.best + 1e-7 * (1 + np.abs(self.best))).sum(axis=0)
        return bool(hits.min() >= max(6, self.task.fewest_starts, len(minima) / 2))

    def _starts_needed(self) -> int:
        task = self.task
        if not self.settled:
            found, fruitless = np.isfinite(self.best).any(), min(_FRUITLESS, 2 * task.most_starts)
            return 4 if task.convex else max(task.most_starts, fruitless) if found else fruitless
        if task.convex or not self._open.any():
            return 0
        distinct = int(self._distinct_minima().max())
        if distinct == 1:
            wasted = len(self.attempts) - len(self.minima)
            return min(task.fewest_starts + wasted, task.most_starts)
        if self._often_found:
            return 0
        # Boender and Rinnooy Kan's rule: stop when under half an unseen minimum is expected.
        return min(max(2 * distinct**2 + 3 * distinct + 3, task.fewest_starts), task.most_starts)

    def _solution(self) -> Solution:
        endings = {attempt.ending for attempt in self.attempts}
        if self.unbounded:
            ending = Ending.UNBOUNDED
        elif np.isfinite(self.best).all():
            ending = Ending.SOLVED
        else:
            ending = Ending.INFEASIBLE if Ending.INFEASIBLE in endings else Ending.FAILED
        return Solution(
            ending,
            self.point,
            self.duals if self.duals and len(self.duals[0]) else None,
            self.task.convex,
            len(self.attempts),
            bool(self._distinct_minima().max() == 1),
            self.settled,
            self.attempts[-1].report,
            ending is Ending.SOLVED and not self.task.convex and not self._open.any(),
        )
