"""Writes steps and conditions with integer variables, so that an engine can branch on them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Node
from pof_solvers.core.grids import Entries
from pof_solvers.core.intervals import EVERYTHING, Interval, intervals
from pof_solvers.core.nested_bounds import tightened
from pof_solvers.core.operators import compute
from pof_solvers.core.pieces import Piece, line
from pof_solvers.core.preference import BOTH, preferences
from pof_solvers.core.program import Program
from pof_solvers.core.propagation import implied_ranges
from pof_solvers.core.ranks import RankSum
from pof_solvers.core.stepped import NEURON, ROUNDINGS, Stepped
from pof_solvers.core.text import counted
from pof_solvers.core.trees import Leaves, TreeSum
from pof_solvers.core.wholeness import is_whole
from pof_solvers.reductions.cells import (
    Axis,
    Boxes,
    bound_by_ranges,
    outputs_on,
)
from pof_solvers.reductions.disjunctions import (
    Additions,
    Care,
    Disjunction,
    common_ranges,
    inside,
    on_integers,
)
from pof_solvers.reductions.ranks import counted_ranks

# As a share of 1 or of its sum's largest term, one that stays within the engines' tolerance.
_SPECK = 3e-8

# A value for each range of a disjunction.
Table = tuple[Disjunction | Boxes, list[float]]


class Lifting:
    """Its program has the original variables first, and neither steps nor conditions."""

    def __init__(self, original: Program, care: Care) -> None:
        self._original, self._graph = original, original.graph
        self._steps = original.nodes("step")
        self._joint = original.nodes("piecewise")
        branching = self._steps + original.nodes("select") + self._joint
        linear = len(branching) == len(original.nonlinear) or bool(self._joint)
        self._additions = additions = Additions(original.graph, care, linear)
        self.ranges: dict[Node, Interval] = {}
        self._owners: dict[Node, tuple[Disjunction | Boxes, int]] = {}
        self._disjunctions: dict[object, Disjunction] = {}
        # For each step: its disjunction with its own piece on each range, or its integer.
        self._pieces: dict[Node, tuple[Disjunction, Sequence[Piece]]] = {}
        # The same for a step whose argument another disjunction decides.
        self._folded: dict[Node, tuple[Any, Sequence[Piece]]] = {}
        self._levels: dict[Node, Node] = {}
        self._sharing: dict[Node, list[Stepped]] = defaultdict(list)
        # The steps that have only one piece within reach.
        self._stable: dict[Node, Piece] = {}
        # What each node became, and the outputs of each use of some trees or a table.
        self._written: dict[Node, Node] = {}
        self._outputs: dict[object, list[Node]] = {}
        self.program = original
        # Whether a piece was ruled out on a value that no call has shown.
        self._presumed = False
        self.has_neurons = False
        if not branching:
            return
        self.ranges = implied_ranges(original, original.nonlinear)
        if tighter := tightened(self._graph, self._steps, self.ranges):
            self.ranges = intervals(self._graph, sorted(self.ranges), self.ranges | tighter)
        for node in self._steps:
            if self._graph.data[node].pieces and not self._graph.data[node].learned:
                self._sharing[self._graph.operands[node][0]].append(self._graph.data[node])
        self.has_neurons = any(self._graph.data[node].name == NEURON for node in self._steps)
        lifted = original.rewritten(self._noting)
        for disjunction in self._disjunctions.values():
            disjunction.close()
        if self._outputs:
            bound_by_ranges(additions, original, self._disjunctions.values())
        self.program = replace(
            lifted.adding([(v, *ends) for v, ends in additions.bounds.items()], additions.rows),
            integers=original.integers | additions.integers,
            switches=(*original.switches, *additions.switches),
        )

    @property
    def summary(self) -> str | None:
        count, added = len(self._steps + self._joint), len(self._additions.integers)
        told = f"steps: {counted(count, 'step')} written with {counted(added, 'integer')}"
        return told if count else None

    @property
    def has_leaves(self) -> bool:
        return any(isinstance(o, Boxes) for o, _ in self._owners.values())

    @property
    def is_strict(self) -> bool:
        """Whether any piece leaves out its edge."""
        return self._additions.strict

    @property
    def fidelity(self) -> Fidelity:
        """Closed ranges take in edges of other pieces, and margins leave out what is near them."""
        care, fidelity = self._additions.care, Fidelity.EXACT
        if self.is_strict:
            margins = care.margin and care.room is None
            fidelity = Fidelity.RESTRICTION if margins else Fidelity.RELAXATION
        if self._preferences or any(self._graph.data[node].learned for node in self._steps):
            fidelity &= Fidelity.RELAXATION
        return Fidelity.NONE if self._presumed else fidelity

    def lift(self, point: Vector, parameters: Vector) -> Vector:
        """With the choices that the point makes, and NaN for the other new variables."""
        graph, found = self._graph, {}
        nodes = [*self._pieces, *self._levels]
        roots = [graph.operands[node][0] for node in nodes]
        arguments = self._original.at(roots, point)
        for node, argument in zip(nodes, np.nan_to_num(arguments).tolist(), strict=True):
            if node in self._levels:
                found[self._levels[node]] = graph.data[node](argument)
            elif (disjunction := self._pieces[node][0]).pieces:
                ends = np.array([(p.first, p.low, p.last, p.high) for p in disjunction.pieces])
                away = (
                    np.maximum(ends[:, :2] - argument, argument - ends[:, 2:]).clip(0).sum(axis=1)
                )
                chosen = int(np.argmin(away))
                found.update({on: float(k == chosen) for k, on in enumerate(disjunction.binaries)})
        sums = self._additions.sums

        def value(symbol: Node) -> float:
            if symbol not in found and symbol in sums:
                found[symbol] = sum(map(value, sums[symbol]))
            return found.get(symbol, np.nan)

        # In this order each sum finds its terms known, or one step away.
        for symbol in sums:
            value(symbol)
        return np.append(point, [found.get(symbol, np.nan) for symbol in self._additions.bounds])

    def restore(self, point: Vector) -> Vector:
        return point[: len(self._original.variables)]

    def choices(self, point: Vector) -> dict[Node, Piece]:
        """The piece of each step at a point of the lifted program."""
        value = dict(zip(self.program.variables, point.tolist(), strict=True))
        data = self._graph.data
        found = {node: data[node].level(round(value[n])) for node, n in self._levels.items()}
        for node, (disjunction, pieces) in (self._pieces | self._folded).items():
            found[node] = pieces[int(np.argmax([value[on] for on in disjunction.binaries]))]
        return found | self._stable

    def _noting(self, node: Node, rebuilt: Node) -> Node:
        specked = self.has_neurons and self._graph.operators[node] == "sum"
        self._written[node] = self._without_specks(node) if specked else self._rule(node, rebuilt)
        return self._written[node]

    def _without_specks(self, total: Node) -> Node:
        """Training leaves dead neurons with weights that no engine could tell from zero."""
        graph, (weights, offset) = self._graph, self._graph.data[total]
        spans = [self.ranges.get(term, (0.0, math.nan)) for term in graph.operands[total]]
        changes = np.abs(weights) * np.ptp(spans, axis=1)
        specks = changes < _SPECK * min(np.fmax.reduce(changes), 1.0)
        terms = (
            graph.constant(sum(span) / 2) if speck else self._written[term]
            for term, span, speck in zip(graph.operands[total], spans, specks, strict=True)
        )
        return graph.sum(zip(terms, weights, strict=True), offset)

    def _rule(self, node: Node, rebuilt: Node) -> Node:
        graph = self._graph
        name, operands = graph.operators[node], graph.operands[rebuilt]
        if name == "piecewise" and operands:
            return self._piecewise(node, operands)
        if name in ("sum", "symbol", "constant", "function", "output") or not operands:
            return rebuilt
        if name == "step":
            return self._step(node, operands[0])
        if name == "select":
            return self._select(node, *operands) if graph.operators[rebuilt] == name else rebuilt
        # The graph moves a constant factor out of a product.
        inner, factor = graph.as_multiple(rebuilt)
        if inner == node or graph.operators[inner] in ("sum", "symbol"):
            return rebuilt
        return graph.sum([(self._operation(inner), factor)])

    def _step(self, node: Node, argument: Node) -> Node:
        graph = self._graph
        stepped, (stated,) = graph.data[node], graph.operands[node]
        span, table = self.ranges[stated], self._table(argument)
        if table and not stepped.learned:
            self._folded[node] = table[0], list(map(stepped.piece_at, table[1]))
            return table[0].of([stepped(value) for value in table[1]])
        if stepped.name == NEURON and len(reached := stepped.within(*span)) == 1:
            piece = self._stable[node] = reached[0]
            return graph.sum([(argument, piece.slope)], piece.offset)
        if stepped.rounding:
            return self._rounded(node, argument)
        # The visible steps of one argument share their ranges. That may itself be a learned step.
        key = ("learned", node) if stepped.learned else ("argument", stated)
        if key not in self._disjunctions:
            ranges = common_ranges([stepped] if stepped.learned else self._sharing[stated], span)
            if not stepped.learned and is_whole(graph, stated, self._original.integers):
                ranges = on_integers(ranges, span)
            self._add(key, argument, ranges, span)
        disjunction = self._disjunctions[key]
        pieces = disjunction.pieces
        if not stepped.learned:
            pieces = [stepped.piece_at(inside(piece, span)) for piece in pieces]
        self._pieces[node] = disjunction, pieces
        return disjunction.value(pieces)

    @cached_property
    def _preferences(self) -> dict[Node, int]:
        """Which way the model wants its ranks."""
        original, graph = self._original, self._graph
        ranked = [node for node in self._joint if isinstance(graph.data[node], RankSum)]
        if not ranked:
            return {}
        return preferences(original, ranked, intervals(graph, original.order, original.bounds))

    def _piecewise(self, node: Node, operands: Sequence[Node]) -> Node:
        graph, additions = self._graph, self._additions
        data, stated = graph.data[node], graph.operands[node]
        if isinstance(data, RankSum):
            spans = [self.ranges[term] for term in stated]
            return counted_ranks(
                additions, data, operands, spans, self._preferences.get(node, BOTH)
            )
        # A step that has become a number has no ranges to choose from.
        steps = tuple(step for step in stated if step in self._pieces or step in self._folded)
        numbers = [None if n in steps else graph.number(self._written[n]) for n in stated]
        data = data.given(numbers) if any(n is not None for n in numbers) else data
        source = data.leaves if isinstance(data, TreeSum) else data.entries
        if (source, steps) not in self._outputs:
            self._outputs[source, steps] = self._outputs_of(source, steps)
        return self._outputs[source, steps][data.output]

    def _outputs_of(self, source: Leaves | Entries, steps: Sequence[Node]) -> list[Node]:
        axes = []
        for number, step in enumerate(steps):
            disjunction, pieces = self._pieces.get(step) or self._folded[step]
            cells = np.array([piece(inside(piece, EVERYTHING)) for piece in pieces])
            cells = source.cell(number, cells) if isinstance(source, Entries) else cells
            axes.append(Axis(disjunction, cells, self._written[step]))
        outputs, groups = outputs_on(self._additions, source, axes, self._span)
        for boxes in groups:
            self._owners.update({box: (boxes, k) for k, box in enumerate(boxes.binaries)})
        return outputs

    def _add(self, key: object, argument: Node, ranges: list[Piece], span: Interval) -> Disjunction:
        added = self._disjunctions[key] = Disjunction(self._additions, argument, ranges, span)
        self._owners.update({binary: (added, k) for k, binary in enumerate(added.binaries)})
        return added

    def _rounded(self, node: Node, argument: Node) -> Node:
        additions, stepped = self._additions, self._graph.data[node]
        level = self._levels[node] = additions.variable(*self.ranges[node], whole=True)
        (low, high), care = ROUNDINGS[stepped.rounding], additions.care
        rest = [(argument, 1.0), (level, -1.0)]
        room = self._graph.constant(1) if care.room is None else care.room
        additions.strict = True
        if stepped.rounding != "round" and care.room is None:
            additions.row(rest, low + care.margin * bool(low), high - care.margin * bool(high))
            return level
        if stepped.rounding != "round":
            additions.row([*rest, (room, -care.margin * bool(low))], low, math.inf)
            additions.row([*rest, (room, care.margin * bool(high))], -math.inf, high)
            return level
        # A half goes to the even neighbour, so an odd level owns neither of its edges.
        half = additions.variable(-math.inf, math.inf, whole=True)
        odd = additions.variable(0.0, 1.0, whole=True)
        additions.row([(level, 1.0), (half, -2.0), (odd, -1.0)], 0.0, 0.0)
        kept = self._graph.sum([(odd, care.margin), (room, care.margin)], -care.margin)
        for side, edge in ((1.0, low), (-1.0, high)):
            inside = [(node, side * weight) for node, weight in rest]
            additions.row(inside, side * edge, math.inf)
            additions.row([*inside, (kept, -1.0)], side * edge, math.inf)
        return level

    def _table(self, node: Node) -> Table | None:
        """The expression as a value for each range, if one disjunction alone decides it."""
        terms, offset = self._graph.linear_form(node)
        owners = [self._owners.get(term) for term in terms]
        if not owners or not owners[0] or any(not o or o[0] is not owners[0][0] for o in owners):
            return None
        disjunction = owners[0][0]
        return disjunction, [offset + terms.get(binary, 0.0) for binary in disjunction.binaries]

    def _trees(self, node: Node) -> tuple[list[Table], float] | None:
        """The expression as a value for each leaf of several trees and an offset, if it is one."""
        terms, offset = self._graph.linear_form(node)
        owners = dict.fromkeys(self._owners.get(term, (None,))[0] for term in terms)
        if not terms or not all(isinstance(owner, Boxes) for owner in owners):
            return None
        return [(o, [terms.get(box, 0.0) for box in o.binaries]) for o in owners if o], offset

    def _defined(self, disjunction: Disjunction | Boxes, values: list[float]) -> Table:
        """A range on which an expression has no value cannot be chosen."""
        entries = zip(disjunction.binaries, disjunction.pieces, values, strict=True)
        for binary, piece, value in entries:
            if not math.isfinite(value):
                self._additions.row([(binary, 1.0)], 0.0, 0.0)
                self._presumed |= piece.is_hopeful
        return disjunction, [value if math.isfinite(value) else 0.0 for value in values]

    def _operation(self, node: Node) -> Node:
        """Tables fold into tables, and their products with linear expressions stay linear."""
        graph = self._graph
        name, operands = graph.operators[node], graph.operands[node]
        tables = [self._table(operand) for operand in operands]
        first = next(filter(None, tables), None)
        if first is None:
            for own, other in (operands, operands[::-1]) if name == "mul" else ():
                if trees := self._trees(own):
                    products = [(self._times(table, other), 1.0) for table in trees[0]]
                    linear = all(map(self._is_linear, [other, products[0][0]]))
                    return graph.sum([*products, (other, trees[1])]) if linear else node
            return node
        numbers = [graph.number(operand) for operand in operands]
        columns = [
            table[1] if table and table[0] is first[0] else [number] * len(first[1])
            for table, number in zip(tables, numbers, strict=True)
        ]
        if all(column[0] is not None for column in columns):
            folded = [compute(name, *row) for row in zip(*columns, strict=True)]
            return first[0].of(self._defined(first[0], folded)[1])
        if name == "div" and tables[1]:
            inverse = [compute("div", 1.0, value) for value in tables[1][1]]
            return self._times(self._defined(tables[1][0], inverse), operands[0])
        if name == "mul":
            return self._times(first, operands[tables[0] is first])
        return node

    def _is_linear(self, node: Node) -> bool:
        return all(self._graph.operators[t] == "symbol" for t in self._graph.linear_form(node)[0])

    def _select(self, node: Node, condition: Node, then: Node, otherwise: Node) -> Node:
        table = self._table(condition)
        if table is None:
            key = ("truth", condition)
            if key not in self._disjunctions:
                self._add(key, condition, [line(0, 0, 0), line(1, 1, 0)], (0.0, 1.0))
            table = self._disjunctions[key], [0.0, 1.0]
        spans = [self.ranges[branch] for branch in self._graph.operands[node][1:]]
        disjunction, truths = table
        taken = self._times((disjunction, [float(bool(t)) for t in truths]), then, spans[0])
        left = self._times((disjunction, [float(not t) for t in truths]), otherwise, spans[1])
        return self._graph.sum([(taken, 1.0), (left, 1.0)])

    def _times(self, table: Table, other: Node, span: Interval | None = None) -> Node:
        graph, (disjunction, values) = self._graph, table
        terms, offset = graph.linear_form(other)
        if isinstance(disjunction, Boxes):
            return disjunction.times(values, terms, offset)
        if (own := disjunction.times(values, terms, offset)) is not None:
            return own
        if not self._is_linear(other):
            return graph.apply("mul", disjunction.of(values), other)
        argument, shift = graph.linear_form(disjunction.argument)
        ratio = next(iter(terms.values())) / argument.get(next(iter(terms)), math.inf)
        if terms == {term: ratio * weight for term, weight in argument.items()}:
            parts = graph.sum(zip(disjunction.parts, values, strict=True))
            return graph.sum([(parts, ratio), (disjunction.of(values), offset - ratio * shift)])
        span = span or self._span(terms, offset)
        parts_of_other = self._additions.parts(other, disjunction.binaries, [span] * len(values))
        return graph.sum(zip(parts_of_other, values, strict=True))

    def _span(self, terms: dict[Node, float], offset: float) -> Interval:
        added = self._additions.bounds
        if trees := self._trees(self._graph.sum(terms.items())):
            low, high = (sum(end(values) for _, values in trees[0]) for end in (min, max))
            return offset + low, offset + high
        ends = [
            sorted(weight * end for end in self.ranges.get(term) or added[term])
            for term, weight in terms.items()
        ]
        return offset + sum(low for low, _ in ends), offset + sum(high for _, high in ends)
