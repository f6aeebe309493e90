"""The jumps that the answer lies against, of visible steps and of blackboxes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pof_solvers.core.graph import Node
from pof_solvers.core.pieces import Piece, above, below, edge_size
from pof_solvers.sensitivity.nearby_calls import NearbyCalls
from pof_solvers.sensitivity.operating_point import OperatingPoint

# This near the end of its piece, as a share of its size, an argument lies against it.
_BESIDE = 1e-6


@dataclass(frozen=True, eq=False)
class JumpEdge:
    # The expression that must not cross it.
    quantity: Node
    # +1 if the jump lies above the answer, -1 if below.
    side: int
    # The last value that is known to be safe.
    limit: float
    # The step, or the blackbox's symbols, with their values just across. NaN where it fails.
    across: Mapping[Node, float]
    # The number of the blackbox's call, and None for a visible step.
    call: int | None = None
    # Whether the limit itself is already across.
    strict: bool = False


def pieces_beside(at: OperatingPoint, step: Node) -> Iterator[tuple[int, float, Piece]]:
    """Each end of its piece at which a step's argument lies: the side, the end, the next piece."""
    (argument,), piece = at.graph.operands[step], at.pieces[step]
    span = at.ranges[argument]
    for side, end, outside in (
        (-1, piece.low, below(piece.first)),
        (1, piece.high, above(piece.last)),
    ):
        near = abs(at.values[argument] - end) <= _BESIDE * edge_size(end, span)
        if math.isfinite(end) and near and argument in at.continuous:
            yield side, end, at.graph.data[step].piece_at(outside)


def is_continuous(piece: Piece, following: Piece, end: float) -> bool:
    return math.isclose(piece(end), following(end), rel_tol=1e-9, abs_tol=1e-12)


def step_edges(at: OperatingPoint) -> Iterator[JumpEdge]:
    for step in at.steps:
        (argument,), piece = at.graph.operands[step], at.pieces[step]
        for side, end, following in pieces_beside(at, step):
            if not is_continuous(piece, following, end):
                strict = not piece.first <= end <= piece.last
                yield JumpEdge(argument, side, end, {step: following(end)}, strict=strict)


def blackbox_edges(at: OperatingPoint, nearby: Mapping[int, NearbyCalls]) -> Iterator[JumpEdge]:
    """`nearby` has the calls around which no curve is known."""
    for number in at.calls_in_use:
        symbols = at.symbols(number)
        if number in nearby:
            stated, table = at.partition.calls[number].stated, nearby[number].table
            for (axis, side), row in nearby[number].leaps.items():
                if stated[axis] in at.continuous:
                    across = dict(zip(symbols, table.values[row].tolist(), strict=True))
                    yield JumpEdge(
                        stated[axis], side, at.arguments[number].item(axis), across, number
                    )
        elif number in at.curves:
            section, quantity, x = at.curves[number]
            gaps = dict(jump for c in section.curves if c.gaps for jump in c.jumps_beside(x))
            for side, gap in gaps.items():
                limit, outside = (gap.low, gap.high)[::side]
                across = dict(zip(symbols, section.called[outside], strict=True))
                yield JumpEdge(quantity, side, limit, across, number)
