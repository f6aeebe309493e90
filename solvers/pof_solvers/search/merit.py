"""Compares points by an exact penalty function, and keeps the best feasible one."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pof_solvers.core.arrays import Vector
from pof_solvers.oracle.formulation import Candidate
from pof_solvers.search.stopping import negligible_gain
from pof_solvers.search.trials import Trial
from pof_solvers.surrogates.protocol import Region


@dataclass(frozen=True, eq=False)
class Iterate:
    trial: Trial
    # Of the model's variables.
    point: Vector
    objective: float
    measure: Callable[[], float]
    # That led there, unless the oracle has solved the subproblem.
    candidate: Candidate | None = None

    @property
    def violation(self) -> float:
        """Of the rows that hold a local model, each in units of its spread."""
        return self.measure()

    @property
    def feasible(self) -> bool:
        """By the oracle, or as nearly as noisy calls can tell."""
        noisy = self.candidate is not None and bool(self.candidate.noise)
        return self.trial.feasible or (noisy and not self.violation)

    def region(self, radius: float) -> Region:
        assert self.trial.values is not None
        return Region(self.trial.index, self.trial.values, radius)


class Merit:
    def __init__(self, smallest_gain: float) -> None:
        self._smallest_gain = smallest_gain
        self.best: Iterate | None = None
        # What a unit of violation counts for, and the largest gain so far.
        self.weight = self.spread = 0.0

    def __call__(self, found: Iterate | Candidate) -> float:
        merit = found.objective + self.weight * found.violation
        return math.inf if math.isnan(merit) else merit

    def noted(self, found: Iterate) -> Iterate:
        if found.feasible and (self.best is None or found.objective < self.best.objective):
            if self.best is not None:
                self.spread = max(self.spread, self.best.objective - found.objective)
            self.best = found
        return found

    def reprice(self, candidate: Candidate) -> None:
        """The penalty is exact once its weight is above every multiplier."""
        self.weight = max(2 * candidate.price, self.weight / 2)

    def leads(self, centre: Iterate) -> bool:
        return self.best is None or self(centre) <= self.best.objective

    def promise(self, centre: Iterate, candidate: Candidate) -> float:
        return self(centre) - self(candidate)

    def ratio(self, centre: Iterate, found: Iterate, promise: float) -> float:
        """The share of the promise that was kept. A step that only seeks feasibility has none."""
        if self.negligible(centre) < promise < math.inf or centre.feasible:
            return (self(centre) - self(found)) / promise
        if found.feasible:
            return 1.0
        before, after = centre.trial.violation, found.trial.violation
        return 1 - after / before if after < math.inf else -1.0

    def negligible(self, centre: Iterate, candidate: Candidate | None = None) -> float:
        least = negligible_gain(centre.objective, self.spread, self._smallest_gain)
        # A model that overstates the curvature promises less than there is to gain.
        return least / 10 + (0.0 if candidate is None else candidate.noise)
