"""Solves the master problem on the surrogates as they stand, and reads an index off its point."""

import math
from dataclasses import dataclass

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.pieces import Piece, edge_size
from pof_solvers.engines.interface import Ending
from pof_solvers.oracle.master import Master
from pof_solvers.oracle.tasks import Solution
from pof_solvers.surrogates.algebra import Algebra, Term, likeness, with_certainty, with_hope
from pof_solvers.surrogates.doubts import Doubt, chosen_pieces, doubts_in
from pof_solvers.surrogates.surrogate_set import SurrogateSet

# As a share of a curve's variation, a miss that may move the optimum far.
_UPSETTING = 1e-2
# IPOPT stops this near a limit, as a share of its size, when it means the limit itself.
_SNAP, _ROUND_OFF = 1e-8, 1e-14
# The uses whose curves an engine is given to choose among. A trusted start needs less of a search.
_MOST_OUTLINED, _MOST_OUTLINED_LOCALLY = 60, 8
# In widths of a curve, a position that only an endless descent reaches.
_RUNAWAY = 1e4
# The endless ranges that are worth two solves each.
_MOST_NARROWED = 4


@dataclass(frozen=True, eq=False)
class Plan:
    """The master problem's solution."""

    algebra: Algebra
    solution: Solution
    pieces: dict[Term, tuple[Piece, float]]
    doubts: list[Doubt]


