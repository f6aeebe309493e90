"""The restart: looks for a better basin once the local steps have nothing more to offer."""

import numpy as np
from scipy.spatial.distance import cdist

from pof_solvers.core.arrays import Vector
from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.long_steps import LongSteps
from pof_solvers.search.direct.model_step import ModelStep
from pof_solvers.search.direct.neighbourhood import Neighbourhood
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.trials import Steps, Trial

# As a share of the range, how near two minima are that count as one.
_SAME_BASIN = 0.03
_MOST_ROUNDS = 40
# Fruitless rounds that are allowed: for each basin found and at most, and more where there is no
# feasible point yet, or where integers make basins that no descent connects.
_PER_BASIN, _MOST_PATIENCE, _WHILE_INFEASIBLE, _WITH_INTEGERS = 2, 8, 3, 4
# With few coordinates a round is cheap, so there the most is this many, shared among them.
_SHARED_PATIENCE = 32
# In negligible gains, one that shows a new basin and not only more digits.
_NEW_BASIN = 1e4
# The reach of each round's sample in turn, in units of the range.
_REACHES = 1.0, 4.0, 0.25
# For each coordinate, the evaluations of one coarse descent.
_DESCENT_LENGTH = 15
# As a share of the range, the distance from better trials beyond which a start gains no merit.
_ISOLATED = 0.5
# The levels of a stepped blackbox in whose middle a better one is looked for.
_RINGS = 3
# As shares of the range, from next door to half-way across.
_AGAINST_THE_PULL = 0.02 * 1.5 ** np.arange(9)


class Restarts:
    """Coarse descents from far, good trials. The more basins they find, the longer they go on."""

    def __init__(self, structure: Structure, sampler: Sampler, descent: Descent) -> None:
        self._structure, self._sampler, self._descent = structure, sampler, descent
        self._space, self._cache = structure.space, sampler.cache
        self._long = LongSteps(structure, sampler, descent)
        self._started: set[Trial] = set()
        self._bottoms: list[Trial] = []
        self._rounds = self._fruitless = 0
        self._settled_at: Trial | None = None

    @property
    def _patience(self) -> int:
        if len(self._space.free) < 2 or not len(self._space.continuous):
            return 0
        extra = _WHILE_INFEASIBLE * (not self._cache.best.feasible)
        extra += _WITH_INTEGERS * bool(self._space.integer.any())
        most = max(_MOST_PATIENCE, _SHARED_PATIENCE // max(self._structure.coupled, 2))
        return min(_PER_BASIN * len(self._bottoms), most) + extra

    def _has_left(self, before: Trial | None) -> bool:
        descent = self._descent
        return before is None or descent.gain_on(before) > _NEW_BASIN * descent.negligible(before)

    @property
    def ready(self) -> bool:
        more = self._fruitless < self._patience and self._rounds < _MOST_ROUNDS
        return more or self._has_left(self._settled_at)

    def turn(self) -> Steps[None]:
        before = self._cache.best
        if self._has_left(self._settled_at):
            self._settled_at, self._fruitless = before, 0
            self._note_bottom(before)
            yield from self._long.frozen()
            yield from self._sampler.ask(self._beyond_plateaus(), "restart")
        else:
            yield from self._round()
            self._fruitless = 0 if self._has_left(before) else self._fruitless + 1

    def _beyond_plateaus(self) -> list[Vector]:
        """A better step hides in the middle of a ring, or further against the algebra's pull."""
        best, points = self._cache.best, []
        if not best.has_values:
            return []
        for piece in Neighbourhood.of_each(self._structure, self._cache, best):
            if len(piece.moving) < 2 or not piece.flat:
                continue
            levels, level_of = np.unique(piece.values, axis=0, return_inverse=True)
            for level in np.argsort(np.abs(levels - piece.own).sum(axis=1))[:_RINGS]:
                members = piece.points[level_of.ravel() == level]
                points.append(best.index.copy())
                points[-1][piece.moving] = (members.min(axis=0) + members.max(axis=0)) / 2
        wish = self._long.frozen_optimum() if points else None
        if wish is not None and (distance := self._space.distance(wish, best.index)):
            away = (best.index - wish) / distance
            points += [best.index + length * away for length in _AGAINST_THE_PULL]
        return points

    def _other_plateau(self) -> Trial | None:
        """The best trial on a level whose curved edge has not been followed yet."""
        if not self._descent.curved:
            return None
        tried = {np.asarray(trial.values).tobytes() for trial in (*self._started, *self._bottoms)}
        untried = [
            trial
            for trial in self._cache.recent
            if trial.feasible and np.asarray(trial.values).tobytes() not in tried
        ]
        return min(untried, key=lambda trial: trial.objective, default=None)

    def _round(self) -> Steps[None]:
        sampler, cache, count = self._sampler, self._cache, self._structure.coupled + 2
        reach = _REACHES[self._rounds % len(_REACHES)]
        self._rounds += 1
        yield from self._long.sample(cache.best.index, count, reach, "restart")
        trend = (yield from self._long.trend()) if self._rounds % 2 else None
        if trend is not None and (trend.violation == np.inf or self._is_known(trend)):
            trend = None
        start = self._other_plateau() or trend or self._start()
        if start is None:
            return
        self._started.add(start)
        descent, before = self._descent.restarted(start), cache.best
        step = ModelStep(self._structure, sampler, descent)
        limit = sampler.asked + _DESCENT_LENGTH * count
        while step.ready and sampler.asked < limit and cache.best is before:
            yield from step.turn()
            if descent.best is not start and self._is_known(step.centre):
                return
        if not step.ready:
            self._note_bottom(descent.best)

    def _is_known(self, trial: Trial) -> bool:
        space = self._space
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
        space = self._space
        trials = sorted(
            (t for t in self._cache.recent if t.violation < np.inf), key=lambda t: t.rank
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
        scores = np.minimum(isolation[candidates], _ISOLATED)
        scores /= np.sqrt(2 + np.arange(len(candidates)))
        return trials[candidates[int(np.argmax(scores))]]
