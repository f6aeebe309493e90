"""The calls around a centre that a smooth function needs for its slopes."""

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.surrogates.covering import FEW
from pof_solvers.surrogates.kernel_fit import KernelFit
from pof_solvers.surrogates.protocol import Lesson, Region
from pof_solvers.surrogates.uses import Uses

# As a share of the range, the least distance of a call that is made for a slope.
_CLOSEST = 1e-3
# With few arguments, the first such calls are this close, so that they show any flat.
_BESIDE = 0.01
# In standard deviations of one call, how well a change across the noise's radius must be known.
_THROUGH_NOISE = 0.6

# The inputs of a call, and an index at which the model makes it.
Move = tuple[Vector, Vector]


class Geometry:
    """Moves one coordinate at a time, or one argument where another blackbox gives it."""

    def __init__(self, uses: Uses, seed: int) -> None:
        self._uses, self._random = uses, np.random.default_rng([seed, uses.first, 1])
        # Whether to judge the calls by their geometry alone, and not by the process.
        self.is_wary = False

    def lessons(
        self, number: int, region: Region, fit: KernelFit, pending: list[Vector], *, first: bool
    ) -> list[Lesson]:
        """Where the slope is least sure. Their inputs are added to `pending`."""
        uses, found = self._uses, []
        centre = uses.inputs(number, region.index, region.values)
        close = first and uses.dimension <= FEW and not uses.noise.any()
        distance = _BESIDE if close else max(region.radius, fit.closest(_CLOSEST))
        moves = self._moves(number, region, fit, distance, (1, -1, 0.9, -0.9, 0.5, -0.5))
        judge = fit.novelties if self.is_wary else fit.doubts
        many = first or self.is_wary or uses.archive.gateway.width > 1
        for _ in range(len(moves) if many else min(len(moves), 1)):
            doubts = judge(centre, np.array([inputs for inputs, _ in moves]), pending)
            if doubts.max() <= 1:
                break
            inputs, index = moves.pop(int(np.argmax(doubts)))
            pending.append(inputs)
            found.append(
                uses.lesson(number, inputs, index, "learn" if region.radius else "poll", solve=True)
            )
        return found

    def through_noise(self, number: int, region: Region, fit: KernelFit) -> list[Lesson]:
        """Calls on either side, too far apart for the noise to hide the change between them."""
        uses, found = self._uses, []
        centre, distance = uses.inputs(number, region.index, region.values), fit.noise_radius
        shares = self._random.uniform(0.7, 1.3, 2) * [1, -1]
        sides = [self._moves(number, region, fit, distance, (x, -x / 2)) for x in shares.tolist()]
        for pair in zip(*sides, strict=False):
            if fit.doubt_between(centre, pair[0][0], pair[1][0]) > _THROUGH_NOISE:
                found += [uses.lesson(number, inputs, index, "noise") for inputs, index in pair]
        return found

    def _moves(
        self,
        number: int,
        region: Region,
        fit: KernelFit,
        distance: float,
        shares: tuple[float, ...],
    ) -> list[Move]:
        """For each direction, the first of those shares of the distance that is open and new."""
        uses, found = self._uses, []
        centre = uses.inputs(number, region.index, region.values)
        ways = [
            self._along(number, region, fit, i, distance, shares) for i in uses.continuous[number]
        ]
        for axis in uses.nested(number):
            unit = np.eye(len(centre))[axis] * distance * fit.chart.rates(centre)
            ways.append([(centre + share * unit, region.index) for share in shares])
        for moves in ways:
            found += [
                move
                for move in moves
                if uses.allows(number, move[0])
                and uses.known(uses.request(number, move[0])) is None
            ][:1]
        return found

    def _along(
        self,
        number: int,
        region: Region,
        fit: KernelFit,
        coordinate: int,
        distance: float,
        shares: tuple[float, ...],
    ) -> list[Move]:
        uses, space, here = self._uses, self._uses.space, region.index.item(coordinate)

        def at(x: float) -> Move:
            index = region.index.copy()
            index[coordinate] = x
            return uses.inputs(number, index, region.values), index

        low, high = space.lower.item(coordinate), space.upper.item(coordinate)
        nudge = 1e-6 * min(space.scale.item(coordinate), abs(here) or np.inf)
        nudge *= 1 if high - here > here - low else -1
        rate = fit.distance(at(here + nudge)[0], at(here)[0]) / abs(nudge)
        if not rate > 0:
            return []
        length = min(distance / rate, max(high - here, here - low))
        return [at(x) for share in shares if low <= (x := here + share * length) <= high]
