"""Decision trees of any library, as boxes whose faces are exact to the last bit."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import Interval
from pof_solvers.core.pieces import Piece, above, below
from pof_solvers.core.stepped import SPLIT, Stepped
from pof_solvers.core.trees import Leaves, TreeSum

# Any number of this size stands for an infinite one, and fits in 32 bits after scaling.
_VAST = 1e25


@dataclass(frozen=True)
class Split:
    """An inner node of a tree. Its children are whatever its library calls them."""

    feature: int
    # The closed ranges of the feature that go to the left, in rising order.
    going_left: Sequence[Interval]
    left: Any
    right: Any


def up_to(edge: float) -> list[Interval]:
    return [(-math.inf, float(edge))]


def outside(ranges: Sequence[Interval]) -> list[Interval]:
    lows, highs = (
        [-math.inf, *(above(b) for _, b in ranges)],
        [*(below(a) for a, _ in ranges), math.inf],
    )
    return [
        (a, b)
        for a, b in zip(lows, highs, strict=True)
        if a <= b and a < math.inf and b > -math.inf
    ]


def joined(ranges: Iterable[Interval]) -> list[Interval]:
    return outside(outside(sorted(ranges)))


def last_below(thresholds: Vector, transform: Callable[[Vector], Vector]) -> Vector:
    """For each threshold, the highest float that a rising transform leaves at or below it."""

    def flipped(bits: Vector) -> Vector:
        """Between the bits of floats, and integers that run in the floats' order."""
        return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)

    low, high = (flipped(np.full(thresholds.shape, end).view(np.int64)) for end in (-_VAST, _VAST))
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        passes = transform(flipped(middle).view(float)) <= thresholds
        low, high = np.where(passes, middle, low), np.where(passes, high, middle)
    return flipped(low).view(float)


def in_32_bits(numbers: Vector) -> Vector:
    with np.errstate(over="ignore"):
        return numbers.astype(np.float32).astype(float)


def leaves_of(
    features: int, trees: Iterable[tuple[Any, Callable[[Any], Split | Vector]]]
) -> Leaves:
    """Each tree is its root, and a function that gives a node's split or its leaf's values."""
    found = []
    for number, (root, look) in enumerate(trees):
        pending = [(root, [-math.inf] * features, [math.inf] * features)]
        while pending:
            node, first, last = pending.pop()
            if not isinstance(split := look(node), Split):
                found.append((first, last, number, split))
                continue
            k, ranges = split.feature, split.going_left
            for child, own in ((split.left, ranges), (split.right, outside(ranges))):
                for low, high in ((max(a, first[k]), min(b, last[k])) for a, b in own):
                    if low <= high:
                        box = [*first[:k], low, *first[k + 1 :]], [*last[:k], high, *last[k + 1 :]]
                        pending.append((child, *box))
    firsts, lasts, numbers, values = map(np.array, zip(*found, strict=True))
    return Leaves(firsts, lasts, numbers, values)


