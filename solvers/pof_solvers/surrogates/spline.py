"""The smooth piece of a curve: an interpolating spline, for SciPy, CasADi and the engines."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.lowering import SmoothFunction

# As a share of its length. Closer knots magnify round-off, so they must earn their place.
_SPACING = 0.02
# A sample that the spline misses by this share of their scale becomes a knot.
_MISS = 1e-9
_MOST_KNOTS = 120
# IPOPT may step this far beyond a bound, as a share of the length.
_OVERHANG = 1e-3
_QUINTIC_KNOTS = 8
# The points at which a bend is tested, and the share of the values that is none.
_BEND_TESTS, _STRAIGHT = 65, 1e-6


class Spline:
    """Beyond its ends it goes on as a parabola."""

    def __init__(self, inner: BSpline, first: float, last: float, *, enclosing: bool) -> None:
        """`enclosing` says that no argument can lie beyond the ends."""
        self._inner, self.first, self.last, self._enclosing = inner, first, last, enclosing

    @classmethod
    def through(cls, x: Vector, y: Vector, exact: float | None, *, enclosing: bool) -> "Spline":
        """With as few of the samples as reproduce them all. It passes through that at `exact`."""
        kept, spacing = np.zeros(len(x), dtype=bool), _SPACING * (x[-1] - x[0])
        for i in [0, len(x) - 1, *np.flatnonzero(x == exact)]:
            kept[i] = not kept.any() or np.abs(x[kept] - x[i]).min() > 1e-6 * spacing
        for i in range(len(x)):
            kept[i] |= np.abs(x[kept] - x[i]).min() > spacing
        allowed = _MISS * value_scale(y, float(np.ptp(y))) + 1e-13 * np.abs(y).max()
        while True:
            inner = _interpolant(x[kept], y[kept])
            misses = np.where(kept, 0.0, np.abs(inner(x) - y) / allowed)
            if misses.max() <= 1 or kept.sum() >= _MOST_KNOTS:
                return cls(inner, float(x[0]), float(x[-1]), enclosing=enclosing)
            kept[np.argmax(misses)] = True

    def __call__(self, x: Any, order: int = 0) -> Any:
        """The value, or a derivative."""
        inside = np.clip(x, self.first, self.last)
        beyond, found = x - inside, self._inner(inside, order)
        for more in range(1, 3 - order if np.any(beyond) else 0):
            found = found + self._inner(inside, order + more) * beyond**more / more
        return found

    def bend(self, low: float, high: float) -> int:
        """+1 if it is convex on the range, -1 if concave, else 0."""
        x = np.linspace(low, high, _BEND_TESTS)
        curvature = self(x, 2)
        noise = _STRAIGHT * np.ptp(self(x)) / max(high - low, 1e-150) ** 2
        return 1 if (curvature >= -noise).all() else -1 if (curvature <= noise).all() else 0

    def of(self, graph: Graph, argument: Node) -> Node:
        # Only a variable is sure to stay within its range while IPOPT iterates.
        within = self._enclosing and graph.operators[argument] == "symbol"
        function = self._within if within else self._everywhere
        return graph.apply("output", graph.apply("function", argument, data=function), data=0)

    @cached_property
    def _within(self) -> SmoothFunction:
        inner, options = self._inner, {"never_inline": True}
        stated = [inner.t.tolist()], inner.c.tolist(), [inner.k]
        return SmoothFunction(ca.Function.bspline("surrogate", *stated, 1, options), learned=True)

    @cached_property
    def _everywhere(self) -> SmoothFunction:
        x = ca.MX.sym("x")
        value = self._within.function(ca.fmin(ca.fmax(x, self.first), self.last))
        for end, beyond in ((self.first, x <= self.first), (self.last, x >= self.last)):
            level, slope, curvature = (float(self._inner(end, order)) for order in range(3))
            parabola = level + (x - end) * (slope + (x - end) * curvature / 2)
            value = ca.if_else(beyond, parabola, value)
        function = ca.Function("surrogate", [x], [value], {"never_inline": True})
        return SmoothFunction(function, learned=True)

    def triangles(self, grid: Sequence[float]) -> list[tuple[tuple[float, float], ...]]:
        """Around each segment of the grid: its first point, where its tangents meet, its last."""
        x = np.array(grid)
        y, slopes, widths = self(x), self(x, 1), np.diff(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = (np.diff(y) - slopes[1:] * widths) / (slopes[:-1] - slopes[1:])
        # Across an inflection the tangents meet outside, and the segment is all but straight.
        met = (reach > 0) & (reach < widths)
        middle = x[:-1] + np.where(met, reach, widths / 2)
        apex = np.where(met, y[:-1] + slopes[:-1] * (middle - x[:-1]), self(middle))
        corners = np.stack([x[:-1], y[:-1], middle, apex, x[1:], y[1:]], axis=1).reshape(-1, 3, 2)
        return [tuple(map(tuple, triangle)) for triangle in corners.tolist()]


def value_scale(y: Vector, variation: float) -> Vector:
    """What an error is a share of. A vast variation must not blur the small values."""
    return np.minimum(np.fmax(np.abs(y), 1.0), variation or 1e-100)


def _interpolant(x: Vector, y: Vector) -> BSpline:
    degree = 5 if len(x) >= _QUINTIC_KNOTS else 3 if len(x) > 3 else 1
    overhang, skipped = _OVERHANG * (x[-1] - x[0]), (degree + 1) // 2
    ends = [np.full(degree + 1, end) for end in (x[0] - overhang, x[-1] + overhang)]
    knots = np.concatenate([ends[0], x[skipped:-skipped], ends[1]])
    return make_interp_spline(x, y, degree, knots)
