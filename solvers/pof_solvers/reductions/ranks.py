"""States a weighted sum of sorted terms: with no integer if it is convex, and else by counting."""

import math
from collections.abc import Sequence

import numpy as np

from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import Interval
from pof_solvers.core.preference import BOTH, DOWN, UP
from pof_solvers.core.program import Bounded
from pof_solvers.core.ranks import RankSum
from pof_solvers.reductions.disjunctions import Additions


def tail_sums(
    graph: Graph, node: Node, terms: Sequence[Node], spans: Sequence[Interval]
) -> tuple[Node, list[tuple[Bounded, Node]], list[Bounded]]:
    """For a convex or concave one: its value, new variables with what they stand for, and rows.

    The sum of the k highest terms is the least k × t + Σ max(term - t, 0), by Ogryczak and Tamir.
    """
    ranked, stated = graph.data[node], graph.operands[node]
    side, count, ends = ranked.bend, ranked.count, np.sort(spans, axis=0).tolist()
    # A concave one is the same from the other end.
    weights = ranked.weights[::side]
    value = [(term, weights.item(0)) for term in terms]
    variables: list[tuple[Bounded, Node]] = []
    rows: list[Bounded] = []
    for place in (np.flatnonzero(np.diff(weights)) + 1).tolist():
        rise, rank = (weights[place] - weights[place - 1]).item(), range(count)[::side][place]
        level, (low, high) = graph.symbol("level"), ends[rank]
        meaning = graph.apply("piecewise", *stated, data=RankSum(count, ((rank, 1.0),)))
        variables.append(((level, low, high if low < high else math.inf), meaning))
        value.append((level, rise * (count - place)))
        for term, own in zip(terms, stated, strict=True):
            excess, beyond = graph.symbol("excess"), graph.sum([(own, side), (meaning, -side)])
            variables.append(
                ((excess, 0.0, math.inf), graph.apply("max", beyond, graph.constant(0)))
            )
            rows.append((graph.sum([(excess, 1.0), (term, -side), (level, side)]), 0.0, math.inf))
            value.append((excess, side * rise))
    return graph.sum(value), variables, rows


def counted_ranks(
    additions: Additions,
    ranked: RankSum,
    terms: Sequence[Node],
    spans: Sequence[Interval],
    preference: int,
) -> Node:
    """A variable for each rank, which only so many terms may pass on either side.

    A side that the model has no cause to cheat on is left out.
    """
    ends, value = np.sort(spans, axis=0).tolist(), []
    for rank, weight in ranked.ranks:
        low, high = ends[rank]
        level = additions.variable(low, high)
        value.append((level, weight))
        wanted = preference if weight > 0 or preference == BOTH else BOTH - preference
        for side, needed, most in ((1, DOWN, ranked.count - 1 - rank), (-1, UP, rank)):
            passing = []
            for term, span in zip(terms, spans, strict=True) if wanted & needed else ():
                if (farthest := span[1] - low if side > 0 else high - span[0]) > 0:
                    passing.append((passes := additions.variable(0.0, 1.0, whole=True), 1.0))
                    allowed = (passes, -farthest)
                    if additions.needs_switch(0.0, farthest):
                        allowed = additions.part(passes, 0.0, farthest), -1.0
                    additions.row([(term, side), (level, -side), allowed], -math.inf, 0.0)
            if passing:
                additions.row(passing, -math.inf, most)
    return additions.graph.sum(value)


def in_order(
    graph: Graph, ranked: RankSum, terms: Sequence[Node], values: Sequence[float]
) -> tuple[Node, list[Bounded]]:
    """Its value where the terms keep the ranks that `values` give them, and the rows for that."""
    ordered = [terms[i] for i in np.argsort(values, kind="stable")]
    used = [rank for rank, _ in ranked.ranks]
    pairs: set[tuple[int, int]] = set()
    for place in range(ranked.count):
        after = int(np.searchsorted(used, place))
        pairs.update((place, rank) for rank in used[after : after + 1] if rank > place)
        pairs.update((rank, place) for rank in used[max(after - 1, 0) : after])
    rows = [(graph.difference(ordered[b], ordered[a]), 0.0, math.inf) for a, b in sorted(pairs)]
    return graph.sum((ordered[rank], weight) for rank, weight in ranked.ranks), rows
