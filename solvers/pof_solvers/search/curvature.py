"""Carries a blackbox's curvature from one model to the next, for as long as that predicts well."""

from collections.abc import Sequence

import numpy as np

from pof_solvers.arrays import Matrix, Vector
from pof_solvers.search.fitting import features
from pof_solvers.search.pieces import Piece
from pof_solvers.search.structure import Group
from pof_solvers.search.trials import Trial

_FADING, _STALE = 0.7, 1.0


class Curvature:
    """Near samples alone never fix all the cross terms of an ill-conditioned function."""

    def __init__(self, group: Group) -> None:
        self._group, self._radius = group, 1.0
        # The last model, and the one that the same samples gave without any memory.
        self._models: tuple[Matrix, Matrix] | None = None
        # By how many e-folds the memory has lately made the predictions worse.
        self._harm = 0.0

    def model(
        self, piece: Piece, radius: float, gradients: Sequence[tuple[Vector, Matrix]]
    ) -> Matrix:
        fresh = model = piece.model(radius, gradients)
        if self._harm > _STALE:
            self._harm = 0.0
        elif self._models is not None and len(piece.moving) > 1:
            model = piece.model(radius, gradients, self._models[0] * (radius / self._radius) ** 2)
        self._models, self._radius = (model, fresh), radius
        return model

    def judge(self, step: Vector, trial: Trial) -> None:
        """Compare both models with a trial that lies `step` radii from their centre."""
        assert self._models is not None and trial.values is not None
        basis = features(step[None, self._group.coordinates])[0]
        actual = trial.values[self._group.values]
        kept, fresh = (np.abs(model @ basis - actual) + 1e-300 for model in self._models)
        self._harm = _FADING * self._harm + float(np.clip(np.log(kept) - np.log(fresh), -1, 1).mean())
