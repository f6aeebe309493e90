"""Removes the variables that an equality with the parameters fixes."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Program
from pof_solvers.core.wholeness import is_whole

# Each round is a pass over the model. A longer chain of equalities is left to IPOPT.
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Substitution:
    original: Program
    program: Program
    # Each removed variable, as an expression of the parameters.
    fixed: dict[Node, Node]
    # For each row of `program`, its number in `original`, or -1 for a removed variable's bounds.
    sources: Vector

    @cached_property
    def kept(self) -> Vector:
        return np.array([node not in self.fixed for node in self.original.variables], dtype=bool)

    @cached_property
    def _values(self) -> Expressions:
        roots = [self.fixed[node] for node in self.original.variables if node in self.fixed]
        return Expressions(self.program.graph, roots, [], self.program.parameters)

    def restore(self, point: Vector, parameters: Vector) -> Vector:
        full = np.empty(len(self.kept))
        full[self.kept] = point
        full[~self.kept] = self._values(np.empty(0), parameters)
        inside = np.clip(full, self.original.lower, self.original.upper)
        # The others are where their solver left them, which may be just beyond a bound.
        return np.where(self.kept, full, inside)


def substitute_fixed(original: Program) -> Substitution:
    """An integer goes only where its value is whole; parameters may be among the integers."""
    graph, program = original.graph, original
    sources = np.arange(len(original.rows))
    fixed: dict[Node, Node] = {}
    for _ in range(_ROUNDS):
        found, kept_rows = _solve_singletons(program)
        if not found:
            break
        fixed.update(found)
        limits = [
            (value, *program.bounds[variable])
            for variable, value in found.items()
            if np.isfinite(program.bounds[variable]).any() and graph.number(value) is None
        ]
        kept = np.array([variable not in found for variable in program.variables])
        program = replace(
            program.keeping_rows(kept_rows),
            variables=[variable for variable in program.variables if variable not in found],
            lower=program.lower[kept],
            upper=program.upper[kept],
        )
        roots = graph.substitute([program.objective, *program.rows], found)
        program = program.with_roots(roots).adding(rows=limits)
        sources = np.append(sources[kept_rows], np.full(len(limits), -1))
    return Substitution(original, program, fixed, sources)


def _solve_singletons(program: Program) -> tuple[dict[Node, Node], Vector]:
    graph = program.graph
    found = {
        program.variables[i]: graph.constant(program.lower[i])
        for i in np.flatnonzero(program.lower == program.upper)
    }
    kept = np.ones(len(program.rows), dtype=bool)
    for number in np.flatnonzero(program.row_lower == program.row_upper).tolist():
        terms, offset = graph.linear_form(program.rows[number], depth=2)
        free = list(islice(filter(program.varying.__contains__, terms), 2))
        if len(free) != 1 or free[0] in found or graph.operators[free[0]] != "symbol":
            continue
        weight = terms.pop(free[0])
        value = graph.sum(
            [(term, -coefficient / weight) for term, coefficient in terms.items()],
            (program.row_lower[number] - offset) / weight,
        )
        low, high = program.bounds[free[0]]
        constant = graph.number(value)
        if free[0] in program.integers and not is_whole(graph, value, program.integers):
            continue
        if constant is None or low <= constant <= high:
            found[free[0]], kept[number] = value, False
    return found, kept
