"""Writes a linear interpolant as a `max` plus a `min` of lines, so that its knots are kinks.

A minimum can rest only on the kinks of one of the two, and the epigraph form smooths those.
"""

import re
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import Interval, intervals
from pof_solvers.core.preference import DOWN, UP, preferences
from pof_solvers.core.program import Program
from pof_solvers.reductions.extension import Extension

_MOST_LINES = 20_000


def open_tables(program: Program, parameter_bounds: Mapping[Node, Interval]) -> Extension:
    """The variables and all values stay as they are."""
    graph = program.graph
    tables = {
        node: graph.data[graph.operands[node][0]]
        for node in program.order
        if graph.operators[node] == "output" and node in program.varying
    }
    known = {table: _points(table.function) for table in set(tables.values())}
    points = {node: known[table] for node, table in tables.items() if known[table][0].size}
    if not 0 < sum(len(knots) for knots, _ in points.values()) <= _MOST_LINES:
        return Extension(program, program, [], Fidelity.EXACT)
    ranges = intervals(graph, program.order, {**program.bounds, **parameter_bounds})
    preference = preferences(program, points, ranges)

    def rule(node: Node, rebuilt: Node) -> Node:
        if node not in points or preference.get(node) not in (DOWN, UP):
            return rebuilt
        (argument,) = graph.operands[graph.operands[rebuilt][0]]
        return _lines(graph, argument, *points[node])

    opened = program.with_roots(graph.transform([program.objective, *program.rows], rule))
    summary = None if opened is program else "tables: linear interpolants written as lines"
    return Extension(program, opened, [], Fidelity.EXACT, summary)


def _points(function: Any) -> tuple[Vector, Vector]:
    """The knots and values of a scalar linear interpolant; none for any other function."""
    nothing = np.empty(0), np.empty(0)
    if function.class_name() != "LinearInterpolant" or function.nnz_in() + function.nnz_out() > 2:
        return nothing
    # CasADi shows an interpolant's knots only in the C code that it writes for it.
    generator = ca.CodeGenerator("table")
    generator.add(function)
    code = generator.dump()
    name = re.search(r"casadi_interpn\(res\[0\], 1, (\w+),", code)
    numbers = name and re.search(name[1] + r"\[\d+\] =\s*\{([^}]*)\}", code)
    if not numbers:
        return nothing
    knots = np.array([float(number) for number in numbers[1].split(",")])
    return knots, function(knots[None]).full().ravel()


def _lines(graph: Graph, argument: Node, knots: Vector, values: Vector) -> Node:
    slopes = np.diff(values) / np.diff(knots)
    bends = np.diff(slopes)
    real = np.abs(bends) > 1e-12 * np.abs(slopes).max()
    parts = [graph.sum([(argument, float(slopes[0]))], float(values[0] - slopes[0] * knots[0]))]
    for name, own in (("max", real & (bends > 0)), ("min", real & (bends < 0))):
        rises, offsets = np.cumsum(bends[own]), -np.cumsum((bends * knots[1:-1])[own])
        lines = [
            graph.sum([(argument, rise)], offset)
            for rise, offset in zip(rises.tolist(), offsets.tolist(), strict=True)
        ]
        if lines:
            parts.append(graph.apply(name, graph.constant(0), *lines))
    return graph.sum((part, 1.0) for part in parts)
