"""Branch and bound for blackboxes that are constant on boxes: trees, tables, sums of steps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.geometry import trust_region
from pof_solvers.search.direct.local_models import FEASIBLE, LocalModels, Proposal, constant_model
from pof_solvers.search.direct.long_steps import FARTHEST
from pof_solvers.search.direct.model_step import FIRST_RADIUS
from pof_solvers.search.direct.neighbourhood import Neighbourhood
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.step import Step
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.trials import Steps, Trial
from pof_solvers.surrogates.bisection import split

# The levels that are kept in view, and the samples of each that its box must hold.
_LEVELS, _LIKE_SAMPLES = 150, 60
# The evaluations per coordinate that other levels get without a gain of this share of the spread.
_PATIENCE, _PROGRESS = 30, 1e-3
# After so many evaluations by other steps, a blackbox may have shown a flat, or new levels.
_NEW_FLATS, _NEW_LEVELS = 2, 10
# As shares of the range: a face is checked once this near, and again this near, by a step along
# it of at least the last.
_NEAR_FACE, _AT_FACE, _ALONG_FACE = 1e-3, 1e-6, 1e-4
# In negligible gains, the least that is worth locating a face for.
_WORTH = 100
# An infeasible trial is taken to need so many times its gain to get there.
_DETOUR = 3


@dataclass(frozen=True, eq=False)
class _Hope:
    """The best that the box around a trial could hold, as judged after so many probes."""

    asked: int
    proposal: Proposal | None
    lower: Vector
    upper: Vector


class PlateauStep(Step):
    """Each level is presumed to fill a box around its best trial, up to the unlike samples.

    The explicit problem says where in that box it would be best. One coordinate moves that way at
    a time, so that a miss tells which face was crossed.
    """

    def __init__(self, structure: Structure, sampler: Sampler, descent: Descent) -> None:
        super().__init__(structure, sampler, descent)
        # The groups that have been seen flat. A new incumbent is often alone on its level.
        self._flat: set[int] = set()
        self._hopes: dict[Trial, _Hope] = {}
        self._misses = self._asked = 0
        self._patience = _PATIENCE * len(self.space.continuous)
        self._squared: set[tuple[bytes, int, bool]] = set()
        self._looked_at: tuple[Trial | None, int] = None, 0
        self._pieces: list[Neighbourhood] = []

    @property
    def ready(self) -> bool:
        asked, best = self.sampler.asked, self.descent.best
        stale = best is not self._looked_at[0] or asked > self._looked_at[1] + _NEW_FLATS
        if stale and best.has_values:
            self._looked_at = best, asked
            self._pieces = Neighbourhood.of_each(self.structure, self.cache, best)
            self._flat |= {n for n, piece in enumerate(self._pieces) if piece.flat}
        woken = self._misses < self._patience and asked > self._asked + _NEW_LEVELS
        return (super().ready or woken) and any(len(self._pieces[n].moving) > 1 for n in self._flat)

    @property
    def urgent(self) -> bool:
        return True

    def run(self) -> Steps[bool]:
        descent, best = self.descent, self.descent.best
        index, self._asked = self._next(), self.sampler.asked
        if not descent.curved and best in self._hopes:
            yield from self._check_faces(best, self._hopes[best])
        if index is None:
            self.rest()
            if len(self._flat) == len(self._pieces) and best.feasible and not descent.curved:
                self.descent.stationary = best
            return False
        yield from self.ask([index], "terrace")
        gained = descent.gain_on(best) > _PROGRESS * self.cache.spread
        self._misses = 0 if gained else self._misses + 1
        return True

    def _check_faces(self, anchor: Trial, hope: _Hope) -> Steps[None]:
        """A face that is square to its coordinate holds on both sides of where it was met."""
        descent, space, axes = self.descent, self.space, self._axes
        faces = np.where(
            hope.upper - anchor.index < anchor.index - hope.lower, hope.upper, hope.lower
        )
        gaps, level = np.abs(faces - anchor.index) / space.scale, self._level(anchor)
        for axis in axes[gaps[axes] < _NEAR_FACE]:
            check = level, int(axis), bool(gaps[axis] < _AT_FACE)
            if check in self._squared or descent.curved:
                continue
            self._squared.add(check)
            aside = np.zeros(space.dimension)
            aside[axes] = self.sampler.random.choice([-1, 1], len(axes)) * space.scale[axes]
            aside *= max(np.sqrt(gaps[axis]), _ALONG_FACE)
            points = anchor.index + np.array([aside, -aside])
            points[:, axis] = faces[axis]
            trials = yield from self.ask(points, "terrace")
            descent.curved = any(
                trial.has_values
                and trial.index[axis] == faces[axis]
                and self._level(trial) == level
                for trial in trials
            )

    def _level(self, trial: Trial) -> bytes:
        return np.asarray(trial.values)[self._columns].tobytes()

    def _next(self) -> Vector | None:
        hopes, anchors = self._hopes, self._anchors()
        # An old hope is seldom too low, so only the most tempting is renewed.
        while anchors:
            anchor = max(anchors, key=self._temptation)
            if self._temptation(anchor) <= 0:
                break
            if anchor not in hopes or hopes[anchor].asked < self.sampler.asked:
                hopes[anchor] = self._hope(anchor)
                continue
            index = self._move(anchor, hopes[anchor])
            if index is not None:
                return index
            hopes[anchor] = replace(hopes[anchor], proposal=None)
        return None

    def _anchors(self) -> list[Trial]:
        """The best trial of each level. A curved edge around the incumbent is the model step's."""
        best, curved = self.descent.best, self.descent.curved
        if self._misses >= self._patience:
            return [] if curved else [best]
        levels: dict[bytes, Trial] = {}
        for trial in sorted(self.cache.recent, key=lambda trial: trial.rank):
            if trial.has_values and (trial.index == best.index)[self.space.integer].all():
                levels.setdefault(self._level(trial), trial)
        return [trial for trial in levels.values() if trial is not best or not curved][:_LEVELS]

    @property
    def _axes(self) -> Vector:
        return np.unique(np.concatenate([self._pieces[n].moving for n in self._flat]))

    @property
    def _columns(self) -> Vector:
        return np.r_[tuple(self._pieces[n].group.values for n in sorted(self._flat))]

    def _temptation(self, anchor: Trial) -> float:
        """The gain in view, discounted by how much of the way the anchor must go to reach it."""
        if anchor not in self._hopes:
            return math.inf
        best, proposal = self.descent.best, self._hopes[anchor].proposal
        if proposal is None:
            return 0.0
        if not best.feasible:
            return 1 / anchor.violation
        gain = best.objective - proposal.objective
        if gain <= _WORTH * self.descent.negligible(best):
            return 0.0
        way = (
            max(anchor.objective - proposal.objective, gain) if anchor.feasible else _DETOUR * gain
        )
        return gain * (gain / way) ** 2

    def _hope(self, anchor: Trial) -> _Hope:
        cache, space, axes, pieces = self.cache, self.space, self._axes, self._pieces
        assert anchor.values is not None
        others = [piece for n, piece in enumerate(pieces) if n not in self._flat]
        models = [
            constant_model(piece.group, anchor.values[piece.group.values])
            if number in self._flat
            else piece.model(FIRST_RADIUS)
            for number, piece in enumerate(pieces)
        ]
        centre = self.descent.best.index
        box = trust_region(space, centre, FIRST_RADIUS, others)
        local = LocalModels(centre, FIRST_RADIUS * space.scale, models, *box, exact=False)
        unlike = (cache.values[:, self._columns] != anchor.values[self._columns]).any(axis=1)
        low, high = widest_box(cache.points[:, axes], unlike, anchor.index[axes], space.scale[axes])
        lower, upper = np.full((2, space.dimension), [[-np.inf], [np.inf]])
        lower[axes], upper[axes] = low, high
        least, most = space.around(anchor.index, FARTHEST)
        local.lower[axes] = np.maximum(least[axes], low)
        local.upper[axes] = np.minimum(most[axes], high)
        proposal = self.structure.propose(local, anchor, cache.spread)
        feasible = proposal is not None and proposal.violation < FEASIBLE
        return _Hope(self.sampler.asked, proposal if feasible else None, lower, upper)

    def _move(self, anchor: Trial, hope: _Hope) -> Vector | None:
        assert hope.proposal is not None
        space, here, wish = self.space, anchor.index, hope.proposal.index
        resolution, axes = space.resolution(here, self.descent.options.smallest_step), self._axes
        for axis in axes[np.argsort(-(np.abs(wish - here) / space.scale)[axes])]:
            face = (hope.upper if wish[axis] > here[axis] else hope.lower)[axis]
            halfway = split(here[axis], face, resolution[axis]) if np.isfinite(face) else face
            index = here.copy()
            index[axis] = min(wish[axis], halfway, key=lambda end: abs(end - here[axis]))
            moves = abs(index[axis] - here[axis]) >= resolution[axis] / 2
            if moves and index not in self.cache:
                return index
        return None


