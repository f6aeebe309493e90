"""The trials of a direct search so far."""

import math

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.space import Space
from pof_solvers.search.direct.local_models import Group
from pof_solvers.search.trials import Trial, better

# Steps see this many recent trials, so that their cost does not grow with the run.
_WINDOW = 1000
# The uses of a blackbox that lend their calls to another.
_PEERS = 10
# The first trials lie all over the range, and later ones crowd together.
_OPENING = 20


class Cache:
    def __init__(self, space: Space, start: Vector, outputs: int) -> None:
        self._space = space
        self.best = Trial(start)
        self.recent: list[Trial] = []
        # How much the objective varies across the range.
        self.spread = 1.0
        self._table = np.empty((_WINDOW, space.dimension + outputs))
        self._seen: set[bytes] = set()
        self._opening: list[float] = []

    def __contains__(self, index: Vector) -> bool:
        return (index + 0.0).tobytes() in self._seen

    def add(self, trial: Trial) -> None:
        self.best = better(self.best, trial)
        if trial.index in self:
            return
        slot = len(self._seen) % _WINDOW
        self._seen.add(trial.index.tobytes())
        self.recent[slot : slot + 1] = [trial]
        self._table[slot, : len(trial.index)] = trial.index
        self._table[slot, len(trial.index) :] = np.nan if trial.values is None else trial.values
        if math.isfinite(trial.objective) and len(self._opening) < _OPENING:
            self._opening.append(trial.objective)
            self.spread = float(np.median(self._opening) - min(self._opening)) or self.spread

    @property
    def points(self) -> Matrix:
        """The indices of `recent`."""
        return self._table[: len(self.recent), : self._space.dimension]

    @property
    def values(self) -> Matrix:
        """The blackbox values of `recent`."""
        return self._table[: len(self.recent), self._space.dimension :]

    def samples(self, group: Group, near: Vector) -> tuple[Matrix, Matrix]:
        """The coordinates and values of a blackbox's calls, with its nearest other uses'."""
        if group.axes is None or len(group.peers) < 2:
            return self.points[:, group.coordinates], self.values[:, group.values]
        order, axes = np.argsort(group.axes), np.array([peer.axes for peer in group.peers])
        apart = np.abs((near[axes] - near[group.axes]) / self._space.scale[group.axes]).max(axis=1)
        peers = [group, *(group.peers[i] for i in np.argsort(apart, kind="stable")[:_PEERS])]
        points = np.vstack([self.points[:, np.asarray(peer.axes)[order]] for peer in peers])
        return points, np.vstack([self.values[:, peer.values] for peer in peers])
