"""What a run found, as arrays for the charts and the tables."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pof_model.results.report.names import Names
from pof_model.results.report.text import number, with_unit
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.run.answer import Answer
from pof_solvers.run.history import ONLY_LEARNING, Evaluation
from pof_solvers.sensitivity.operating_point import OperatingPoint
from pof_solvers.sensitivity.prices import Prices, Sensitivity

# An index that the explicit constraints excluded before any blackbox was called.
RULED_OUT = "ruled out"
# One whose calls only taught a surrogate, so that no subproblem was solved.
LEARNING = "learning"
_ROUND_OFF = 1e-12
# Beyond this, the arithmetic of an axis overflows.
VAST = 1e150


@dataclass(frozen=True, eq=False)
class Findings:
    answer: Answer
    model: Any
    # None unless the answer is feasible.
    sensitivity: Sensitivity | None
    objective: float
    violation: float
    seconds: float
    trajectories: Any = None

    @property
    def history(self) -> list[Evaluation]:
        return self.answer.session.history

    @property
    def sense(self) -> int:
        return self.answer.partition.problem.sense

    @property
    def at(self) -> OperatingPoint | None:
        return None if self.sensitivity is None else self.sensitivity.at

    @cached_property
    def prices(self) -> Prices:
        assert self.sensitivity is not None
        return self.sensitivity.prices(calling=False)

    @cached_property
    def names(self) -> Names:
        return Names(self.model, (self.at or self.answer).partition)

    def coordinate(self, i: int) -> str:
        """The name of one of the index."""
        return self.names.of(self.answer.partition.reported.entries[i].stated)

    def amount(self, value: float, digits: int = 7) -> str:
        """In the objective's unit."""
        return with_unit(number(value, digits), self.names.objective_unit)

    @cached_property
    def negligible(self) -> float:
        """A gain in the objective that is within the option `gap`, or round-off."""
        size = abs(self.objective) if math.isfinite(self.objective) else 0.0
        return max(self.answer.session.options.gap, _ROUND_OFF) * max(size, 1.0)

    @cached_property
    def gains(self) -> list[int]:
        """The numbers of the evaluations that beat the last such one by more than that."""
        found, best = [], math.inf
        for place, value in enumerate((self.sense * self.values).tolist(), start=1):
            if value < best - self.negligible:
                found.append(place)
                best = value
        return found

    @property
    def marked(self) -> str:
        """What to call the returned index."""
        if self.answer.feasible:
            return "answer"
        return "last point" if self.answer.status == "unbounded" else "least violated"

    @cached_property
    def x(self) -> Vector:
        return self.answer.x

    @cached_property
    def points(self) -> Matrix:
        """The evaluated indices, then those ruled out that were never evaluated."""
        session = self.answer.session
        excluded = [x for index, x in session.unreachable if not session.is_counted(index)]
        rows = [*(evaluation.x for evaluation in self.history), *excluded]
        return np.clip(np.reshape(rows, (len(rows), len(self.x))), -VAST, VAST)

    @cached_property
    def statuses(self) -> Vector:
        """One for each of `points`."""
        known = [LEARNING if e.cause == ONLY_LEARNING else e.status for e in self.history]
        return np.array(known + [RULED_OUT] * (len(self.points) - len(known)), dtype=str)

    @cached_property
    def values(self) -> Vector:
        """Φ at each of `points`, in the model's own sense; NaN unless it is feasible."""
        values = np.full(len(self.points), np.nan)
        values[: len(self.history)] = [evaluation.objective for evaluation in self.history]
        return np.where(self.statuses == "feasible", np.clip(values, -VAST, VAST), np.nan)

    @cached_property
    def gaps(self) -> Vector:
        """How much worse each of `values` is than the best of them."""
        signed = self.sense * self.values
        gaps = signed - np.fmin.reduce(signed, initial=np.inf)
        return np.where(gaps <= self.negligible, 0.0, gaps)

    @property
    def has_values(self) -> bool:
        return bool(np.isfinite(self.values).any())

    @cached_property
    def violations(self) -> Vector:
        """At each of `points`; NaN unless it is known and positive."""
        found = np.full(len(self.points), np.nan)
        found[: len(self.history)] = [evaluation.violation for evaluation in self.history]
        return np.where((found > 0) & (found < VAST), found, np.nan)

    @cached_property
    def times(self) -> dict[str, float]:
        """Seconds by activity, longest first."""
        spent = dict(self.answer.session.clock.spent)
        spent["other"] = max(self.seconds - sum(spent.values()), 0.0)
        return dict(sorted(spent.items(), key=lambda entry: -entry[1]))
