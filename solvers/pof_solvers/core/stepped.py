"""The graph's operator `step`: a function of one argument that an engine sees piece by piece."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import casadi as ca

from pof_solvers.core.pieces import LOCATED, Piece, above, below

# Where the step with the value 0 begins and ends.
ROUNDINGS = {"ceil": (-1.0, 0.0), "floor": (0.0, 1.0), "round": (-0.5, 0.5)}
_ROUND: dict[str, Any] = {"ceil": math.ceil, "floor": math.floor, "round": round}
# Pieces meet if their values at an edge differ by less, as a share of their size.
_MEETING = 1e-8
# The names of the steps that trained models are made of.
NEURON, SPLIT = "relu", "split"


@dataclass(frozen=True, eq=False)
class Stepped:
    """Either a rounding to whole numbers, or pieces in rising order."""

    name: str
    pieces: tuple[Piece, ...] = ()
    rounding: str | None = None
    # The pieces come from calls of a blackbox, so they may overlap, and leave gaps.
    learned: bool = False

    def __call__(self, argument: float) -> float:
        if math.isnan(argument) or (self.rounding and math.isinf(argument)):
            return argument
        return self.piece_at(argument)(argument)

    @cached_property
    def _lasts(self) -> list[float]:
        return [piece.last for piece in self.pieces]

    @cached_property
    def is_continuous(self) -> bool:
        """Whether it is made of lines that meet, as a table with linear interpolation is."""
        size = max((abs(piece.offset) for piece in self.pieces), default=0.0)
        straight = not self.rounding and not any(piece.hull for piece in self.pieces)
        return straight and all(
            math.isclose(a.last, b.first, rel_tol=LOCATED, abs_tol=LOCATED)
            and abs(a(a.last) - b(b.first)) <= _MEETING * size
            for a, b in pairwise(self.pieces)
        )

    def piece_at(self, argument: float) -> Piece:
        if self.rounding:
            return self.level(_ROUND[self.rounding](argument))
        return self.pieces[min(bisect.bisect_left(self._lasts, argument), len(self.pieces) - 1)]

    def level(self, value: int) -> Piece:
        """The piece on which a rounding has that value."""
        assert self.rounding is not None
        low, high = (value + end for end in ROUNDINGS[self.rounding])
        first = low if _ROUND[self.rounding](low) == value else above(low)
        last = high if _ROUND[self.rounding](high) == value else below(high)
        return Piece(low, high, first, last, float(value))

    def within(self, low: float, high: float) -> list[Piece]:
        """The pieces that an argument in this range can reach."""
        if self.learned:
            return [piece for piece in self.pieces if piece.low <= high and piece.high >= low]
        found = [piece for piece in self.pieces if piece.first <= high and piece.last >= low]
        # A continuous function needs no second piece for the end of the range.
        inner = [piece for piece in found if piece.low < high and piece.high > low]
        owned = inner and inner[0].first <= low and inner[-1].last >= high
        return inner if owned else found

    def values(self, low: float, high: float) -> tuple[float, float]:
        """An interval around its values on a range."""
        if self.rounding:
            return self(low), self(high)
        found = []
        for piece in self.within(low, high):
            departures = [departure for _, departure in piece.hull] or [0.0]
            for end in (max(piece.low, low), min(piece.high, high)):
                on_line = piece.offset + (piece.slope * end if piece.slope else 0.0)
                found += [on_line + min(departures), on_line + max(departures)]
        return min(found, default=-math.inf), max(found, default=math.inf)

    def bend(self, low: float, high: float) -> int:
        """+1 if it is continuous and convex on the range, -1 if concave, else 0."""
        pairs = list(pairwise(self.within(low, high)))
        if self.rounding or self.learned or any(a.last != b.first for a, b in pairs):
            return 0
        if all(a.slope <= b.slope for a, b in pairs):
            return 1
        return -1 if all(a.slope >= b.slope for a, b in pairs) else 0

    def symbolic(self, argument: Any) -> Any:
        """Its exact value on CasADi expressions, to evaluate but not to optimise."""
        if self.rounding == "round":
            return argument - ca.remainder(argument, 1)
        if self.rounding:
            return getattr(ca, self.rounding)(argument)
        value = ca.SX.zeros(argument.shape)
        for piece in reversed(self.pieces):
            own = piece.offset + piece.slope * argument
            value = (
                own if piece is self.pieces[-1] else ca.if_else(argument <= piece.last, own, value)
            )
        return value