class Ensemble:
    """The layer from the features to the scores of some trees."""

    def __init__(self, leaves: Leaves, base: Vector | float = 0.0) -> None:
        self.leaves, self.base = leaves, base + np.zeros(leaves.outputs)
        self._uses: dict[tuple[float | None, ...], tuple[dict[int, Stepped], Leaves]] = {}

    @cached_property
    def edges(self) -> list[Vector]:
        """For each feature, the last number on the lower side of each split."""
        return [np.unique(own[np.isfinite(own)]) for own in self.leaves.last.T]

    def behind(
        self, transform: Callable[[Matrix], Matrix], sources: Vector, count: int
    ) -> "Ensemble":
        """On so many features, which a rising transform turns into its own, each from a source."""
        table = np.zeros((max(1, *map(len, self.edges)), len(sources)))
        for column, edges in zip(table.T, self.edges, strict=True):
            column[: len(edges)] = edges

        def transformed(points: Matrix) -> Matrix:
            found, left = np.zeros(points.shape), np.arange(len(sources))
            # Features that share a source take turns.
            while len(left):
                own, given = (
                    left[np.unique(sources[left], return_index=True)[1]],
                    np.zeros((len(points), count)),
                )
                given[:, sources[own]] = points[:, own]
                found[:, own], left = transform(given)[:, own], np.setdiff1d(left, own)
            return found

        moved, leaves = last_below(table, transformed), self.leaves
        first, last = (np.full((len(leaves.tree), count), end) for end in (-np.inf, np.inf))
        for k, (source, edges) in enumerate(zip(sources, self.edges, strict=True)):
            own = moved[: len(edges), k]
            lows, highs = np.append(-np.inf, np.nextafter(own, np.inf)), np.append(own, np.inf)
            first[:, source] = np.fmax(
                first[:, source], lows[edges.searchsorted(leaves.first[:, k])]
            )
            last[:, source] = np.fmin(last[:, source], highs[edges.searchsorted(leaves.last[:, k])])
        return Ensemble(Leaves(first, last, leaves.tree, leaves.values).without_empty(), self.base)

    def rounding_features(self) -> "Ensemble":
        """For a library that compares in 32 bits."""
        return self.behind(in_32_bits, np.arange(len(self.edges)), len(self.edges))

    def based_on(self, scores: Callable[[Matrix], Any]) -> "Ensemble":
        """With the base that the library's own scores show, wherever it keeps that."""
        points = self.samples(9)
        gaps = np.reshape(scores(points), (len(points), -1)) - self.leaves.at(points)
        return Ensemble(self.leaves, np.median(gaps, axis=0))

    def mixed(self, weights: Matrix) -> "Ensemble":
        """With outputs that are those combinations of its own."""
        return Ensemble(
            replace(self.leaves, values=self.leaves.values @ weights, _given={}),
            self.base @ weights,
        )

    def samples(self, count: int) -> Matrix:
        """Points on both sides of the splits, as near as floats go."""
        random = np.random.default_rng(0)
        sides = (np.append(own, np.nextafter(own, np.inf)) for own in self.edges)
        return np.column_stack([random.choice(own if len(own) else [0.0], count) for own in sides])

    def __call__(self, graph: Graph, features: Sequence[Node]) -> list[Node]:
        numbers = tuple(map(graph.number, features))
        if numbers not in self._uses:
            self._uses[numbers] = _binned(self.leaves.given(numbers))
        (steps, leaves), free = (
            self._uses[numbers],
            [n for n in features if graph.number(n) is None],
        )
        bins = [graph.apply("step", free[k], data=step) for k, step in steps.items()]
        sums = (
            graph.apply("piecewise", *bins, data=TreeSum(leaves, k)) for k in range(leaves.outputs)
        )
        return [
            graph.sum([(own, 1.0)], base)
            for own, base in zip(sums, self.base.tolist(), strict=True)
        ]

    def beyond_splits(self, point: Sequence[float]) -> dict[int, Interval]:
        """The features that lie farther outside the range of their splits than those lie apart."""
        found = {}
        for k, (x, edges) in enumerate(zip(point, self.edges, strict=True)):
            if len(edges):
                margin = np.diff(edges).max() if len(edges) > 1 else max(abs(edges[0]), 1.0)
                if not edges[0] - 1.01 * margin <= x <= edges[-1] + 1.01 * margin:
                    found[k] = edges.item(0), edges.item(-1)
        return found


def _binned(leaves: Leaves) -> tuple[dict[int, Stepped], Leaves]:
    """A step that numbers the bins of each feature that is split, and the leaves on those."""
    edges = {k: own for k, own in enumerate(Ensemble(leaves).edges) if len(own)}
    first, last = (
        np.array([own.searchsorted(ends[:, k]) for k, own in edges.items()])
        .reshape(-1, len(ends))
        .T
        for ends in (leaves.first, leaves.last)
    )
    steps = {k: Stepped(SPLIT, _bins(own.tolist())) for k, own in edges.items()}
    return steps, Leaves(first, last, leaves.tree, leaves.values)


def _bins(edges: list[float]) -> tuple[Piece, ...]:
    """An engine is given the rounder of the two floats between which each split lies."""
    shown = [min(edge, above(edge), key=lambda x: len(repr(x))) + 0.0 for edge in edges]
    ends = (
        [-math.inf, *shown],
        [*shown, math.inf],
        [-math.inf, *map(above, edges)],
        [*edges, math.inf],
    )
    return tuple(Piece(*own, float(k)) for k, own in enumerate(zip(*ends, strict=True)))
