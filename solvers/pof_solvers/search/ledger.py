"""The trials of a search, and the one way in which its steps ask for more."""

import math
from collections.abc import Sequence

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.options import Options
from pof_solvers.core.space import Space
from pof_solvers.search.cdsm import poll_points
from pof_solvers.search.covering import Covering
from pof_solvers.search.descent import Descent
from pof_solvers.search.stopping import negligible_gain
from pof_solvers.search.structure import Group, Structure
from pof_solvers.search.trials import Probe, Steps, T, Trial

# Steps see this many recent trials, so that their cost does not grow with the run.
_WINDOW = 1000
_COVERING_RADIUS = 0.25
_PEERS = 10


class Ledger:
    def __init__(
        self,
        space: Space,
        start: Vector,
        structure: Structure,
        options: Options,
        width: int,
    ) -> None:
        self.space, self.structure = space, structure
        self.options, self.tolerance, self.width = options, options.smallest_step, width
        self.random = np.random.default_rng(options.seed)
        # The most coordinates that must be searched together: each blackbox has its own model.
        taken = {axis for group in structure.groups for axis in group.coordinates.tolist()}
        widest = max((len(group.coordinates) for group in structure.groups), default=0)
        self.coupled = widest + space.dimension - len(taken)
        self.covering = Covering(space, _COVERING_RADIUS, self.random)
        # The whole search's first, then that of any restart.
        self.descents = [Descent(Trial(start))]
        # Every probe counts, even a repeated one, so that no step can spin for free.
        self.asked = 0
        # How much the objective varies across the range.
        self.spread = 1.0
        # What a unit of violation would buy near the incumbent.
        self.price = 0.0
        # For each group of several coordinates, the least jump seen in each of its values.
        self.heights: dict[Group, Vector] = {}
        # Whether some plateau is known to have an edge that no coordinate is normal to.
        self.curved = False
        self.recent: list[Trial] = []
        outputs = max((group.values.stop for group in structure.groups), default=0)
        self._table = np.empty((_WINDOW, space.dimension + outputs))
        self._seen: set[bytes] = set()
        self._riders: list[Probe] = []
        self._opening: list[float] = []

    @property
    def best(self) -> Trial:
        return self.descents[0].best

    @property
    def waiting(self) -> int:
        """How many points will join the next batch."""
        return len(self._riders)

    @property
    def points(self) -> Matrix:
        """The indices of `recent`."""
        return self._table[: len(self.recent), : self.space.dimension]

    @property
    def values(self) -> Matrix:
        """The blackbox values of `recent`."""
        return self._table[: len(self.recent), self.space.dimension :]

    def samples(self, group: Group, near: Vector) -> tuple[Matrix, Matrix]:
        """The coordinates and values of a blackbox's calls, with its nearest other uses'."""
        if group.axes is None or len(group.peers) < 2:
            return self.points[:, group.coordinates], self.values[:, group.values]
        order, axes = np.argsort(group.axes), np.array([peer.axes for peer in group.peers])
        apart = np.abs((near[axes] - near[group.axes]) / self.space.scale[group.axes]).max(axis=1)
        peers = [group, *(group.peers[i] for i in np.argsort(apart, kind="stable")[:_PEERS])]
        points = np.vstack([self.points[:, np.asarray(peer.axes)[order]] for peer in peers])
        return points, np.vstack([self.values[:, peer.values] for peer in peers])

    def relay(self, steps: Steps[T]) -> Steps[T]:
        """Run steps that make their own probes, and keep their trials."""
        try:
            probes = next(steps)
            while True:
                self.asked += len(probes)
                trials = yield probes
                for probe, trial in zip(probes, trials, strict=True):
                    if not probe.requests:
                        self._record(trial)
                probes = steps.send(trials)
        except StopIteration as end:
            return end.value

    def has_seen(self, index: Vector) -> bool:
        return (index + 0.0).tobytes() in self._seen

    def negligible(self, trial: Trial) -> float:
        """A gain on this trial that is not worth an evaluation."""
        if not trial.feasible:
            return 1e-10 * min(trial.violation, 1e300)
        digits = max(self.tolerance, 1e-14) * (abs(trial.objective) + min(1.0, self.spread))
        # The incumbent may owe its lead to the feasibility tolerance.
        return digits + 3 * self.price * self.best.residual

    def unwanted(self, trial: Trial) -> float:
        """A gain that the user does not care for. Steps aim lower, since they only estimate it."""
        share = negligible_gain(trial.value, self.spread, self.options.smallest_gain)
        return max(self.negligible(trial), share / 100)

    def gain(self, before: Trial, after: Trial) -> float:
        """How much better `after` is, or 0 if that is negligible."""
        if before.feasible:
            gained = before.objective - after.value
        else:
            gained = math.inf if after.feasible else before.violation - after.violation
        return gained if gained > self.negligible(before) else 0.0

    def ask(
        self, points: Sequence[Vector] | Matrix, step: str, *, reachable: bool = False
    ) -> Steps[list[Trial]]:
        probes = [Probe(self.space.clip(point), step, reachable) for point in points]
        if not probes:
            return []
        self.asked += len(probes)
        riders, self._riders = self._riders, []
        trials = yield riders + probes + self._companions(probes + riders)
        for trial in trials:
            self._record(trial)
        return list(trials[len(riders) : len(riders) + len(probes)])

    def ask_soon(self, point: Vector, step: str, *, reachable: bool = False) -> Steps[None]:
        """For a point whose answer no step awaits: with workers, it joins the next batch."""
        if self.width == 1 or len(self._riders) >= self.width // 2:
            yield from self.ask([point], step, reachable=reachable)
        else:
            self._riders.append(Probe(self.space.clip(point), step, reachable))

    def _companions(self, probes: list[Probe]) -> list[Probe]:
        """Work for idle workers: points around the first probe, at about the length of its move."""
        fresh = [probe for probe in probes if not self.has_seen(probe.index)]
        missing = -len(fresh) % self.width
        if not missing:
            return []
        space, centre = self.space, fresh[0].index
        radius = float(space.distance(centre, self.descents[-1].best.index)) or _COVERING_RADIUS
        points: list[Vector] = []
        while len(points) < missing:
            radius /= 2
            points += list(poll_points(space, centre, radius, self.random))
        return [Probe(space.clip(point), fresh[0].step) for point in points[:missing]]

    def _record(self, trial: Trial) -> None:
        for descent in self.descents:
            descent.offer(trial)
        if self.has_seen(trial.index):
            return
        slot = len(self._seen) % _WINDOW
        self._seen.add(trial.index.tobytes())
        self.covering.add(trial.index)
        self.recent[slot : slot + 1] = [trial]
        self._table[slot, : len(trial.index)] = trial.index
        self._table[slot, len(trial.index) :] = np.nan if trial.values is None else trial.values
        if math.isfinite(trial.objective) and len(self._opening) < 20:
            self._opening.append(trial.objective)
            self.spread = float(np.median(self._opening) - min(self._opening)) or self.spread
