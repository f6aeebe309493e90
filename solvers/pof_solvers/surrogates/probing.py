"""Where to call a function of one argument next."""

import bisect
import math
from collections.abc import Container, Sequence
from itertools import pairwise

import numpy as np

from pof_solvers.core.intervals import Interval
from pof_solvers.surrogates.bisection import ADJACENT, beside_landmark, is_short, split, split_whole
from pof_solvers.surrogates.curve import PAIR, Curve, Gap

# A third call this share of the range away tells a line from a curve.
_THIRD = 1e-3
# A curved run is refined where it might hide a jump or a dip of this share of the variation.
_ACCURACY = 1e-3
# Gaps of a curved function that are narrower, as a share of the range, wait for the master.
_NARROW = 0.02
# Where one end of a gap is so many times the other, the middle is taken by ratio.
_LOPSIDED = 50
# In parts of a span: by how much a gap may exceed one, and how far a point is moved at random.
_SLACK, _JITTER = 0.3, 0.15
# As a share of a gap, how far inside it a wish must lie to be called itself.
_INSIDE = 0.02


def filling(
    points: Sequence[float], span: Interval, parts: int, whole: bool, seed: int
) -> list[float]:
    """The span's ends, and points that leave no gap much wider than one part of it.

    They are not round, and unevenly spaced, so that no pattern of the function escapes them.
    """
    (low, high), random = span, np.random.default_rng([seed, parts])
    inner = points[bisect.bisect_right(points, low) : bisect.bisect_left(points, high)]
    known, found = [low, *inner, high], [low, high]
    for left, right in pairwise(known):
        count = math.ceil(parts * (right - left) / (high - low) - _SLACK) if high > low else 0
        if count < 2:
            continue
        shares = (
            np.arange(1, count) + random.uniform(-_JITTER, _JITTER, max(count - 1, 0))
        ) / count
        found += (left + (right - left) * shares).tolist()
    if whole:
        return list(
            map(
                float,
                range(int(low), int(high) + 1) if high - low <= 2 * parts else map(round, found),
            )
        )
    return found


def slope_tests(curve: Curve) -> list[float]:
    """A close pair tells a flat from a slope, and a third call tells a line from a curve."""
    if curve.whole or (curve.has_flats and curve.long_staircase):
        return []
    step = PAIR * curve.width
    if curve.has_flats:
        return [curve.points[(first + last) // 2] + step for _, first, last in curve.unconfirmed]
    if curve.is_ruled:
        return []
    if curve.pair is not None:
        first = curve.points[curve.pair]
        return [first + _THIRD * curve.width] if curve.is_ragged else []
    generic = [
        x for x, y in zip(curve.points[:-1], curve.y, strict=False) if y == y and not is_short(x)
    ]
    return [generic[len(generic) // 2] + step] if generic else []


def kink_tests(curve: Curve) -> list[float]:
    """A call where two lines meet fits both, and so does not show that either reaches it."""
    step, found = _THIRD * curve.width, []
    for left, right in pairwise(() if curve.whole else curve.runs):
        if left.last == right.first and not left.spline and not right.spline:
            i = bisect.bisect_left(curve.points, left.last)
            apart = [side for side in (-1, 1) if abs(curve.points[i + side] - left.last) > 2 * step]
            found += [left.last + side * step for side in apart]
    return found


def smoothing(curve: Curve) -> list[float]:
    """The middle of each wide interval that a function without flats or lines leaves in doubt."""
    if curve.is_ruled:
        return []
    doubted = ~(curve.hidden_jumps <= _ACCURACY * curve.variation)
    doubted &= np.isfinite(curve.y[:-1] + curve.y[1:])
    doubted &= np.diff(curve.x) > max(_NARROW * curve.width, ADJACENT * curve.whole)
    return [middle(curve, *curve.points[i : i + 2]) for i in np.flatnonzero(doubted)]


def middle(curve: Curve, low: float, high: float, share: float = 0.487) -> float:
    """Slightly off centre, so as not to be round."""
    near, far = sorted((abs(low), abs(high)))
    found = low + share * (high - low)
    if low * high > 0 and far > _LOPSIDED * near and near > 1e3 * curve.resolution(near):
        found = math.copysign(near * (far / near) ** share, low)
    return min(max(float(round(found)), low + 1), high - 1) if curve.whole else found


def locating(
    curve: Curve, gap: Gap, side: int, wish: float, landmarks: Container[float] = ()
) -> float | None:
    """To find how far a run reaches on that side, into the gap in which `wish` lies."""
    if curve.is_located(gap):
        return None
    low, high, resolution = gap.low, gap.high, curve.resolution(wish)
    run = gap.left if side > 0 else gap.right
    assert run is not None
    if curve.whole:
        return (
            float(round(wish))
            if low + ADJACENT < wish < high - ADJACENT
            else split_whole(low, high)
        )
    end = low if side > 0 else high
    # A value may hold at one point only.
    if run.kind == "point" and run.first == run.last and (end == 0 or end in landmarks):
        return end + side * curve.resolution(end)
    crossing = _crossing(curve, gap)
    if crossing is not None:
        return crossing
    if curve.staircase is not None and run.first >= curve.staircase.first:
        level = curve.staircase.level(run.offset) + (side > 0)
        edge = curve.staircase.likeliest_edge(level)
        if edge is not None and low <= edge <= high:
            return edge + curve.resolution(edge) * ((edge == low) - (edge == high))
        earliest, latest = curve.staircase.edge(level)
        inner, outer = (earliest, latest)[::side]
        if latest - earliest < (high - low) / 3:
            # Just beyond the edge first: that alone may end the hope.
            if abs((high if side > 0 else low) - outer) > latest - earliest + 2 * resolution:
                return outer + side * resolution / 2
            return inner - side * resolution / 2
    near = _INSIDE * (high - low)
    if low + near < wish < high - near and beside_landmark(low, high, resolution) is None:
        return wish
    if low * high > 0 and max(low / high, high / low) > _LOPSIDED:
        return middle(curve, low, high)
    return split(low, high, curve.resolution(low))


def _crossing(curve: Curve, gap: Gap) -> float | None:
    """Where the rules on the two sides meet, if they do: the function may have only a kink."""
    left, right = gap.left, gap.right
    if left is None or right is None or "point" in (left.kind, right.kind):
        return None
    before, after = (left.onward(x) - right.onward(x) for x in (gap.low, gap.high))
    if before * after >= 0:
        return None
    found = gap.low + (gap.high - gap.low) * before / (before - after)
    room = curve.resolution(found)
    return found if gap.low + room < found < gap.high - room else None
