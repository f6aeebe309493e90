"""The user's own rows at the returned point, with the value of every node."""

import math
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.builtins import reveal
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval, intervals
from pof_solvers.core.pieces import Piece
from pof_solvers.reductions.partition import partition
from pof_solvers.reductions.tables import open_tables
from pof_solvers.run.answer import Answer
from pof_solvers.run.recorded import Recorded
from pof_solvers.surrogates.section import Section

# This near an edge, as a share of its size, an argument is on it but for the order of a sum.
_ROUND_OFF = 1e-13


class OperatingPoint:
    """In `program` the steps are visible, and each blackbox value is a symbol."""

    def __init__(self, answer: Answer) -> None:
        assert answer.landing is not None and answer.response is not None
        self.answer, self.point = answer, answer.landing.point
        self.problem = problem = answer.partition.problem
        self.graph = problem.program.graph
        # The paper's method hides the visible steps among the blackboxes.
        self.partition = answer.partition if answer.session.options.exact else partition(problem)
        self.known = dict(zip(problem.program.variables, self.point.tolist(), strict=True))
        # Those with which each blackbox was called.
        self.arguments = self._read_calls(answer.response.parameters)
        stated = problem.program
        program = stated.with_roots(self.opened([stated.objective, *stated.rows]))
        values = {s: (self.known[s], self.known[s]) for s in self.partition.value_symbols}
        self.program = open_tables(program, values).program
        self.pieces: dict[Node, Piece] = {}
        inputs = [node for call in self.partition.calls for node in call.stated]
        inputs += [quantity for _, quantity, _ in self.curves.values()]
        order = self.graph.below([self.program.objective, *self.program.rows, *inputs])
        found = values_at(self.graph, order, self.known, self._take_piece)
        self.values: dict[Node, float] = dict(zip(order, found, strict=True))

    def _read_calls(self, parameters: Vector) -> list[Vector]:
        own, caller = self.partition, self.answer.caller
        if own is caller.partition:
            values = parameters[own.dimension :].tolist()
            self.known.update(zip(own.value_symbols, values, strict=True))
            return caller.arguments(parameters)
        recorded, found = Recorded(caller, parameters, "none"), []
        for call in own.calls:
            given = values_at(self.graph, call.stated, self.known)
            symbols = own.value_symbols[call.values]
            self.known.update(zip(symbols, recorded(call.site, given), strict=True))
            found.append(np.array(given))
        return found

    def opened(self, roots: list[Node]) -> list[Node]:
        """Expressions as the front end gave them, in the form of `program`."""
        graph, own = self.graph, self.partition
        symbols = {(c.site, *c.stated): own.value_symbols[c.values] for c in own.calls}

        def rule(node: Node, rebuilt: Node) -> Node:
            if graph.operators[rebuilt] != "output":
                return rebuilt
            (called,) = graph.operands[rebuilt]
            if graph.operators[called] != "blackbox":
                return rebuilt
            found = symbols.get((graph.data[called], *graph.operands[called]))
            return graph.constant(math.nan) if found is None else found[graph.data[rebuilt]]

        return graph.transform(reveal(graph, roots), rule)

    def _take_piece(self, node: Node, argument: float) -> float:
        stepped = self.graph.data[node]
        if not math.isfinite(argument):
            return stepped(argument)
        if node not in self.pieces:
            piece = stepped.piece_at(argument)
            for edge in (piece.low, piece.high):
                if math.isclose(argument, edge, rel_tol=_ROUND_OFF):
                    piece = stepped.piece_at(edge)
            self.pieces[node] = piece
        return self.pieces[node](argument)

    def at(self, roots: list[Node]) -> list[float]:
        return values_at(self.graph, roots, self.known, self._take_piece)

    @cached_property
    def curves(self) -> dict[int, tuple[Section, Node, float]]:
        """For each call that was learned as a curve: that, the quantity along it, and its value."""
        surrogates, index = self.answer.surrogates, self.answer.index
        if surrogates is None:
            return {}
        surrogates.update()
        return {
            number: (section, use.position, surrogates.position(use, self.arguments, index))
            for number, (section, use) in surrogates.uses.items()
        }

    def symbols(self, number: int) -> list[Node]:
        """Those of the values of one call."""
        return self.partition.value_symbols[self.partition.calls[number].values]

    def taken(self, select: Node) -> Node:
        condition, then, otherwise = self.graph.operands[select]
        return then if self.values[condition] else otherwise

    @cached_property
    def in_use(self) -> list[Node]:
        """The nodes outside the branches that are not taken, operands first."""
        graph, calls = self.graph, self.partition.calls
        inputs = {s: call.stated for i, call in enumerate(calls) for s in self.symbols(i)}
        seen, pending = set(), [self.program.objective, *self.program.rows]
        while pending:
            node = pending.pop()
            if node not in seen:
                seen.add(node)
                if graph.operators[node] == "select":
                    pending += graph.operands[node][0], self.taken(node)
                else:
                    pending += inputs.get(node) or graph.operands[node]
        return sorted(seen)

    @cached_property
    def calls_in_use(self) -> list[int]:
        used = set(self.in_use)
        return [i for i in range(len(self.arguments)) if not used.isdisjoint(self.symbols(i))]

    @cached_property
    def steps(self) -> list[Node]:
        """The visible steps in use."""
        return [node for node in self.in_use if node in self.pieces]

    @cached_property
    def continuous(self) -> set[Node]:
        """The nodes that depend on a continuous variable or a blackbox."""
        whole = self.partition.whole
        free = [variable for variable in whole.variables if variable not in whole.integers]
        return self.graph.depending(list(self.values), [*free, *self.partition.value_symbols])

    @cached_property
    def ranges(self) -> dict[Node, Interval]:
        """From the bounds of the variables, and the rows that are bounds."""
        return intervals(self.graph, list(self.values), self.partition.whole.bounds)
