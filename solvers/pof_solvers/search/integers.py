"""Other values for the integer coordinates."""

import math
from itertools import combinations, product

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.search.descent import Descent
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.long_steps import frozen_optimum
from pof_solvers.search.step import Step
from pof_solvers.search.trials import Steps

_ENUMERATED = 128
# With no blackbox to pay for, an evaluation costs only a subproblem.
_ENUMERATED_FREE = 1024
_SWEPT = 32


class IntegerStep(Step):
    """Tries every assignment if there are few; else changes of one integer, then of two."""

    def __init__(self, ledger: Ledger, descent: Descent) -> None:
        super().__init__(ledger, descent)
        self._whole = np.flatnonzero(self.space.integer)
        self._tried: set[tuple[float, ...]] = set()

    def run(self) -> Steps[None]:
        best, whole = self.descent.best, self._whole
        self._tried.add(tuple(best.index[whole]))
        fresh = list(
            dict.fromkeys(a for a in self._assignments(best.index[whole]) if a not in self._tried)
        )
        if not fresh:
            self.rest()
        points = []
        for assignment in fresh[: max(2 * len(whole), self.ledger.width)]:
            self._tried.add(assignment)
            index = best.index.copy()
            index[whole] = assignment
            adjusted = frozen_optimum(self.ledger, best, index) if self._unseen.any() else None
            points.append(index if adjusted is None else np.where(self._unseen, adjusted, index))
        yield from self.ledger.ask(points, "integers")

    @property
    def _unseen(self) -> Vector:
        """The continuous coordinates that no blackbox takes, which the algebra alone can set."""
        taken = [axis for group in self.ledger.structure.groups for axis in group.coordinates]
        return ~self.space.integer & ~np.isin(np.arange(self.space.dimension), taken)

    def _assignments(self, here: Vector) -> list[tuple[float, ...]]:
        lower, upper = self.space.lower[self._whole], self.space.upper[self._whole]
        sweeps = [
            np.arange(max(low, value - _SWEPT), min(high, value + _SWEPT) + 1)
            if high - low <= 2 * _SWEPT
            else np.clip(value + np.arange(-3, 4), low, high)
            for low, value, high in zip(lower, here, upper, strict=True)
        ]
        limit = _ENUMERATED if self.ledger.structure.groups else _ENUMERATED_FREE
        if math.prod((upper - lower + 1).tolist()) <= limit:
            found = np.array(list(product(*map(np.arange, lower, upper + 1))))
        else:
            unit = np.eye(len(here))
            singles = [
                here + (value - here[k]) * unit[k]
                for k, sweep in enumerate(sweeps)
                for value in sweep
            ]
            pairs = [
                here + first * unit[j] + second * unit[k]
                for j, k in combinations(range(min(len(here), 40)), 2)
                for first, second in product((-1, 1), repeat=2)
            ]
            found = np.clip([*singles, *pairs], lower, upper)
        return [
            tuple(row) for row in found[np.argsort(np.abs(found - here).sum(axis=1), kind="stable")]
        ]
