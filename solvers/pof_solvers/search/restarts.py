"""The restart: looks for a better basin once the local steps have nothing more to offer."""

import numpy as np
from scipy.spatial.distance import cdist

from pof_solvers.search.descent import Descent
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.long_steps import beyond_plateaus, frozen_step, trend_step
from pof_solvers.search.model_step import ModelStep
from pof_solvers.search.opening import spread_points
from pof_solvers.search.trials import Steps, Trial

# As a share of the range, how near two minima are that count as one.
_SAME_BASIN = 0.03
_MOST_ROUNDS = 40
# Fruitless rounds that are allowed: for each basin found and at most, and more where there is no
# feasible point yet, or where integers make basins that no descent connects.
_PER_BASIN, _MOST_PATIENCE, _WHILE_INFEASIBLE, _WITH_INTEGERS = 2, 8, 3, 4
# In negligible gains, one that shows a new basin and not only more digits.
_NEW_BASIN = 1e4
# The reach of each round's sample in turn, in units of the range.
_REACHES = 1.0, 4.0, 0.25
# For each coordinate, the evaluations of one coarse descent.
_DESCENT_LENGTH = 15


class Restarts:
    """Coarse descents from far, good trials. The more basins they find, the longer they go on."""

    def __init__(self, ledger: Ledger, descend: bool) -> None:
        self._ledger, self._descend = ledger, descend
        self._started: set[Trial] = set()
        self._bottoms: list[Trial] = []
        self._rounds = self._fruitless = 0
        self._settled_at: Trial | None = None

    @property
    def _patience(self) -> int:
        ledger = self._ledger
        extra = _WHILE_INFEASIBLE * (not ledger.best.feasible)
        extra += _WITH_INTEGERS * bool(ledger.space.integer.any())
        return min(_PER_BASIN * len(self._bottoms), _MOST_PATIENCE) + extra if self._descend else 0

    def _has_left(self, before: Trial | None) -> bool:
        ledger = self._ledger
        if before is None:
            return True
        return ledger.gain(before, ledger.best) > _NEW_BASIN * ledger.negligible(before)

    @property
    def ready(self) -> bool:
        more = self._fruitless < self._patience and self._rounds < _MOST_ROUNDS
        return more or self._has_left(self._settled_at)

    def turn(self) -> Steps[None]:
        before = self._ledger.best
        if self._has_left(self._settled_at):
            self._settled_at, self._fruitless = before, 0
            self._note_bottom(before)
            yield from frozen_step(self._ledger)
            yield from self._ledger.ask(beyond_plateaus(self._ledger), "restart")
        else:
            yield from self._round()
            self._fruitless = 0 if self._has_left(before) else self._fruitless + 1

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
        reach = _REACHES[self._rounds % len(_REACHES)]
        self._rounds += 1
        yield from ledger.ask(
            spread_points(ledger, ledger.best.index, dimension + 2, reach), "restart"
        )
        trend = (yield from trend_step(ledger)) if self._rounds % 2 else None
        if trend is not None and (trend.violation == np.inf or self._is_known(trend)):
            trend = None
        start = self._other_plateau() or trend or self._start()
        if start is None:
            return
        self._started.add(start)
        descent, before = Descent(start), ledger.best
        ledger.descents.append(descent)
        step, limit = (
            ModelStep(ledger, descent, coarse=True),
            ledger.asked + _DESCENT_LENGTH * (dimension + 2),
        )
        while step.ready and ledger.asked < limit and ledger.best is before:
            yield from step.turn()
            if descent.best is not start and self._is_known(step.centre):
                break
        else:
            if not step.ready:
                self._note_bottom(descent.best)
        ledger.descents.pop()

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
