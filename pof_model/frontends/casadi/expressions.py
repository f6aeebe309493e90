"""Translates a tape to the graph."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from pof_model.frontends.casadi.tape import SHARED, Tape, call_smooth
from pof_solvers.core import builtins
from pof_solvers.core.blackbox import Site
from pof_solvers.core.graph import Graph, Node

_SIGNS = {"add": (1.0, 1.0), "sub": (1.0, -1.0), "neg": (-1.0,), "twice": (2.0,), "assign": (1.0,)}


def translate(tape: Tape, graph: Graph, inputs: Sequence[Node]) -> list[Node]:
    """The node of each of the tape's results."""
    steps = tape.steps
    uses = Counter(inner for _, operands, _ in steps for inner in operands)
    uses.update(tape.results * 2)

    def family(step: int) -> str:
        return "sum" if steps[step][0] in _SIGNS else steps[step][0]

    # CasADi's sums and maxima are chains of pairs. Each chain becomes one node, at its end.
    absorbed = {
        inner
        for step, (_, operands, _) in enumerate(steps)
        if family(step) in ("sum", "max", "min")
        for inner in operands
        if uses[inner] == 1 and family(inner) == family(step)
    }
    nodes: dict[int, Node] = {}
    # The outputs of calls that need no variable and no blackbox.
    folded: dict[int, Sequence[float]] = {}

    def chain(end: int) -> list[tuple[Node, float]]:
        terms, pending = [], [(end, 1.0)]
        while pending:
            step, weight = pending.pop()
            if step == end or step in absorbed:
                name, operands, _ = steps[step]
                signs = _SIGNS.get(name, (1.0, 1.0))
                pending += [(i, weight * sign) for i, sign in zip(operands, signs, strict=True)]
            else:
                terms.append((nodes[step], weight))
        return terms

    for step, (name, operands, data) in enumerate(steps):
        if step in absorbed:
            continue
        if name == "input":
            node = inputs[data]
        elif name == "const":
            node = graph.constant(data)
        elif name in _SIGNS:
            node = graph.sum(chain(step))
        elif name in ("max", "min"):
            node = _extreme(graph, name, [term for term, _ in reversed(chain(step))])
        elif name == "call":
            arguments = [nodes[i] for i in operands]
            values = _folded(data, [graph.number(argument) for argument in arguments])
            if values is not None:
                folded[step] = values
                continue
            kind = "blackbox" if isinstance(data, Site) else "function"
            node = graph.apply(kind, *arguments, data=data)
        elif name == "output" and operands[0] in folded:
            node = graph.constant(folded[operands[0]][data])
        elif name == "output":
            node = graph.apply(name, nodes[operands[0]], data=data)
        else:
            node = _operation(graph, name, *[nodes[i] for i in operands])
        nodes[step] = node
    return [nodes[step] for step in tape.results]


def _folded(called: Any, numbers: list[Any]) -> Sequence[float] | None:
    if None in numbers:
        return None
    if isinstance(called, Site):
        return called.invoke(numbers) if called.blackbox.builtin else None
    return call_smooth(called, numbers)


def _extreme(graph: Graph, name: str, terms: list[Node]) -> Node:
    if name == "max" and any(graph.operators[term] == "abs" for term in terms):
        # The infinity norm starts from a zero that would only add a degenerate row.
        terms = [term for term in terms if graph.number(term) != 0]
    return graph.apply(name, *terms) if len(terms) > 1 else terms[0]


def _operation(graph: Graph, name: str, first: Node, second: Node = -1) -> Node:
    if name in SHARED:
        return graph.apply(name, *((first,) if second < 0 else (first, second)))
    if name in builtins.STEPS:
        return builtins.call(graph, builtins.STEPS[name], first)
    if name in builtins.COMPARISONS:
        return builtins.compare(graph, name, first, second)
    if name == "sq":
        return graph.apply("mul", first, first)
    if name == "inv":
        return graph.apply("div", graph.constant(1), first)
    if name == "hypot":
        squares = [(graph.apply("mul", side, side), 1.0) for side in (first, second)]
        return graph.apply("sqrt", graph.sum(squares))
    if name == "not":
        return builtins.negation(graph, first)
    if name in ("and", "or"):
        return (builtins.both if name == "and" else builtins.either)(graph, first, second)
    if name == "if_else_zero":
        return graph.apply("select", builtins.truth(graph, first), second, graph.constant(0))
    if name == "copysign":
        size = graph.apply("abs", first)
        negative = builtins.compare(graph, "lt", second, graph.constant(0))
        return graph.apply("select", negative, graph.sum([(size, -1.0)]), size)
    if name in ("fmod", "remainder"):
        whole = builtins.call(graph, builtins.QUOTIENTS[name], graph.apply("div", first, second))
        return graph.difference(first, graph.apply("mul", whole, second))
    return first  # `printme` and `lift` pass their first operand on.
