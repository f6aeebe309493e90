"""The convex-hull form of a choice among ranges of one expression."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import repeat

from pof_solvers.core.clock import checkpoint
from pof_solvers.core.graph import Graph, Node, Terms
from pof_solvers.core.intervals import Interval
from pof_solvers.core.pieces import Piece
from pof_solvers.core.program import Bounded
from pof_solvers.core.stepped import Stepped

# A bound beyond this would drown an engine's tolerances, so a switch stands for it.
_LARGEST_BOUND = 1e9
_FEW_RANGES = 4
# HiGHS follows a chain of implications by recursion, so a longer one is folded into a square.
_LONGEST_CHAIN = 1000
# A range that is narrower than this share of its distance from zero is measured from its end.
NARROW = 1e-3


@dataclass(frozen=True)
class Care:
    """How hard a statement tries to keep an engine from slipping across an edge."""

    # By this share of an edge's size, a strict inequality stays clear of it.
    margin: float = 0.0
    # Whether switches back up every bound that a binary multiplies.
    switches: bool = False
    # A variable between 0 and 1 that multiplies the margin, if there is one.
    room: Node | None = None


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
    # The helpers of `one_of`, each with the variables whose sum it is.
    sums: dict[Node, list[Node]] = field(default_factory=dict)
    # Whether any range leaves out its edge, which an engine cannot.
    strict: bool = False
    _onward: dict[Node, list[Node]] = field(default_factory=dict)

    def variable(self, low: float, high: float, *, whole: bool = False) -> Node:
        symbol = self.graph.symbol("choice" if whole else "part")
        self.bounds[symbol] = low, high
        if whole:
            self.integers.add(symbol)
        return symbol

    def row(self, terms: Sequence[tuple[Node, float]], low: float, high: float) -> None:
        self.rows.append((self.graph.sum(terms), low, high))

    def one_of(self, count: int) -> list[Node]:
        """Variables of which one is 1 and the others 0."""
        halving = self.linear and count > _FEW_RANGES
        chosen = [self.variable(0.0, 1.0, whole=not halving) for _ in range(count)]
        if not halving:
            self.row([(binary, 1.0) for binary in chosen], 1.0, 1.0)
        elif count > _LONGEST_CHAIN:
            side = math.isqrt(count - 1) + 1
            rows = [chosen[first : first + side] for first in range(0, count, side)]
            for lines in (rows, [chosen[first::side] for first in range(side)]):
                for line, on in zip(lines, self.one_of(len(lines)), strict=True):
                    self.row([(on, -1.0), *((member, 1.0) for member in line)], 0.0, 0.0)
                    self.sums[on] = line
        else:
            # A branch on whether a range or a later one is chosen halves them.
            self._chain(chosen, whole=True)
        return chosen

    def onward(self, chosen: Sequence[Node]) -> list[Node]:
        """For each variable of a `one_of` and one past them: whether it or a later one is 1."""
        if chosen[0] not in self._onward:
            self._chain(chosen, whole=False)
        return self._onward[chosen[0]]

    def _chain(self, chosen: Sequence[Node], *, whole: bool) -> None:
        onward = [self.variable(0.0, 1.0, whole=whole) for _ in chosen[1:]]
        ends = self._onward[chosen[0]] = [self.graph.constant(1), *onward, self.graph.constant(0)]
        for binary, here, following in zip(chosen, ends, ends[1:], strict=False):
            self.row([(binary, 1.0), (here, -1.0), (following, 1.0)], 0.0, 0.0)
        later = zip(onward, chosen[1:], [*onward[1:], None], strict=False)
        for on, binary, rest in reversed(list(later)):
            self.sums[on] = [binary] if rest is None else [binary, rest]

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
        self._additions, self.pieces = additions, pieces
        care, (low, high) = additions.care, span
        # The argument, its parts and its spans are measured from here.
        self.origin = low if high - low < NARROW * min(abs(low), abs(high)) else 0.0
        self.argument = additions.graph.sum([(argument, 1.0)], -self.origin)
        spans = [_offered(piece, span, care.margin * (care.room is None)) for piece in pieces]
        self.binaries = additions.one_of(len(pieces))
        for binary, (first, last) in zip(self.binaries, spans, strict=True):
            additions.bounds[binary] = 0.0, float(first <= last)
        self.spans = [(min(a, b) - self.origin, b - self.origin) for a, b in spans]
        self._parts: list[Node] = []
        additions.strict = additions.strict or any(map(_is_strict, pieces, repeat(span)))
        if care.room is not None:
            self._keep_room(care.room, care.margin, span)

    def _keep_room(self, room: Node, margin: float, span: Interval) -> None:
        for piece, binary, part in zip(self.pieces, self.binaries, self.parts, strict=True):
            edges = zip((1, -1), (piece.low, piece.high), piece.margins(margin, span), strict=True)
            for side, edge, width in edges:
                if width and span[0] - width < edge < span[1] + width:
                    # Where the range is not chosen, this asks only that the room be at most 1.
                    inside = [(part, side), (binary, side * (self.origin - edge) - width)]
                    self._additions.row([*inside, (room, -width)], -width, math.inf)

    def of(self, values: Sequence[float]) -> Node:
        """The expression that has these values on the ranges."""
        return self._additions.graph.sum(zip(self.binaries, values, strict=True))

    def onward(self, place: int) -> Node:
        """1 if the range at that place or a later one is chosen, and else 0."""
        return self._additions.onward(self.binaries)[place]

    def times(self, values: Sequence[float], terms: Terms, offset: float) -> Node | None:
        """These values times a sum of its own binaries and parts; None for any other sum."""
        place = {node: k for own in (self._parts, self.binaries) for k, node in enumerate(own)}
        if not place.keys() >= terms.keys():
            return None
        products = [(term, weight * values[place[term]]) for term, weight in terms.items()]
        return self._additions.graph.sum([*products, (self.of(values), offset)])

    @property
    def parts(self) -> list[Node]:
        if not self._parts:
            self._parts = self._additions.parts(self.argument, self.binaries, self.spans)
        return self._parts

    def value(self, pieces: Sequence[Piece]) -> Node:
        """Of a function with one of these pieces on each range."""
        additions = self._additions
        terms = [(self.of([piece.offset + piece.slope * self.origin for piece in pieces]), 1.0)]
        for k, piece in enumerate(pieces):
            if piece.slope:
                terms.append((self.parts[k], piece.slope))
            if piece.hull:
                weights = [additions.variable(0.0, 1.0) for _ in piece.hull]
                places = [place - self.origin for place, _ in piece.hull]
                departures = [departure for _, departure in piece.hull]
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


def _is_strict(piece: Piece, span: Interval) -> bool:
    lower, upper = piece.margins(1.0, span)
    return bool((lower and piece.low >= span[0]) or (upper and piece.high <= span[1]))


def common_ranges(functions: Sequence[Stepped], span: Interval) -> list[Piece]:
    """The ranges on which each of several functions of one argument keeps to one piece."""
    found = functions[0].within(*span)
    for function in functions[1:]:
        checkpoint()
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
