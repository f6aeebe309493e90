"""Cutting planes for blackboxes whose kinks run across several coordinates."""

from collections import deque
from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.local_models import LocalModels, constant_model
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.step import Fallback
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.trials import Steps, Trial

# In units of the radius. Proposals land on kinks, where a difference quotient is no tangent.
_JITTER, _DIFFERENCE = 3e-3, 3e-6
# Against round-off, a difference spans at least this tolerance, and so many last digits.
_FINEST, _DIGITS = 1e-11, 1e4
# The radius: at first as a share of the range, and at the least in tolerances.
_FIRST_RADIUS, _SMALLEST = 0.02, 1e3
# Planes are exact near a corner, so where they promise nothing the radius falls by this factor.
_ZOOM = 100
# The bundle keeps so many tangents per coordinate, and one within so many radii of the incumbent.
_PER_COORDINATE, _NEAR = 6, 10
# In negligible gains, a promise that is worth a tangent.
_WORTH = 10
# By so many, the model step's poor predictions must outnumber its good ones to speak for kinks.
_KINKED = 5
# Planes lie below a convex constraint, so this share of the promise is given up to stay feasible.
_MARGIN = 0.15
# As shares of the bend, the trapezoid rule's error on a parabola: where the slope grows by a
# tenth, and where it only turns, as it does on a cone. A bend under the last share is no bend.
_GROWING, _IN_VALLEY, _ON_CONE, _FLAT = 1.1, 0.05, 0.002, 1e-3
# The misses per coordinate that end a bundle, and the smooth signs that can speak against one.
_PATIENCE, _MOST_SIGNS = 4, 10
# The radius falls to so many steps, and grows only after a step of this share of it.
_STEPS, _FULL = 4, 0.9


