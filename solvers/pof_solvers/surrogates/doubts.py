"""Where the master problem's choice counts on a value that no call has shown."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from pof_solvers.core.pieces import Piece, edge_size
from pof_solvers.core.stepped import Stepped
from pof_solvers.reductions.fixing import Choices
from pof_solvers.surrogates import probing
from pof_solvers.surrogates.algebra import Algebra, Term
from pof_solvers.surrogates.curve import Gap

# An engine may miss an edge by this share of its size.
_SLIP = 2e-8
# As a share of a gap, how far inside it a wish must lie to be called itself.
_INSIDE = 0.1
# The bisections of one edge before the master problem is solved again, and how often they double.
_FIRST_BISECTIONS, _DOUBLINGS = 3, 5


@dataclass(frozen=True)
class Doubt:
    term: Term
    # The position that the master problem wants.
    wish: float
    # It hopes that the run which ends at the anchor goes on, to the left (-1) or right (+1).
    # With side 0 it hopes for something new in the middle of a gap.
    anchor: float
    side: int

    def _gap(self) -> Gap | None:
        curve = self.term.curve
        if not self.side:
            return next((gap for gap in curve.gaps if gap.low <= self.anchor < gap.high), None)
        run = curve.run_at(self.anchor)
        if run is None or run.first <= self.wish <= run.last:
            return None
        return curve.gap_beside(run, self.side)

    def calls(self, count: int) -> list[float]:
        """The positions that would best settle it; `count` of them can run side by side."""
        section, curve, gap = self.term.section, self.term.curve, self._gap()
        guessed = section.fresh([self.anchor if self.side else self.wish])
        if curve.long_staircase and guessed and curve.run_at(guessed[0]) is None:
            return guessed
        if gap is None or curve.is_located(gap):
            return []
        near = _INSIDE * (gap.high - gap.low)
        if self.side:
            first = probing.locating(curve, gap, self.side, self.wish, section.landmarks)
        elif gap.low + near < self.wish < gap.high - near:
            first = self.wish
        else:
            first = probing.middle(curve, gap.low, gap.high)
        # Slightly uneven, so as not to be round.
        shares = [(k + 0.97) / count for k in range(count - 1)]
        others = [probing.middle(curve, gap.low, gap.high, share) for share in shares]
        found = section.fresh([first, *others])
        return found or section.fresh([probing.middle(curve, gap.low, gap.high)])

    @property
    def is_open(self) -> bool:
        """Whether the hope still stands, so that more calls need no new master problem."""
        curve, gap = self.term.curve, self._gap()
        if gap is None or not self.side:
            return False
        run = gap.left if self.side > 0 else gap.right
        assert run is not None
        # A wish that the calls have shut out was for the far end of the gap, or is over.
        return run.kind != "point" or not curve.has_slopes


class Bisections:
    """An edge that the master problem keeps returning to gets ever more of them in a row."""

    def __init__(self) -> None:
        self._returns: Counter[Hashable] = Counter()

    def allow(self, doubts: Sequence[Doubt], stake: float, *, dear: bool) -> dict[Doubt, float]:
        """`stake` is in negligible gains. A `dear` master problem is solved less often."""
        edges = {d: (d.term.section, d.term.curve.label(d.anchor), d.side) for d in doubts}
        turns = {d: min(self._returns[edge] + 2 * dear, _DOUBLINGS) for d, edge in edges.items()}
        self._returns.update(set(edges.values()))
        # Each halves what is at stake, and a quarter of a negligible gain may be left.
        needed = math.log2(max(4 * stake, 2))
        return {d: min(_FIRST_BISECTIONS * 2**count, needed) for d, count in turns.items()}


def chosen_pieces(algebra: Algebra, choices: Choices | None) -> Mapping[Term, tuple[Piece, float]]:
    """For each term that has pieces, the one that the engine chose, and its position there."""
    if choices is None:
        return {}
    data = choices.program.graph.data
    nodes: dict[Stepped, int] = {data[node]: node for node in choices.pieces}
    found = {}
    for term in algebra.terms:
        if term.stepped in nodes:
            piece, wish = (
                choices.pieces[nodes[term.stepped]],
                choices.arguments[nodes[term.stepped]],
            )
            (low, high), wish = term.use.span, min(max(wish, piece.low), piece.high)
            found[term] = piece, min(max(wish, low), high)
    return found


def doubts_in(pieces: Mapping[Term, tuple[Piece, float]]) -> list[Doubt]:
    found = []
    for term, (piece, wish) in pieces.items():
        slack = 0.5 if term.curve.whole else _SLIP * edge_size(wish, (0.0, term.curve.width))
        if not math.isfinite(wish):
            continue
        if wish > piece.last + slack:
            found.append(Doubt(term, wish, piece.last, 1))
        elif wish < piece.first - slack:
            found.append(Doubt(term, wish, piece.first, -1))
        elif piece.hull and piece.curve is None:
            found.append(Doubt(term, wish, piece.first, 0))
    return found
