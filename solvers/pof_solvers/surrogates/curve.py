"""What the calls so far say about one value of a blackbox, along one argument."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.clock import checkpoint
from pof_solvers.core.intervals import Interval
from pof_solvers.core.pieces import edge_size
from pof_solvers.surrogates.bisection import ADJACENT
from pof_solvers.surrogates.jumps import is_jump
from pof_solvers.surrogates.runs import (
    Segment,
    Stretch,
    curved_stretches,
    flats,
    open_intervals,
    straight_runs,
    straight_stretches,
)
from pof_solvers.surrogates.spline import Spline
from pof_solvers.surrogates.staircase import Staircase, find_staircase

# Jumps are located to this share of their size.
RESOLUTION = 1e-10
# As a share of the range, how far apart two calls are that tell a slope from a flat.
PAIR = 1e-6
# Two slopes that agree to this share are no accident of noise.
_STEADY = 0.3
# With more steps than this in its range, a staircase is believed between the calls.
_LISTED_STEPS = 16
_CONVINCING_LEVELS = 7
# A point this near an edge, as a share of its size, lies against it, if the gap beyond is narrow.
_BESIDE, _NARROW = 1e-6, 1e-3


@dataclass(frozen=True)
class Gap:
    """Two neighbouring samples with no known rule between them. A failed one has no run."""

    low: float
    high: float
    left: Segment | None
    right: Segment | None


class Curve:
    """It never changes: more calls make a new one."""

    def __init__(
        self,
        x: Vector,
        y: Vector,
        span: Interval,
        width: float,
        *,
        whole: bool = False,
        stepped: bool = False,
        latest: float | None = None,
    ) -> None:
        """`x` rises, and `y` is NaN where a call failed. A spline is exact at `latest`."""
        self.x, self.y, self.span, self.whole, self._latest = x, y, span, whole, latest
        # Whether it is known to have no slope, so that a sample which is alone lies on a flat.
        self.stepped = stepped
        self.points: list[float] = x.tolist()
        # Of the part of the span that matters.
        self.width = width or 1.0
        valued = y[np.isfinite(y)]
        self.variation = float(np.ptp(valued)) if len(valued) else 0.0

    @cached_property
    def usual_deviation(self) -> float:
        """The median distance of the values from their median."""
        valued = self.y[np.isfinite(self.y)]
        return float(np.median(np.abs(valued - np.median(valued))))

    def resolution(self, x: float) -> float:
        return 1.0 if self.whole else RESOLUTION * edge_size(x, (0.0, self.width))

    def is_located(self, gap: Gap) -> bool:
        return gap.high - gap.low <= ADJACENT * self.resolution(gap.low)

    @cached_property
    def _straight(self) -> list[Stretch]:
        checkpoint()
        if self.stepped:
            return flats(self.points, self.y.tolist(), 0.0)
        return straight_stretches(self.points, self.y.tolist(), self.width, self.whole)

    @cached_property
    def has_flats(self) -> bool:
        return self.stepped or any(kind == "flat" for kind, _, _ in self._straight)

    @cached_property
    def is_ruled(self) -> bool:
        """Whether it has a flat or a line, which speaks for pieces elsewhere too."""
        return self.stepped or any(run.kind in ("flat", "sloped") for run in self.runs)

    @property
    def pair(self) -> int | None:
        """The number of the first sample that has a close partner."""
        found = np.flatnonzero(np.isclose(np.diff(self.x), PAIR * self.width, rtol=0.7, atol=0))
        return int(found[0]) if len(found) else None

    @property
    def is_ragged(self) -> bool:
        """Whether even its close pair is out of keeping with the calls around, as with noise."""
        if self.is_ruled or self.pair is None:
            return False
        run = self.run_at(self.points[self.pair])
        return run is None or run.last < self.points[self.pair + 1]

    @property
    def is_steady(self) -> bool:
        """Whether its close pair has the slope that the next call bears out, as noise would not."""
        if self.pair is None or self.pair + 2 >= len(self.x):
            return False
        own = slice(self.pair, self.pair + 3)
        close, wide = np.diff(self.y[own]) / np.diff(self.x[own])
        return bool(abs(close - wide) < _STEADY * abs(wide))

    @cached_property
    def _curved(self) -> tuple[list[Stretch], Vector]:
        open_ = open_intervals(self.x, self.y, self._straight, self.width)
        if self.has_flats:
            # Equal values close beside an edge are a flat too, though too short to be listed.
            open_ &= np.diff(self.y) != 0
        return curved_stretches(self.x, self.y, open_ & (not self.stepped))

    @property
    def hidden_jumps(self) -> Vector:
        """For each interval of a curved run, how large a jump it might hide."""
        return self._curved[1]

    @cached_property
    def unconfirmed(self) -> list[Stretch]:
        """Where there are flats, what looks curved may be small steps, until a pair has a slope."""
        return [
            (kind, first, last)
            for kind, first, last in self._curved[0]
            if self.has_flats
            and (self.whole or np.diff(self.x[first : last + 1]).min() > 2 * PAIR * self.width)
        ]

    @cached_property
    def runs(self) -> list[Segment]:
        curved = [stretch for stretch in self._curved[0] if stretch not in self.unconfirmed]
        straight = [
            (kind, first, last)
            for kind, first, last in self._straight
            if not any(first < end and start < last for _, start, end in curved)
        ]
        found = straight_runs(self.points, self.y.tolist(), straight + curved)
        for _, first, last in curved:
            x, y = self.x[first : last + 1], self.y[first : last + 1]
            enclosing = x[0] <= self.span[0] and x[-1] >= self.span[1]
            spline = Spline.through(x, y, self._latest, enclosing=enclosing)
            found.append(Segment("curved", spline.first, spline.last, 0.0, spline=spline))
        return sorted(found, key=lambda run: run.first)

    @cached_property
    def _firsts(self) -> list[float]:
        return [run.first for run in self.runs]

    def run_at(self, x: float) -> Segment | None:
        i = bisect.bisect_right(self._firsts, x) - 1
        return self.runs[i] if i >= 0 and x <= self.runs[i].last else None

    def nearest(self, x: float) -> float:
        """Of the samples."""
        i = bisect.bisect_left(self.points, x)
        return min(self.points[max(i - 1, 0) : i + 1], key=lambda known: abs(known - x))

    def label(self, x: float) -> float:
        """A number by which the run at `x` can be told again after more calls."""
        run = self.run_at(x)
        return x if run is None else float(f"{run.offset:.6g}")

    @cached_property
    def gaps(self) -> list[Gap]:
        ending = {run.last: run for run in self.runs}
        beginning = {run.first: run for run in self.runs}
        return [
            Gap(low, high, ending.get(low), beginning.get(high))
            for low, high in zip(self.points, self.points[1:], strict=False)
            if (run := self.run_at(low)) is None or run.last < high
        ]

    def gap_beside(self, run: Segment, side: int) -> Gap | None:
        return next((g for g in self.gaps if (g.left if side > 0 else g.right) is run), None)

    @cached_property
    def has_slopes(self) -> bool:
        """Whether a sample that is alone may lie on a slope."""
        return not self.has_flats or any(run.kind in ("sloped", "curved") for run in self.runs)

    @cached_property
    def staircase(self) -> Staircase | None:
        return find_staircase(self.runs) if self.has_flats and np.isfinite(self.y).all() else None

    @cached_property
    def long_staircase(self) -> Staircase | None:
        """One that has too many steps to visit, and has been checked too often to be chance."""
        stairs = self.staircase
        if stairs is None or stairs.seen < _CONVINCING_LEVELS or self.whole:
            return None
        top = stairs.level(self.runs[-1].offset)
        doubt = max(high - low for low, high in map(stairs.edge, (1, top)))
        return stairs if top > _LISTED_STEPS and doubt < stairs.width / 2 else None

    def guesses(self, gap: Gap) -> list[tuple[float, float]]:
        """Lines that the function may follow in a gap, each as its values at the two ends."""
        found = []
        for run, side in ((gap.left, -1), (gap.right, 1)):
            if run is not None:
                found.append((run.onward(gap.low), run.onward(gap.high)))
            if run is not None and run.kind == "point" and self.has_slopes:
                found.append(self._secant(gap, run, side))
        return found

    def _secant(self, gap: Gap, run: Segment, side: int) -> tuple[float, float]:
        """From the sample beyond a lone one, which bounds a convex function from below."""
        end = run.last if side > 0 else run.first
        i, value, rise = bisect.bisect_left(self.points, end), run.offset, 0.0
        # A close twin would cut the rise to nothing.
        while 0 <= i + 2 * side < len(self.points) and (
            abs(self.points[i + side] - end) < _NARROW * (gap.high - gap.low)
            and abs(self.y[i + side] - value) < PAIR * self.variation
        ):
            i += side
        if 0 <= i + side < len(self.points) and np.isfinite(self.y[i + side]):
            steep = min((gap.high - gap.low) / abs(self.points[i + side] - end), 2.0)
            rise = steep * (value - float(self.y[i + side]))
        return (value + rise, value) if side > 0 else (value, value + rise)

    def surprise(self, x: Vector, y: Vector, better: int = 0) -> Vector:
        """By how much each new call lies outside what was assumed or hoped there.

        `better` is -1 if the model only wants the value lower, and +1 if only higher.
        """
        found, left = np.full(len(x), np.inf), np.ones(len(x), dtype=bool)
        for run in self.runs:
            own = (x >= run.first) & (x <= run.last)
            found[own], left = np.abs(run(x[own]) - y[own]), left & ~own
        if better and not self.has_slopes and self.runs:
            # The outermost steps were taken to go on, so a worse one beyond them is no news.
            beyond = (x < self.points[0]) | (x > self.points[-1])
            found[beyond] = np.maximum(better * (y - np.interp(x, self.x, self.y))[beyond], 0.0)
        for gap in self.gaps if left.any() else ():
            own, lines = (x > gap.low) & (x < gap.high), self.guesses(gap)
            if own.any():
                hoped = [np.interp(x[own], (gap.low, gap.high), ends) for ends in lines]
                below = np.min(hoped, axis=0, initial=np.inf) - y[own] if lines else np.inf
                above = y[own] - np.max(hoped, axis=0) if lines else np.inf
                outside = np.maximum(np.maximum(below, above), 0.0)
                found[own] = np.where(np.isnan(y[own]), 0.0, outside)
        return np.where(found <= 1e-13 * np.abs(y), 0.0, np.nan_to_num(found, nan=np.inf))

    def jumps_beside(self, x: float) -> list[tuple[int, Gap]]:
        """Each side on which a jump or a failure lies right beside `x`, with its gap."""
        run, found = self.run_at(x), []
        near = max(_BESIDE * edge_size(x, (0.0, self.width)), 1.0 * self.whole)
        for side in (-1, 1) if run and not self.whole else ():
            gap = self.gap_beside(run, side)  # type: ignore[arg-type]
            if gap and abs((gap.low, gap.high)[side < 0] - x) <= near and self._is_jump(gap):
                found.append((side, gap))
        return found

    def _is_jump(self, gap: Gap) -> bool:
        if gap.high - gap.low > _NARROW * edge_size(gap.low, (0.0, self.width)):
            return False
        if gap.left is None or gap.right is None:
            return True
        leaps = [gap.left.onward(x) - gap.right.onward(x) for x in (gap.low, gap.high)]
        steep = bool(is_jump(leaps[0], gap.high - gap.low, self.variation / self.width))
        return steep and abs(leaps[0] - leaps[1]) < abs(leaps[0]) / 2


class Borrowed(Curve):
    """One smooth run that other curves of the same function vouch for."""

    def __init__(self, own: Curve, spline: Spline) -> None:
        # One that earlier solves vouch for may have no call of its own.
        ends = np.array([spline.first, spline.last])
        x, y = (own.x, own.y) if len(own.x) else (ends, spline(ends))
        super().__init__(x, y, own.span, own.width)
        self.runs = [Segment("curved", spline.first, spline.last, 0.0, spline=spline)]
        self.variation = float(np.ptp(spline(np.linspace(spline.first, spline.last, 9))))


def is_smooth(curves: Sequence[Curve]) -> bool:
    """Whether each is one unbroken run. A single call is, where the argument cannot move."""
    return all(
        len(c.runs) == 1 and not c.gaps and (c.runs[0].kind != "point" or c.span[0] == c.span[1])
        for c in curves
    )