class CutStep(Fallback):
    """A bundle method on the blackboxes' share of the Lagrangian, with difference quotients."""

    handicap = 6.0

    def __init__(self, structure: Structure, sampler: Sampler, descent: Descent) -> None:
        super().__init__(structure, sampler, descent)
        self._moving = self.space.continuous
        # Each is a trial and the derivative there of every blackbox value, per unit of scale.
        size = _PER_COORDINATE * len(self._moving) + 4
        self._tangents: deque[tuple[Trial, Matrix]] = deque(maxlen=size)
        self._radius, self._misses, self._price = _FIRST_RADIUS, 0, 1.0

    @property
    def urgent(self) -> bool:
        evidence = self.descent.misfits - 2 * min(self.smooth_signs, _MOST_SIGNS)
        return evidence >= _KINKED and self._misses <= 2 * len(self._moving)

    def run(self) -> Steps[bool]:
        descent, best, space = self.descent, self.descent.best, self.space
        direct = through_rows = np.zeros(0)
        if best.feasible and best.has_values:
            direct, through_rows = self.structure.sensitivity(best)
        self._price = descent.price or self._price
        weights = direct + self._price * through_rows
        floor = space.finest(best.index, _SMALLEST * descent.options.smallest_step)
        if (
            not weights.any()
            or self._radius < floor
            or self._misses > _PATIENCE * len(self._moving)
        ):
            self._radius, self._misses, descent.misfits = max(self._radius, _ZOOM * floor), 0, 0
            self.rest()
            return False
        if all(
            space.distance(t.index, best.index) > _NEAR * self._radius for t, _ in self._tangents
        ):
            yield from self._add_tangent(best.index)
            if not self._tangents or not self._tangents[-1][1].any():
                self.rest()
            self._misses += 1
            return True
        return (yield from self._follow_planes(best, weights, bool(through_rows.any())))

    def _follow_planes(self, best: Trial, weights: Vector, constrained: bool) -> Steps[bool]:
        descent, local, count = self.descent, self._local_models(best, weights), len(self._moving)
        proposal = self.structure.propose(local, best, self.cache.spread)
        promised = 0.0 if proposal is None else best.objective - proposal.objective
        if proposal is None or promised < _WORTH * descent.negligible(best):
            self._radius /= _ZOOM
            return False
        if constrained and local.cuts is not None:
            margin = np.eye(local.cuts.shape[1])[0] * _MARGIN * promised
            safer = replace(local, cuts=local.cuts + margin)
            proposal = self.structure.propose(safer, best, self.cache.spread) or proposal
        length = float(self.space.distance(proposal.index, best.index))
        self._radius = min(self._radius, max(_STEPS * length, self._radius / _NEAR))
        trial = yield from self._add_tangent(proposal.index)
        # Back to the model step, which knows curvature, unless the tangents confirm the kinks.
        smooth = self._bends_smoothly(weights)
        descent.misfits = min(max(descent.misfits + (-2 if smooth else 1), 0), 2 * _KINKED)
        self.smooth_signs = max(self.smooth_signs + (1 if smooth else -1), 0)
        ratio = (best.objective - trial.value) / promised
        self._misses = 0 if ratio > 0 else self._misses + 1
        if ratio > 0.5 and length > _FULL * self._radius:
            self._radius *= 2
        elif ratio < -2 or self._misses % count == count - 1:
            self._radius /= 2
        # A miss still adds a facet, and a corner has about one per coordinate.
        return self._misses <= count and not smooth

    def _bends_smoothly(self, weights: Vector) -> bool:
        """Whether the trapezoid rule joins the last two tangents, as it would on a parabola."""
        if len(self._tangents) < 2:
            return False
        (first, before), (second, after) = self._tangents[-2], self._tangents[-1]
        assert first.values is not None and second.values is not None
        step = (second.index - first.index) / self.space.scale
        error = (second.values - first.values - step @ (before + after) / 2) @ weights
        bend = abs(step @ (after - before) @ weights)
        slopes = np.linalg.norm([before @ weights, after @ weights] / self.space.scale, axis=1)
        allowed = _IN_VALLEY if slopes.max() > _GROWING * slopes.min() else _ON_CONE
        return bool(abs(error) < allowed * bend and bend > _FLAT * abs(step @ after @ weights))

    def _add_tangent(self, near: Vector) -> Steps[Trial]:
        space, random, moving = self.space, self.sampler.random, self._moving
        index = near.copy()
        index[moving] += (
            _JITTER * self._radius * space.scale[moving] * random.uniform(-1, 1, len(moving))
        )
        # The jitter may break an equality, so the point goes back to where the constraints allow.
        (trial,) = yield from self.ask([index], "cuts")
        index = trial.index
        lengths = np.maximum(
            _DIFFERENCE * self._radius * space.scale,
            space.resolution(index, _FINEST) + _DIGITS * np.spacing(np.abs(index)),
        )
        moves = np.diag(np.where(index + lengths > space.upper, -lengths, lengths))[moving]
        around = yield from self.ask(index + moves, "cuts", reachable=True)
        if all(own.has_values for own in [trial, *around]):
            changes = np.array([other.values for other in around]) - trial.values
            steps = (np.array([other.index for other in around]) - trial.index) / space.scale
            self._tangents.append((trial, np.linalg.lstsq(steps, changes, rcond=None)[0]))
        return trial

    def _local_models(self, best: Trial, weights: Vector) -> LocalModels:
        """Linear models from the nearest tangent; the cuts add what the others know beyond it."""
        assert best.values is not None
        space, width = self.space, self._radius * self.space.scale
        _, base = min(
            self._tangents, key=lambda entry: float(space.distance(entry[0].index, best.index))
        )
        models = []
        for group in self.structure.groups:
            model = constant_model(group, best.values[group.values])
            model[:, 1 : 1 + len(group.coordinates)] = (
                self._radius * base[group.coordinates, group.values].T
            )
            models.append(model)
        cuts = []
        for trial, slopes in self._tangents:
            back = (best.index - trial.index) / space.scale
            gap = (trial.values + back @ slopes - best.values) @ weights
            # A plane above the incumbent shows that the blackbox is not convex: mirror it below.
            cuts.append([-abs(gap), *(self._radius * (slopes - base) @ weights)])
        padded = np.resize(cuts, (self._tangents.maxlen or 0, space.dimension + 1))
        box = space.holding_integers(best.index, *space.around(best.index, self._radius))
        lifted = weights / (weights @ weights)
        return LocalModels(best.index, width, models, *box, cuts=padded, lifted=lifted)
