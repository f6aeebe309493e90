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
from pof_solvers.core.lowering import Levels, NodeGroup, gather, sparse_constant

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


# A matrix that reads from the table, cut into a block for each varying part that it reads.
_Reader = dict[int, Any]


class _Derivatives(NamedTuple):
    """The derivatives of a group, or of the variables."""

    slots: slice
    # A column for each node. A constant's is empty, so no NaN in its slopes can spread.
    gradients: Any
    # For each operand that varies, its reader and the slopes in it.
    slopes: Sequence[tuple[_Reader, Any]] = ()
    # For each pair of them: the gradients of one, the second derivatives, those of the other.
    bends: Sequence[tuple[Any, Any, Any]] = ()


class ChainRule:
    """Derivatives in the first `count` symbols, given the levels' `table` in MX."""

    def __init__(self, levels: Levels, table: Any, count: int) -> None:
        self._levels, self._table, self._count = levels, table, count
        self._parts = [_Derivatives(slice(0, count), ca.DM.eye(count))]
        slots = slice(0, len(levels.symbols))
        for group in levels.groups:
            slots = slice(slots.stop, slots.stop + len(group.data))
            if group.name == "sum":
                reader = self._cut(group.weights(levels.size))
                part = _Derivatives(slots, self._gradients(reader, len(group.data)), [(reader, 1)])
            else:
                part = self._of_operations(group, slots)
            if part.gradients.nnz():
                self._parts.append(part)

    def _of_operations(self, group: NodeGroup, slots: slice) -> _Derivatives:
        columns, size = group.columns, len(group.data)
        values = [gather(self._table, column) for column in columns]
        symbols = [ca.MX.sym("operand", size) for _ in columns]
        readers = [self._reader(column) for column in columns]
        inner = {i: self._gradients(reader, size) for i, reader in enumerate(readers) if reader}

        def slope(entries: Any, i: int) -> Any:
            return ca.gradient(ca.sum1(entries), symbols[i])

        def at_values(entries: Any) -> Any:
            return ca.substitute([entries], symbols, values)[0]

        formulas = {i: slope(group.apply(*symbols), i) for i in inner}
        slopes = {i: at_values(formulas[i]) for i in inner}
        return _Derivatives(
            slots,
            sum((inner[i] @ ca.diag(slopes[i]) for i in inner), ca.DM(self._count, size)),
            [(readers[i], slopes[i]) for i in inner],
            [
                (inner[i], at_values(slope(formulas[i], j)), inner[j])
                for i, j in product(inner, inner)
                if ca.depends_on(formulas[i], symbols[j])
            ],
        )

    def _reader(self, slots: list[int]) -> _Reader:
        entries = np.ones(len(slots)), np.fromiter(slots, int), np.arange(len(slots) + 1)
        return self._cut(sparse.csr_matrix(entries, shape=(len(slots), self._levels.size)))

    def _cut(self, matrix: sparse.csr_matrix) -> _Reader:
        blocks = (matrix[:, part.slots].T for part in self._parts)
        return {k: sparse_constant(block) for k, block in enumerate(blocks) if block.nnz}

    def _gradients(self, reader: _Reader, size: int) -> Any:
        terms = (self._parts[k].gradients @ block if k else block for k, block in reader.items())
        return sum(terms, ca.DM(self._count, size))

    def _backwards(self, roots: Sequence[Node], weights: Any) -> list[Any]:
        """The slopes of the weighted roots in the nodes of each part."""
        found = [ca.MX(part.gradients.size2(), 1) for part in self._parts]
        for k, block in self._reader(self._levels.slots(roots)).items():
            found[k] = block @ weights
        for own, part in reversed(list(enumerate(self._parts))):
            for reader, slopes in part.slopes if found[own].nnz() else ():
                for k, block in reader.items():
                    found[k] += block @ (found[own] * slopes)
        return found

    def jacobian(self, roots: Sequence[Node]) -> Any:
        return self._gradients(self._reader(self._levels.slots(roots)), len(roots)).T

    def gradient(self, roots: Sequence[Node], weights: Any) -> Any:
        """Of the weighted sum of the roots."""
        return self._backwards(roots, weights)[0]

    def hessian(self, roots: Sequence[Node], weights: Any) -> Any:
        """Of the weighted sum of the roots."""
        hessian = ca.MX(self._count, self._count)
        for part, own in zip(self._parts, self._backwards(roots, weights), strict=True):
            for left, bends, right in part.bends:
                hessian += left @ ca.diag(own * bends) @ right.T
        return hessian
