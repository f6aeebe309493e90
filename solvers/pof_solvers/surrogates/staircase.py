"""The guess that all steps are equally high and equally wide, and what it says of their edges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from pof_solvers.core.arrays import roundest
from pof_solvers.core.intervals import Interval
from pof_solvers.surrogates.runs import Segment

_FEWEST_LEVELS = 4
# Any heights are multiples of something small enough.
_MOST_LEVELS = 1e6
# Widths that agree to this share are told as one.
_NARROW = 0.01

# An origin and a width: step k begins at origin + k × width.
Corner = tuple[float, float]


@dataclass(frozen=True)
class Staircase:
    base: float
    height: float
    # Of the polygon of all origins and widths that agree with the calls.
    corners: Sequence[Corner]
    # Of the first run that it explains, and how many it does.
    first: float
    seen: int

    @property
    def width(self) -> float:
        least, most = self._widths
        return roundest(least * (1 - 1e-12), most * (1 + 1e-12))

    @property
    def _widths(self) -> Interval:
        widths = [width for _, width in self.corners]
        return min(widths), max(widths)

    @property
    def _is_round(self) -> bool:
        (least, most), width = self._widths, self.width
        room = 2 * (most - least) + 1e-11 * width
        return width == roundest(width - room, width + room)

    def __str__(self) -> str:
        least, most = self._widths
        width = f"about {self.width:.6g}" if self._is_round else f"{least:.3g} to {most:.3g}"
        width = f"{self.width:.6g}" if most - least < _NARROW * most else width
        return f"steps of {self.height:.6g} every {width}"

    def level(self, value: float) -> int:
        return round((value - self.base) / self.height)

    def level_at(self, x: float) -> int:
        origin, width = (sum(part) / len(part) for part in zip(*self.corners, strict=True))
        return math.floor((x - origin) / width)

    def edge(self, level: int) -> Interval:
        """Where that step may begin."""
        places = [origin + level * width for origin, width in self.corners]
        return min(places), max(places)

    def likeliest_edge(self, level: int) -> float | None:
        """At a multiple of a round width, if the calls allow that and chance would not."""
        (low, high), width = self.edge(level), self.width
        if not self._is_round:
            return None
        edge = float(f"{round((low + high) / 2 / width) * width:.13g}")
        return edge if low - 1e-12 * abs(low) <= edge <= high + 1e-12 * abs(high) else None


def find_staircase(runs: Sequence[Segment]) -> Staircase | None:
    if any(run.kind not in ("flat", "point") for run in runs):
        return None
    # The first value often has a rule of its own, such as a least charge.
    return _explaining(runs) or _explaining(runs[1:])


def _explaining(runs: Sequence[Segment]) -> Staircase | None:
    if len(runs) < _FEWEST_LEVELS:
        return None
    base = runs[0].offset
    rises = [after.offset - before.offset for before, after in pairwise(runs)]
    if not (min(rises) > 0 or max(rises) < 0):
        return None
    noise = 1e-13 * max(abs(run.offset) for run in runs)
    unit = _common_measure(sorted(map(abs, rises)), noise)
    count = round(abs(sum(rises)) / unit) if unit else math.inf
    if count > _MOST_LEVELS:
        return None
    height = (runs[-1].offset - base) / count
    levels = [round((run.offset - base) / height) for run in runs]
    if any(
        abs(base + k * height - r.offset) > 10 * noise for k, r in zip(levels, runs, strict=True)
    ):
        return None
    start, length = runs[0].first, runs[-1].last - runs[0].first
    corners = [(start - length, 0.0), (start, 0.0), (start, length), (start - length, length)]
    slack = 1e-14 * (abs(start) + length)
    for level, run in zip(levels, runs, strict=True):
        corners = _clipped(corners, level, run.first + slack, 1)
        corners = _clipped(corners, level + 1, run.last - slack, -1)
    return Staircase(base, height, corners, start, len(runs)) if corners else None


def _common_measure(lengths: Sequence[float], noise: float) -> float:
    """Euclid's algorithm, for numbers that are exact only to `noise`. Zero if there is none."""
    unit, error = lengths[0], noise
    for length in lengths[1:]:
        larger, larger_error = length, noise
        while True:
            rest = abs(math.remainder(larger, unit))
            rest_error = larger_error + error * larger / unit
            if rest <= rest_error:
                break
            larger, larger_error, unit, error = unit, error, rest, rest_error
        if unit < 10 * error:
            return 0.0
        # The longest multiple gives the most digits.
        times = round(length / unit)
        unit, error = length / times, noise / times
    return unit


def _clipped(corners: list[Corner], level: int, limit: float, side: int) -> list[Corner]:
    """The part of a polygon where that step begins by the limit (`side` 1), or after it (-1)."""
    excess = [side * (origin + level * width - limit) for origin, width in corners]
    kept = []
    for i, (here, before) in enumerate(zip(corners, [*corners[-1:], *corners], strict=False)):
        if (excess[i] > 0) != (excess[i - 1] > 0):
            share = excess[i - 1] / (excess[i - 1] - excess[i])
            origin, width = (a + share * (b - a) for a, b in zip(before, here, strict=True))
            kept.append((origin, width))
        if excess[i] <= 0:
            kept.append(here)
    return kept
