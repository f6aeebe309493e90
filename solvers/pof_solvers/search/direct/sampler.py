"""The one way in which the steps of a direct search ask for trials."""

from collections.abc import Sequence

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.space import Space
from pof_solvers.search.cdsm import poll_points
from pof_solvers.search.covering import Covering
from pof_solvers.search.direct.cache import Cache
from pof_solvers.search.trials import Probe, Steps, T, Trial

# As a share of the range.
_COVERING_RADIUS = 0.25


class Sampler:
    """Sends points in batches that keep `width` workers busy, and caches their trials."""

    def __init__(self, space: Space, cache: Cache, width: int, seed: int) -> None:
        self._space, self.cache, self.width = space, cache, width
        self.random = np.random.default_rng(seed)
        self.covering = Covering(space, _COVERING_RADIUS, self.random)
        # Every probe counts, even a repeated one, so that no step can spin for free.
        self.asked = 0
        self._waiting: list[Probe] = []

    def ask(
        self, points: Sequence[Vector] | Matrix, step: str, *, reachable: bool = False
    ) -> Steps[list[Trial]]:
        probes = [Probe(self._space.clip(point), step, reachable) for point in points]
        if not probes:
            return []
        self.asked += len(probes)
        waiting, self._waiting = self._waiting, []
        trials = yield waiting + probes + self._fillers(probes + waiting)
        for trial in trials:
            self._keep(trial)
        return list(trials[len(waiting) : len(waiting) + len(probes)])

    def ask_soon(self, point: Vector, step: str, *, reachable: bool = False) -> Steps[None]:
        """For a point whose answer no step awaits: with workers, it joins the next batch."""
        if self.width == 1 or len(self._waiting) >= self.width // 2:
            yield from self.ask([point], step, reachable=reachable)
        else:
            self._waiting.append(Probe(self._space.clip(point), step, reachable))

    def relay(self, steps: Steps[T]) -> Steps[T]:
        """Run steps that make their own probes."""
        try:
            probes = next(steps)
            while True:
                self.asked += len(probes)
                trials = yield probes
                for probe, trial in zip(probes, trials, strict=True):
                    if not probe.requests:
                        self._keep(trial)
                probes = steps.send(trials)
        except StopIteration as end:
            return end.value

    def latin_hypercube(self, count: int, lower: Vector, upper: Vector) -> Matrix:
        """So many points of a box, to the nearest number of full batches."""
        # It takes half a second to import.
        from scipy.stats import qmc

        waiting = len(self._waiting)
        count = max(round((count + waiting) / self.width), 1) * self.width - waiting
        shares = qmc.LatinHypercube(len(lower), seed=self.random).random(count)
        return lower + (upper - lower) * shares

    def _fillers(self, probes: list[Probe]) -> list[Probe]:
        """Work for idle workers: points around the first probe, at about the length of its move."""
        fresh = [probe for probe in probes if probe.index not in self.cache]
        missing = -len(fresh) % self.width
        if not missing:
            return []
        space, centre = self._space, fresh[0].index
        radius = float(space.distance(centre, self.cache.best.index)) or _COVERING_RADIUS
        points: list[Vector] = []
        while len(points) < missing:
            radius /= 2
            points += list(poll_points(space, centre, radius, self.random))
        return [Probe(space.clip(point), fresh[0].step) for point in points[:missing]]

    def _keep(self, trial: Trial) -> None:
        if trial.index not in self.cache:
            self.covering.add(trial.index)
        self.cache.add(trial)
