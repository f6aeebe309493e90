"""The covering of one smooth function: calls where its process is least sure."""

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.surrogates.kernel_fit import KernelFit
from pof_solvers.surrogates.protocol import Lesson, Region
from pof_solvers.surrogates.uses import Uses

# It ends once so many calls in a row are predicted to this share of the values' spread.
_IN_A_ROW, _PREDICTED = 2, 0.01
# A miss of this share at the end of a full covering speaks for jumps or ripples.
_MISSED = 0.045
_CANDIDATES, _HALVINGS = 32, 4
# With up to so many arguments and one value, a function may well be a tariff or a score.
FEW = 3


class FunctionCovering:
    """Each call is forecast first, and the misses say when to stop."""

    def __init__(self, uses: Uses, seed: int) -> None:
        self._uses, self._random = uses, np.random.default_rng([seed, uses.first])
        self.is_small = uses.dimension <= FEW and uses.outputs == 1
        # With many arguments, no affordable covering would come near most of the range.
        self.most = 4 * uses.dimension + 4 if self.is_small else _IN_A_ROW + 1
        self._misses: list[float] = []
        self._pending: list[tuple[Vector, Vector]] = []
        # The use and the index of each call that was made without solving the subproblem.
        self.unsolved: list[tuple[int, Vector]] = []

    @property
    def _in_a_row(self) -> int:
        return _IN_A_ROW * (2 if self.is_small else 1)

    @property
    def has_missed(self) -> bool:
        spent = self.is_small and len(self._misses) >= self.most
        return spent and max(self._misses[-self._in_a_row :]) > _MISSED

    def lessons(self, region: Region, fit: KernelFit, spot_check: bool) -> list[Lesson]:
        """The next batch; empty once it is done."""
        self._misses += [fit.miss(*entry) for entry in self._pending]
        self._pending, recent = [], self._misses[-self._in_a_row :]
        if len(recent) == self._in_a_row and max(recent) <= _PREDICTED:
            return []
        most = _IN_A_ROW if spot_check else self.most
        count = min(self._uses.archive.gateway.width, most - len(self._misses))
        return [lesson for _ in range(count) if (lesson := self._least_known(region, fit))]

    def _least_known(self, region: Region, fit: KernelFit) -> Lesson | None:
        uses = self._uses
        number = list(uses.calls)[self._random.integers(len(uses.calls))]
        own, (low, high) = uses.continuous[number], uses.space.around(region.index, 1.0)
        indices = np.tile(region.index, (_CANDIDATES, 1))
        indices[:, own] = self._random.uniform(low[own], high[own], (_CANDIDATES, len(own)))
        # Where the index holds a sum of arguments, most of its box lies beyond their bounds.
        for _ in range(_HALVINGS * bool(len(own))):
            inputs = np.array([uses.inputs(number, index, region.values) for index in indices])
            defined = np.flatnonzero([uses.allows(number, own) for own in inputs])
            if len(defined):
                break
            indices = (indices + region.index) / 2
        else:
            return None
        best = defined[fit.least_known(inputs[defined], [entry[0] for entry in self._pending])]
        self._pending.append((inputs[best], fit.forecast(inputs[best])))
        lesson = uses.lesson(number, inputs[best], indices[best], "covering", solve=True)
        self.unsolved += [(number, indices[best])] * (not lesson.solve)
        return lesson
