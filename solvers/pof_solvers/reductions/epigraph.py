"""Smooth forms of `abs`, `max` and `min`, wherever they enter the program convexly."""

from collections.abc import Mapping, Sequence

import numpy as np

from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval, intervals, leaves_domain, sign
from pof_solvers.core.operators import KINKS
from pof_solvers.core.preference import DOWN, UP, preferences
from pof_solvers.core.program import Bounded, Program
from pof_solvers.core.text import counted
from pof_solvers.reductions.extension import Extension
from pof_solvers.reductions.ranks import tail_sums


class Kinks:
    """Sorts a program's kinks into the idle, the convexly placed, and the `stubborn` rest."""

    def __init__(self, program: Program, parameter_bounds: Mapping[Node, Interval]) -> None:
        graph = program.graph
        self.idle: dict[Node, tuple[int, int]] = {}
        self.convex: set[Node] = set()
        self.stubborn: list[Node] = []
        self.ranges: dict[Node, Interval] = {}
        kinks = [node for node in program.nonlinear if graph.operators[node] in KINKS]
        kinks += [node for node in program.nodes("piecewise") if graph.data[node].bend]
        kinks = [node for node in kinks if node in program.varying]
        if not kinks:
            return
        self.ranges = intervals(graph, program.order, {**program.bounds, **parameter_bounds})
        preference = preferences(program, kinks, self.ranges)
        for node in kinks:
            name, operands = graph.operators[node], graph.operands[node]
            if name == "piecewise":
                wanted = DOWN if graph.data[node].bend > 0 else UP
                self.convex.update([node] * (preference.get(node, 0) in (0, wanted)))
                continue
            winner = self._winner(name, [self.ranges[inner] for inner in operands])
            if winner:
                self.idle[node] = winner
            elif preference.get(node, 0) in (0, UP if name == "min" else DOWN):
                self.convex.add(node)
            else:
                self.stubborn.append(node)

    @staticmethod
    def _winner(name: str, ranges: list[Interval]) -> tuple[int, int] | None:
        """(position, sign) of the operand that the kink always equals, if one does."""
        if name == "abs":
            return (0, sign(ranges[0])) if sign(ranges[0]) else None
        if name == "min":
            ranges = [(-high, -low) for low, high in ranges]
        best = max(range(len(ranges)), key=ranges.__getitem__)
        beaten = all(high <= ranges[best][0] for i, (_, high) in enumerate(ranges) if i != best)
        return (best, 1) if beaten else None


def rewrite_kinks(
    original: Program, parameter_bounds: Mapping[Node, Interval], *, boxed: bool = False
) -> Extension:
    """`boxed` bounds each new variable on both sides, which helps branching and hinders IPOPT."""
    graph, kinks = original.graph, Kinks(original, parameter_bounds)
    if not kinks.idle and not kinks.convex:
        return Extension(original, original, [], Fidelity.EXACT)
    replaced: list[Node] = []
    variables: list[Bounded] = []
    rows: list[Bounded] = []

    def tails(node: Node, terms: Sequence[Node]) -> Node:
        spans = [kinks.ranges[term] for term in graph.operands[node]]
        value, added, limits = tail_sums(graph, node, terms, spans)
        variables.extend(variable for variable, _ in added)
        replaced.extend(meaning for _, meaning in added)
        rows.extend(limits)
        return value

    def rule(node: Node, rebuilt: Node) -> Node:
        name, operands = graph.operators[node], graph.operands[rebuilt]
        if not operands:  # Its operands have turned out constant.
            return rebuilt
        if node in kinks.idle:
            position, side = kinks.idle[node]
            return graph.sum([(operands[position], side)])
        if node not in kinks.convex:
            return rebuilt
        if name == "piecewise":
            return tails(node, operands)
        bound = graph.symbol(name)
        side = -1 if name == "min" else 1
        pieces = [(inner, side) for inner in operands]
        if name == "abs":
            pieces.append((operands[0], -1))
        rows.extend((graph.sum([(bound, side), (p, -w)]), 0.0, np.inf) for p, w in pieces)
        # The operators above are monotone only over the kink's own range.
        low, high = kinks.ranges[node]
        if boxed:
            variables.append((bound, low, high))
        elif name == "min":
            variables.append((bound, low - 1e-9 * abs(low) if low > 0 else -np.inf, high))
        else:
            variables.append((bound, low, np.inf))
        replaced.append(node)
        return bound

    roots = graph.transform([original.objective, *original.rows], rule)
    summary = f"epigraph: {counted(len(kinks.convex), 'kink')} made smooth" if replaced else None
    smooth = original.with_roots(roots).adding(variables, rows)
    # A new variable may rise above its kink, to where an operator on it is defined.
    above = graph.depending(original.order, kinks.convex)
    partial = any(leaves_domain(graph, node, kinks.ranges) in above for node in above)
    fidelity = Fidelity.RELAXATION if partial else Fidelity.EXACT
    return Extension(original, smooth, replaced, fidelity, summary)
