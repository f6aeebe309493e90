"""Where to look next on a line, given the values so far: smooth, kinked or jumping."""

import math
from dataclasses import dataclass

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.surrogates.bisection import ADJACENT, split
from pof_solvers.surrogates.jumps import is_jump

_GOLDEN = (3 - math.sqrt(5)) / 2
# Each step into the unknown is so many times the last.
_GROWTH = 3
# Beside a wall: in resolutions a gap that may hide a dip, and as a share of it the shortest move.
_HIDING, _BESIDE_WALL = 1e7, 0.003
# On a parabola the bends agree within this factor, and on an arm of a V the slopes to this share.
_PARABOLIC, _STRAIGHT = 5, 0.25
# As a share of the gap, how far a kink may seem to lie outside it.
_OVERHANG = 0.02


@dataclass(frozen=True)
class _Side:
    """The gap on one side of the best point, with slopes counted away from it."""

    sign: int
    width: float
    rise: float
    # Of the next gap; NaN where there is none.
    outer_width: float
    outer_slope: float

    @property
    def slope(self) -> float:
        return self.rise / self.width if self.width else math.inf


@dataclass(frozen=True, eq=False)
class Samples:
    """Sorted positions on a line with their values, which may be infinite."""

    positions: Vector
    values: Vector
    lower: float
    upper: float

    def _side(self, i: int, sign: int) -> _Side | None:
        def gap(j: int) -> tuple[float, float]:
            if not 0 <= j + sign < len(self.positions):
                return math.nan, math.nan
            width = abs(float(self.positions[j + sign]) - float(self.positions[j]))
            return width, float(self.values[j + sign]) - float(self.values[j])

        width, rise = gap(i)
        if math.isnan(width):
            walled = self.positions[i] == (self.upper if sign > 0 else self.lower)
            return _Side(sign, 0.0, math.inf, math.nan, math.nan) if walled else None
        outer_width, outer_rise = gap(i + sign)
        return _Side(sign, width, rise, outer_width, outer_rise / outer_width)

    def promise(self, i: int) -> float:
        """How far below sample `i` a convex function could dip beside it."""
        left, right = self._side(i, -1), self._side(i, 1)
        if left is None or right is None:
            return math.inf
        return max(_dip(left, right), _dip(right, left))

    def refine(
        self, i: int, stride: float, resolution: float, negligible: float, longest: float = math.inf
    ) -> float | None:
        """The next position near the local minimum at sample `i`, or None if that is settled.

        `stride` is the first step into the unknown. A fitted step must be under `longest`.
        """
        here = float(self.positions[i])
        left, right = self._side(i, -1), self._side(i, 1)
        if left is None or right is None:
            sign, behind = (1, left) if right is None else (-1, right)
            if behind is not None and behind.width:
                if behind.rise <= negligible and behind.width >= stride:
                    return None
                stride = max(stride, _GROWTH * behind.width)
            return min(max(here + sign * stride, self.lower), self.upper)
        hiding = _HIDING * resolution
        pairs = [
            (side, other)
            for side, other in ((left, right), (right, left))
            if side.width > ADJACENT * resolution
            and (
                _dip(side, other) > negligible
                # Seen from afar, a dip right beside a wall looks like a straight run.
                or (_jumps(other, side) and side.rise > negligible and side.width > hiding)
            )
        ]
        if not pairs:
            return None
        for side, other in pairs:
            if _jumps(side, other):
                return split(here, float(self.positions[i + side.sign]), resolution)
        side, other = max(pairs, key=lambda pair: pair[0].width)
        if _jumps(other, side):
            return here + side.sign * max(_beside_wall(side), resolution)
        move, closing = _fitted(left, right, negligible)
        closing = max(closing, resolution)
        if not max(abs(move), closing) < longest:
            return here + side.sign * _GOLDEN * side.width
        if abs(move) < closing or all(open_side.sign * move < 0 for open_side, _ in pairs):
            return here + side.sign * min(closing, _GOLDEN * side.width)
        return here + move


def _jumps(side: _Side, other: _Side) -> bool:
    if side.rise == math.inf:
        return True
    known = [slope for slope in (side.outer_slope, other.slope) if math.isfinite(slope)]
    judged = side.rise > 0 and not math.isnan(side.outer_slope)
    return judged and bool(is_jump(side.rise, side.width, max([0.0, *known])))


def _dip(side: _Side, other: _Side) -> float:
    if not side.width:
        return 0.0
    if not _jumps(other, side):
        return other.slope * side.width
    # Beside a wall only the bend on this side tells; a straight run holds no surprise.
    bend = abs(side.outer_slope - side.slope) * side.width
    return min(bend, side.rise) if math.isfinite(bend) else side.rise


def _beside_wall(side: _Side) -> float:
    """How far from a bound or jump to look, by the parabola through the points on this side."""
    curvature = (side.outer_slope - side.slope) / (side.width + side.outer_width)
    if math.isnan(curvature):
        return _GOLDEN * side.width
    vertex = (side.width - side.slope / curvature) / 2 if 0 < curvature < math.inf else 0.0
    return max(vertex, _BESIDE_WALL * side.width)


def _fitted(left: _Side, right: _Side, negligible: float) -> tuple[float, float]:
    """The move to the bottom of a parabola or of a V, and the shortest move worth making.

    Both are NaN if neither shape fits.
    """
    turn = left.slope + right.slope
    curvature = turn / (left.width + right.width)
    if not curvature > 0:
        return math.nan, math.nan
    bends = {
        side: (side.outer_slope - side.slope) / (side.width + side.outer_width) / curvature
        for side in (left, right)
    }
    known = [bend for bend in bends.values() if math.isfinite(bend)]
    if all(1 / _PARABOLIC < bend < _PARABOLIC for bend in known):
        vertex = (right.width - right.slope / curvature) / 2
        return vertex, 0.5 * math.sqrt(negligible / curvature)
    # The kink is in the gap whose far end bends; the line on the other side runs straight to it.
    side, straight = max(
        (left, right),
        (right, left),
        key=lambda pair: np.nan_to_num(pair[0].outer_slope / (pair[0].slope or 1e-300)),
    )
    if (
        abs(straight.outer_slope - straight.slope) < _STRAIGHT * straight.slope
        and side.outer_slope > 0
    ):
        reach = side.width * (side.outer_slope - side.slope) / (side.outer_slope + straight.slope)
        if reach > -_OVERHANG * side.width:
            steepest = max(side.outer_slope, straight.slope)
            return side.sign * min(
                max(reach, 0.0), (1 - _OVERHANG) * side.width
            ), 0.5 * negligible / steepest
    return math.nan, math.nan
