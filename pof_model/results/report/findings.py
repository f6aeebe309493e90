"""What a run found, as arrays for the charts and the tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.run.answer import Answer
from pof_solvers.run.history import Evaluation

# An index that the explicit constraints excluded before any blackbox was called.
RULED_OUT = "ruled out"
# Beyond this, the arithmetic of an axis overflows.
_VAST = 1e150


@dataclass(frozen=True, eq=False)
class Findings:
    answer: Answer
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
    def names(self) -> list[str]:
        return self.answer.partition.reported.names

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
        return np.clip(np.reshape(rows, (len(rows), len(self.x))), -_VAST, _VAST)

    @cached_property
    def statuses(self) -> Vector:
        """One for each of `points`."""
        known = [evaluation.status for evaluation in self.history]
        return np.array(known + [RULED_OUT] * (len(self.points) - len(known)), dtype=str)

    @cached_property
    def values(self) -> Vector:
        """Φ at each of `points`, in the model's own sense; NaN unless it is feasible."""
        values = np.full(len(self.points), np.nan)
        values[: len(self.history)] = [evaluation.objective for evaluation in self.history]
        return np.where(self.statuses == "feasible", np.clip(values, -_VAST, _VAST), np.nan)

    @cached_property
    def gaps(self) -> Vector:
        """How much worse each of `values` is than the best of them."""
        signed = self.sense * self.values
        gaps = signed - np.fmin.reduce(signed, initial=np.inf)
        # Round-off must not pass for a late gain.
        return np.where(gaps < 1e-12 * np.abs(signed), 0.0, gaps)

    @property
    def has_values(self) -> bool:
        return bool(np.isfinite(self.values).any())

    @cached_property
    def violations(self) -> Vector:
        """At each of `points`; NaN unless it is known and positive."""
        found = np.full(len(self.points), np.nan)
        found[: len(self.history)] = [evaluation.violation for evaluation in self.history]
        return np.where((found > 0) & (found < _VAST), found, np.nan)

    @cached_property
    def times(self) -> dict[str, float]:
        """Seconds by activity, longest first."""
        spent = dict(self.answer.session.clock.spent)
        spent["other"] = max(self.seconds - sum(spent.values()), 0.0)
        return dict(sorted(spent.items(), key=lambda entry: -entry[1]))
