"""Bounds on expressions, from bounds on their symbols."""

import math
from collections.abc import Mapping, Sequence

from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.operators import INCREASING, compute

Interval = tuple[float, float]
EVERYTHING = (-math.inf, math.inf)

_DOMAINS = {
    "log": (0.0, math.inf),
    "sqrt": (0.0, math.inf),
    "log1p": (-1.0, math.inf),
    "acosh": (1.0, math.inf),
    **dict.fromkeys(("asin", "acos", "atanh", "erfinv"), (-1.0, 1.0)),
}


def intervals(
    graph: Graph, order: Sequence[Node], bounds: Mapping[Node, Interval]
) -> dict[Node, Interval]:
    """An interval around every value that each node of `order` (operands first) can take.

    `bounds` are those of the symbols, and of any other nodes that are known to be limited.
    """
    found: dict[Node, Interval] = {}
    for node in order:
        name = graph.operators[node]
        if name == "symbol":
            found[node] = bounds.get(node, EVERYTHING)
        elif name == "constant":
            found[node] = (graph.data[node], graph.data[node])
        else:
            operands = [found[inner] for inner in graph.operands[node]]
            if name == "sum":
                low, high = _sum(operands, *graph.data[node])
            elif name == "step":
                low, high = graph.data[node].values(*operands[0])
            elif name == "piecewise":
                low, high = graph.data[node].values(operands)
            else:
                low, high = _apply(name, operands)
            if node in bounds:
                low, high = max(bounds[node][0], low), min(bounds[node][1], high)
            found[node] = (low, high) if low <= high else EVERYTHING
    return found


def _sum(operands: list[Interval], coefficients: Sequence[float], offset: float) -> Interval:
    lows, highs = [offset], [offset]
    for (low, high), weight in zip(operands, coefficients, strict=True):
        lows.append(weight * (low if weight > 0 else high))
        highs.append(weight * (high if weight > 0 else low))
    try:
        # Two quotients add up exactly, as in (x + 1) / 75, where `fsum` would round each first.
        add = sum if len(lows) == 2 else math.fsum
        return float(add(lows)), float(add(highs))
    except (OverflowError, ValueError):
        return EVERYTHING


def _apply(name: str, operands: list[Interval]) -> Interval:
    if name in ("function", "blackbox", "output"):
        return EVERYTHING
    low, high = operands[0]
    if name == "pow":
        return _power(*operands)
    if name == "mul":
        return _product(*operands)
    if name == "div":
        return _product(operands[0], _reciprocal(operands[1]))
    if name in INCREASING or name == "acos":
        first, last = _DOMAINS.get(name, EVERYTHING)
        ends = compute(name, max(low, first)), compute(name, min(high, last))
        return ends[::-1] if name == "acos" else ends
    if name in ("abs", "cosh"):
        return compute(name, max(low, -high, 0.0)), compute(name, max(-low, high))
    if name in ("max", "min"):
        lows, highs = zip(*operands, strict=True)
        return compute(name, *lows), compute(name, *highs)
    if name == "select":
        return min(operands[1][0], operands[2][0]), max(operands[1][1], operands[2][1])
    if name in ("sin", "cos"):
        return _wave(name, low, high)
    if name == "tan" and -math.pi / 2 < low <= high < math.pi / 2:
        return math.tan(low), math.tan(high)
    return (-math.pi, math.pi) if name == "atan2" else EVERYTHING


def _product(left: Interval, right: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


def _reciprocal(interval: Interval) -> Interval:
    low, high = interval
    if low < 0 < high:
        return EVERYTHING
    return (1 / high if high else -math.inf), (1 / low if low else math.inf)


def _power(base: Interval, exponent: Interval) -> Interval:
    low, high = base
    if exponent[0] != exponent[1]:
        if low < 0:
            return EVERYTHING
        corners = [compute("pow", a, b) for a in base for b in exponent]
        return min(corners), max(corners)
    power = exponent[0]
    if power < 0:
        return _reciprocal(_power(base, (-power, -power)))
    if power % 2 == 0:
        low, high = max(low, -high, 0.0), max(-low, high)
    elif power % 1:
        low = max(low, 0.0)
    return compute("pow", low, power), compute("pow", high, power)


def _wave(name: str, low: float, high: float) -> Interval:
    if not high - low < math.tau:
        return -1.0, 1.0
    ends = compute(name, low), compute(name, high)
    crest = math.pi / 2 if name == "sin" else 0.0

    def passes(angle: float) -> bool:
        return (angle - low) % math.tau <= high - low

    return (-1.0 if passes(crest + math.pi) else min(ends)), (1.0 if passes(crest) else max(ends))


def trend(graph: Graph, node: Node, position: int, ranges: Mapping[Node, Interval]) -> int:
    """+1 if `node` never falls as that operand rises, -1 if it never rises, else 0."""
    name, operands = graph.operators[node], graph.operands[node]
    if name == "sum":
        return 1 if graph.data[node][0][position] > 0 else -1
    if name in INCREASING or name in ("max", "min"):
        return 1
    if name == "piecewise":
        return graph.data[node].trend
    if name == "select":
        return 1 if position else 0
    if name == "acos":
        return -1
    if name in ("abs", "cosh"):
        return sign(ranges[operands[0]])
    if name == "mul" or (name == "div" and position == 0):
        return sign(ranges[operands[1 - position]])
    if name == "div":
        return -sign(ranges[operands[0]]) * abs(sign(ranges[operands[1]]))
    if name == "pow":
        base, exponent = ranges[operands[0]], ranges[operands[1]]
        if position == 1:
            return 1 if base[0] >= 1 else -1 if base[0] >= 0 and base[1] <= 1 else 0
        power = graph.number(operands[1])
        if base[0] >= 0 or (power is not None and power % 1):
            return sign(exponent)
        if power is not None and power > 0:
            return 1 if power % 2 else sign(base)
    return 0


def leaves_domain(graph: Graph, node: Node, ranges: Mapping[Node, Interval]) -> Node | None:
    """The operand whose range holds values at which the node is undefined, if there is one."""
    name, operands = graph.operators[node], graph.operands[node]
    if name not in (*_DOMAINS, "div", "pow", "tan"):
        return None
    operand = operands[name == "div"]
    low, high = ranges[operand]
    power = graph.number(operands[1]) if name == "pow" else None
    if name == "div" or (power is not None and power % 1 == 0):
        defined = low > 0 or high < 0 or (power is not None and power >= 0)
    elif name == "pow":
        defined = low > 0 or (low == 0 and power is not None and power > 0)
    elif name == "tan":
        defined = -math.pi / 2 < low <= high < math.pi / 2
    else:
        first, last = _DOMAINS[name]
        ends = [compute(name, end) for end in (low, high) if math.isfinite(end)]
        defined = first <= low <= high <= last and all(map(math.isfinite, ends))
    return None if defined else operand


def sign(interval: Interval) -> int:
    return 1 if interval[0] >= 0 else -1 if interval[1] <= 0 else 0
