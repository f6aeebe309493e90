"""A shared expression graph. A node is an integer, always larger than its operands."""

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pof_solvers.core.clock import checkpoint
from pof_solvers.core.operators import compute
from pof_solvers.core.piecewise import Piecewise
from pof_solvers.core.quotient import Quotient

Node = int
Terms = dict[Node, float]

# A longer sum stays one operand of its parents, so that chains of sums grow linearly.
_INLINED_TERMS = 16
# The nodes that are made between two looks at the clock. A long sum gets a look of its own.
_UNWATCHED = 256


class Graph:
    """Equal expressions are the same node, and constant ones are folded.

    Beside the operators of `operators.py`, a node is one of:

    | operator   | operands  | data                                        |
    |------------|-----------|---------------------------------------------|
    | `symbol`   |           | its name                                    |
    | `constant` |           | its value                                   |
    | `sum`      | terms     | (coefficients, offset)                      |
    | `function` | inputs    | a differentiable CasADi function            |
    | `blackbox` | arguments | a `Site`                                    |
    | `step`     | argument  | a `Stepped`, which engines take exactly     |
    | `piecewise`| arguments | a `Piecewise`, which they take exactly too  |
    | `output`   | one call  | which value of that function or blackbox    |
    """

    def __init__(self) -> None:
        self.operators: list[str] = []
        self.operands: list[tuple[Node, ...]] = []
        self.data: list[Any] = []
        self._known: dict[tuple[str, tuple[Node, ...], Any], Node] = {}

    def _append(self, name: str, operands: tuple[Node, ...], data: Any) -> Node:
        self.operators.append(name)
        self.operands.append(operands)
        self.data.append(data)
        if not len(self.data) % _UNWATCHED or len(operands) > _UNWATCHED:
            checkpoint()
        return len(self.data) - 1

    def _intern(self, name: str, operands: tuple[Node, ...], data: Any) -> Node:
        key = (name, operands, data)
        node = self._known.get(key)
        if node is None:
            node = self._known[key] = self._append(name, operands, data)
        return node

    def symbol(self, name: Any) -> Node:
        """A new symbol. `name` is anything whose `str` names it."""
        return self._append("symbol", (), name)

    def constant(self, value: float) -> Node:
        return self._intern("constant", (), float(value))

    def number(self, node: Node) -> float | None:
        return self.data[node] if self.operators[node] == "constant" else None

    def sum(self, terms: Iterable[tuple[Node, float]], offset: float = 0.0) -> Node:
        merged: Terms = {}
        operators = self.operators
        for node, weight in terms:
            name = operators[node]
            if name == "constant":
                offset += weight * self.data[node]
            elif name == "sum" and len(self.operands[node]) <= _INLINED_TERMS:
                coefficients, inner_offset = self.data[node]
                offset += weight * inner_offset
                for i, inner in enumerate(self.operands[node]):
                    merged[inner] = merged.get(inner, 0.0) + weight * coefficients[i]
            else:
                merged[node] = merged.get(node, 0.0) + weight
        nodes = tuple(sorted(filter(merged.__getitem__, merged)))
        if not nodes:
            return self.constant(offset)
        if len(nodes) == 1 and not offset and merged[nodes[0]] == 1:
            return nodes[0]
        return self._intern("sum", nodes, (tuple(map(merged.__getitem__, nodes)), offset))

    def difference(self, left: Node, right: Node) -> Node:
        return self.sum([(left, 1.0), (right, -1.0)])

    def apply(self, name: str, *operands: Node, data: Any = None) -> Node:
        if name in ("function", "blackbox", "output"):
            return self._intern(name, operands, data)
        numbers = list(map(self.number, operands))
        if name == "step":
            folded = numbers[0] is not None and not data.learned
            return self.constant(data(numbers[0])) if folded else self._intern(name, operands, data)
        if name == "piecewise":
            return self._piecewise(operands, numbers, data)
        if None not in numbers:
            return self.constant(compute(name, *numbers))  # type: ignore[arg-type]
        first, last = numbers[0], numbers[-1]
        if name in ("mul", "div") and first is None and last is None:
            # 3*a*b is read as (3*a)*b, which must still be seen as a multiple of a*b.
            (left, factor), (right, other_factor) = map(self.as_multiple, operands)
            if (left, right) != operands:
                weight = compute(name, factor, other_factor)
                return self.sum([(self.apply(name, left, right), weight)])
        if name == "mul":
            if first is not None:
                return self.sum([(operands[1], first)])
            if last is not None:
                return self.sum([(operands[0], last)])
            (base, power), (other, more) = map(self._as_power, operands)
            if base == other:
                return self._intern("pow", (base, self.constant(power + more)), None)
            operands = (min(operands), max(operands))
        elif name == "div" and last:
            weight = Quotient(1.0, last) if math.isfinite(last) else 0.0
            return self.sum([(operands[0], weight)])
        elif name == "pow" and last in (0, 1):
            return operands[0] if last else self.constant(1)
        elif name == "select" and first is not None:
            return operands[1] if first else operands[2]
        return self._intern(name, operands, None)

    def _piecewise(
        self, operands: tuple[Node, ...], numbers: list[float | None], data: Piecewise
    ) -> Node:
        unknown = tuple(node for node, x in zip(operands, numbers, strict=True) if x is None)
        if not unknown:
            return self.constant(data.at(np.array([numbers], dtype=float)).item())
        if len(unknown) < len(operands) and (simpler := data.given(numbers)):
            operands, data = unknown, simpler
        return self._intern("piecewise", operands, data)

    def as_multiple(self, node: Node) -> tuple[Node, float]:
        if self.operators[node] == "sum" and len(self.operands[node]) == 1:
            (weight,), offset = self.data[node]
            if not offset:
                return self.operands[node][0], weight
        return node, 1.0

    def _as_power(self, node: Node) -> tuple[Node, float]:
        """CasADi spells y**3 as y*y*y, which would hide its range and curvature."""
        power = self.number(self.operands[node][1]) if self.operators[node] == "pow" else None
        if power is not None and power > 0 and power % 1 == 0:
            return self.operands[node][0], power
        return node, 1.0

    def rebuild(self, node: Node, operands: Sequence[Node]) -> Node:
        """`node` on other operands."""
        if tuple(operands) == self.operands[node]:
            return node
        if self.operators[node] == "sum":
            coefficients, offset = self.data[node]
            return self.sum(zip(operands, coefficients, strict=True), offset)
        return self.apply(self.operators[node], *operands, data=self.data[node])

    def below(self, roots: Iterable[Node], leaf: str | None = None, first: Node = 0) -> list[Node]:
        """The roots and all they depend on, operands first, not looking inside `leaf` nodes.

        Nodes before `first` are left out. None of them can depend on it, or on a later one.
        """
        seen: set[Node] = set()
        frontier = set(roots)
        operands, operators = self.operands, self.operators
        while frontier:
            frontier = {node for node in frontier if node >= first} if first else frontier
            seen |= frontier
            opened = [n for n in frontier if operators[n] != leaf] if leaf else frontier
            frontier = set().union(*filter(None, map(operands.__getitem__, opened)))
            frontier -= seen
        return sorted(seen)

    def between(self, roots: Iterable[Node], sources: Collection[Node]) -> list[Node]:
        """The nodes below the roots that are or depend on a source, operands first."""
        order = self.below(roots, first=min(sources)) if sources else []
        return list(filter(self.depending(order, sources).__contains__, order))

    def depending(self, order: Sequence[Node], sources: Iterable[Node]) -> set[Node]:
        """The sources, and the nodes of `order` (operands first) that depend on one."""
        found = set(sources)
        operands = self.operands
        for node in order:
            if not found.isdisjoint(operands[node]):
                found.add(node)
        return found

    def transform(
        self,
        roots: Sequence[Node],
        rule: Callable[[Node, Node], Node],
        order: Sequence[Node] | None = None,
    ) -> list[Node]:
        """Rebuild bottom-up. `rule(node, node on its new operands)` gives each replacement.

        `order` holds the nodes that may change, where they are known.
        """
        changed: dict[Node, Node] = {}
        for node in self.below(roots) if order is None else order:
            operands, rebuilt = self.operands[node], node
            if operands and not changed.keys().isdisjoint(operands):
                rebuilt = self.rebuild(node, tuple(map(changed.get, operands, operands)))
            replacement = rule(node, rebuilt)
            if replacement != node:
                changed[node] = replacement
        return [changed.get(root, root) for root in roots]

    def substitute(self, roots: Sequence[Node], mapping: Mapping[Node, Node]) -> list[Node]:
        return self.transform(roots, mapping.get, self.between(roots, mapping))

    def linear_form(self, node: Node, depth: float = math.inf) -> tuple[Terms, float]:
        """`node` as weighted terms and an offset, opening at most `depth` nested sums."""
        if self.operators[node] == "constant":
            return {}, self.data[node]
        if self.operators[node] == "sum" and depth > 0:
            operands, (coefficients, offset) = self.operands[node], self.data[node]
            if depth == 1 or "sum" not in map(self.operators.__getitem__, operands):
                return dict(zip(operands, coefficients, strict=True)), offset + 0.0
        terms, offset = {node: 1.0}, 0.0
        pending = [-node] if self.operators[node] == "sum" else []
        while pending and depth > 0:
            depth -= 1
            opened = -heapq.heappop(pending)
            weight = terms.pop(opened)
            coefficients, inner_offset = self.data[opened]
            offset += weight * inner_offset
            for inner, coefficient in zip(self.operands[opened], coefficients, strict=True):
                if inner in terms:
                    terms[inner] += weight * coefficient
                else:
                    terms[inner] = weight * coefficient
                    if self.operators[inner] == "sum":
                        heapq.heappush(pending, -inner)
        return {term: weight for term, weight in terms.items() if weight}, offset
