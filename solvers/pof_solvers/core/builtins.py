"""Steps and kinks that become blackboxes without being marked."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import islice
from typing import Any

from pof_solvers.core.blackbox import Blackbox, Constant, Site, Varying
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.pieces import around, line
from pof_solvers.core.ranks import with_ranks_joined


def _sign(value: float) -> int:
    return (value > 0) - (value < 0)


def _unary(function: Callable[[float], float], name: str, **statement: Any) -> Site:
    return Site(Blackbox(function, name, builtin=True, **statement), (Varying(),))


def _truncated(graph: Graph, arguments: Sequence[Node]) -> list[Node]:
    negative = compare(graph, "lt", arguments[0], graph.constant(0))
    rounded = (call(graph, STEPS[name], arguments[0]) for name in ("ceil", "floor"))
    return [graph.apply("select", negative, *rounded)]


STEPS = {
    "ceil": _unary(math.ceil, "ceil", rounding="ceil"),
    "floor": _unary(math.floor, "floor", rounding="floor"),
    "sign": _unary(_sign, "sign", pieces=around(0.0, -1.0, 0.0, 1.0)),
}
QUOTIENTS = {
    "fmod": _unary(math.trunc, "trunc", definition=_truncated),
    "remainder": _unary(round, "round", rounding="round"),
}
ABS = _unary(abs, "abs", pieces=(line(-math.inf, 0.0, 0.0, -1.0), line(0.0, math.inf, 0.0, 1.0)))
COMPARISONS = ("lt", "le", "eq", "ne")
_MIRRORED = {"lt": "gt", "le": "ge", "eq": "eq", "ne": "ne"}


def call(graph: Graph, site: Site, *arguments: Node) -> Node:
    """The value of a built-in blackbox, folded if its arguments are constant."""
    numbers = [graph.number(node) for node in arguments]
    if all(number is not None and math.isfinite(number) for number in numbers):
        return graph.constant(site.invoke(numbers)[0])  # type: ignore[arg-type]
    return graph.apply("output", graph.apply("blackbox", *arguments, data=site), data=0)


def compare(graph: Graph, name: str, left: Node, right: Node) -> Node:
    """1 where the comparison holds, else 0. Its varying side, or the difference, is indexed."""
    threshold = graph.number(right)
    if threshold is not None:
        return call(graph, _condition(name, threshold), left)
    threshold = graph.number(left)
    if threshold is not None:
        return call(graph, _condition(_MIRRORED[name], threshold), right)
    return call(graph, _condition(name, 0.0), graph.difference(left, right))


@cache
def _condition(name: str, threshold: float) -> Site:
    holds = getattr(operator, name)
    pieces = around(threshold, *(float(holds(side, 0)) for side in (-1, 0, 1)))
    blackbox = Blackbox(holds, "condition", builtin=True, pieces=pieces)
    return Site(blackbox, (Varying(), Constant(threshold)))


def truth(graph: Graph, node: Node) -> Node:
    """`node` as 0 or 1."""
    return node if _is_truth(graph, node) else compare(graph, "ne", node, graph.constant(0))


def negation(graph: Graph, node: Node) -> Node:
    return graph.apply("select", truth(graph, node), graph.constant(0), graph.constant(1))


def both(graph: Graph, left: Node, right: Node) -> Node:
    return graph.apply("select", truth(graph, left), truth(graph, right), graph.constant(0))


def either(graph: Graph, left: Node, right: Node) -> Node:
    return graph.apply("select", truth(graph, left), graph.constant(1), truth(graph, right))


def _is_truth(graph: Graph, node: Node) -> bool:
    def is_outcome(inner: Node) -> bool:
        name, operands = graph.operators[inner], graph.operands[inner]
        if name == "output":
            site = graph.data[operands[0]]
            return isinstance(site, Site) and site.blackbox.builtin and site.name == "condition"
        return name in ("select", "blackbox") or graph.number(inner) in (0, 1)

    return all(map(is_outcome, graph.below([node], leaf="blackbox")))


def reveal(graph: Graph, roots: Sequence[Node]) -> list[Node]:
    """The roots with every built-in that the engines can take written as `step` nodes."""

    def rule(node: Node, rebuilt: Node) -> Node:
        if graph.operators[rebuilt] == "sum" and rebuilt != node:
            return with_ranks_joined(graph, rebuilt)
        if graph.operators[rebuilt] != "output":
            return rebuilt
        (called,) = graph.operands[rebuilt]
        if graph.operators[called] != "blackbox":
            return rebuilt
        blackbox, arguments = graph.data[called].blackbox, graph.operands[called]
        if blackbox.stepped:
            return graph.apply("step", *arguments, data=blackbox.stepped)
        if blackbox.definition:
            if called not in defined:
                defined[called] = blackbox.definition(graph, _in_order(graph, called))
            # What lies before its arguments is revealed already.
            roots = [defined[called][graph.data[rebuilt]]]
            return graph.transform(roots, rule, graph.below(roots, first=min(arguments)))[0]
        return rebuilt

    defined: dict[Node, Sequence[Node]] = {}
    return graph.transform(roots, rule)


def _in_order(graph: Graph, call: Node) -> list[Node]:
    """Its arguments, with the constant ones in their places."""
    varying = iter(graph.operands[call])
    found: list[Node] = []
    for slot in graph.data[call].slots:
        found += (
            islice(varying, slot.size)
            if isinstance(slot, Varying)
            else [graph.constant(slot.value)]
        )
    return found


def is_visible(site: Site) -> bool:
    return bool(site.blackbox.stepped or site.blackbox.definition)


def with_absolute(graph: Graph, name: str, operands: Sequence[Node]) -> Node:
    """A kink in built-in `abs` calls, by max(a, b) = (a + b + |a - b|) / 2."""
    if name == "abs":
        return call(graph, ABS, operands[0])

    def extreme(left: Node, right: Node) -> Node:
        gap = call(graph, ABS, graph.difference(left, right))
        return graph.sum([(left, 0.5), (right, 0.5), (gap, 0.5 if name == "max" else -0.5)])

    return reduce(extreme, operands)