def widest_box(points: Matrix, unlike: Vector, anchor: Vector, scale: Vector) -> Matrix:
    """The lower and upper faces of a large box around `anchor` with no unlike point inside.

    A point that lies beyond the like ones along a single coordinate marks a face for certain.
    Any other is blamed on the coordinate along which it is farthest.
    """
    order = np.argsort((np.abs(points - anchor) / scale).max(axis=1))
    outside, hull = points[order][unlike[order]], np.array([anchor, anchor])
    for point in points[order][~unlike[order]][:_LIKE_SAMPLES]:
        grown = np.array([np.minimum(hull[0], point), np.maximum(hull[1], point)])
        if not ((grown[0] <= outside) & (outside <= grown[1])).all(axis=1).any():
            hull = grown
    gaps = np.maximum(np.maximum(hull[0] - outside, outside - hull[1]), 0) / scale
    order = np.lexsort((gaps.max(axis=1), (gaps > 0).sum(axis=1) > 1))
    outside, gaps = outside[order], gaps[order]
    box = np.full(hull.shape, [[-np.inf], [np.inf]])
    while (
        within := ((box[0] < outside) & (outside < box[1])).all(axis=1) & gaps.any(axis=1)
    ).any():
        first = int(np.argmax(within))
        axis = int(np.argmax(gaps[first]))
        box[int(outside[first, axis] > hull[1, axis]), axis] = outside[first, axis]
    return box
