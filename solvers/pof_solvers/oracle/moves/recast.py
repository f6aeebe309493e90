"""Brings out the structure that moves need, however the model was written.

A variable that an equation defines is written out, since it cannot move alone. A long sum inside
a function becomes a variable with a row, since that frees its terms from one another.
"""

from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Program
from pof_solvers.oracle.moves.landscape import NARROW, scope_bits
from pof_solvers.reductions.blocks import Blocks, additive_terms

# Definitions nested deeper than this, such as the steps of a simulation, stay rows.
_DEPTH = 3
_MOST_SUMS = 3


class Recast:
    """`program` keeps the blocks of the original, and puts what it adds last."""

    def __init__(self, original: Program, blocks: Blocks, sizes: Vector) -> None:
        self._original, self.program = original, original
        self._written = list(original.variables)
        self._block = dict(zip(original.variables, blocks.of_variable.tolist(), strict=True))
        self._objectives, self._of_row = blocks.objectives, blocks.of_row
        # For each row, its number in the original, or -1.
        self._sources = np.arange(len(original.rows))
        for _ in range(_DEPTH):
            self._write_out(_definitions(self.program))
        self._kept = np.isin(original.variables, self.program.variables)
        self._sums = _inner_sums(self.program, self._objectives, self._block)
        self._name_sums()
        of_variable = np.array([self._block[variable] for variable in self.program.variables])
        self.blocks = Blocks(of_variable, self._of_row, self._objectives)
        self.sizes = np.append(sizes[self._kept], np.ones(len(self._sums)))

    def _substitute(self, mapping: dict[Node, Node]) -> None:
        program, graph = self.program, self.program.graph
        self.program = program.with_roots(
            graph.substitute([program.objective, *program.rows], mapping)
        )
        self._objectives = graph.substitute(self._objectives, mapping)

    def _write_out(self, definitions: dict[int, tuple[Node, Node]]) -> None:
        if not definitions:
            return
        program, mapping = self.program, dict(definitions.values())
        rows = ~np.isin(np.arange(len(program.rows)), list(definitions))
        kept = ~np.isin(program.variables, list(mapping))
        bounded = [node for node in mapping if np.isfinite(program.bounds[node]).any()]
        self.program = replace(
            program.keeping_rows(rows),
            variables=[node for node in program.variables if node not in mapping],
            lower=program.lower[kept],
            upper=program.upper[kept],
        ).adding(rows=[(node, *program.bounds[node]) for node in bounded])
        self._substitute(mapping)
        self._written = program.graph.substitute(self._written, mapping)
        self._note_rows(rows, bounded)
        # A parameter that multiplies a defined total now multiplies its terms.
        whole = replace(self.program, objective=program.graph.sum((n, 1) for n in self._objectives))
        self._objectives = [program.graph.sum(additive_terms(whole, n)) for n in self._objectives]

    def _name_sums(self) -> None:
        graph = self.program.graph
        symbols = {node: graph.symbol("sum") for node in self._sums}
        self._substitute(symbols)
        self.program = self.program.adding(
            [(symbol, -np.inf, np.inf) for symbol in symbols.values()],
            [(graph.difference(node, symbol), 0.0, 0.0) for node, symbol in symbols.items()],
        )
        self._block.update({symbols[node]: block for node, block in self._sums.items()})
        self._note_rows(np.ones(len(self._sources), dtype=bool), list(symbols.values()))

    def _note_rows(self, kept: Vector, added_for: list[Node]) -> None:
        blocks = np.array([self._block[variable] for variable in added_for], dtype=int)
        self._of_row = np.append(self._of_row[kept], blocks)
        self._sources = np.append(self._sources[kept], np.full(len(blocks), -1))

    def _compiled(self, roots: list[Node], source: Program) -> Expressions:
        return Expressions(source.graph, roots, source.variables, source.parameters)

    @cached_property
    def _totals(self) -> Expressions:
        return self._compiled(list(self._sums), self._original)

    @cached_property
    def _variables(self) -> Expressions:
        return self._compiled(self._written, self.program)

    @cached_property
    def values(self) -> Expressions:
        """The objective, then the rows."""
        return self._compiled([self.program.objective, *self.program.rows], self.program)

    def lift(self, point: Vector, parameters: Vector) -> Vector:
        return np.append(point[self._kept], np.nan_to_num(self._totals(point, parameters)))

    def restore(self, point: Vector, parameters: Vector) -> Vector:
        return np.nan_to_num(self._variables(point, parameters))

    def prices(self, known: Vector, point: Vector, parameters: Vector) -> Vector:
        """The multipliers at a lifted point, from the `known` ones of the original rows."""
        prices, count = np.append(known, 0.0)[self._sources], len(self._sums)
        if count:
            slopes = self.values.jacobian(point, parameters)[:, -count:]
            prices[-count:] = np.nan_to_num(slopes.T @ np.append(1.0, prices), posinf=0, neginf=0)
        return prices


def _definitions(program: Program) -> dict[int, tuple[Node, Node]]:
    """By row, a variable and the expression that it equals. No expression holds such a variable."""
    graph, bits = program.graph, scope_bits(program, program.order)
    terms = [graph.linear_form(root)[0] for root in (program.objective, *program.rows)]
    curved = 0
    for term in {term for form in terms for term in form if graph.operands[term]}:
        curved |= bits[term]
    found, defined, used = {}, 0, 0
    for number in np.flatnonzero(program.row_lower == program.row_upper).tolist():
        row, form = program.rows[number], terms[1 + number]
        # Of a long row only a mere total is written out: anything else would tangle its terms.
        barred = used | (curved if bits[row].bit_count() > NARROW + 1 else 0)
        for term in form:
            barred |= bits[term] if graph.operands[term] else 0
        free = [term for term in form if term in program.bounds and not bits[term] & barred]
        if not free or bits[row] & defined or bits[row].bit_count() < 2:
            continue
        variable = min(free, key=lambda node: (np.isfinite(program.bounds[node]).sum(), -node))
        if bits[row].bit_count() <= NARROW + 1 or np.isinf(program.bounds[variable]).any():
            weight, end = form[variable], program.row_lower[number] - graph.linear_form(row)[1]
            rest = [(term, -share / weight) for term, share in form.items() if term != variable]
            found[number] = variable, graph.sum(rest, float(end / weight))
            defined, used = defined | bits[variable], used | bits[row]
    return found


def _inner_sums(
    program: Program, objectives: list[Node], block: dict[Node, int]
) -> dict[Node, int]:
    """The long sums of small terms inside other operators, with their blocks, where few."""
    graph = program.graph
    order = graph.below([*objectives, *program.rows])
    bits = scope_bits(program, order)
    inner = {
        operand
        for node in order
        if graph.operators[node] != "sum"
        for operand in graph.operands[node]
        if graph.operators[operand] == "sum" and bits[operand].bit_count() > NARROW + 1
    }
    sums = {
        node: block[program.variables[bits[node].bit_length() - 1]]
        for node in sorted(inner)
        if all(bits[term].bit_count() <= NARROW for term in graph.linear_form(node)[0])
    }
    counts = Counter(sums.values())
    return {node: own for node, own in sums.items() if counts[own] <= _MOST_SUMS}