class Planner:
    def __init__(self, surrogates: SurrogateSet, master: Master) -> None:
        self._surrogates, self.master, self._partition = surrogates, master, surrogates.partition
        # Where the next solve begins.
        self.point: Vector | None = None
        # The largest miss since the last thorough solve.
        self.upset = math.inf
        self._solved = False

    @property
    def _start(self) -> Vector:
        return self._partition.initial if self.point is None else self.point

    def _keep_point(self, solution: Solution) -> None:
        """Until there is a best point, any solution is a better start than the user's."""
        if self.point is None and solution.ending is Ending.SOLVED:
            self.point = solution.point

    @property
    def decides_feasibility(self) -> bool:
        """Whether a blackbox is in a constraint, or has failed."""
        partition, sections = self._partition, self._surrogates.sections
        failed = any(np.isnan(section.curves[0].y).any() for section in sections)
        return failed or bool(partition.subproblem.rows_among(partition.opaque).any())

    def _constants(self, values: Vector) -> Algebra:
        graph, symbols = self._partition.graph, self._partition.value_symbols
        return Algebra(dict(zip(symbols, map(graph.constant, values), strict=True)))

    def frozen(self, values: Vector, wanted: float) -> Vector | None:
        """The best index if each blackbox kept its value, where its objective is below `wanted`."""
        frozen = self._constants(values)
        solution = self.master.solve(frozen.values, [], self._start, thorough=False)
        self._keep_point(solution)
        if solution.ending is Ending.UNBOUNDED:
            self._note_pulls(frozen, solution.point)
        if solution.ending is not Ending.SOLVED or not solution.objective < wanted:
            return None
        index = self.index(frozen, solution.point)
        self.master.offer(solution, np.append(index, values))
        return index

    def _note_pulls(self, frozen: Algebra, point: Vector) -> None:
        """Tell each section which way the algebra alone would carry its argument for ever."""
        uses = list(self._surrogates.uses.values())
        positions = self.master.at([use.position for _, use in uses], frozen.values, point)
        for (section, use), x in zip(uses, positions, strict=True):
            if abs(x) > _RUNAWAY * section.curves[0].width and math.isinf(use.span[x > 0]):
                section.pulls.add(1 if x > 0 else -1)

    def narrow_ranges(self, values: Vector) -> None:
        """A large model converges only near its solutions, so no piece should lie far from them."""
        master, uses, frozen = self.master, self._surrogates.uses.values(), self._constants(values)
        # A proof must not rest on local solves.
        declared = any(section.direction for section, _ in uses)
        nested = any(call.wave for call in self._partition.calls)
        if master.is_small or master.has_choices or self.decides_feasibility or declared or nested:
            return
        endless = [use.position for _, use in uses if math.isinf(use.span[1] - use.span[0])]
        if self.point is not None and len(endless) <= _MOST_NARROWED:
            ranges = {x: master.local_range(x, frozen.values, self.point) for x in endless}
            self._surrogates.narrow(ranges)

    def hopeful(self, others: Algebra, best: float) -> Plan | None:
        """With the unexplored stretches at their best. `others` has the other blackboxes."""
        master, surrogates = self.master, self._surrogates
        if not surrogates.has_values:
            return None
        convex = self._is_convex(others)
        few = len(surrogates.uses) <= (
            _MOST_OUTLINED if master.globally else _MOST_OUTLINED_LOCALLY
        )
        outlined = master.needs_linear_pieces and self._has_choices and (few or master.globally)
        if not self._has_choices and not convex and master.is_small and few:
            # Only the curves are not convex, and an engine can choose among their pieces.
            uses = surrogates.uses.values()
            lines = {symbol: use.position for _, use in uses for symbol in surrogates.symbols(use)}
            outlined = master.is_convex(lines | others.values)
        algebra = with_hope(surrogates, others, outlined=outlined)
        return self._solve(algebra, math.inf if others.values else best, convex)

    def certain(self, best: float) -> Plan | None:
        """On the declared directions and the calls alone, so that its bound is true."""
        surrogates = self._surrogates
        algebra = (
            with_certainty(surrogates) if surrogates.complete and surrogates.has_values else None
        )
        if algebra is None:
            return None
        return self._solve(algebra, best, self._is_convex(Algebra()), proving=True)

    @property
    def _has_choices(self) -> bool:
        return (
            self.master.has_choices or not self._surrogates.smooth or bool(self._surrogates.grids)
        )

    def _is_convex(self, others: Algebra) -> bool:
        plain = not self._has_choices and not others.values
        return plain and self.master.is_convex(likeness(self._surrogates))

    def _solve(
        self, algebra: Algebra, best: float, convex: bool, *, proving: bool = False
    ) -> Plan | None:
        master, surrogates = self.master, self._surrogates
        # The best point so far is a solution too, unless a spline or a model stands for its values.
        known = math.inf if surrogates.has_splines or surrogates.grids else best
        # A large problem has its many starts once, and again at the index that is returned.
        affordable = master.is_small or not self._solved
        thorough = not convex and affordable and self.upset > _UPSETTING
        solution = master.solve(
            algebra.values,
            algebra.rows,
            self._start,
            thorough=thorough,
            known=known,
            proving=proving,
        )
        self.upset = 0.0 if thorough else self.upset
        self._solved = solution.ending is Ending.SOLVED
        self._keep_point(solution)
        if solution.choices is None and solution.ending is not Ending.SOLVED:
            self.upset = math.inf
            return None
        pieces = dict(chosen_pieces(algebra, solution.choices))
        for term, (_, wish) in pieces.items():
            term.use.focus.append(wish)
        return Plan(algebra, solution, pieces, doubts_in(pieces))

    def hand_over(self, plan: Plan) -> tuple[Vector, dict[Node, float]]:
        """The plan's index and positions. The oracle gets its solution, to spare a solve."""
        for snap in (_SNAP, _ROUND_OFF):
            index, values, positions = self.place(plan, snap)
            if self.master.offer(plan.solution, np.append(index, values)):
                break
        return index, positions

    def index(self, algebra: Algebra, point: Vector) -> Vector:
        partition = self._partition
        roots = [entry.expression for entry in partition.index]
        index = np.nan_to_num(self.master.at(roots, algebra.values, point))
        return np.clip(np.where(partition.integer, np.round(index), index), *partition.bounds) + 0.0

    def place(self, plan: Plan, snap: float = _SNAP) -> tuple[Vector, Vector, dict[Node, float]]:
        """The plan's index, values and positions, at earlier calls where it all but meets them."""
        algebra, point = plan.algebra, plan.solution.point
        index, nodes = self.index(algebra, point), [term.position for term in algebra.terms]
        positions = dict(zip(nodes, self.master.at(nodes, algebra.values, point), strict=True))
        values = dict.fromkeys(self._partition.value_symbols, math.nan)
        for term in algebra.terms:
            piece, use = plan.pieces.get(term, (None,))[0], term.use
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
