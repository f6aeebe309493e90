"""The solves of one task, and the best point of each block so far."""

from typing import TYPE_CHECKING

import numpy as np

from pof_solvers.claims.rays import falls_without_end
from pof_solvers.core.arrays import Vector
from pof_solvers.engines.nlp import Attempt, Ending
from pof_solvers.oracle.tasks import Solution, Task

if TYPE_CHECKING:
    from pof_solvers.oracle.multistart import Multistart

_SAME_VALUE = 2e-8
# Relative to its terms, what a long sum loses to round-off.
_ROUNDING = 1e-13
# So near a lower bound, a value is the global minimum.
_AT_FLOOR = 1e-7
# What a row may miss by where IPOPT relaxes the bounds.
_RELAXED = 9e-7
# As a share of the variables, the step that measures the objective's slope; and a flat one.
_WOBBLE, _FLAT = 0.1, 0.1
# A descent may be endless if a variable is so many sizes out. It is, if IPOPT diverges that low.
_FAR_OUT, _VERY_LOW = 1e6, -1e8


class Record:
    """Believes IPOPT only as far as the program's own expressions confirm."""

    def __init__(self, owner: "Multistart", task: Task) -> None:
        self.owner, self.task, self.blocks = owner, task, owner.blocks
        self.point = task.neighbours[0].point if task.neighbours else task.initial
        self.best = np.full(self.blocks.count, np.inf)
        self.converged = np.zeros(self.blocks.count, dtype=bool)
        self.minima: list[Vector] = []
        self.attempts: list[Attempt] = []
        self.duals: tuple[Vector, Vector] | None = None
        self.prices = np.zeros(len(owner.program.rows))
        self.unbounded = False
        self.relaxed = any(neighbour.relaxed for neighbour in task.neighbours)
        self.weight = self._weight()

    @property
    def settled(self) -> bool:
        return self.unbounded or bool(self.converged.all())

    @property
    def _proved_infeasible(self) -> bool:
        """IPOPT's verdict is global on convex rows, and the oracle double-checks it."""
        verdict = bool(self.attempts) and self.attempts[-1].ending is Ending.INFEASIBLE
        unfound = not np.isfinite(self.best).all()
        return verdict and (self.task.convex or (self.task.convex_rows and unfound))

    @property
    def _open(self) -> Vector:
        """The blocks that no lower bound proves solved."""
        allowed = _AT_FLOOR / self.weight / self.blocks.count
        return ~(self.converged & (self.best <= self.owner.floors + allowed))

    @property
    def _margins(self) -> Vector:
        """The least gain in each block that is worth a solve."""
        return _SAME_VALUE * (1 / self.weight + np.abs(np.nan_to_num(self.best, posinf=0)))

    def _weight(self) -> float:
        """Lifts a nearly flat objective, which IPOPT would take for solved anywhere."""
        program, scale = self.owner.program, np.maximum(self.owner.sizes, np.abs(self.point))
        wobble = _WOBBLE * scale * np.random.default_rng(0).choice([-1, 1], len(scale))
        points = np.clip(
            [self.point, self.point + wobble, self.point - wobble], program.lower, program.upper
        )
        here, *around = (self.owner.measure(point, self.task.parameters)[0] for point in points)
        with np.errstate(invalid="ignore"):
            changes = np.abs(np.array(around) - here)
        members = np.sqrt(np.bincount(self.blocks.of_variable))
        slope = np.max(changes / members, initial=0.0, where=np.isfinite(changes)) / _WOBBLE
        return 10.0 ** np.floor(-np.log10(slope)) if 1e-14 < slope < _FLAT else 1.0

    def _attempt(
        self, start: Vector, mode: str, duals: tuple[Vector, Vector] | None = None
    ) -> None:
        self.attempts.append(self._solve(start, "relaxed" if self.relaxed else mode, duals))
        self._judge(self.attempts[-1])

    def _solve(
        self, start: Vector, mode: str, duals: tuple[Vector, Vector] | None = None
    ) -> Attempt:
        parameters = self.task.parameters
        return self.owner.local.solve(parameters, start, mode, weight=self.weight, duals=duals)

    def _attempt_plainly(self) -> None:
        """IPOPT at its defaults from the user's start, then with exact bounds if they allow it."""
        plain = self._solve(self.task.initial, "plain")
        if plain.ending is not Ending.SOLVED:
            self.attempts.append(plain)
            return
        self._attempt(plain.point, "finish", plain.duals)
        if not self.settled:
            self.relaxed, self.attempts[-1] = True, plain
            self._judge(plain)
            self.relaxed = self.settled

    def _judge(self, attempt: Attempt) -> None:
        """Keep each block of the attempt that is feasible and the best so far."""
        owner, parameters = self.owner, self.task.parameters
        objectives, violations = owner.measure(attempt.point, parameters)
        if self._runs_away(attempt, objectives.sum(), violations):
            self.unbounded, self.point = True, attempt.point
            return
        allowed = np.maximum(owner.local.tolerances, _RELAXED * self.relaxed)
        if attempt.ending is Ending.SOLVED and (violations > allowed).any():
            allowed = allowed + _ROUNDING * self._term_sizes(attempt.point)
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
        huge = np.abs(point) > _FAR_OUT * owner.sizes
        if not huge.any() or not objective < np.inf or np.isfinite(owner.floors).all():
            return False
        if attempt.ending is Ending.UNBOUNDED:
            return objective < _VERY_LOW and self._holds_far_out(point, violations)
        # IPOPT also stops where an endless descent, such as -log(y), has become flat enough.
        return falls_without_end(owner.program, point, np.where(huge, point, 0.0), self._far_value)

    def _far_value(self, point: Vector) -> float:
        objectives, violations = self.owner.measure(point, self.task.parameters)
        return float(objectives.sum()) if self._holds_far_out(point, violations) else np.inf

    def _term_sizes(self, point: Vector) -> Vector:
        slopes = self.owner.values.jacobian(point, self.task.parameters)[self.blocks.count :]
        return np.nan_to_num(abs(slopes) @ np.abs(point), posinf=0)

    def _holds_far_out(self, point: Vector, violations: Vector) -> bool:
        """Each row is allowed the round-off of its own terms, however huge, and no more."""
        rounding = 1e-10 * self._term_sizes(point)
        return bool((violations <= self.owner.local.tolerances + rounding).all())

    def _distinct_minima(self) -> Vector:
        if len(self.minima) < 2:
            return np.ones(self.blocks.count)
        values = np.sort(self.minima, axis=0)
        gaps = np.diff(values, axis=0) > 5 * _SAME_VALUE * (1 / self.weight + np.abs(values[1:]))
        return 1 + gaps.sum(axis=0)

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
            self.relaxed,
        )
