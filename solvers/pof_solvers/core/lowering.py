"""From the graph to CasADi.

One Python call per node is too slow for large models, so all nodes of one depth and operator go
over as a single vector operation, and sums as one sparse product. SX then spells out each entry,
which a wide graph is spared: it stays in vectors.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate, chain, filterfalse, pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.operators import SYMBOLIC

# Vector operations pay from this size on, unless the nodes are spread over many groups.
_MANY_NODES, _FEW_GROUPS = 2000, 40
# These go over one by one, or as conditions that must keep out the NaN they guard.
_SCALAR = frozenset(("function", "max", "min", "select", "step", "piecewise"))
_POWERS = frozenset(("pow", "sqrt", "square"))


class SmoothFunction:
    """A CasADi function that stays a call, such as an interpolant or an integrator."""

    def __init__(self, function: Any, *, learned: bool = False) -> None:
        self.function, self.name = function, function.name()
        # Whether it stands for a blackbox.
        self.learned = learned

    def __call__(self, inputs: Any) -> Any:
        """All output nonzeros, as a column, from all input nonzeros."""
        function, kind = self.function, type(inputs)
        ends = np.cumsum([0] + [function.nnz_in(i) for i in range(function.n_in())]).tolist()
        arguments = [
            kind(function.sparsity_in(i), part) for i, part in enumerate(ca.vertsplit(inputs, ends))
        ]
        return ca.vertcat(*[ca.vec(output.nz[:]) for output in function.call(arguments)])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    @cached_property
    def _compiled(self) -> "Compiled | None":
        """Only a scalar function, which a model may hold thousands of times."""
        function = self.function
        sizes = function.n_in(), function.n_out(), function.numel_in(), function.numel_out()
        scalar = {*sizes, function.nnz_in(), function.nnz_out()} == {1}
        return Compiled(function) if scalar and self.learned else None

    def each(self, calls: "NodeGroup", table: Any) -> list[Any]:
        """The symbolic outputs of some of its calls."""
        if self._compiled is not None:
            return ca.horzsplit(self.function(gather(table, calls.operands).T))
        return [self(gather(table, calls.operands[a:b])) for a, b in pairwise(calls.starts)]

    def at(self, numbers: Sequence[float]) -> Sequence[float]:
        try:
            if self._compiled is not None:
                return self._compiled(numbers[0])[0].tolist()
            return self(ca.DM(numbers)).nonzeros()
        except RuntimeError:  # An integrator or root finder gave up here.
            return [np.nan] * self.function.nnz_out()


class TableFunction(SmoothFunction):
    """One that is as cheap as algebra, from one column to another, so that it can be sampled."""

    def at_each(self, points: Matrix) -> Matrix:
        return self.function.map(len(points))(points.T).full().T


class NodeGroup(NamedTuple):
    """Nodes of one depth and operator. Second powers go by the name `square`."""

    name: str
    data: list[Any]
    # The slots of their operands, node after node, and where those of each node start.
    operands: list[int]
    starts: list[int]

    @property
    def columns(self) -> list[list[int]]:
        """The slots of all first operands, of all second ones, and so on. Not for sums."""
        return [self.operands[i :: self.starts[1]] for i in range(self.starts[1])]

    def apply(self, *columns: Any) -> Any:
        return columns[0] ** 2 if self.name == "square" else SYMBOLIC[self.name](*columns)

    def weights(self, slots: int) -> sparse.csr_matrix:
        """Of sums, with a row for each and a column for each of so many slots."""
        weights = np.fromiter(chain.from_iterable(own for own, _ in self.data), float)
        entries = weights, np.fromiter(self.operands, np.int32), self.starts
        return sparse.csr_matrix(entries, shape=(len(self.data), slots))


class Levels:
    """A table with a slot for each symbol, then group by group for the nodes below some roots."""

    def __init__(self, graph: Graph, roots: Sequence[Node], symbols: Sequence[Node]) -> None:
        self.symbols, self.size = symbols, len(symbols)
        self.groups: list[NodeGroup] = []
        self._slot = dict(zip(symbols, range(self.size), strict=True))
        for name, nodes in _grouped(graph, roots, symbols):
            operands = list(map(graph.operands.__getitem__, nodes))
            slots, starts = self.slots(chain(*operands)), [0, *accumulate(map(len, operands))]
            if name == "square":
                slots, starts = slots[::2], list(range(len(nodes) + 1))
            self.groups.append(NodeGroup(name, [graph.data[node] for node in nodes], slots, starts))
            self._slot.update(zip(nodes, range(self.size, self.size + len(nodes)), strict=True))
            self.size += len(nodes)

    def slots(self, nodes: Iterable[Node]) -> list[int]:
        return list(map(self._slot.__getitem__, nodes))

    @property
    def is_wide(self) -> bool:
        """Whether a few long vector operations can do what SX spells out entry by entry."""
        if self.size < _MANY_NODES or len(self.groups) > _FEW_GROUPS:
            return False
        powers = [False] * len(self.symbols)
        for name, data, operands, _ in self.groups:
            # Only SX sees that sqrt(y**2) is abs(y), which has a slope at zero.
            if name in _SCALAR or (name in _POWERS and any(map(powers.__getitem__, operands))):
                return False
            powers += [name in _POWERS] * len(data)
        return True

    def table(self, values: Any) -> Any:
        """As a column in SX or MX, whichever the `values` of the symbols are."""
        end = len(self.symbols)
        table = ca.vertcat(values, type(values).zeros(self.size - end))
        calls: dict[int, Any] = {}
        for group in self.groups:
            name, data, operands, _ = group
            start, end = end, end + len(data)
            if name == "function":
                calls.update(enumerate(data[0].each(group, table), start))
                continue
            if name == "constant":
                result = ca.DM(data)
            elif name == "output":
                result = ca.vertcat(*[calls[c][i] for c, i in zip(operands, data, strict=True)])
            elif name == "sum":
                result = _sums(group, gather(table, operands))
            elif name == "step":
                result = data[0].symbolic(gather(table, operands))
            elif name == "piecewise":
                parts = ca.vertsplit(gather(table, operands), group.starts)
                result = ca.vertcat(*[own.symbolic(x) for own, x in zip(data, parts, strict=True)])
            else:
                result = group.apply(*(gather(table, slots) for slots in group.columns))
            table.nz[start:end] = ca.densify(result)
        return table


def _grouped(
    graph: Graph, roots: Sequence[Node], symbols: Sequence[Node]
) -> list[tuple[str, list[Node]]]:
    depth = dict.fromkeys(symbols, 0)
    groups: dict[tuple[int, str, int], list[Node]] = defaultdict(list)
    steps: dict[Any, int] = {}
    for node in filterfalse(depth.__contains__, graph.below(roots)):
        name, operands, level = graph.operators[node], graph.operands[node], 0
        for inner in operands:
            if depth[inner] >= level:
                level = depth[inner] + 1
        depth[node] = level
        kind = 0 if name == "sum" else len(operands)
        if name == "pow" and graph.number(operands[1]) == 2:
            name = "square"  # Far quicker than a power with a vector of exponents.
        elif name in ("step", "function"):
            kind = steps.setdefault(graph.data[node], len(steps))
        groups[level, name, kind].append(node)
    return [(name, nodes) for (_, name, _), nodes in sorted(groups.items())]


def gather(table: Any, slots: list[int]) -> Any:
    return ca.vec(table.nz[slots]) if slots else type(table)(0, 1)


def lower(graph: Graph, roots: Sequence[Node], symbols: Sequence[Node], values: Any) -> Any:
    """The roots as an SX column, given the SX column `values` of the symbols."""
    levels = Levels(graph, roots, symbols)
    return gather(levels.table(values), levels.slots(roots))


def _sums(group: NodeGroup, terms: Any) -> Any:
    coefficients, offsets = zip(*group.data, strict=True)
    count = len(group.operands)
    pattern = ca.Sparsity(count, len(offsets), group.starts, list(range(count)))
    return ca.mtimes(ca.DM(pattern, list(chain(*coefficients))).T, terms) + ca.DM(offsets)


def sparse_constant(matrix: Any) -> Any:
    compressed = sparse.csc_matrix(matrix)
    compressed.sum_duplicates()
    pattern = ca.Sparsity(
        *compressed.shape, compressed.indptr.tolist(), compressed.indices.tolist()
    )
    return ca.DM(pattern, compressed.data.tolist())


class Compiled:
    """A CasADi function on NumPy arrays, without the copies of an ordinary call."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for position, array in enumerate(self._inputs):
            self._buffer.set_arg(position, array.data)
        for position, array in enumerate(self._outputs):
            self._buffer.set_res(position, array.data)

    def __call__(self, *inputs: Vector | float) -> list[Vector]:
        for array, given in zip(self._inputs, inputs, strict=True):
            array[:] = given
        self._run()
        return [array.copy() for array in self._outputs]

    def stats(self) -> dict[str, Any]:
        return self._buffer.stats()
