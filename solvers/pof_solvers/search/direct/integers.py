"""Other values for the integer coordinates."""

import math
from itertools import combinations, product

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.long_steps import LongSteps
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.step import Step
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.trials import Steps

# The most assignments that are all tried. With no blackbox, each costs only a subproblem.
_ENUMERATED, _ENUMERATED_FREE = 128, 1024
# How far one integer moves: in a range of up to twice the first, and in a longer one.
_SWEPT, _NEAR = 32, 3
# Pairs are formed among so many integers.
_PAIRED = 40


class IntegerStep(Step):
    """Tries every assignment if there are few; else changes of one integer, then of two."""

    def __init__(self, structure: Structure, sampler: Sampler, descent: Descent) -> None:
        super().__init__(structure, sampler, descent)
        self._long = LongSteps(structure, sampler, descent)
        self._whole = np.flatnonzero(self.space.integer)
        self._tried: set[tuple[float, ...]] = set()

    def run(self) -> Steps[None]:
        best, whole = self.descent.best, self._whole
        # The algebra alone can set a continuous coordinate that no blackbox takes.
        unseen = ~self.space.integer & ~self.structure.taken
        self._tried.add(tuple(best.index[whole]))
        fresh = list(
            dict.fromkeys(a for a in self._assignments(best.index[whole]) if a not in self._tried)
        )
        if not fresh:
            self.rest()
        points = []
        for assignment in fresh[: max(2 * len(whole), self.sampler.width)]:
            self._tried.add(assignment)
            index = best.index.copy()
            index[whole] = assignment
            adjusted = self._long.frozen_optimum(index) if unseen.any() else None
            points.append(index if adjusted is None else np.where(unseen, adjusted, index))
        yield from self.ask(points, "integers")

    def _assignments(self, here: Vector) -> list[tuple[float, ...]]:
        lower, upper = self.space.lower[self._whole], self.space.upper[self._whole]
        sweeps = [
            np.arange(max(low, value - _SWEPT), min(high, value + _SWEPT) + 1)
            if high - low <= 2 * _SWEPT
            else np.clip(value + np.arange(-_NEAR, _NEAR + 1), low, high)
            for low, value, high in zip(lower, here, upper, strict=True)
        ]
        limit = _ENUMERATED if self.structure.groups else _ENUMERATED_FREE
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
                for j, k in combinations(range(min(len(here), _PAIRED)), 2)
                for first, second in product((-1, 1), repeat=2)
            ]
            found = np.clip([*singles, *pairs], lower, upper)
        return [
            tuple(row) for row in found[np.argsort(np.abs(found - here).sum(axis=1), kind="stable")]
        ]
