"""Sorts the samples of a function of one argument into runs: flat, sloped, curved or alone."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.bisection import ADJACENT, is_short
from pof_solvers.surrogates.spline import Spline

# As a share of the values, what the function's own arithmetic may lose.
_ROUND_OFF = 2e-14
# As shares of the range: nearer samples can be equal, or in line, on a smooth curve too.
_SHORTEST_FLAT, _SHORTEST_LINE = 2e-7, 1e-5
# A line that is shorter may be a magnified part of a curve.
_LONG_LINE = 1e-2
# An interval is smooth if its neighbours predict its rise to within this share.
_SMOOTH = 0.03
# Short ones fit between jumps, and long ones follow a high power.
_STENCILS = (5, 8)


@dataclass(frozen=True)
class Segment:
    """Samples from `first` to `last` that follow one rule, which is assumed between them."""

    # "flat", "sloped", "curved", or "point" where no rule is known.
    kind: str
    first: float
    last: float
    offset: float
    slope: float = 0.0
    spline: Spline | None = None

    def __call__(self, x: Any) -> Any:
        return self.spline(x) if self.spline else self.offset + self.slope * x

    def onward(self, x: float) -> float:
        """Its value beyond its ends, along the tangent there."""
        end = min(max(x, self.first), self.last)
        return float(self(end) + (self.spline(end, 1) if self.spline else self.slope) * (x - end))


# The kind of a run, and the numbers of its first and last samples.
Stretch = tuple[str, int, int]


def flats(x: list[float], y: list[float], shortest: float) -> list[Stretch]:
    found, first = [], 0
    for i in range(1, len(x) + 1):
        if i == len(x) or not abs(y[i] - y[first]) <= 4e-16 * abs(y[first]):
            if i - 1 > first and x[i - 1] - x[first] >= shortest:
                found.append(("flat", first, i - 1))
            first = i
    return found


def straight_stretches(x: list[float], y: list[float], width: float, whole: bool) -> list[Stretch]:
    level = flats(x, y, ADJACENT if whole else _SHORTEST_FLAT * width)
    # Two round arguments of equal value may face each other across a valley.
    telling = whole or any(b > a + 1 or not _are_round(x[a : b + 1]) for _, a, b in level)
    found = level if telling else []
    ends = [0, *(end for _, *pair in found for end in pair), len(x) - 1]
    for first, stop in zip(ends[::2], ends[1::2], strict=True):
        while first + 2 <= stop:
            last = first + 1
            while last < stop and _in_line(x, y, first, last + 1):
                last += 1
            if _is_telling(x[first : last + 1], width, whole) and y[first] != y[last]:
                found.append(("sloped", first, last))
                first = last
            else:
                first += 1
    return found


def _in_line(x: list[float], y: list[float], first: int, last: int) -> bool:
    slope = (y[last] - y[first]) / (x[last] - x[first])
    size = max(abs(y[first]), abs(y[last]), abs(slope * x[first]), abs(slope * x[last]))
    return all(
        abs(y[first] + slope * (x[i] - x[first]) - y[i]) <= _ROUND_OFF * size
        for i in (last - 1, (first + last) // 2, first + 1)
    )


def _is_telling(x: list[float], width: float, whole: bool) -> bool:
    """Whether samples in line show a line. A staircase's are in line at round numbers too."""
    spread = max(((inner - x[0]) * (x[-1] - inner) for inner in x[1:-1]), default=0.0)
    if whole:
        return len(x) > 3
    return spread >= (_SHORTEST_LINE * width) ** 2 and (len(x) > 4 or not _are_round(x))


def _are_round(x: list[float]) -> bool:
    return all(map(is_short, x))


def curved_stretches(x: Vector, y: Vector, open_: Vector) -> tuple[list[Stretch], Vector]:
    """Within the intervals of the mask `open_`. Also the jump that each interval might hide.

    That is the jump which would explain the highest divided difference of the samples around it,
    as in Archibald, Gelb and Yoon's edge detection by polynomial annihilation.
    """
    hidden, linked = np.full(len(x[1:]), np.inf), np.zeros(len(x), dtype=bool)
    for size in (size for size in _STENCILS if size < len(x)):
        jumps = _explaining_jumps(x, y, size)
        jumps[~sliding_window_view(open_, size - 1).all(axis=1)] = np.inf
        for k in range(size - 1):
            own = slice(k, k + len(jumps))
            hidden[own] = np.minimum(hidden[own], jumps[:, k])
            if k:
                # A sample may be a kink, unless one stencil vouches for both its intervals.
                linked[own] |= np.isfinite(jumps[:, k - 1] + jumps[:, k])
    pairs = pairwise(np.flatnonzero(~linked).tolist())
    return [("curved", a, b) for a, b in pairs if b - a >= _STENCILS[0]], hidden


def _explaining_jumps(x: Vector, y: Vector, size: int) -> Matrix:
    """For each stencil and each interval in it; infinite where that is too large to be smooth."""
    xs, ys = sliding_window_view(x, size), sliding_window_view(y, size)
    apart = (xs[:, :, None] - xs[:, None, :]) / (xs[:, -1] - xs[:, 0])[:, None, None]
    with np.errstate(all="ignore"):
        weights = 1 / (apart + np.eye(size)).prod(axis=2)
        difference = np.abs((weights * (ys - ys[:, :1])).sum(axis=1))
        jumps = difference[:, None] / np.abs(np.cumsum(weights, axis=1)[:, :-1])
        rises, widths = np.abs(np.diff(ys)), np.diff(xs)
        usual = np.maximum(rises, np.median(rises / widths, axis=1)[:, None] * widths)
    return np.where(jumps <= _SMOOTH * usual + 50 * _ROUND_OFF * np.abs(ys[:, 1:]), jumps, np.inf)


def open_intervals(x: Vector, y: Vector, straight: list[Stretch], width: float) -> Vector:
    """The intervals that may be part of a curve."""
    found = np.isfinite(y[:-1] + y[1:])
    for kind, first, last in straight:
        if kind == "flat" or x[last] - x[first] >= _LONG_LINE * width:
            found[first:last] = False
    return found


def straight_runs(x: list[float], y: list[float], stretches: list[Stretch]) -> list[Segment]:
    """Those of the stretches that are straight, and a point for each sample in none of them."""
    found, alone = [], [not math.isnan(value) for value in y]
    for kind, first, last in stretches:
        alone[first : last + 1] = [False] * (last + 1 - first)
        if kind != "curved":
            slope = (y[last] - y[first]) / (x[last] - x[first]) if kind == "sloped" else 0.0
            found.append(Segment(kind, x[first], x[last], y[first] - slope * x[first], slope))
    for i in (i for i, lone in enumerate(alone) if lone):
        twin = i and alone[i - 1] and y[i - 1] == y[i]
        found.append(Segment("point", found.pop().first if twin else x[i], x[i], y[i]))
    return found
