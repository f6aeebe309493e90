"""The default search: a cDSM whose search step does nearly all the work."""

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.cdsm import orthogonal_basis, poll_points
from pof_solvers.search.cuts import CutStep
from pof_solvers.search.hops import HopStep
from pof_solvers.search.integers import IntegerStep
from pof_solvers.search.interval import IntervalStep
from pof_solvers.search.leaps import frozen_leap, onward_leaps, trend_leap
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.lines import AxisStep
from pof_solvers.search.model_step import ModelStep
from pof_solvers.search.opening import opening
from pof_solvers.search.restarts import Restarts
from pof_solvers.search.step import Schedule, Step
from pof_solvers.search.terraces import TerraceStep
from pof_solvers.search.trials import Steps

_FIRST_RADIUS = 0.1
# The default λ while the search step is at work, and once it has nothing left to try.
_SHRINK, _FINAL_SHRINK = 0.3, 0.003
# So many successful polls show that the other steps are blind here.
_TELLING_POLLS = 3


class AutoSearch:
    def __init__(self, ledger: Ledger, shrink: float | None, grow: float | None) -> None:
        self._ledger, self._space = ledger, ledger.space
        self._shrink, self._grow = shrink, grow or 2.0
        self._free = np.flatnonzero(self._space.lower < self._space.upper)

    def steps(self, start: Vector) -> Steps[None]:
        ledger, space = self._ledger, self._space
        yield from ledger.ask_soon(start, "start")
        yield from frozen_leap(ledger)
        yield from opening(ledger, start)
        if ledger.width > 1:
            # The start came in one batch with the opening, too late for the leap above.
            yield from frozen_leap(ledger)
        yield from trend_leap(ledger)
        schedule = Schedule(ledger, ledger.barriers[0], self._search_steps())
        restarts = Restarts(ledger, descend=len(self._free) > 1 and len(space.continuous) > 0)
        radius, telling = _FIRST_RADIUS, 0
        while schedule.ready or restarts.ready or radius >= self._smallest_radius():
            before = ledger.best
            yield from ledger.ask_soon(ledger.covering.point(before.index), "covering")
            # A gain by covering alone is a short stride, so the search step runs all the same.
            yield from self._search(schedule, restarts)
            if ledger.gain(before, ledger.best):
                yield from onward_leaps(ledger, start)
            if ledger.gain(before, ledger.best):
                moved = float(space.distance(ledger.best.index, before.index))
                radius = min(max(moved, 1e3 * self._smallest_radius()), _FIRST_RADIUS)
                continue
            busy = schedule.ready or restarts.ready
            if not busy and not telling and self._shrink is None:
                radius = min(radius, _FINAL_SHRINK)
            yield from self._poll(radius)
            if not ledger.gain(before, ledger.best):
                radius *= self._shrink or (_SHRINK if busy else _FINAL_SHRINK)
                continue
            radius, telling = min(radius * self._grow, 1.0), telling + (not busy)
            if telling >= _TELLING_POLLS:
                restarts.evolve(max(10 * radius, 1e-4))
                telling = 0

    def _smallest_radius(self) -> float:
        ledger, space = self._ledger, self._space
        if not len(space.continuous):
            return _FIRST_RADIUS
        return float(
            (space.resolution(ledger.best.index, ledger.tolerance) / space.scale)[
                space.continuous
            ].min()
        )

    def _search_steps(self) -> list[Step]:
        ledger, barrier, space = self._ledger, self._ledger.barriers[0], self._space
        steps: list[Step] = []
        if len(space.continuous):
            steps += [
                ModelStep(ledger, barrier, brief=len(self._free) == 1),
                HopStep(ledger, barrier),
            ]
        if len(self._free) == 1:
            steps.append(IntervalStep(ledger, barrier, self._free[0]))
        else:
            steps.append(AxisStep(ledger, barrier))
        if any(
            np.isin(group.coordinates, space.continuous).sum() > 1
            for group in ledger.structure.groups
        ):
            steps = [TerraceStep(ledger, barrier), *steps, CutStep(ledger, barrier)]
        if space.integer.any():
            steps.append(IntegerStep(ledger, barrier))
        return steps

    def _search(self, schedule: Schedule, restarts: Restarts) -> Steps[None]:
        """One search step: finitely many points, so that covering and polling keep their turns."""
        ledger = self._ledger
        limit = ledger.asked + 10 * (len(self._free) + 1)
        for _ in range(limit - ledger.asked):
            if ledger.asked >= limit or not (schedule.ready or restarts.ready):
                return
            yield from (schedule if schedule.ready else restarts).turn()

    def _poll(self, radius: float) -> Steps[None]:
        ledger, space, barrier = self._ledger, self._space, self._ledger.barriers[0]
        if radius < self._smallest_radius():
            return
        other = barrier.infeasible
        points = list(self._positive_basis(ledger.best.index, radius))
        if other is not None:
            points += list(
                ledger.random.permutation(poll_points(space, other.index, radius, ledger.random))[
                    :2
                ]
            )
        yield from ledger.ask(points, "poll")
        if barrier.infeasible is other:
            barrier.tighten()

    def _positive_basis(self, centre: Vector, radius: float) -> Matrix:
        """A random orthogonal basis and its negative sum: the fewest directions that span."""
        space, moving = self._space, self._space.continuous
        basis = orthogonal_basis(len(moving), self._ledger.random)
        points = np.tile(centre, (len(moving) + 1, 1))
        last = -basis.sum(axis=0) / np.sqrt(max(len(moving), 1))
        points[:, moving] += radius * space.scale[moving] * np.vstack([basis, last])
        return points
