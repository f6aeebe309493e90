"""Sparse derivatives of a wide graph, as a few matrix products for each group of its nodes.

CasADi's own take a sweep over every scalar operation for each colour of the Hessian.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from pof_solvers.core.graph import Node
from pof_solvers.core.lowering import Group, Levels, gather, sparse_constant
from pof_solvers.core.operators import SYMBOLIC

# Multiplications for each node, beyond which CasADi's derivatives are quicker to evaluate.
_MOST_WORK = 50


def suits_chain_rule(levels: Levels, count: int) -> bool:
    """False also where many nodes share a long sum, as the terms of a variance do."""
    if not levels.is_wide:
        return False
    # For each node so far, no fewer than the variables it depends on.
    widths, work = (np.arange(len(levels.symbols)) < count).astype(float), 0.0
    for name, data, operands, starts in levels.groups:
        inner, owners = widths[operands], np.repeat(np.arange(len(data)), np.diff(starts))
        own = bent = np.bincount(owners, inner, len(data))
        if name in ("mul", "div"):
            bent = inner[1::2] if name == "div" else np.minimum(inner[::2], inner[1::2])
        work += own.sum() + (0 if name == "sum" else own @ bent)
        widths = np.append(widths, own)
    return work <= _MOST_WORK * levels.size


class _Derivatives(NamedTuple):
    """Those of a group's nodes."""

    # In the variables, with a column for each node.
    gradients: Any
    # For each operand that varies: a matrix that reads it from the table, and the slopes in it.
    slopes: list[tuple[Any, Any]]
    # For each pair of them: the gradients of one, the second derivatives, those of the other.
    bends: list[tuple[Any, Any, Any]]


class ChainRule:
    """Derivatives in the first `count` symbols, given the levels' `table` in MX."""

    def __init__(self, levels: Levels, table: Any, count: int) -> None:
        self._levels, self._table, self._count = levels, table, count
        # A column for each slot so far. A constant's is empty, so no NaN in its slopes can spread.
        self._gradients = sparse_constant(sparse.eye(count, len(levels.symbols)))
        self._groups: list[_Derivatives] = []
        for group in levels.groups:
            found = self._of_sums(group) if group.name == "sum" else self._of_operations(group)
            self._groups.append(found)
            self._gradients = ca.horzcat(self._gradients, found.gradients)

    def _of_sums(self, group: Group) -> _Derivatives:
        reader = sparse_constant(group.weights(self._filled).T)
        return _Derivatives(self._gradients @ reader, [(reader, 1)], [])

    def _of_operations(self, group: Group) -> _Derivatives:
        columns, size = group.columns, len(group.data)
        values = [gather(self._table, slots) for slots in columns]
        symbols = [ca.MX.sym("operand", size) for _ in columns]
        readers = [self._reader(slots) for slots in columns]
        inner = [self._gradients @ reader for reader in readers]
        varying = [i for i, gradients in enumerate(inner) if gradients.nnz()]

        def slope(entries: Any, i: int) -> Any:
            return ca.gradient(ca.sum1(entries), symbols[i])

        def at_values(entries: Any) -> Any:
            return ca.substitute([entries], symbols, values)[0]

        formulas = {i: slope(SYMBOLIC[group.name](*symbols), i) for i in varying}
        slopes = {i: at_values(formulas[i]) for i in varying}
        return _Derivatives(
            sum((inner[i] @ ca.diag(slopes[i]) for i in varying), ca.DM(self._count, size)),
            [(readers[i], slopes[i]) for i in varying],
            [
                (inner[i], at_values(slope(formulas[i], j)), inner[j])
                for i, j in product(varying, varying)
                if ca.depends_on(formulas[i], symbols[j])
            ],
        )

    @property
    def _filled(self) -> int:
        return self._gradients.size2()

    def _reader(self, slots: list[int]) -> Any:
        return ca.DM(ca.Sparsity(self._filled, len(slots), list(range(len(slots) + 1)), slots), 1)

    def _backwards(self, roots: Sequence[Node], weights: Any) -> tuple[Any, list[Any]]:
        """The slopes of the weighted roots in the symbols, and in the nodes of each group."""
        remaining, of_groups = ca.densify(self._reader(self._levels.slots(roots)) @ weights), []
        for group in reversed(self._groups):
            start = remaining.size1() - group.gradients.size2()
            remaining, own = remaining[:start], remaining[start:]
            for reader, slopes in group.slopes:
                remaining = ca.mac(reader, own * slopes, remaining)
            of_groups.append(own)
        return remaining, of_groups[::-1]

    def jacobian(self, roots: Sequence[Node]) -> Any:
        return (self._gradients @ self._reader(self._levels.slots(roots))).T

    def gradient(self, roots: Sequence[Node], weights: Any) -> Any:
        """Of the weighted sum of the roots."""
        return self._backwards(roots, weights)[0][: self._count]

    def hessian(self, roots: Sequence[Node], weights: Any) -> Any:
        """Of the weighted sum of the roots."""
        hessian = ca.MX(self._count, self._count)
        for group, own in zip(self._groups, self._backwards(roots, weights)[1], strict=True):
            for left, bends, right in group.bends:
                hessian += left @ ca.diag(own * bends) @ right.T
        return hessian
