"""The whole model to first order at the answer, with its discrete choices fixed."""

import enum
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from pof_solvers.core.arrays import Vector
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Node
from pof_solvers.core.grids import GridTable
from pof_solvers.core.operators import KINKS
from pof_solvers.core.ranks import RankSum
from pof_solvers.sensitivity.edges import JumpEdge, is_continuous, pieces_beside
from pof_solvers.sensitivity.operating_point import OperatingPoint
from pof_solvers.sensitivity.slopes import Slopes

# Branches of a kink that differ by this share of their size, or of 1, both hold.
_TIED = 1e-6


class RowKind(enum.IntEnum):
    # The user's own come first, then one for the bounds of each variable.
    CONSTRAINT = 0
    BOUND = 1
    # Ties a blackbox's value to its tangent.
    TANGENT = 2
    # Ties the value of a kink to one of the branches that meet there.
    BRANCH = 3
    # Keeps a quantity on its side of a jump.
    EDGE = 4
    # A blackbox's argument. Its multiplier is what the slope fails to explain.
    ARGUMENT = 5
    # The same, where the slope is only a fit.
    FITTED = 6


class Linearisation:
    """The columns are the model's variables, then the values of the blackboxes and the kinks."""

    def __init__(
        self, at: OperatingPoint, slopes: Mapping[int, Slopes], edges: Sequence[JumpEdge]
    ) -> None:
        self._at, program = at, at.program
        self._inner = {symbol: at.known[symbol] for i in slopes for symbol in at.symbols(i)}
        self._smooth: dict[Node, Node] = {}
        self._added: list[tuple[RowKind, Node, float, float]] = []
        for node in at.in_use:
            self._smooth[node] = self._smoothed(node)
        for number, own in slopes.items():
            self._add_call(number, own)
        for edge in edges:
            falling, rising = (np.inf, 0.0)[:: edge.side]
            self._added.append((RowKind.EDGE, self._of(edge.quantity), falling, rising))

        roots = [*map(self._of, program.rows), *program.variables]
        values = np.append([at.values[row] for row in program.rows], at.point)
        kinds = [RowKind.CONSTRAINT] * len(program.rows) + [RowKind.BOUND] * len(at.point)
        self.kinds = np.array(kinds + [row[0] for row in self._added], dtype=int)
        # How far each row may fall, and rise.
        lower = np.append(program.row_lower, program.lower)
        upper = np.append(program.row_upper, program.upper)
        self.below = np.append(values - lower, [row[2] for row in self._added]).clip(0)
        self.above = np.append(upper - values, [row[3] for row in self._added]).clip(0)

        roots = [self._of(program.objective), *roots, *(row[1] for row in self._added)]
        point = np.append(at.point, list(self._inner.values()))
        function = Expressions(at.graph, roots, [*program.variables, *self._inner], [])
        jacobian = function.jacobian(point, np.empty(0)).tocsr()
        self.gradient: Vector = jacobian[0].toarray().ravel()
        self.jacobian: sparse.csr_matrix = jacobian[1:]
        self.variable_count = len(at.point)
        self.objective_size = max(abs(at.values[program.objective]), 1.0)
        typical = np.append(at.partition.sizes, np.ones(len(self._inner)))
        self.sizes = np.maximum(np.abs(point), typical)

    def _of(self, node: Node) -> Node:
        if node not in self._smooth:
            for inner in self._at.graph.below([node]):
                if inner not in self._smooth:
                    self._smooth[inner] = self._smoothed(inner)
        return self._smooth[node]

    def _smoothed(self, node: Node) -> Node:
        at, graph = self._at, self._at.graph
        name = graph.operators[node]
        if node in at.partition.whole.integers:
            return graph.constant(at.known[node])
        if name == "select":
            return self._of(at.taken(node))
        operands = [self._of(inner) for inner in graph.operands[node]]
        if node in at.pieces:
            piece, beside = at.pieces[node], pieces_beside(at, node)
            meeting = [piece, *(p for _, end, p in beside if is_continuous(piece, p, end))]
            return self._kink(
                at.values[node], [graph.sum([(operands[0], p.slope)], p.offset) for p in meeting]
            )
        if name not in (*KINKS, "piecewise"):
            return graph.rebuild(node, operands)
        values, data = [at.values[inner] for inner in graph.operands[node]], graph.data[node]
        if isinstance(data, RankSum):
            ordered = sorted(values)
            return graph.sum((self._tied(ordered[k], operands, values), w) for k, w in data.ranks)
        if isinstance(data, GridTable):
            return data.in_cell(graph, operands, values)
        if name == "piecewise":
            return graph.constant(at.values[node])
        if name == "abs":
            operands, values = [*operands, graph.sum([(operands[0], -1.0)])], [*values, -values[0]]
        return self._tied(at.values[node], operands, values)

    def _tied(self, value: float, operands: Sequence[Node], values: Sequence[float]) -> Node:
        """The operands that have this value, as one."""
        near = _TIED * max(abs(value), 1.0)
        pairs = zip(operands, values, strict=True)
        return self._kink(value, [branch for branch, own in pairs if not abs(own - value) > near])

    def _kink(self, value: float, branches: Sequence[Node]) -> Node:
        if len(set(branches)) == 1:
            return branches[0]
        graph = self._at.graph
        symbol = graph.symbol("kink")
        self._inner[symbol] = value
        self._added += [(RowKind.BRANCH, graph.difference(symbol, b), 0.0, 0.0) for b in branches]
        return symbol

    def _add_call(self, number: int, slopes: Slopes) -> None:
        at = self._at
        quantities = [self._of(quantity) for quantity in slopes.quantities]
        for symbol, row in zip(at.symbols(number), (-slopes.matrix).tolist(), strict=True):
            tangent = at.graph.sum([(symbol, 1.0), *zip(quantities, row, strict=True)])
            self._added.append((RowKind.TANGENT, tangent, 0.0, 0.0))
        kind = RowKind.ARGUMENT if slopes.sure else RowKind.FITTED
        self._added += [(kind, quantity, np.inf, np.inf) for quantity in quantities]
