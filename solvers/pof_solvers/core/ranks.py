"""A weighted sum of terms in rising order: a median, a percentile or a tail sum."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.piecewise import Piecewise


@dataclass(frozen=True)
class RankSum(Piecewise):
    """An ordered weighted average, in Yager's words. Its operands are the terms."""

    count: int
    # Pairs of a rank, which is 0 for the lowest term, and its weight.
    ranks: tuple[tuple[int, float], ...]
    name = "sort"

    @cached_property
    def weights(self) -> Vector:
        found = np.zeros(self.count)
        found[[rank for rank, _ in self.ranks]] = [weight for _, weight in self.ranks]
        return found

    @property
    def bend(self) -> int:  # type: ignore[override]
        return _sign(np.diff(self.weights))

    @property
    def trend(self) -> int:  # type: ignore[override]
        return _sign(self.weights)

    @property
    def work(self) -> int:
        return self.count

    def at(self, operands: Matrix) -> Vector:
        ranks, weights = map(list, zip(*self.ranks, strict=True))
        found = np.sort(operands, axis=1)[:, ranks] @ np.array(weights)
        return np.where(np.isnan(operands).any(axis=1), np.nan, found)

    def values(self, ranges: Sequence[tuple[float, float]]) -> tuple[float, float]:
        ends = np.sort(ranges, axis=0).tolist()
        terms = [sorted(weight * end for end in ends[rank]) for rank, weight in self.ranks]
        return sum(low for low, _ in terms), sum(high for _, high in terms)

    def symbolic(self, operands: Any) -> Any:
        ordered = ca.SX(operands)
        for lower, upper in _sorting_network(self.count):
            first, second = ordered[lower], ordered[upper]
            ordered[lower], ordered[upper] = ca.fmin(first, second), ca.fmax(first, second)
        return sum(weight * ordered[rank] for rank, weight in self.ranks)


def _sign(numbers: Vector) -> int:
    return 1 if (numbers >= 0).all() else -1 if (numbers <= 0).all() else 0


def _sorting_network(count: int) -> Iterator[tuple[list[int], list[int]]]:
    """The pairs that are compared in each round of Batcher's odd-even merge sort."""
    for merged in 2 ** np.arange((count - 1).bit_length()):
        for apart in merged >> np.arange(int(merged).bit_length()):
            lower = np.arange(apart % merged, count - apart)
            lower = lower[(lower - apart % merged) // apart % 2 == 0]
            lower = lower[lower // (2 * merged) == (lower + apart) // (2 * merged)]
            if len(lower):
                yield lower.tolist(), (lower + apart).tolist()


def with_ranks_joined(graph: Graph, total: Node) -> Node:
    """A sum with one node for all its ranks of the same terms, which shows if that is convex."""
    families: dict[tuple[Node, ...], dict[Node, float]] = defaultdict(dict)
    terms, offset = graph.linear_form(total, depth=1)
    for node, factor in terms.items():
        if isinstance(graph.data[node], RankSum):
            families[graph.operands[node]][node] = factor
    if all(len(family) == 1 for family in families.values()):
        return total
    for operands, family in families.items():
        weights = sum(terms.pop(node) * graph.data[node].weights for node in family)
        ranks = tuple((k, weights.item(k)) for k in np.flatnonzero(weights).tolist())  # type: ignore[union-attr]
        if ranks:
            terms[graph.apply("piecewise", *operands, data=RankSum(len(operands), ranks))] = 1.0
    return graph.sum(terms.items(), offset)
