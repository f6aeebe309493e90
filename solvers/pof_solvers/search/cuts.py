"""Cutting planes for blackboxes whose kinks run across several coordinates."""

from collections import deque
from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.descent import Descent
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.model_step import has_values
from pof_solvers.search.neighbourhood import constant_model
from pof_solvers.search.step import Fallback
from pof_solvers.search.structure import LocalModels
from pof_solvers.search.trials import Steps, Trial

# In units of the radius. Proposals land on kinks, where a difference quotient is no tangent.
_JITTER, _DIFFERENCE = 3e-3, 3e-6
_KINKED = 5
_MARGIN = 0.15


class CutStep(Fallback):
    """A bundle method on the blackboxes' share of the Lagrangian, with difference quotients."""

    handicap = 6.0

    @property
    def surcharge(self) -> float:
        return 1.0 + 4 * min(self._smoothness, 8)

    def __init__(self, ledger: Ledger, descent: Descent) -> None:
        super().__init__(ledger, descent)
        self._moving = self.space.continuous
        # Each is a trial and the derivative there of every blackbox value, per unit of scale.
        self._tangents: deque[tuple[Trial, Matrix]] = deque(maxlen=6 * len(self._moving) + 4)
        self._radius = 0.02
        self._misses = 0
        self._began, self._price = descent.best, 1.0
        # By how many the smooth bends between tangents outnumber the others.
        self._smoothness = 0

    @property
    def urgent(self) -> bool:
        evidence = self.descent.misfits - min(2 * self._smoothness, 4 * _KINKED)
        return evidence >= _KINKED and self._misses <= 2 * len(self._moving)

    def run(self) -> Steps[bool]:
        ledger, best = self.ledger, self.descent.best
        weights, constrained = np.zeros(0), False
        if best.feasible and has_values(best):
            direct, through_rows = ledger.structure.sensitivity(best)
            self._price = ledger.price or self._price
            weights, constrained = direct + self._price * through_rows, bool(through_rows.any())
        floor = (self.space.resolution(best.index, 1e3 * ledger.tolerance) / self.space.scale).min()
        if not weights.any() or self._radius < floor or self._misses > 4 * len(self._moving):
            self._radius, self._misses = max(self._radius, 100 * floor), 0
            if self._deserves_second_look():
                return True
            self.descent.misfits = 0
            self.rest()
            return False
        nearest = min(
            (self.space.distance(t.index, best.index) for t, _ in self._tangents), default=np.inf
        )
        if nearest > 10 * self._radius:
            yield from self._add_tangent(best.index)
            if not self._tangents or not self._tangents[-1][1].any():
                self.rest()
            self._misses += 1
            return True
        local = self._local_models(best, weights)
        proposal = ledger.structure.propose(local, best, ledger.spread)
        promised = 0.0 if proposal is None else best.objective - proposal.objective
        if proposal is None or promised < 10 * ledger.negligible(best):
            self._radius /= 100
            return False
        if constrained and local.cuts is not None:
            # Planes lie below a convex constraint, so their optimum needs a margin to be feasible.
            margin = np.eye(local.cuts.shape[1])[0] * _MARGIN * promised
            safer = replace(local, cuts=local.cuts + margin)
            proposal = ledger.structure.propose(safer, best, ledger.spread) or proposal
        length = float(self.space.distance(proposal.index, best.index))
        self._radius = min(self._radius, max(4 * length, self._radius / 10))
        trial = yield from self._add_tangent(proposal.index)
        # Back to the model step, which knows curvature, unless the tangents confirm the kinks.
        smooth = self._bends_smoothly(weights)
        vote = -2 if smooth else 1
        self.descent.misfits = min(max(self.descent.misfits + vote, 0), 2 * _KINKED)
        self._smoothness = max(self._smoothness + (1 if smooth else -1), 0)
        ratio = (best.objective - trial.value) / promised
        self._misses = 0 if ratio > 0 else self._misses + 1
        if ratio > 0.5 and length > 0.9 * self._radius:
            self._radius *= 2
        elif ratio < -2 or self._misses % len(self._moving) == len(self._moving) - 1:
            self._radius /= 2
        # A miss still adds a facet, and a corner has about one per coordinate.
        return self._misses <= len(self._moving) and not smooth

    def _deserves_second_look(self) -> bool:
        """One quotient across a kink can block the way down, so a fruitful bundle starts afresh."""
        ledger, began, best = self.ledger, self._began, self.descent.best
        self._began = best
        if len(self._tangents) <= len(self._moving) or self._smoothness:
            return False
        self._tangents.clear()
        self._radius = max(self._radius, 1e-4)
        return ledger.gain(began, best) > 1e4 * ledger.negligible(best)

    def _bends_smoothly(self, weights: Vector) -> bool:
        """Whether the trapezoid rule joins the last two tangents, as it would on a parabola."""
        if len(self._tangents) < 2:
            return False
        (first, before), (second, after) = self._tangents[-2], self._tangents[-1]
        assert first.values is not None and second.values is not None
        step = (second.index - first.index) / self.space.scale
        error = (second.values - first.values - step @ (before + after) / 2) @ weights
        bend = abs(step @ (after - before) @ weights)
        # Planes do well on a cone, whose slope turns without growing, and badly in a valley.
        slopes = np.linalg.norm([before @ weights, after @ weights] / self.space.scale, axis=1)
        allowed = 0.05 if slopes.max() > 1.1 * slopes.min() else 0.002
        return bool(abs(error) < allowed * bend and bend > 1e-3 * abs(step @ after @ weights))

    def _add_tangent(self, near: Vector) -> Steps[Trial]:
        space, ledger, moving = self.space, self.ledger, self._moving
        index = near.copy()
        index[moving] += (
            _JITTER * self._radius * space.scale[moving] * ledger.random.uniform(-1, 1, len(moving))
        )
        # The jitter may break an equality, so the point goes back to where the constraints allow.
        (trial,) = yield from ledger.ask([index], "cuts")
        index = trial.index
        lengths = np.maximum(
            _DIFFERENCE * self._radius * space.scale,
            space.resolution(index, 1e-11) + 1e4 * np.spacing(np.abs(index)),
        )
        moves = np.diag(np.where(index + lengths > space.upper, -lengths, lengths))[moving]
        around = yield from ledger.ask(index + moves, "cuts", reachable=True)
        if all(map(has_values, [trial, *around])):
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
        for group in self.ledger.structure.groups:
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
        box = (
            np.maximum(space.lower, best.index - width),
            np.minimum(space.upper, best.index + width),
        )
        padded = np.resize(cuts, (self._tangents.maxlen or 0, space.dimension + 1))
        box = space.holding_integers(best.index, *box)
        lifted = weights / (weights @ weights)
        return LocalModels(best.index, width, models, *box, cuts=padded, lifted=lifted)
