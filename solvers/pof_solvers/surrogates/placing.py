"""Reads an index off the master problem's point, at earlier calls where it all but meets them."""

import math
from collections.abc import Mapping

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.pieces import Piece, edge_size
from pof_solvers.oracle.formulation import Candidate
from pof_solvers.oracle.master import Master
from pof_solvers.surrogates.algebra import Algebra, Term

# IPOPT stops this near a limit, as a share of its size, when it means the limit itself.
SNAP, ROUND_OFF = 1e-8, 1e-14


def place(
    master: Master,
    algebra: Algebra,
    pieces: Mapping[Term, tuple[Piece, float]],
    candidate: Candidate,
    snap: float = SNAP,
) -> tuple[Vector, Vector, dict[Node, float]]:
    """The index, the values that are expected there, and the position of each use."""
    index, nodes = candidate.index.copy(), [term.position for term in algebra.terms]
    positions = dict(zip(nodes, master.at(nodes, algebra.values, candidate.point), strict=True))
    values = dict.fromkeys(master.oracle.partition.value_symbols, math.nan)
    for term in algebra.terms:
        piece, use = pieces.get(term, (None,))[0], term.use
        x, value = _placed(term, piece, positions[term.position], snap)
        positions[term.position], values[term.symbol] = x, math.nan if use.held else value
        if use.coordinate is not None:
            index[use.coordinate] = term.section.moves(use, x)[use.coordinate] + 0.0
    return index, np.array(list(values.values())), positions


def _placed(term: Term, piece: Piece | None, x: float, snap: float) -> tuple[float, float]:
    """A position within the chosen piece, and the value that is expected there."""
    curve, (low, high) = term.curve, term.use.span
    if piece is not None:
        low, high = max(low, piece.first), min(high, piece.last)
    x = min(max(float(round(x)) if curve.whole else x, low), high)
    near = snap * edge_size(x, (0.0, curve.width))
    x = next(
        (
            known
            for known in (low, high, curve.nearest(x))
            if abs(known - x) <= near and low <= known <= high
        ),
        x,
    )
    if x in term.section.called:
        return x, term.section.called[x][term.output]
    return x, float(curve.runs[0](x) if piece is None else piece(x))
