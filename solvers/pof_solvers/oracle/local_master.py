"""Solves the master problem on local models, in two passes.

An engine makes the discrete choices on the models' planes, and IPOPT then uses their curvature.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from pof_solvers.core.arrays import Vector, excess, power_of_two, tidy
from pof_solvers.core.graph import Node
from pof_solvers.core.pieces import Piece
from pof_solvers.core.program import Program
from pof_solvers.core.propagation import implied_ranges
from pof_solvers.core.stepped import Stepped
from pof_solvers.engines.interface import Ending, Limits, Settings
from pof_solvers.engines.local import LocalSolver
from pof_solvers.oracle.choosing import choose, lifted, prepared
from pof_solvers.oracle.formulation import Candidate
from pof_solvers.oracle.master_problem import ElasticProblem
from pof_solvers.oracle.smooth import NO_PARAMETERS
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.reductions.disjunctions import Care
from pof_solvers.reductions.fixing import Choices, Fixing, edge_size
from pof_solvers.reductions.partition import has_choices

# As a share of its size, how far every argument keeps from the edges of its piece.
_INSET = 1e-8
# Likewise, a gap beside a learned piece that no call would narrow.
_LOCATED = 1e-7
_NODES, _LINEAR_NODES = 100, 2000
# So near an edge, as a share of its size, an argument presses on it. It may cross so many.
_PRESSING, _CROSSINGS = 1e-5, 8
# Up to so many nonlinear operations, with two for each local value, an engine gets the curvature.
_SMALL = 40
# With more integers and steps, their neighbours are too many to try one by one.
_FEW_CHOICES = 12
_KINKS_AND_STEPS = ("step", "piecewise", "select", "abs", "max", "min")


class LocalMaster:
    """One master problem around a centre, and the ways to solve it."""

    def __init__(self, problem: ElasticProblem, settings: Settings) -> None:
        self._problem, self._settings, self._start = problem, settings, problem.start

    @cached_property
    def _has_choices(self) -> bool:
        return has_choices(self._problem.curved, {})

    @cached_property
    def _stated(self) -> Program:
        curved = self._problem.curved
        return prepared(curved).program if self._has_choices else curved

    @cached_property
    def _steps(self) -> dict[Node, Node]:
        """Each with its argument."""
        return {node: self._stated.graph.operands[node][0] for node in self._stated.nodes("step")}

    @cached_property
    def _has_few_choices(self) -> bool:
        """Whether IPOPT can try their neighbours one by one."""
        stated = self._stated
        few = len(self._steps) + stated.whole.sum() <= _FEW_CHOICES
        return few and not stated.nodes("piecewise")

    @cached_property
    def _is_linear(self) -> bool:
        """But for its choices, once the local models are planes."""
        program = self._problem.on_planes
        return all(program.graph.operators[node] in _KINKS_AND_STEPS for node in program.nonlinear)

    def descending(self, *, sliding: bool) -> Candidate | None:
        """With the choices of its centre. If `sliding`, it crosses each edge that it presses on."""
        best = self._solved(self._start, self._pieces_at(self._start))
        return self._slid(best) if sliding else best

    def _slid(self, best: Candidate | None) -> Candidate | None:
        for _ in range(_CROSSINGS):
            if best is None or best.choices is None or not (crossed := self._crossed(best.choices)):
                break
            other = self._solved(best.choices.point, {**best.choices.pieces, **crossed})
            if other is None or other.rank >= best.rank:
                break
            best = other
        return best

    def _crossed(self, choices: Choices) -> dict[Node, Piece]:
        """Of many steps, only those that do not jump, since they can all cross at no loss."""
        found = {}
        for node, piece in choices.pieces.items():
            stepped = self._stated.graph.data[node]
            free = self._has_few_choices or stepped.is_continuous
            for side in _sides_pressed(choices, node) if free else ():
                if beside := _piece_beside(stepped, piece, side):
                    low, high = self._ranges[self._steps[node]]
                    found.update({node: beside} if beside.low < high and beside.high > low else {})
        return found

    def choosing(self, *, globally: bool = False) -> Candidate | None:
        """With an engine's choices, if that is worth more than trying the neighbours.

        `globally` asks an engine on the curved models, even with no choices, if they are small.
        """
        size = len(self._stated.nonlinear) + 2 * len(self._problem.centre.soft.symbols)
        if globally and size <= _SMALL and not self._problem.has_hulls:
            return self.chosen_on(self._problem.curved)
        if self._problem.has_hulls or (
            self._has_choices and (self._is_linear or not self._has_few_choices)
        ):
            return self.chosen_on(self._problem.on_planes)
        return None

    def chosen_on(self, program: Program) -> Candidate | None:
        stated, problem = prepared(program), self._problem
        nodes = _LINEAR_NODES if program is problem.on_planes and self._is_linear else _NODES
        limits, extra = Limits(nodes=nodes, trusting=False, checking=True), len(program.variables)
        start = np.pad(self._start, (0, extra - len(self._start)))
        chain = lifted(stated, Care(1e-6))
        chosen = choose(chain, stated.program, start, problem.sizes, self._settings, limits)
        if chosen.choices is None:
            return None
        point = chosen.point[: len(self._start)]
        if program.rows == problem.curved.rows and self._is_linear:
            return problem.candidate(program, point, np.zeros(len(program.rows)))
        pieces = self._pieces_at(point)
        pieces.update({n: piece for n, piece in chosen.choices.pieces.items() if n in pieces})
        found = self._solved(point, pieces)
        return found if self._has_few_choices else self._slid(found)

    def neighbours(self, objective: float) -> Iterator[Candidate]:
        """With one step or integer moved to either side, and on while that gains on `objective`."""
        stated, pieces = self._stated, self._pieces_at(self._start)
        moving = [*pieces, *sorted(stated.integers.intersection(stated.variables))]
        few = self._has_few_choices and not self._problem.has_hulls
        for node, side in product(moving if few else [], (-1, 1)):
            start, own, last = self._start.copy(), dict(pieces), (0.0, objective)
            for _ in range(_CROSSINGS):
                if node in pieces:
                    if (beside := _piece_beside(stated.graph.data[node], own[node], side)) is None:
                        break
                    own = {**own, node: beside}
                else:
                    i = stated.variables.index(node)
                    start[i] += side
                    if not stated.lower[i] <= start[i] <= stated.upper[i]:
                        break
                    own = self._pieces_at(start)
                if (found := self._solved(start, own)) is None:
                    break
                yield found
                if found.rank >= last:
                    break
                last = found.rank

    def _pieces_at(self, point: Vector) -> dict[Node, Piece]:
        stated, found = self._stated, {}
        arguments = np.nan_to_num(stated.at(list(self._steps.values()), point)).tolist()
        for node, x in zip(self._steps, arguments, strict=True):
            stepped = stated.graph.data[node]
            if stepped.learned:
                # A run wins against the band of a gap that shares its end.
                ranks = [
                    (max(p.first - x, x - p.last, 0.0), bool(p.hull and p.curve is None))
                    for p in stepped.pieces
                ]
                found[node] = stepped.pieces[ranks.index(min(ranks))]
            else:
                found[node] = stepped.piece_at(tidy(x, 1e-12 * abs(x)))
        return found

    @cached_property
    def _ranges(self) -> Mapping[Node, tuple[float, float]]:
        return implied_ranges(self._stated, list(self._steps.values())) if self._steps else {}

    def _solved(self, start: Vector, pieces: Mapping[Node, Piece]) -> Candidate | None:
        stated = fixed = self._stated
        hoped = {
            node: _hoped(p, self._ranges[self._steps[node]])
            for node, p in pieces.items()
            if stated.graph.data[node].learned
        }
        hoped = {**pieces, **hoped}
        for node, piece in hoped.items():
            low, high = self._ranges[self._steps[node]]
            if piece.first > high or piece.last < low:
                return None
        if self._has_choices:
            fixed = Fixing(Choices(stated, hoped, start, self._ranges)).program(0.0, _INSET)
        program = rows_to_bounds(fixed)
        idle = program.keeping_rows(~program.rows_among(program.varying))
        missed = excess(np.array(idle.at(idle.rows, start)), idle.row_lower, idle.row_upper)
        if (missed > 1e-8).any():
            return None
        program = program.keeping_rows(program.rows_among(program.varying))
        solver = LocalSolver(program, self._problem.sizes, {}, self._settings)
        weight = max(power_of_two(np.array(1 / self._problem.centre.size), 1.0).item(), 1.0)
        for mode in ("proposal", "relaxed"):
            attempt = solver.solve(NO_PARAMETERS, start, mode, weight=weight)
            if attempt.ending is Ending.SOLVED:
                break
        else:
            return None
        duals = dict(zip(program.rows, solver.row_duals(attempt).tolist(), strict=True))
        ordered = np.array([duals.get(row, 0.0) for row in fixed.rows])
        found = self._problem.candidate(program, attempt.point, ordered)
        if not self._has_choices:
            return found
        choices = Choices(stated, pieces, attempt.point, self._ranges)
        pressed = [self._steps[node] for node in pieces if _sides_pressed(choices, node)]
        pinned = self._problem.coordinates_in(pressed)
        return replace(found, choices=choices, signature=_signature(choices), pinned=pinned)


def _hoped(piece: Piece, span: tuple[float, float]) -> Piece:
    """A learned piece as far as it may go, unless its edge is located. Calls then test that."""
    ends = (piece.first, min(piece.first, piece.low)), (piece.last, max(piece.last, piece.high))
    first, last = (
        sure if abs(far - sure) < _LOCATED * edge_size(sure, span) else far for sure, far in ends
    )
    return replace(piece, first=first, last=last)


def _sides_pressed(choices: Choices, step: Node) -> list[int]:
    x, piece = choices.arguments[step], choices.pieces[step]
    edges = (-1, piece.low), (1, piece.high)
    return [side for side, edge in edges if abs(x - edge) <= _PRESSING * max(abs(x), 1.0)]


def _signature(choices: Choices) -> Hashable:
    pieces = sorted((f"{p.offset:.9g}", f"{p.slope:.9g}") for p in choices.pieces.values())
    return (np.round(choices.point[choices.program.whole]) + 0.0).tobytes(), *pieces


def _piece_beside(stepped: Stepped, piece: Piece, side: int) -> Piece | None:
    if stepped.rounding:
        return stepped.level(round(piece.offset) + side)
    place = stepped.pieces.index(piece) + side
    return stepped.pieces[place] if 0 <= place < len(stepped.pieces) else None
