"""The runners-up: the best point with one discrete choice moved to its neighbour.

No blackbox is called. Each stands for what its calls have shown, and one without a learned curve
keeps its arguments.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from pof_solvers.core.clock import Clock
from pof_solvers.core.errors import Stopped
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import Interval
from pof_solvers.core.pieces import Piece, above, below
from pof_solvers.core.program import Bounded
from pof_solvers.core.stepped import Stepped
from pof_solvers.engines.interface import Ending
from pof_solvers.oracle.exact import solve_exactly
from pof_solvers.oracle.smooth import LOCALLY, is_closed
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.sensitivity.edges import is_continuous
from pof_solvers.sensitivity.learned import learned_pieces
from pof_solvers.sensitivity.operating_point import OperatingPoint
from pof_solvers.surrogates.curve import Curve
from pof_solvers.surrogates.runs import Segment

# So many are tried, each with so many nodes.
_MOST_TRIED, _NODES = 24, 500
# Together they may take as long as the run did, within these limits.
_LEAST_SECONDS, _MOST_SECONDS = 5.0, 30.0
# As a share of its size, how far to keep from an edge that belongs to another piece.
_MARGIN = 1e-7
# IPOPT can branch on so many integers in those nodes. With more, a curve is cut into chords.
_FEW_INTEGERS, _CHORDS = 4, 32


@dataclass(frozen=True, eq=False)
class Change:
    """An integer variable, a visible step or a blackbox's value takes another rule."""

    subject: Node
    rule: Node
    # What must then lie within `sure`; or within `hoped`, if the edges are where no call shows.
    quantity: Node
    sure: Interval
    hoped: Interval


@dataclass(frozen=True, eq=False)
class Alternative:
    change: Change
    # By how much the minimised objective rises; infinite if no feasible point was found.
    cost: float
    # The same within the hoped range.
    least_cost: float
    # Of the subject and the quantity at that point.
    value: float
    position: float = math.nan
    # Whether no point with that change is cheaper, as far as the blackboxes are known.
    proved: bool = False


def alternatives(at: OperatingPoint, run_seconds: float) -> tuple[list[Alternative], bool]:
    """Cheapest first, and whether every choice was tried."""
    changes = list(islice(_changes(at), _MOST_TRIED + 1))
    found: list[Alternative] = []
    if changes and all(math.isfinite(at.known[symbol]) for symbol in at.partition.value_symbols):
        variation = _Variation(at, Clock(min(max(run_seconds, _LEAST_SECONDS), _MOST_SECONDS)))
        with suppress(Stopped):
            for change in changes[:_MOST_TRIED]:
                found.append(variation.tried(change))
    return sorted(found, key=lambda entry: entry.cost), len(found) == len(changes)


def _changes(at: OperatingPoint) -> Iterator[Change]:
    yield from _of_blackboxes(at)
    yield from _of_steps(at)
    whole = at.partition.whole
    # What is in use tells more than one of the many things that are not.
    for variable in sorted(whole.integers, key=lambda node: (not at.known[node], node)):
        low, high = whole.bounds[variable]
        for value in (round(at.known[variable]) + step for step in (-1.0, 1.0)):
            if low <= value <= high:
                only = value, value
                yield Change(variable, at.graph.constant(value), variable, only, only)


def _of_steps(at: OperatingPoint) -> Iterator[Change]:
    stated = set(at.partition.whole.nodes("step"))
    for step in (step for step in at.steps if step in stated):
        (argument,), piece = at.graph.operands[step], at.pieces[step]
        span = at.ranges[argument]
        for end, outside in ((piece.low, below(piece.first)), (piece.high, above(piece.last))):
            if argument in at.continuous and math.isfinite(end) and span[0] <= outside <= span[1]:
                other = at.graph.data[step].piece_at(outside)
                lower, upper = other.margins(_MARGIN, span)
                if not is_continuous(piece, other, end):
                    limits = other.first + lower, other.last - upper
                    rule = at.graph.sum([(argument, other.slope)], other.offset)
                    yield Change(step, rule, argument, limits, limits)


def _of_blackboxes(at: OperatingPoint) -> Iterator[Change]:
    for number in (n for n in at.calls_in_use if n in at.curves):
        section, quantity, x = at.curves[number]
        low, high = at.ranges[quantity]
        for symbol, curve in zip(at.symbols(number), section.curves, strict=True):
            # On a slope, a lone call is no piece of its own.
            pieces = [
                piece
                for piece in learned_pieces(curve, x)
                if piece.run.kind != "point" or not curve.has_slopes
            ]
            lower = [piece for piece in pieces if low <= piece.run.last < x]
            higher = [piece for piece in pieces if x < piece.run.first <= high]
            for piece in [*lower[-1:], *higher[:1]] if quantity in at.continuous else ():
                rule, sure = _rule(at.graph, piece.run, quantity), (piece.run.first, piece.run.last)
                yield Change(symbol, rule, quantity, sure, piece.reach)


