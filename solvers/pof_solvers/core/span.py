"""Which expressions the index fixes, by Gaussian elimination over the terms of sums."""

import heapq
import math
from collections.abc import Sequence

from pof_solvers.core.graph import Graph, Node, Terms

_CANCELLED = 1e-12
# Deeper sums inside other expressions are not searched for copies of the index.
_DEPTH = 64
# Stands for the offset among the terms.
_ONE = -1


class Span:
    """Equations `expression = symbol`, where the symbols and `known` nodes have fixed values."""

    def __init__(self, graph: Graph, varying: set[Node]) -> None:
        self._graph = graph
        self.varying = varying
        # Each form sums to zero, and holds no pivot of an earlier one.
        self._forms: dict[Node, Terms] = {}
        self._places: dict[Node, int] = {}
        self._exact: dict[Node, Node] = {}
        # Those of all forms. No other can cancel.
        self._terms: set[Node] = set()

    def add(self, expression: Node, symbol: Node) -> bool:
        """Record the equation, unless the earlier ones already fix `expression`."""
        form = self._reduce(*self._graph.linear_form(expression))
        free = {term: abs(weight) for term, weight in form.items() if term in self.varying}
        if not free:
            return False
        # The latest term is in the fewest other sums, so that few of them need a look.
        largest = max(free.values())
        pivot = max(term for term, size in free.items() if size >= 1e-3 * largest)
        self._forms[pivot] = {**form, symbol: -1.0}
        self._places[pivot] = len(self._places)
        self._exact[expression] = symbol
        self._terms.update(form)
        return True

    def express(self, roots: Sequence[Node]) -> list[Node]:
        """The roots, with every part that the equations fix written in their symbols."""
        graph = self._graph
        involved = set(self._forms)
        replaced: dict[Node, Node] = {}
        whole = set(roots)

        def rule(node: Node, rebuilt: Node) -> Node:
            if graph.operators[node] == "sum" and not involved.isdisjoint(graph.operands[node]):
                involved.add(node)
            if node in self._exact:
                rebuilt = self._exact[node]
            elif node in involved:
                form = self._fixed_form(node, math.inf if node in whole else _DEPTH)
                if form is not None:
                    offset = form.pop(_ONE, 0.0)
                    terms = [(replaced.get(term, term), weight) for term, weight in form.items()]
                    rebuilt = graph.sum(terms, offset)
            if rebuilt != node:
                replaced[node] = rebuilt
            return rebuilt

        return graph.transform(roots, rule, graph.between(roots, [*self._forms, *self._exact]))

    def _fixed_form(self, node: Node, depth: float) -> Terms | None:
        """`node` without varying terms, if the equations can cancel them all."""
        form, offset = self._graph.linear_form(node, depth)
        if not self._terms.issuperset(filter(self.varying.__contains__, form)):
            return None
        form = self._reduce(form, offset)
        return form if self.varying.isdisjoint(form) else None

    def _reduce(self, form: Terms, offset: float) -> Terms:
        form[_ONE] = offset
        # In the order of the equations, each of which brings in only later pivots.
        pending = sorted((self._places[term], term) for term in form.keys() & self._forms.keys())
        while pending:
            _, pivot = heapq.heappop(pending)
            if pivot not in form:
                continue
            known = self._forms[pivot]
            ratio = form[pivot] / known[pivot]
            for term, weight in known.items():
                before = form.pop(term, 0.0)
                after = before - ratio * weight
                if abs(after) > _CANCELLED * abs(before):
                    form[term] = after
                    if not before and term in self._forms:
                        heapq.heappush(pending, (self._places[term], term))
        return form
