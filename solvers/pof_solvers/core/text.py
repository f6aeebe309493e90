"""Short readable forms of expressions, for messages."""

from pof_solvers.core.graph import Graph, Node

_INFIX = {"mul": "*", "div": "/", "pow": "**"}
_SHOWN_TERMS = 3


def describe(graph: Graph, node: Node, depth: int = 4) -> str:
    name, operands, data = graph.operators[node], graph.operands[node], graph.data[node]
    if name == "symbol":
        return str(data)
    if name == "constant":
        return f"{data:g}"
    if depth == 0:
        return "..."
    if name == "output":
        return describe(graph, operands[0], depth) + (f"[{data}]" if data else "")
    if name == "sum":
        return _sum(graph, node, depth)
    if name in _INFIX:
        return _INFIX[name].join(_factor(graph, inner, depth - 1) for inner in operands)
    parts = [describe(graph, inner, depth - 1) for inner in operands[:_SHOWN_TERMS]]
    more = ", ..." if len(operands) > _SHOWN_TERMS else ""
    return f"{name if data is None else data.name}({', '.join(parts)}{more})"


def _factor(graph: Graph, node: Node, depth: int) -> str:
    text = describe(graph, node, depth)
    return f"({text})" if graph.operators[node] == "sum" else text


def _sum(graph: Graph, node: Node, depth: int) -> str:
    coefficients, offset = graph.data[node]
    terms = list(zip(graph.operands[node], coefficients, strict=True))
    long = len(terms) > _SHOWN_TERMS + 1
    parts = [
        ("- " if weight < 0 else "+ ")
        + ("" if abs(weight) == 1 else f"{abs(weight):.4g}*")
        + _factor(graph, inner, depth - 1)
        for inner, weight in ([*terms[:2], terms[-1]] if long else terms)
    ]
    if long:
        parts.insert(2, "+ ...")
    if offset:
        parts.append(f"{'-' if offset < 0 else '+'} {abs(offset):g}")
    text = " ".join(parts)
    return text[2:] if text[0] == "+" else "-" + text[2:]


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