def _rule(graph: Graph, run: Segment, quantity: Node) -> Node:
    if run.spline:
        return run.spline.of(graph, quantity)
    return graph.sum([(quantity, run.slope)], run.offset)


class _Variation:
    """The whole model with what is known in the place of each blackbox."""

    def __init__(self, at: OperatingPoint, clock: Clock) -> None:
        self._at = at
        scaled = at.problem.scales is not None
        settings = at.answer.session.settings
        self._settings = replace(settings, clock=clock, progress=None, scaled=scaled)
        self._rules: dict[Node, Node] = {}
        # For each blackbox value, the rows that keep it where its rule holds.
        self._rows: dict[Node, list[Bounded]] = {}
        for number in range(len(at.arguments)):
            for output, symbol in enumerate(at.symbols(number)):
                self._rules[symbol], self._rows[symbol] = self._known_rule(number, output)

    def _known_rule(self, number: int, output: int) -> tuple[Node, list[Bounded]]:
        at = self._at
        if number in at.curves:
            section, quantity, x = at.curves[number]
            curve = section.curves[output]
            run = curve.run_at(x)
            if run is not None and run.spline and len(at.partition.whole.integers) > _FEW_INTEGERS:
                return at.graph.apply("step", quantity, data=_chords(run)), []
            if run is not None and (run.spline or len(curve.runs) == 1):
                return _rule(at.graph, run, quantity), [(quantity, run.first, run.last)]
            if run is not None:
                return at.graph.apply("step", quantity, data=_straight_pieces(curve, x)), []
        given = zip(at.partition.calls[number].stated, at.arguments[number].tolist(), strict=True)
        held = [(node, x, x) for node, x in given if at.graph.number(node) is None]
        return at.graph.constant(at.known[at.symbols(number)[output]]), held

    def tried(self, change: Change) -> Alternative:
        sure = self._solve(change, change.sure)
        hoped = sure if change.hoped == change.sure else self._solve(change, change.hoped)
        # A search that converged has ruled out a gain beyond the calls.
        least = max(hoped.cost, 0.0) if self._at.answer.status == "converged" else hoped.cost
        return replace(sure, least_cost=min(least, sure.cost))

    def _solve(self, change: Change, limits: Interval) -> Alternative:
        at, whole = self._at, self._at.partition.whole
        self._settings.clock.check()
        rules = dict(self._rules)
        if change.subject not in whole.integers:
            rules[change.subject] = change.rule
        rows = [row for node, own in self._rows.items() if node != change.subject for row in own]
        program = whole.adding(rows=[*rows, (change.quantity, *limits)])
        roots = _written_in(at.graph, [change.rule, change.quantity, program.objective], rules)
        program = program.with_roots([roots[2], *_written_in(at.graph, program.rows, rules)])
        program = rows_to_bounds(replace(program, parameters=()))
        found = None
        if (program.lower <= program.upper).all():
            start = at.point.clip(program.lower, program.upper)
            sizes = at.partition.sizes
            found = solve_exactly(program, start, sizes, self._settings, LOCALLY, nodes=_NODES)
        self._settings.clock.check()
        if found is None or found.ending is not Ending.SOLVED:
            value = at.graph.number(change.rule)
            return Alternative(change, math.inf, math.inf, math.nan if value is None else value)
        value, position = program.at(roots[:2], found.point)
        cost = found.objective - at.values[at.program.objective]
        proved = is_closed(found, self._settings) or (found.convex and found.choices is None)
        return Alternative(change, cost, cost, value, position, proved)


def _straight_pieces(curve: Curve, around: float) -> Stepped:
    runs = [piece.run for piece in learned_pieces(curve, around) if not piece.run.spline]
    pieces = [Piece(r.first, r.last, r.first, r.last, r.offset, r.slope) for r in runs]
    return Stepped("learned", tuple(pieces), learned=True)


def _chords(run: Segment) -> Stepped:
    """For an engine that chooses among many integers. The last solve is on the curve itself."""
    ends, pieces = np.linspace(run.first, run.last, _CHORDS + 1).tolist(), []
    for low, high in pairwise(ends):
        slope = float(run(high) - run(low)) / (high - low)
        offset = float(run(low)) - slope * low
        pieces.append(Piece(low, high, run.first, run.last, offset, slope, curve=run.spline))
    return Stepped("learned", tuple(pieces), learned=True)


def _written_in(graph: Graph, roots: Sequence[Node], rules: Mapping[Node, Node]) -> list[Node]:
    """Again and again, since one blackbox's rule may hold the value of another."""
    while (written := graph.substitute(roots, rules)) != list(roots):
        roots = written
    return written
