"""Chooses the limits of the ε-constraint method, so that a front's points are spread out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from pof_model.results.result import Result

# As a share of the front's extent, a difference that does not count.
_SAME = 2e-3
# As shares of what is open of a gap, where it is tried after one miss and after two.
_AFTER_MISSES = (0.9, 1.0)
# The solves that each point may cost.
_TRIES = 4


@dataclass(eq=False)
class Point:
    result: Result
    # Both are minimised.
    objective: float
    quantity: float
    # Up to this limit there is no better objective; and how often a higher limit gave no other.
    holds_to: float
    misses: int = 0


# The best objective under a limit on the quantity, and the least quantity under one on the
# objective.
Best = Callable[[float], Point | None]
Least = Callable[[float], float | None]


class Front:
    """Its points rise in the quantity, and so fall in the objective."""

    def __init__(self, best: Best, least: Least, gap: float) -> None:
        self._best, self._least, self._gap = best, least, gap
        self._found: list[Point] = []

    @property
    def points(self) -> list[Point]:
        """None is dominated, or repeats another."""
        kept: list[Point] = []
        for point in sorted(self._found, key=lambda own: (own.quantity, own.objective)):
            if not kept or point.objective < kept[-1].objective - self._slack(point.objective):
                if kept and point.quantity <= kept[-1].quantity + 1e-9 * abs(point.quantity):
                    kept.pop()
                kept.append(point)
        return kept

    def _slack(self, value: float) -> float:
        return self._gap * max(abs(value), 1e-3)

    def trace(self, count: int) -> None:
        if (last := self._best(math.inf)) is None:
            return
        self._found.append(last)
        if (lowest := self._least(math.inf)) is None:
            return
        extent = last.quantity - lowest
        if extent <= self._slack(lowest):
            return
        self._found[0] = last = self._efficient(last, extent, pressed=False)
        # At a smooth minimum of the quantity, a limit with no room leaves a single point.
        for room in (0.0, 1e-6, _SAME):
            if first := self._best(lowest + room * extent):
                self._found.append(first)
                break
        for _ in range(_TRIES * count):
            if len(self.points) >= count or not self._split(count, extent):
                return

    def _efficient(self, point: Point, extent: float, *, pressed: bool) -> Point:
        """The same objective may be had with less of the quantity, as it may on a step."""
        if pressed and point.result._is_smooth:
            return point
        lower = self._least(point.objective + self._slack(point.objective) / 10)
        if lower is None or lower > point.quantity - _SAME * extent:
            return point
        other = self._best(lower + 1e-9 * extent)
        if other is None or other.objective > point.objective + self._slack(point.objective):
            return point
        other.holds_to = point.holds_to
        return other

    def _split(self, count: int, extent: float) -> bool:
        """Tries the widest gap that may hold a point. False if none may."""
        points = self.points
        height = points[0].objective - points[-1].objective
        gaps = {}
        for a, b in pairwise(points):
            room = b.quantity - _SAME * extent / 2 - a.holds_to
            if room > 0 and a.misses <= len(_AFTER_MISSES):
                gaps[a, b] = math.hypot(
                    (b.quantity - a.holds_to) / extent, (a.objective - b.objective) / height
                )
        if not gaps:
            return False
        a, b = max(gaps, key=gaps.__getitem__)
        parts = max(round(gaps[a, b] / sum(gaps.values()) * (count - len(points) + len(gaps))), 2)
        share = _AFTER_MISSES[a.misses - 1] if a.misses else parts // 2 / parts
        limit = a.holds_to + share * (b.quantity - _SAME * extent / 2 * bool(a.misses) - a.holds_to)
        found = self._best(limit)
        if found is None or found.objective >= a.objective - self._slack(a.objective):
            a.holds_to, a.misses = limit, a.misses + 1
        else:
            self._found.append(
                self._efficient(found, extent, pressed=found.quantity > limit - _SAME * extent)
            )
            a.misses = 0
        return True
