"""The convex-hull form of a choice among ranges of one expression."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import Interval
from pof_solvers.core.pieces import Piece
from pof_solvers.core.program import Bounded
from pof_solvers.core.stepped import Stepped

# A bound beyond this would drown an engine's tolerances, so a switch stands for it.
_LARGEST_BOUND = 1e9
_FEW_RANGES = 4


@dataclass(frozen=True)
class Care:
    """How hard a statement tries to keep an engine from slipping across an edge."""

    # By this share of an edge's size, a strict inequality stays clear of it.
    margin: float = 0.0
    # Whether switches back up every bound that a binary multiplies.
    switches: bool = False


@dataclass(eq=False)
class Additions:
    """The variables and rows that stating the choices adds to a program."""

    graph: Graph
    care: Care
    # Whether all but the choices is linear.
    linear: bool
    bounds: dict[Node, Interval] = field(default_factory=dict)
    rows: list[Bounded] = field(default_factory=list)
    integers: set[Node] = field(default_factory=set)
    switches: list[tuple[Node, Node]] = field(default_factory=list)

    def variable(self, low: float, high: float, *, whole: bool = False) -> Node:
        symbol = self.graph.symbol("choice" if whole else "part")
        self.bounds[symbol] = low, high
        if whole:
            self.integers.add(symbol)
        return symbol

    def row(self, terms: Sequence[tuple[Node, float]], low: float, high: float) -> None:
        self.rows.append((self.graph.sum(terms), low, high))

    def needs_switch(self, low: float, high: float) -> bool:
        return self.care.switches or max(-low, high) > _LARGEST_BOUND

    def part(self, binary: Node, low: float, high: float) -> Node:
        """A new expression that is zero where the binary is, and else within the range."""
        if low == high:
            return self.graph.sum([(binary, low)])
        part = self.variable(min(low, 0.0), max(high, 0.0))
        switched = self.needs_switch(low, high)
        if low and (low > -_LARGEST_BOUND or not switched):
            self.row([(part, 1.0), (binary, -low)], 0.0, math.inf)
        if high and (high < _LARGEST_BOUND or not switched):
            self.row([(part, 1.0), (binary, -high)], -math.inf, 0.0)
        if switched:
            self.integers.add(binary)
            self.switches.append((binary, part))
        return part

    def parts(self, whole: Node, binaries: Sequence[Node], spans: Sequence[Interval]) -> list[Node]:
        """`whole` as a sum of parts, of which only that of the chosen binary is not zero."""
        parts = [self.part(on, *span) for on, span in zip(binaries, spans, strict=True)]
        self.row([(whole, -1.0), *((part, 1.0) for part in parts)], 0.0, 0.0)
        return parts


class Disjunction:
    """One binary for each range that the argument may lie in. Exactly one of them is 1."""

    def __init__(
        self, additions: Additions, argument: Node, pieces: Sequence[Piece], span: Interval
    ) -> None:
        self._additions, self.argument, self.pieces = additions, argument, pieces
        self.spans = [_offered(piece, span, additions.care.margin) for piece in pieces]
        halving = additions.linear and len(pieces) > _FEW_RANGES
        self.binaries = [
            additions.variable(0.0, float(low <= high), whole=not halving)
            for low, high in self.spans
        ]
        self.spans = [(min(low, high), high) for low, high in self.spans]
        # These say whether a range or a later one is chosen, so that a branch halves the ranges.
        self.onward = [additions.variable(0.0, 1.0, whole=True) for _ in pieces[1:] if halving]
        ends = [additions.graph.constant(1), *self.onward, additions.graph.constant(0)]
        for binary, here, following in zip(self.binaries * halving, ends, ends[1:], strict=False):
            additions.row([(binary, 1.0), (here, -1.0), (following, 1.0)], 0.0, 0.0)
        if not halving:
            additions.row([(binary, 1.0) for binary in self.binaries], 1.0, 1.0)
        self._parts: list[Node] = []

    def of(self, values: Sequence[float]) -> Node:
        """The expression that has these values on the ranges."""
        return self._additions.graph.sum(zip(self.binaries, values, strict=True))

    @property
    def parts(self) -> list[Node]:
        if not self._parts:
            self._parts = self._additions.parts(self.argument, self.binaries, self.spans)
        return self._parts

    def value(self, pieces: Sequence[Piece]) -> Node:
        """Of a function with one of these pieces on each range."""
        additions = self._additions
        terms = [(self.of([piece.offset for piece in pieces]), 1.0)]
        for k, piece in enumerate(pieces):
            if piece.slope:
                terms.append((self.parts[k], piece.slope))
            if piece.hull:
                weights = [additions.variable(0.0, 1.0) for _ in piece.hull]
                places, departures = zip(*piece.hull, strict=True)
                additions.row([(self.binaries[k], -1.0), *((w, 1.0) for w in weights)], 0.0, 0.0)
                additions.row([(self.parts[k], -1.0), *zip(weights, places, strict=True)], 0.0, 0.0)
                terms += zip(weights, departures, strict=True)
        return additions.graph.sum(terms)

    def close(self) -> None:
        """Tie the argument to the binaries, without parts if nothing needs them."""
        lows, highs = zip(*self.spans, strict=True) if self.spans else ((), ())
        if self._parts or not lows or self._additions.needs_switch(min(lows), max(highs)):
            _ = self.parts
            return
        self._additions.row([(self.argument, 1.0), (self.of(lows), -1.0)], 0.0, math.inf)
        self._additions.row([(self.argument, 1.0), (self.of(highs), -1.0)], -math.inf, 0.0)


def _offered(piece: Piece, span: Interval, margin: float) -> Interval:
    lower, upper = piece.margins(margin, span)
    return max(piece.low + lower, span[0]), min(piece.high - upper, span[1])


def common_ranges(functions: Sequence[Stepped], span: Interval) -> list[Piece]:
    """The ranges on which each of several functions of one argument keeps to one piece."""
    found = functions[0].within(*span)
    for function in functions[1:]:
        found = [
            Piece(max(a.low, b.low), min(a.high, b.high), first, last, 0.0)
            for a in found
            for b in function.within(max(a.first, span[0]), min(a.last, span[1]))
            if (first := max(a.first, b.first)) <= (last := min(a.last, b.last))
        ]
    return found


def on_integers(pieces: Sequence[Piece], span: Interval) -> list[Piece]:
    """The same ranges for an argument that is a whole number, where no edge is in doubt."""

    def inward(low: float, high: float) -> Interval:
        low, high = max(low, span[0]), min(high, span[1])
        return (
            float(math.ceil(low)) if math.isfinite(low) else low,
            float(math.floor(high)) if math.isfinite(high) else high,
        )

    ends = [inward(piece.first, piece.last) for piece in pieces]
    return [Piece(low, high, low, high, 0.0) for low, high in ends if low <= high]


def inside(piece: Piece, span: Interval) -> float:
    """A number in the piece's sure range, away from its edges."""
    first, last = max(piece.first, span[0]), min(piece.last, span[1])
    if math.isfinite(first) and math.isfinite(last):
        return min(max((first + last) / 2, first), last)
    if math.isfinite(first) or math.isfinite(last):
        return first + 1 + abs(first) if math.isfinite(first) else last - 1 - abs(last)
    return 0.0
