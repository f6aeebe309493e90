"""One descent: its best trial, what is known around it, and what gain on it counts."""

import math
from dataclasses import dataclass, replace

from pof_solvers.core.arrays import Vector
from pof_solvers.core.options import Options
from pof_solvers.search.direct.cache import Cache
from pof_solvers.search.stopping import negligible_gain
from pof_solvers.search.trials import Trial

# As shares of a violation and of an objective, what round-off may change.
_VIOLATION_DIGITS, _OBJECTIVE_DIGITS = 1e-10, 1e-14
# The worth of the incumbent's own violation is only estimated, so it counts so many times.
_RESIDUAL = 3
# For the same reason, steps aim at this share of the gain that the user cares for.
_AIM = 0.01


@dataclass(eq=False)
class Descent:
    cache: Cache
    options: Options
    # The least jump that has been seen in each blackbox value.
    heights: Vector
    # The best trial of a restart. The main descent has none, and follows the best of all.
    own: Trial | None = None
    # Where models of the blackboxes saw no descent, which speaks against kinks and jumps.
    stationary: Trial | None = None
    # By how many the poor predictions of those models outnumber the good ones.
    misfits: int = 0
    # How many of their steps gained little or nothing.
    failures: int = 0
    # Whether calls have shown a flat or a jump, so that a smooth minimum is one of several.
    broken: bool = False
    # Whether some plateau is known to have an edge that no coordinate is normal to.
    curved: bool = False
    # What a unit of violation would buy near the best trial.
    price: float = 0.0

    @property
    def best(self) -> Trial:
        return self.own or self.cache.best

    def restarted(self, start: Trial) -> "Descent":
        return replace(self, own=start, stationary=None, misfits=0, failures=0)

    def negligible(self, trial: Trial) -> float:
        """A gain on this trial that is not worth an evaluation."""
        if not trial.feasible:
            return _VIOLATION_DIGITS * min(trial.violation, 1e300)
        size = abs(trial.objective) + min(1.0, self.cache.spread)
        # The incumbent may owe its lead to the feasibility tolerance.
        owed = _RESIDUAL * self.price * self.cache.best.residual
        return max(self.options.smallest_step, _OBJECTIVE_DIGITS) * size + owed

    def wanted(self, trial: Trial) -> float:
        """The least gain on this trial that the user cares for."""
        share = negligible_gain(trial.value, self.cache.spread, self.options.smallest_gain)
        return max(self.negligible(trial) / _AIM, share)

    def unwanted(self, trial: Trial) -> float:
        """An estimated gain that is safely below that."""
        return _AIM * self.wanted(trial)

    def gain_on(self, before: Trial) -> float:
        """How much better the best trial is, or 0 if that is negligible."""
        if before.feasible:
            gained = before.objective - self.best.value
        else:
            gained = math.inf if self.best.feasible else before.violation - self.best.violation
        return gained if gained > self.negligible(before) else 0.0
