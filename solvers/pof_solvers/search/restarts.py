"""The one restart: from where a surrogate sees hope, and on rough functions from other basins."""

import numpy as np
from scipy.spatial.distance import cdist

from pof_solvers.core.arrays import Vector
from pof_solvers.engines.interface import Ending
from pof_solvers.search.merit import Iterate
from pof_solvers.search.opening import sample
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.trials import Steps
from pof_solvers.search.trust_region import FIRST_RADIUS, SAME_BASIN

# The restarts that may fail in a row: for each known basin, at most, and more if infeasible.
_PER_BASIN, _MOST_PATIENCE, _WHILE_INFEASIBLE = 2, 8, 3
# With few coordinates a round is cheap, so there the most is this many, shared among them.
_SHARED_PATIENCE = 32
_ON_STEPS = 6
# In wanted gains, one that shows a new basin and not only more digits.
_NEW_BASIN = 100
_MOST_ROUNDS = 40
# As shares of the range: how far the samples of each round go, and a point that is alone enough.
_REACHES, _ISOLATED = (1.0, 4.0, 0.25), 0.5
# The latest trials, among which a start is chosen.
_WINDOW = 500


class Restarts:
    """The more basins it finds, the longer it goes on."""

    def __init__(self, stepper: Stepper, random: np.random.Generator) -> None:
        self._stepper, self._merit, self._random = stepper, stepper.merit, random
        self._bottoms: list[Vector] = []
        self._started: set[Iterate] = set()
        self._fruitless = self._rounds = 0
        self._record = np.inf

    def note_bottom(self, index: Vector) -> None:
        if not self._is_known(index):
            self._bottoms.append(index)

    def start(self) -> Steps[Iterate | None]:
        stepper, merit = self._stepper, self._merit
        if merit.goal < self._record - _NEW_BASIN * merit.wanted(merit.goal):
            self._record, self._fruitless = merit.goal, 0
        while not (found := (yield from self._suggested())):
            if self._fruitless >= self._patience or self._rounds >= _MOST_ROUNDS:
                return None
            before, reach = merit.best, _REACHES[self._rounds % len(_REACHES)]
            self._fruitless, self._rounds = self._fruitless + 1, self._rounds + 1
            if stepper.surrogates.is_stepped and before.feasible:
                yield from self._sample_gains()
            else:
                yield from sample(stepper, before.index, reach, self._random, "restart")
            trend = (yield from self._trend()) if self._rounds % 2 else None
            if merit.best is not before:
                return merit.best
            smooth = stepper.surrogates.can_descend and not stepper.surrogates.is_stepped
            if smooth and (found := trend or self._isolated()):
                self._started.add(found)
                break
        return found

    def _suggested(self) -> Steps[Iterate | None]:
        stepper, merit = self._stepper, self._merit
        while merit.best.trial.has_values:
            start = stepper.surrogates.start(
                merit.best.region(FIRST_RADIUS), stepper.proposer.prices
            )
            if start is None:
                break
            (found,) = yield from stepper.ask(
                [start.index], "restart", reachable=not start.only_if_better
            )
            if found is merit.best or (found.trial.has_values and not start.only_if_better):
                return found
        return None

    def _sample_gains(self) -> Steps[None]:
        """Where the algebra would beat the best point, if a level that is known held there."""
        stepper, best, random = self._stepper, self._merit.best, self._random
        found: list[Vector] = []
        space, goal = (
            stepper.space,
            best.objective - _NEW_BASIN * self._merit.wanted(best.objective),
        )
        levels = list(
            {one.values.tobytes(): one.values for one in stepper.iterates if one.feasible}.values()
        )
        for k in range(2 * len(space.free) + 2):
            values = (
                levels[random.integers(len(levels))]
                if k % 2 and not stepper.master.constrains_values
                else best.values
            )
            pull = random.normal(size=space.dimension)
            if found and k % 3:
                # Near the best point, the levels are likeliest to be as good as its own.
                aside = (best.index - np.mean(found, axis=0)) / space.scale
                pull += np.sqrt(space.dimension) * aside / (np.linalg.norm(aside) or 1.0)
            if (
                index := stepper.master.farthest(values, goal, pull / space.scale, best.point)
            ) is not None:
                found += [index, *((index + other) / 2 for other in found[-1:])]
        if found:
            yield from stepper.ask(found, "restart", reachable=True)

    @property
    def _patience(self) -> int:
        stepper, surrogates = self._stepper, self._stepper.surrogates
        if len(stepper.space.free) < 2 or surrogates.is_global or stepper.noise.any():
            return 0
        if surrogates.is_stepped:
            return _ON_STEPS
        rough = surrogates.is_rough or len(surrogates.selection.unexplained) > 1
        most = max(_MOST_PATIENCE, _SHARED_PATIENCE // len(stepper.space.free))
        basins = min(_PER_BASIN * max(len(self._bottoms), 1), most)
        return rough * basins + _WHILE_INFEASIBLE * (not self._merit.best.feasible)

    def _trend(self) -> Steps[Iterate | None]:
        """The best index under the functions' shapes across the range."""
        stepper, master, best = self._stepper, self._stepper.master, self._merit.best
        if not best.trial.has_values or not (trend := stepper.surrogates.trend(best.region(1.0))):
            return None
        formulation = master.constants(best.values) | trend
        solution = master.solve(formulation, best.point, thorough=False)
        if solution.ending is not Ending.SOLVED:
            return None
        (found,) = yield from stepper.ask(
            [master.candidate(formulation, solution).index], "trend", reachable=True
        )
        return found if found.trial.has_values and not self._is_known(found.index) else None

    def _is_known(self, index: Vector) -> bool:
        space = self._stepper.space
        return any(space.distance(index, end) < SAME_BASIN for end in self._bottoms)

    def _isolated(self) -> Iterate | None:
        """A good trial that is far from all better ones, and so probably in a basin of its own."""
        recent = [one for one in self._stepper.iterates[-_WINDOW:] if one.trial.violation < np.inf]
        ranked = sorted(recent, key=lambda one: one.rank)
        if len(ranked) < 2:
            return None
        points = np.array([one.index for one in ranked]) / self._stepper.space.scale
        apart = cdist(points, points, "chebyshev")
        isolation = np.where(np.tri(len(ranked), k=-1, dtype=bool), apart, np.inf).min(axis=1)
        places = [
            i
            for i in range(1, len(ranked))
            if isolation[i] > SAME_BASIN
            and ranked[i] not in self._started
            and not self._is_known(ranked[i].index)
        ]
        scores = np.minimum(isolation[places], _ISOLATED) / np.sqrt(2 + np.arange(len(places)))
        return ranked[places[int(np.argmax(scores))]] if places else None
