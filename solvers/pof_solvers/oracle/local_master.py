"""The master problem on surrogates of which some hold only within a region.

Each local model is a variable with a row that defines it. Discrete choices are made on the models'
tangents, and IPOPT then uses their curvature. The rows that hold them are elastic, as in Fletcher's
Sl1QP method, so that it always has a solution.
"""

import math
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
from pof_solvers.engines.interface import Ending, Limits
from pof_solvers.engines.local import LocalSolver
from pof_solvers.oracle.choosing import choose, lifted, prepared
from pof_solvers.oracle.formulation import Candidate, Formulation
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.smooth import NO_PARAMETERS
from pof_solvers.oracle.soft_rows import SoftRows
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.reductions.disjunctions import Care
from pof_solvers.reductions.elastic import make_elastic
from pof_solvers.reductions.fixing import Choices, Fixing
from pof_solvers.reductions.partition import has_choices
from pof_solvers.reductions.scaling import typical_sizes

# In sizes of the objective, the price of a unit of violation.
_PENALTY = 1e3
# As a share of its size, how far every argument keeps from the edges of its piece.
_INSET = 1e-8
_NODES = 100
# So near an edge, as a share of its size, an argument presses on it. It may cross so many.
_PRESSING, _CROSSINGS = 1e-5, 8
# Up to so many nonlinear operations, with two for each local model, an engine gets the curvature.
_SMALL = 40
# With more integers and steps, their neighbours are too many to try one by one.
_FEW_CHOICES = 12


