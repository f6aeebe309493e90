"""Continuous equations in which each element keeps the pieces that its points lie on."""

from dataclasses import replace

import numpy as np

from pof_model.control.mesh import Mesh, Polynomials
from pof_model.control.switching.smoothing import on_piece
from pof_model.control.transcription import Equations, Instant
from pof_solvers.core.builtins import reveal
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.program import Bounded


def held(equations: Equations, mesh: Mesh, curves: dict[str, Polynomials]) -> Equations:
    """Further rows keep each argument on its piece, so that leaving it counts as an error."""
    graph, symbols, elements = equations.graph, equations.states | equations.others, []
    shown = {
        instant: instant.with_roots(reveal(graph, instant.roots))
        for own in set(equations.elements)
        for instant in own
    }
    for members, instants in zip(mesh.collocated, equations.elements, strict=True):
        # The last point may lie on an edge.
        nearest = np.abs(np.subtract.outer(equations.fractions, mesh.scheme.points[:-1])).argmin(
            axis=1
        )
        found = []
        for instant, point in zip(
            instants, members[nearest if len(instants) > 1 else [1]], strict=True
        ):
            known = {node: float(curves[name].values[point]) for name, node in symbols.items()}
            known[equations.time] = mesh.times.item(point)
            found.append(_on_pieces(graph, shown[instant], known))
        if len({len(instant.rows) for instant in found}) > 1:
            found = [replace(own, rows=own.rows[: len(instants[0].rows)]) for own in found]
        elements.append(tuple(found))
    return replace(equations, elements=elements)


def _on_pieces(graph: Graph, instant: Instant, known: dict[Node, float]) -> Instant:
    rows: list[Bounded] = []

    def rule(node: Node, rebuilt: Node) -> Node:
        if graph.operators[rebuilt] != "step":
            return rebuilt
        (argument,) = graph.operands[rebuilt]
        (value,) = np.nan_to_num(values_at(graph, [argument], known))
        piece = graph.data[rebuilt].piece_at(value)
        if piece.first < piece.last:
            rows.append((argument, piece.first, piece.last))
        return on_piece(graph, piece, argument)

    smooth = instant.with_roots(graph.transform(instant.roots, rule))
    return replace(smooth, rows=(*smooth.rows, *rows))
