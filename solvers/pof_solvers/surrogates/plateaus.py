"""The surrogate of a function that is constant on each of many pieces: a tree, a target's rings."""

from collections.abc import Mapping

import numpy as np

from pof_solvers.core.arrays import Vector, latin_hypercube
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.oracle.formulation import Formulation
from pof_solvers.surrogates.boundary import Boundary
from pof_solvers.surrogates.noise import aside
from pof_solvers.surrogates.protocol import Lessons, Misfit, Region, Sign, Start, Surrogate
from pof_solvers.surrogates.uses import Uses

# The first levels, which are checked to be flat.
_CHECKED = 3
# For each argument: the calls of the covering, and those that other levels get without a gain.
_COVERING, _PATIENCE = 8, 100
_COVERINGS = 6
# As shares of the range, how deep inside the best piece a better one is sought, as in a target.
_DEPTHS = 0.02 * 1.5 ** np.arange(8)


class Plateaus(Surrogate):
    """Each use keeps its value, within its boundary. Every other level is a start of its own.

    That is branch and bound: the master problem drops a level whose hoped piece cannot win.
    """

    def __init__(self, uses: Uses, boundaries: Mapping[int, Boundary], seed: int) -> None:
        self._uses, self._boundaries = uses, boundaries
        self._random = np.random.default_rng([seed, uses.first])
        self._checked: set[bytes] = set()
        self._sounded: set[bytes] = set()
        # For each use, the samples that a start has stood for.
        self._explored: dict[int, set[int]] = {number: set() for number in uses.calls}
        self._offered: set[tuple[int, int]] = set()
        self._latest: Region | None = None
        self._best, self._calls, self._coverings = b"", 0, 0
        uses.jumps = np.zeros(uses.outputs)
        self._sharpen(False)

    def _sharpen(self, fine: bool) -> None:
        """Faces are located roughly until the levels have all been compared."""
        self._is_fine = fine
        for boundary in self._boundaries.values():
            boundary.box.is_fine = fine

    def wanted(self, region: Region, *, sure: bool) -> Lessons[None]:
        uses = self._uses
        level = region.values[uses.calls[uses.first].values]
        if len(self._checked) < _CHECKED and level.tobytes() not in self._checked:
            self._checked.add(level.tobytes())
            base, step = aside(uses, region)
            pair = yield from uses.call(uses.first, region, [base, base + step])
            if (np.abs(pair[0] - pair[1]) > 0).any():
                raise Misfit(Sign.OTHER, self)

    def formulate(self, region: Region) -> Formulation:
        partition, found = self._uses.partition, Formulation(is_local=True)
        self._latest = region
        low, high = self._uses.space.around(region.index, region.radius)
        for number, call in self._uses.calls.items():
            levels = map(partition.graph.constant, region.values[call.values])
            found.values.update(zip(partition.value_symbols[call.values], levels, strict=True))
            for i in call.coordinates:
                if i not in self._uses.continuous[number]:
                    found.rows.append(region.holding(partition, i))
                elif self._uses.is_curved:
                    found.rows.append((partition.index[i].expression, low.item(i), high.item(i)))
        return found

    def reach(self, region: Region, index: Vector) -> float:
        uses = self._uses
        own = np.concatenate(list(uses.continuous.values()))
        return uses.is_curved * float((np.abs(index - region.index) / uses.space.scale)[own].max())

    def cover(self, region: Region) -> Lessons[None]:
        """Across the range once, and then inwards from the edge of each best piece."""
        uses, number = self._uses, self._uses.first
        own = uses.continuous[number]
        # Until it has shown a second level, there is nothing to go by.
        while self._coverings < (
            1 if np.ptp(np.nan_to_num(uses.samples.values), axis=0).any() else _COVERINGS
        ):
            self._coverings += 1
            count, (low, high) = _COVERING * len(own), uses.space.around(region.index, 1.0)
            shares = latin_hypercube(self._random, count, len(own))
            indices = np.tile(region.index, (count, 1))
            indices[:, own] = low[own] + shares * (high - low)[own]
            yield from uses.call(number, region, indices, "covering")
        inward, level = self._boundaries[number].inward(region), region.values.tobytes()
        if inward.any() and level not in self._sounded:
            self._sounded.add(level)
            indices = uses.space.clip(region.index + _DEPTHS[:, None] * inward * uses.space.scale)
            yield from uses.call(number, region, indices, "covering")

    def start(self, region: Region, prices: Vector) -> Start | None:
        uses = self._uses
        self._note_explored(self._latest or region)
        if region.values.tobytes() != self._best:
            self._calls = len(uses.samples.inputs)
        self._best = region.values.tobytes()
        patient = len(uses.samples.inputs) < self._calls + _PATIENCE * uses.dimension
        if patient and (found := self._nearest_unexplored(region)):
            return found
        if self._is_fine or uses.is_curved:
            return None
        self._sharpen(True)
        self._explored = {number: set() for number in uses.calls}
        self._calls = len(uses.samples.inputs)
        self._offered.clear()
        return Start(region.index)

    def _note_explored(self, region: Region) -> None:
        """A descent has ended there, which settles its piece."""
        for number, boundary in self._boundaries.items():
            inside = boundary.sides.masks(region)[0]
            if not self._uses.is_curved:
                low, high = boundary.box.faces(region)[1]
                points = self._uses.samples.inputs[:, self._uses.axes(number)]
                inside &= ((low < points) & (points < high)).all(axis=1)
            self._explored[number].update(np.flatnonzero(inside).tolist())

    def _nearest_unexplored(self, region: Region) -> Start | None:
        uses, samples, found = self._uses, self._uses.samples, []
        for number in uses.calls:
            own, explored = uses.continuous[number], self._explored[number]
            points = samples.inputs[:, uses.axes(number)]
            levels = {samples.values[k].tobytes() for k in explored} if uses.is_curved else ()
            distances = np.abs((points - region.index[own]) / uses.space.scale[own]).max(axis=1)
            for k in np.flatnonzero(np.isfinite(samples.values).all(axis=1)).tolist():
                fresh = k not in explored and samples.values[k].tobytes() not in levels
                if fresh and (number, k) not in self._offered:
                    found.append((distances[k], number, k, own, points[k]))
        if not found:
            return None
        _, number, k, own, point = min(found, key=lambda entry: entry[:3])
        self._offered.add((number, k))
        index = region.index.copy()
        index[own] = point
        return Start(uses.space.clip(index))

    def describe(self) -> Mapping[Blackbox, str]:
        return self._uses.described("a stepped function")
