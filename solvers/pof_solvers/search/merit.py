"""Compares points by an exact penalty function, and keeps the best one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from pof_solvers.core.arrays import Vector
from pof_solvers.oracle.formulation import Candidate
from pof_solvers.oracle.soft_rows import SoftRows
from pof_solvers.search.trials import Trial
from pof_solvers.surrogates.protocol import Guess, Region

# Down to this size an objective gets the digits that `gap` asks. Each costs about three calls.
_SMALL_OBJECTIVE = 0.1
# A local model that overstates the curvature promises less than there is, so it aims at this share.
_AIM = 0.1
# In negligible gains: the least that is worth an evaluation, and a gain that is large.
_LEAST_GAIN, _LARGE = 0.01, 1e3
# A gain is secured if it is so many times what is still in doubt.
_OUTWEIGHS = 10


@dataclass(frozen=True, eq=False)
class Iterate:
    """An index at which the blackboxes were called, with a point of the model there."""

    trial: Trial
    values: Vector
    locate: Callable[[], Vector]
    objective: float
    feasible: bool
    # How far it is from a solution, in any unit that stays the same.
    shortfall: float
    # That led there, if the point is the master problem's own; and by how much its soft rows miss.
    candidate: Candidate | None = None
    misses: tuple[SoftRows, Vector] | None = None

    @property
    def index(self) -> Vector:
        return self.trial.index

    @cached_property
    def point(self) -> Vector:
        return self.locate()

    @property
    def violation(self) -> float:
        """Of the rows that hold a local model, each in units of its spread."""
        if self.misses is None:
            return 0.0 if self.trial.feasible else math.inf
        return float((self.misses[1] / self.misses[0].spreads).sum())

    @property
    def rank(self) -> tuple[float, float, bool]:
        own = (0.0, self.objective) if self.feasible else self.trial.rank
        return *own, not self.trial.has_values

    def region(self, radius: float, *, integers_move: bool = False) -> Region:
        return Region(self.index, self.values, self.point, radius, self.feasible, integers_move)


class Merit:
    """The objective plus a weight on the violation, and what gain in it counts."""

    def __init__(self, smallest_gain: float) -> None:
        self.smallest_gain = smallest_gain
        self._best: Iterate | None = None
        # What a unit of violation counts for, and the largest gain that was made or promised.
        self.weight = self.spread = 0.0
        # Whether the surrogates lie below their functions, so that no promise is too small.
        self.is_bounded = False

    def __call__(self, found: Iterate | Candidate) -> float:
        merit = found.objective + self.weight * found.violation
        return math.inf if math.isnan(merit) else merit

    @property
    def best(self) -> Iterate:
        """Until one is feasible, the least violated."""
        assert self._best is not None
        return self._best

    @property
    def has_begun(self) -> bool:
        return self._best is not None

    @property
    def goal(self) -> float:
        return self.best.objective if self.best.feasible else math.inf

    def note(self, found: Iterate, *, displacing: bool = False) -> None:
        if self._best is None or displacing or found.rank < self._best.rank:
            if self._best is not None and self._best.feasible and found.feasible:
                self.spread = max(self.spread, self._best.objective - found.objective)
            self._best = found

    def reprice(self, candidate: Candidate) -> None:
        """The penalty is exact once its weight is above every multiplier."""
        self.weight = max(2 * candidate.violation_price, self.weight / 2)
        if not candidate.is_local and self.best.feasible:
            self.spread = max(self.spread, self.goal - candidate.hope)

    def leads(self, centre: Iterate) -> bool:
        return self(centre) <= self.goal

    def wanted(self, objective: float) -> float:
        """The least gain that the user cares for: near zero, a share of the objective's spread."""
        size = max(abs(objective), min(self.spread, _SMALL_OBJECTIVE))
        return self.smallest_gain * size if math.isfinite(objective) else 0.0

    def negligible(self, centre: Iterate, candidate: Candidate | None = None) -> float:
        """A promise that is not worth a call."""
        if candidate is not None and not candidate.is_local:
            return self.wanted(centre.objective) / 2
        size = (
            max(abs(centre.objective), min(self.spread, 1.0))
            if math.isfinite(centre.objective)
            else 0
        )
        return (1 if self.is_bounded else _AIM) * self.smallest_gain * size + (
            candidate.noise if candidate else 0.0
        )

    def promise(self, centre: Iterate, candidate: Candidate) -> float:
        """The gain if the surrogates' hopes come true."""
        gain = self(centre) - candidate.hope - self.weight * candidate.violation
        return 0.0 if math.isnan(gain) else gain

    def promises(self, centre: Iterate, candidate: Candidate) -> bool:
        return self.promise(centre, candidate) > self.negligible(centre, candidate)

    def stake(self, centre: Iterate, candidate: Candidate) -> float:
        """In wanted gains, what rests on a guess."""
        sure = self(centre) if candidate.is_local else min(candidate.objective, self(centre))
        return (sure - candidate.hope) / self.wanted(sure) if self.wanted(sure) else math.inf

    def deserves_call(self, centre: Iterate, candidate: Candidate, guess: Guess) -> bool:
        if candidate.is_local and not centre.feasible:
            stuck = (
                self.promise(centre, candidate) <= self.smallest_gain * abs(self(centre)) < math.inf
            )
            return not (candidate.violation and stuck)
        if candidate.is_local:
            return self.promises(centre, candidate)
        # While an edge is in doubt the point will move again, so only a large gain is secured.
        sure, gain = candidate.objective, self.goal - candidate.objective
        if not gain > _LEAST_GAIN * self.wanted(self.goal):
            return False
        settled = not guess or sure - candidate.hope <= self.wanted(sure) / 2
        return settled or gain > max(
            _OUTWEIGHS * (sure - candidate.hope), _LARGE * self.wanted(sure)
        )

    def ratio(self, centre: Iterate, found: Iterate, promise: float, noise: float) -> float:
        """The share of the promise that was kept. A step that only seeks feasibility has none.

        Both are raised by the noise, as in Sun and Nocedal's trust-region method.
        """
        if self.negligible(centre) < promise < math.inf or (centre.feasible and promise > 0):
            return (self(centre) - self(found) + noise) / (promise + noise)
        if found.feasible:
            return 1.0
        return (
            1 - found.shortfall / centre.shortfall
            if found.shortfall < math.inf and centre.shortfall
            else -1.0
        )
