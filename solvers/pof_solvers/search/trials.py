"""Ask and tell: what a search proposes, and what it learns."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.search.stopping import Verdict

# `pof.cdsm` runs without CasADi, which this would import.
if TYPE_CHECKING:
    from pof_solvers.blackboxes.outcome import Request

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Probe:
    index: Vector
    # The step that wants it.
    step: str
    # True if the explicit constraints are already known to allow it.
    reachable: bool = False
    # If there are any, only these calls are made, and the subproblem is not solved.
    requests: Sequence["Request"] = ()
    # Estimates of noisy values. The answer is to rest on them, and on no single call.
    values: Vector | None = None
    # False if there is no budget to call every use beside those estimates.
    is_called: bool = True


@dataclass(frozen=True, eq=False)
class Trial:
    """What came of a probe. Its index may have been moved to where the constraints allow."""

    index: Vector
    objective: float = math.inf
    # 0 if feasible, and infinite if nothing is known.
    violation: float = math.inf
    # The blackbox values, NaN where a call failed.
    values: Vector | None = None

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def has_values(self) -> bool:
        return self.values is not None and bool(np.isfinite(self.values).all())

    @property
    def value(self) -> float:
        """Φ under the extreme barrier."""
        return self.objective if self.feasible else math.inf

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.objective


def better(*trials: Trial) -> Trial:
    """The first of the best."""
    return min(trials, key=lambda trial: trial.rank)


# A search, or any part of one, yields batches of probes and is sent their trials.
Steps = Generator[Sequence[Probe], Sequence[Trial], T]


class Search:
    """The ask/tell face of a generator of steps."""

    def __init__(self, steps: Steps[Verdict | None]) -> None:
        self._steps = steps
        # Once it has ended. A method that gives none has polled down to its tolerance.
        self.verdict: Verdict | None = None
        self._told: Sequence[Trial] | None = None

    def ask(self) -> Sequence[Probe]:
        """The next batch; empty once the search has converged."""
        try:
            return next(self._steps) if self._told is None else self._steps.send(self._told)
        except StopIteration as end:
            self.verdict = end.value
            return []

    def tell(self, trials: Sequence[Trial]) -> None:
        self._told = trials

    def close(self) -> None:
        self._steps.close()
