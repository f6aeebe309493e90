"""From the graph to CasADi.

One Python call per node is too slow for large models, so all nodes of one depth and operator go
over as a single vector operation, and sums as one sparse product.
"""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.operators import SYMBOLIC

# Points that go to CasADi in one call.
_BATCH = 32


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

    def each(self, nodes: list[Node], graph: Graph, gather: Any) -> list[Any]:
        """The symbolic outputs of some of its calls."""
        if self._compiled is None:
            return [self(gather(graph.operands[node])) for node in nodes]
        return ca.horzsplit(self.function(gather(graph.operands[node][0] for node in nodes).T))

    def at(self, numbers: Sequence[float]) -> Sequence[float]:
        try:
            if self._compiled is not None:
                return self._compiled(numbers[0])[0].tolist()
            return self(ca.DM(numbers)).nonzeros()
        except RuntimeError:  # An integrator or root finder gave up here.
            return [np.nan] * self.function.nnz_out()


def lower(graph: Graph, roots: Sequence[Node], symbols: Sequence[Node], values: Any) -> Any:
    """The roots as an SX column, given the SX column `values` of the symbols."""
    slot = {symbol: position for position, symbol in enumerate(symbols)}
    depth = dict.fromkeys(symbols, 0)
    groups: dict[tuple[int, str, int], list[Node]] = defaultdict(list)
    steps: dict[Any, int] = {}
    for node in graph.below(roots):
        if node not in slot:
            name, operands = graph.operators[node], graph.operands[node]
            depth[node] = level = 1 + max(map(depth.__getitem__, operands)) if operands else 0
            kind = 0 if name == "sum" else len(operands)
            if name in ("step", "function"):
                kind = steps.setdefault(graph.data[node], len(steps))
            groups[level, name, kind].append(node)

    table = ca.vertcat(values, ca.SX.zeros(len(depth) - len(symbols)))
    filled = len(symbols)
    calls: dict[Node, Any] = {}

    def gather(nodes: Any) -> Any:
        return ca.vec(table.nz[[slot[node] for node in nodes]])

    for (_, name, _), nodes in sorted(groups.items()):
        if name == "function":
            calls.update(zip(nodes, graph.data[nodes[0]].each(nodes, graph, gather), strict=True))
            continue
        if name == "constant":
            result = ca.SX(ca.DM([graph.data[node] for node in nodes]))
        elif name == "output":
            result = ca.vertcat(
                *[calls[graph.operands[node][0]][graph.data[node]] for node in nodes]
            )
        elif name == "sum":
            result = _sums(graph, nodes, gather)
        elif name == "step":
            result = graph.data[nodes[0]].symbolic(gather(graph.operands[n][0] for n in nodes))
        else:
            columns = zip(*[graph.operands[node] for node in nodes], strict=True)
            result = SYMBOLIC[name](*map(gather, columns))
        table.nz[filled : filled + len(nodes)] = ca.densify(result)
        slot.update(zip(nodes, range(filled, filled + len(nodes)), strict=True))
        filled += len(nodes)
    return gather(roots) if roots else ca.SX(0, 1)


def _sums(graph: Graph, nodes: list[Node], gather: Any) -> Any:
    operands = [graph.operands[node] for node in nodes]
    terms = gather(chain.from_iterable(operands))
    owners = [row for row, inner in enumerate(operands) for _ in inner]
    pattern = ca.Sparsity(len(nodes), len(owners), list(range(len(owners) + 1)), owners)
    weights = list(chain.from_iterable(graph.data[node][0] for node in nodes))
    offsets = ca.DM([graph.data[node][1] for node in nodes])
    return ca.mtimes(ca.SX(ca.DM(pattern, weights)), terms) + offsets


def sparse_constant(matrix: Any) -> Any:
    compressed = sparse.csc_matrix(matrix)
    compressed.sum_duplicates()
    pattern = ca.Sparsity(
        *compressed.shape, compressed.indptr.tolist(), compressed.indices.tolist()
    )
    return ca.SX(ca.DM(pattern, compressed.data.tolist()))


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


class Expressions:
    """Numeric values of some nodes, as a function of variables and parameters."""

    def __init__(
        self,
        graph: Graph,
        roots: Sequence[Node],
        variables: Sequence[Node],
        parameters: Sequence[Node],
    ) -> None:
        self._inputs = [ca.SX.sym("y", len(variables)), ca.SX.sym("p", len(parameters))]
        self._roots = lower(graph, roots, [*variables, *parameters], ca.vertcat(*self._inputs))
        self._values = Compiled(ca.Function("values", self._inputs, [self._roots]))
        self._jacobians: dict[int, Compiled] = {}

    def __call__(self, variables: Vector, parameters: Vector) -> Vector:
        try:
            return self._values(variables, parameters)[0]
        except RuntimeError:  # An integrator or root finder gave up here.
            return np.full(self._roots.numel(), np.nan)

    @property
    def operations(self) -> int:
        return self._values.function.n_instructions()

    @cached_property
    def _batched(self) -> Compiled:
        return Compiled(self._values.function.map(_BATCH, [False, True], [False]))

    def at_each(self, points: Matrix, parameters: Vector) -> Matrix:
        """A row of values for each row of `points`."""
        if len(points) >= _BATCH:
            padded = np.resize(points, (-(-len(points) // _BATCH), _BATCH * points.shape[1]))
            with contextlib.suppress(RuntimeError):
                values = np.array([self._batched(batch, parameters)[0] for batch in padded])
                return values.reshape(-1, self._roots.numel())[: len(points)]
        return np.array([self(point, parameters) for point in points])

    def jacobian(
        self, variables: Vector, parameters: Vector, of_input: int = 0
    ) -> sparse.csc_matrix:
        """The sparse derivative in the variables (`of_input=0`) or the parameters (1)."""
        if of_input not in self._jacobians:
            derivative = ca.jacobian(self._roots, self._inputs[of_input])
            self._jacobians[of_input] = Compiled(ca.Function("slope", self._inputs, [derivative]))
        compiled = self._jacobians[of_input]
        pattern = compiled.function.sparsity_out(0)
        entries = compiled(variables, parameters)[0]
        return sparse.csc_matrix((entries, pattern.row(), pattern.colind()), shape=pattern.shape)
