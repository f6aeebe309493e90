"""Values and derivatives of some nodes of the graph, on NumPy arrays."""

import contextlib
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.lowering import Compiled, Levels, NodeGroup, gather

# Points that go to CasADi in one call.
_BATCH = 32


class _Tabulated:
    """Stands for the `Compiled` roots of wide levels, and fills their table group by group."""

    def __init__(self, levels: Levels, sizes: Sequence[int], slots: list[int]) -> None:
        self._table, self._slots = np.empty(levels.size), np.array(slots, dtype=int)
        ends = np.cumsum([*sizes, *(len(group.data) for group in levels.groups)])
        self._parts = np.split(self._table, ends[:-1])
        self._steps = [self._step(group) for group in levels.groups]

    def _step(self, group: NodeGroup) -> Callable[[], Any]:
        table = self._table
        if group.name == "constant":
            return lambda: group.data
        if group.name == "sum":
            weights, offsets = group.weights(len(table)), np.array([end for _, end in group.data])
            return lambda: weights @ table + offsets
        columns = np.array(group.columns)
        symbols = [ca.MX.sym("operand", len(group.data)) for _ in columns]
        operation = Compiled(ca.Function("operation", symbols, [group.apply(*symbols)]))
        return lambda: operation(*table[columns])[0]

    def __call__(self, *inputs: Vector) -> list[Vector]:
        found = chain(inputs, (step() for step in self._steps))
        with np.errstate(all="ignore"):
            for part, values in zip(self._parts, found, strict=True):
                part[:] = values
        return [self._table[self._slots]]


class Expressions:
    """Numeric values of some nodes, as a function of variables and parameters."""

    def __init__(
        self,
        graph: Graph,
        roots: Sequence[Node],
        variables: Sequence[Node],
        parameters: Sequence[Node],
    ) -> None:
        self._levels = Levels(graph, roots, [*variables, *parameters])
        self._slots, self._sizes = self._levels.slots(roots), (len(variables), len(parameters))
        self._values = (
            _Tabulated(self._levels, self._sizes, self._slots)
            if self._levels.is_wide
            else Compiled(self._function)
        )
        self._jacobians: dict[int, Compiled] = {}

    def __call__(self, variables: Vector, parameters: Vector) -> Vector:
        try:
            return self._values(variables, parameters)[0]
        except RuntimeError:  # An integrator or root finder gave up here.
            return np.full(len(self._slots), np.nan)

    @cached_property
    def _scalar(self) -> tuple[list[Any], Any]:
        """The variables and parameters in SX, and the roots on them."""
        inputs = [ca.SX.sym(name, size) for name, size in zip("yp", self._sizes, strict=True)]
        return inputs, gather(self._levels.table(ca.vertcat(*inputs)), self._slots)

    @cached_property
    def _function(self) -> Any:
        inputs, roots = self._scalar
        return ca.Function("values", inputs, [roots])

    @property
    def operations(self) -> int:
        return self._function.n_instructions()

    @cached_property
    def _batched(self) -> Compiled:
        return Compiled(self._function.map(_BATCH, [False, True], [False]))

    def at_each(self, points: Matrix, parameters: Vector) -> Matrix:
        """A row of values for each row of `points`."""
        if len(points) >= _BATCH:
            padded = np.resize(points, (-(-len(points) // _BATCH), _BATCH * points.shape[1]))
            with contextlib.suppress(RuntimeError):
                values = np.array([self._batched(batch, parameters)[0] for batch in padded])
                return values.reshape(-1, len(self._slots))[: len(points)]
        return np.array([self(point, parameters) for point in points])

    def jacobian(
        self, variables: Vector, parameters: Vector, of_input: int = 0
    ) -> sparse.csc_matrix:
        """The sparse derivative in the variables (`of_input=0`) or the parameters (1)."""
        if of_input not in self._jacobians:
            inputs, roots = self._scalar
            derivative = ca.jacobian(roots, inputs[of_input])
            self._jacobians[of_input] = Compiled(ca.Function("slope", inputs, [derivative]))
        compiled = self._jacobians[of_input]
        pattern = compiled.function.sparsity_out(0)
        entries = compiled(variables, parameters)[0]
        return sparse.csc_matrix((entries, pattern.row(), pattern.colind()), shape=pattern.shape)