class LocalMaster:
    def __init__(
        self,
        oracle: Oracle,
        formulation: Formulation,
        soft: SoftRows,
        point: Vector,
        size: float,
        margin: float,
    ) -> None:
        """`size` is that of the objective. Inequalities keep `margin` spreads from their limit."""
        self._oracle, self._links = oracle, formulation.links
        partition, graph, links = oracle.partition, oracle.partition.graph, formulation.links
        whole, self._soft, self._size = partition.whole, soft, size
        inset = np.zeros(len(whole.rows))
        inset[soft.mask] = margin * soft.spreads + soft.noise
        inset = np.minimum(inset, (whole.row_upper - whole.row_lower) / 2)
        whole = replace(
            whole,
            row_lower=whole.row_lower + inset,
            row_upper=whole.row_upper - inset,
            parameters=(),
        )
        elastic = make_elastic(whole.adding([(s, -np.inf, np.inf) for s in links]), soft.mask)
        sides = np.isfinite([whole.row_lower, whole.row_upper]).sum(axis=0)[soft.mask]
        self._slack_sizes = np.repeat(soft.spreads, sides)
        self._penalty = _PENALTY * size
        costs = zip(elastic.slacks, (self._penalty / self._slack_sizes).tolist(), strict=True)
        program = replace(elastic.program, objective=graph.sum([(whole.objective, 1.0), *costs]))
        program = program.adding(
            rows=[(graph.difference(s, link.linear), 0, 0) for s, link in links.items()]
        )
        self._program = program.adding(rows=formulation.rows)
        self._defining = slice(len(whole.rows), len(program.rows))
        self._values = formulation.values
        self._curved = [graph.difference(symbol, link.curved) for symbol, link in links.items()]
        levels = np.array([link.level for link in links.values()])
        self._start = np.concatenate([point, levels, np.zeros(len(elastic.slacks))])
        endless = np.full(len(levels), np.inf)
        spreads = np.array([link.spread for link in links.values()])
        own = typical_sizes(-endless, endless, np.maximum(np.abs(levels), spreads))
        self._sizes = np.concatenate(
            [
                partition.sizes,
                own,
                typical_sizes(0 * self._slack_sizes, self._slack_sizes + np.inf, self._slack_sizes),
            ]
        )

    def _written(self, *, curved: bool) -> Program:
        program, rows = self._program, list(self._program.rows)
        if curved:
            rows[self._defining] = self._curved
        return replace(program, rows=rows).substituted(self._values)

    @cached_property
    def _stated(self) -> Program:
        return (
            prepared(self._written(curved=True)).program
            if self.has_choices
            else self._written(curved=True)
        )

    @cached_property
    def has_choices(self) -> bool:
        return has_choices(self._written(curved=False), {})

    @cached_property
    def _steps(self) -> dict[Node, Node]:
        """Each with its argument."""
        return {node: self._stated.graph.operands[node][0] for node in self._stated.nodes("step")}

    @cached_property
    def has_few_choices(self) -> bool:
        """Whether IPOPT can try their neighbours one by one."""
        return len(self._steps) + self._stated.whole.sum() <= _FEW_CHOICES

    def descending(self, *, sliding: bool) -> Candidate | None:
        """With the choices of its point. If `sliding`, it crosses each edge that it presses on."""
        best = self._solved(self._start, self._pieces_at(self._start))
        for _ in range(_CROSSINGS * sliding * self.has_few_choices):
            if best is None or best.choices is None or not (crossed := self._crossed(best.choices)):
                break
            other = self._solved(best.choices.point, {**best.choices.pieces, **crossed})
            if other is None or other.rank >= best.rank:
                break
            best = other
        return best

    def _crossed(self, choices: Choices) -> dict[Node, Piece]:
        found = {}
        for node, piece in choices.pieces.items():
            x, stepped = choices.arguments[node], self._stated.graph.data[node]
            for side, edge in ((-1, piece.low), (1, piece.high)):
                pressing = abs(x - edge) <= _PRESSING * max(abs(x), 1.0)
                if pressing and (beside := _piece_beside(stepped, piece, side)):
                    found[node] = beside
        return found

    def choosing(self, *, globally: bool = False) -> Candidate | None:
        """With an engine's choices. `globally` asks an engine even where there are none to make."""
        small = len(self._stated.nonlinear) + 2 * len(self._links) <= _SMALL
        if not (globally and small) and (
            not self.has_choices or (self.has_few_choices and not self._is_linear)
        ):
            return None
        stated = prepared(self._written(curved=small and globally))
        limits, settings = (
            Limits(nodes=_NODES, trusting=False, checking=True),
            self._oracle.settings,
        )
        chosen = choose(
            lifted(stated, Care(1e-6)), stated.program, self._start, self._sizes, settings, limits
        )
        if chosen.choices is None:
            return None
        pieces = self._pieces_at(chosen.point)
        pieces.update(
            {node: piece for node, piece in chosen.choices.pieces.items() if node in pieces}
        )
        return self._solved(chosen.point, pieces)

    @cached_property
    def _is_linear(self) -> bool:
        """But for its choices, once the local models are tangents."""
        program, plain = self._written(curved=False), ("step", "select", "abs", "max", "min")
        return all(program.graph.operators[node] in plain for node in program.nonlinear)

    def neighbours(self, objective: float) -> Iterator[Candidate]:
        """With one step or integer moved to either side, and on while that gains on `objective`."""
        stated, pieces = self._stated, self._pieces_at(self._start)
        moving = (
            [*pieces, *stated.integers.intersection(stated.variables)]
            if self.has_few_choices
            else []
        )
        for node, side in product(moving, (-1, 1)):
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
                found[node] = min(
                    stepped.pieces,
                    key=lambda p: (
                        max(p.first - x, x - p.last, 0.0)
                        + bool(p.hull and p.curve is None) * 1e-300
                    ),
                )
            else:
                found[node] = stepped.piece_at(tidy(x, 1e-12 * abs(x)))
        return found

    @cached_property
    def _ranges(self) -> Mapping[Node, tuple[float, float]]:
        return implied_ranges(self._stated, list(self._steps.values())) if self._steps else {}

    def _solved(self, start: Vector, pieces: Mapping[Node, Piece]) -> Candidate | None:
        stated, settings = self._stated, self._oracle.settings
        # A learned piece is taken as far as it may go. Calls then show whether it does.
        hoped = {
            node: replace(
                piece, first=min(piece.first, piece.low), last=max(piece.last, piece.high)
            )
            if stated.graph.data[node].learned
            else piece
            for node, piece in pieces.items()
        }
        fixed = stated
        if self.has_choices:
            fixed = Fixing(Choices(stated, hoped, start, self._ranges)).program(0.0, _INSET)
        for node, piece in hoped.items():
            low, high = self._ranges[self._steps[node]]
            if piece.first > high or piece.last < low:
                return None
        program = rows_to_bounds(fixed)
        idle = program.keeping_rows(~program.rows_among(program.varying))
        if (
            excess(np.array(idle.at(idle.rows, start)), idle.row_lower, idle.row_upper) > 1e-8
        ).any():
            return None
        program = program.keeping_rows(program.rows_among(program.varying))
        solver, weight = (
            LocalSolver(program, self._sizes, {}, settings),
            power_of_two(np.array(1 / self._size), 1.0).item(),
        )
        for mode in ("proposal", "relaxed"):
            attempt = solver.solve(NO_PARAMETERS, start, mode, weight=max(weight, 1.0))
            if attempt.ending is Ending.SOLVED:
                break
        else:
            return None
        prices = dict(zip(program.rows, np.abs(solver.row_duals(attempt)).tolist(), strict=True))
        found = np.array([prices.get(row, 0.0) for row in fixed.rows[: self._defining.stop]])
        point = attempt.point
        choices = Choices(stated, pieces, point, self._ranges) if self.has_choices else None
        return self._candidate(program, point, found, choices)

    def _candidate(
        self, program: Program, point: Vector, prices: Vector, choices: Choices | None
    ) -> Candidate:
        partition, soft = self._oracle.partition, self._soft
        count = len(partition.whole.variables)
        slacks = np.maximum(point[count + len(self._links) :], 0.0) / self._slack_sizes
        (total,) = program.at([program.objective], point)
        roots = partition.graph.substitute(
            [entry.expression for entry in partition.index], self._values
        )
        predicted = dict(zip(self._links, point[count:].tolist(), strict=False))
        of_values = dict(zip(self._links, prices[self._defining].tolist(), strict=True))
        return Candidate(
            np.nan_to_num(program.at(roots, point)),
            point[:count],
            np.array([predicted.get(symbol, np.nan) for symbol in partition.value_symbols]),
            total - self._penalty * slacks.sum(),
            float(slacks[slacks > 1e-9].sum()),
            float((prices[: self._defining.start][soft.mask] * soft.spreads).max(initial=0.0)),
            np.array([of_values.get(symbol, 0.0) for symbol in partition.value_symbols]),
            sum(of_values[symbol] * link.noise for symbol, link in self._links.items()),
            choices,
            _signature(choices),
            choices is not None and self._presses_on_jump(choices),
        )

    def _presses_on_jump(self, choices: Choices) -> bool:
        for node, beside in self._crossed(choices).items():
            x, own, (low, high) = (
                choices.arguments[node],
                choices.pieces[node],
                self._ranges[self._steps[node]],
            )
            visible = not self._stated.graph.data[node].learned
            reachable = beside.first < high and beside.last > low
            if visible and reachable and not math.isclose(own(x), beside(x), rel_tol=1e-4):
                return True
        return False


def _signature(choices: Choices | None) -> Hashable:
    if choices is None:
        return None
    pieces = sorted(
        (f"{piece.offset:.9g}", f"{piece.slope:.9g}") for piece in choices.pieces.values()
    )
    return np.round(choices.point[choices.program.whole]).tobytes(), *pieces


def _piece_beside(stepped: Stepped, piece: Piece, side: int) -> Piece | None:
    if stepped.rounding:
        return stepped.level(round(piece.offset) + side)
    place = stepped.pieces.index(piece) + side
    return stepped.pieces[place] if 0 <= place < len(stepped.pieces) else None
