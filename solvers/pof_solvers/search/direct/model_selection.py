"""Several ways to model one blackbox, of which the best recent predictor is used."""

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.direct.local_models import Group
from pof_solvers.search.direct.neighbourhood import Neighbourhood
from pof_solvers.search.trials import Trial
from pof_solvers.surrogates.polynomials import features
from pof_solvers.surrogates.taylor import Gradients

# Each is a presumed roughness, and whether curvature is carried over from the last model. Near
# samples alone never fix the cross terms of an ill-conditioned function, and on a far from
# quadratic one a close fit to far samples spoils the slope.
_CANDIDATES = ((0.0, True), (0.0, False), (0.03, True), (0.5, True))
# Of the logarithms of the errors: the share that is left after each step, the most that one step
# adds, and how far behind a candidate holds stale curvature, and takes the leader's.
_FADING, _MOST_PER_STEP, _STALE = 0.85, 1.5, 3.0


class ModelSelection:
    def __init__(self, group: Group) -> None:
        self._group, self._radius = group, 1.0
        self._models: list[Matrix] = []
        # The logarithms of each candidate's errors, the older ones faded.
        self._errors = np.zeros(len(_CANDIDATES))

    def model(self, piece: Neighbourhood, radius: float, gradients: Gradients) -> Matrix:
        if len(piece.moving) < 2:
            return piece.model(radius, gradients)
        leader, models = int(np.argmin(self._errors)), []
        for number, (roughness, remembers) in enumerate(_CANDIDATES):
            expected = None
            if remembers and self._models:
                stale = self._errors[number] > self._errors[leader] + _STALE
                expected = self._models[leader if stale else number] * (radius / self._radius) ** 2
            models.append(piece.model(radius, gradients, expected, roughness))
        self._models, self._radius = models, radius
        return models[leader]

    def judge(self, step: Vector, trial: Trial) -> None:
        """Compare the models with a trial that lies `step` radii from their centre."""
        assert trial.values is not None
        if self._models:
            basis = features(step[None, self._group.coordinates])[0]
            errors = np.abs(np.array(self._models) @ basis - trial.values[self._group.values])
            logs = np.log(errors + 1e-300)
            shares = np.clip(logs - np.median(logs, axis=0), -_MOST_PER_STEP, _MOST_PER_STEP)
            self._errors = _FADING * self._errors + shares.mean(axis=1)
