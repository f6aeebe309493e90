"""A function of one argument, stated piece by piece so that an engine can choose among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# An edge that is known to this share of its size is as good as exact.
LOCATED = 1e-9


@dataclass(frozen=True)
class Piece:
    """The value `offset + slope × argument`, which is sure from `first` to `last`.

    An engine cannot leave out an edge, so it is given the wider range from `low` to `high`. That
    makes its bound a true one. The returned point is then moved into the sure range.
    """

    low: float
    high: float
    first: float
    last: float
    offset: float
    slope: float = 0.0
    # Points (argument, departure from the line). The engine may take any value in their hull.
    hull: tuple[tuple[float, float], ...] = ()
    # A `Spline` that gives the sure value, where the line does not.
    curve: Any = None

    def margins(self, share: float, span: tuple[float, float]) -> tuple[float, float]:
        """How far to keep from each edge that belongs to the next piece: a share of its size."""

        def margin(edge: float, sure: float) -> float:
            size = edge_size(edge, span)
            strict = 0 < abs(sure - edge) <= LOCATED * size < math.inf
            return min(share * size, (self.last - self.first) / 2) if strict else 0.0

        return margin(self.low, self.first), margin(self.high, self.last)

    @property
    def is_hopeful(self) -> bool:
        """Whether it reaches beyond its sure range by more than an edge that is located."""
        ends = (self.low, self.first), (self.high, self.last)
        return not all(math.isclose(*pair, rel_tol=LOCATED, abs_tol=1e-300) for pair in ends)

    def __call__(self, argument: float) -> float:
        if self.curve is not None:
            return float(self.curve(argument))
        return self.offset + self.slope * argument if self.slope else self.offset


def edge_size(edge: float, span: tuple[float, float]) -> float:
    """What a tolerance at this edge is a share of, for an argument with that range."""
    return max(abs(edge), min(1.0, span[1] - span[0]))


def above(edge: float) -> float:
    return math.nextafter(edge, math.inf) if math.isfinite(edge) else edge


def below(edge: float) -> float:
    return math.nextafter(edge, -math.inf) if math.isfinite(edge) else edge


def steps(edges: Sequence[float], values: Sequence[float], *, up_to: bool) -> tuple[Piece, ...]:
    """One more value than edges. An edge belongs to the step below it if `up_to`, else above."""
    lows, highs = [-math.inf, *edges], [*edges, math.inf]
    return tuple(
        Piece(low, high, above(low) if up_to else low, high if up_to else below(high), value)
        for low, high, value in zip(lows, highs, values, strict=True)
        if low < high
    )


def around(edge: float, lower: float, at: float, higher: float) -> tuple[Piece, ...]:
    """One value below the edge, one at it, and one above."""
    if at in (lower, higher):
        return steps([edge], [lower, higher], up_to=at == lower)
    return (
        Piece(-math.inf, edge, -math.inf, below(edge), lower),
        Piece(edge, edge, edge, edge, at),
        Piece(edge, math.inf, above(edge), math.inf, higher),
    )


def line(low: float, high: float, offset: float, slope: float = 0.0) -> Piece:
    """A piece that owns both its edges, as those of a continuous function do."""
    return Piece(low, high, low, high, offset, slope)


def polyline(points: Sequence[float], values: Sequence[float]) -> tuple[Piece, ...]:
    """Straight between the points, and level beyond them."""
    inner = []
    for left, right, start, end in zip(points, points[1:], values, values[1:], strict=False):
        slope = (end - start) / (right - left)
        inner.append(line(left, right, start - slope * left, slope))
    return line(-math.inf, points[0], values[0]), *inner, line(points[-1], math.inf, values[-1])
