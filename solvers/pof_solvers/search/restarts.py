"""Looks for a better basin once the local steps have nothing more to offer."""

import numpy as np
from scipy.spatial.distance import cdist

from pof_solvers.search.barrier import Barrier
from pof_solvers.search.covariance import Evolution
from pof_solvers.search.leaps import beyond_plateaus, frozen_leap, trend_leap
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.model_step import ModelStep
from pof_solvers.search.opening import spread_points
from pof_solvers.search.ripples import Ripples
from pof_solvers.search.trials import Steps, Trial

_SAME_BASIN = 0.03
_MOST_ROUNDS = 40


class Restarts:
    """Coarse descents from far, good trials. The more basins they find, the longer they go on."""

    def __init__(self, ledger: Ledger, descend: bool) -> None:
        self._ledger, self._descend = ledger, descend
        self._started: set[Trial] = set()
        self._bottoms: list[Trial] = []
        self._rounds = self._fruitless = self._evolutions = 0
        self._evolution: Evolution | None = None
        self._leapt_from: Trial | None = None
        self._ripples = Ripples(ledger)

    @property
    def _patience(self) -> int:
        ledger = self._ledger
        extra = 3 * (not ledger.best.feasible) + 4 * bool(ledger.space.integer.any())
        return (
            min(2 * (len(self._bottoms) + self._ripples.escapes), 8) + extra if self._descend else 0
        )

    @property
    def _must_leap(self) -> bool:
        ledger, before = self._ledger, self._leapt_from
        return before is None or ledger.gain(before, ledger.best) > 1e4 * ledger.negligible(before)

    @property
    def _must_evolve(self) -> bool:
        ledger = self._ledger
        coupled = any(
            np.isin(group.coordinates, ledger.space.continuous).sum() > 1
            for number, group in enumerate(ledger.structure.groups)
            if number not in ledger.flat
        )
        runs = min(len(ledger.space.continuous) - 1, 2)
        return (
            coupled
            and len(self._bottoms) + 3 * self._ripples.escapes > 3
            and self._evolutions < runs
        )

    @property
    def ready(self) -> bool:
        more = self._fruitless < self._patience and self._rounds < _MOST_ROUNDS
        return self._must_leap or more or self._evolution is not None or self._must_evolve

    def evolve(self, sigma: float) -> None:
        if self._evolution is None and len(self._ledger.space.continuous) > 1:
            self._evolution = Evolution(self._ledger, sigma, 1 + self._evolutions)

    def turn(self) -> Steps[None]:
        ledger, before = self._ledger, self._ledger.best
        if self._evolution is not None:
            while not self._evolution.finished and not self._is_retracing(self._evolution):
                yield from self._evolution.generation()
            self._evolution = None
        elif self._must_leap:
            self._leapt_from = before
            self._fruitless = 0
            self._note_bottom(before)
            yield from frozen_leap(ledger)
            yield from ledger.ask(beyond_plateaus(ledger), "restart")
            if self._descend:
                yield from self._ripples.scatter()
        elif self._fruitless < self._patience and self._rounds < _MOST_ROUNDS:
            yield from self._round()
            yield from self._ripples.scatter()
            improved = ledger.gain(before, ledger.best) > 1e4 * ledger.negligible(before)
            self._fruitless = 0 if improved else self._fruitless + 1
        else:
            self.evolve(self._ripples.size)
            self._evolutions += 1

    def _is_retracing(self, evolution: Evolution) -> bool:
        """A wide population has contracted into a basin that the local steps can finish."""
        return evolution.sigma >= self._ripples.size and evolution.width < evolution.sigma / 40

    def _other_plateau(self) -> Trial | None:
        """The best trial on a level whose curved edge has not been followed yet."""
        ledger = self._ledger
        if not ledger.curved:
            return None
        tried = {np.asarray(trial.values).tobytes() for trial in (*self._started, *self._bottoms)}
        untried = [
            trial
            for trial in ledger.recent
            if trial.feasible and np.asarray(trial.values).tobytes() not in tried
        ]
        return min(untried, key=lambda trial: trial.objective, default=None)

    def _round(self) -> Steps[None]:
        ledger, dimension = self._ledger, self._ledger.coupled
        reach = (1.0, 4.0, 0.25)[self._rounds % 3]
        self._rounds += 1
        yield from ledger.ask(
            spread_points(ledger, ledger.best.index, dimension + 2, reach), "restart"
        )
        trend = (yield from trend_leap(ledger)) if self._rounds % 2 else None
        if trend is not None and (trend.violation == np.inf or self._is_known(trend)):
            trend = None
        start = self._other_plateau() or trend or self._start()
        if start is None:
            return
        self._started.add(start)
        barrier, before = Barrier(start), ledger.best
        ledger.barriers.append(barrier)
        step, limit = ModelStep(ledger, barrier, coarse=True), ledger.asked + 15 * (dimension + 2)
        while step.ready and ledger.asked < limit and ledger.best is before:
            yield from step.turn()
            if barrier.best is not start and self._is_known(step.centre):
                break
        else:
            if not step.ready:
                self._note_bottom(barrier.best)
        ledger.barriers.pop()

    def _is_known(self, trial: Trial) -> bool:
        space = self._ledger.space
        return any(
            space.distance(trial.index, bottom.index) < _SAME_BASIN
            and (trial.index == bottom.index)[space.integer].all()
            for bottom in self._bottoms
        )

    def _note_bottom(self, trial: Trial) -> None:
        if not self._is_known(trial):
            self._bottoms.append(trial)

    def _start(self) -> Trial | None:
        """A good trial that is far from all better ones, and so probably in a basin of its own."""
        space = self._ledger.space
        trials = sorted(
            (t for t in self._ledger.recent if t.violation < np.inf), key=lambda t: t.rank
        )
        if len(trials) < 2:
            return None
        points = np.array([trial.index for trial in trials]) / np.where(
            space.integer, 1, space.scale
        )
        apart = cdist(points, points, "chebyshev")
        isolation = np.where(np.tri(len(trials), k=-1, dtype=bool), apart, np.inf).min(axis=1)
        candidates = [
            i
            for i in range(1, len(trials))
            if isolation[i] > _SAME_BASIN
            and trials[i] not in self._started
            and not self._is_known(trials[i])
        ]
        if not candidates:
            return None
        scores = np.minimum(isolation[candidates], 0.5) / np.sqrt(2 + np.arange(len(candidates)))
        return trials[candidates[int(np.argmax(scores))]]
