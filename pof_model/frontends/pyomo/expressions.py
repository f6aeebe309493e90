"""Translates Pyomo expressions to the graph, without recursion."""

import math
from collections.abc import Generator
from functools import reduce
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.template_expr import GetItemExpression

from pof_model.frontends.pyomo import items, logic
from pof_model.frontends.pyomo.calls import Sites
from pof_model.frontends.pyomo.checks import Untranslatable
from pof_model.frontends.pyomo.domains import StandIns
from pof_model.frontends.subscripts import entry_at
from pof_solvers.core import builtins
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.operators import ELEMENTARY

# Yields a compound Pyomo expression to be sent its node.
Translation = Generator[Any, Node, Node]

_PLAIN = (float, int)
_CLASSES = (
    (numeric.SumExpression, "sum"),
    (numeric.ProductExpression, "mul"),
    (numeric.DivisionExpression, "div"),
    (numeric.NegationExpression, "negation"),
    (numeric.PowExpression, "pow"),
    (numeric.UnaryFunctionExpression, "function"),
    (numeric.MaxExpression, "max"),
    (numeric.MinExpression, "min"),
    (numeric.Expr_ifExpression, "select"),
    (numeric.ExternalFunctionExpression, "external"),
    (relational.InequalityExpression, "inequality"),
    (relational.RangedExpression, "range"),
    (relational.EqualityExpression, "eq"),
    (relational.NotEqualExpression, "ne"),
    (logical.AndExpression, "and"),
    (logical.OrExpression, "or"),
    (logical.NotExpression, "not"),
    (GetItemExpression, "item"),
    *((kind, "proposition") for kind in logic.COUNTED),
)


def _operator(kind: type) -> str:
    return next((name for base, name in _CLASSES if issubclass(kind, base)), "unknown")


class Translator:
    def __init__(self) -> None:
        self.graph = Graph()
        self.sites = Sites()
        self.stand_ins = StandIns()
        # The unfixed variables met so far, and their symbols.
        self.variables: list[Any] = []
        self.symbols: list[Node] = []
        # The fixed variables met so far.
        self.fixed: list[Any] = []
        # The `Expression` components met so far.
        self.labels: dict[Node, Any] = {}
        self._nodes: dict[int, Node] = {}
        self._kinds: dict[type, str] = {}
        # Identities are unique only among live objects.
        self._alive: list[Any] = []

    def translate(self, expression: Any) -> Node:
        if type(expression) in _PLAIN and expression == expression:
            return self.graph.constant(expression)
        self._alive.append(expression)
        node = self._leaf(expression)
        if node is not None:
            return node
        pending = [(expression, self._compound(expression))]
        while pending:
            current, translation = pending[-1]
            try:
                inner = translation.send(node)  # type: ignore[arg-type]
            except StopIteration as finished:
                node = self._nodes[id(current)] = finished.value
                pending.pop()
            else:
                node = None
                pending.append((inner, self._compound(inner)))
        assert node is not None
        return node

    def number(self, leaf: Any) -> float | None:
        """The value that a parameter or fixed variable had when it was translated."""
        node = self._nodes.get(id(leaf))
        return None if node is None else self.graph.number(node)

    def _kind(self, expression: Any) -> str:
        kind = self._kinds.get(type(expression))
        if kind is None:
            if not hasattr(expression, "is_expression_type"):
                kind = "constant"
            elif expression.is_variable_type():
                kind = "variable" if expression.is_numeric_type() else "boolean"
            elif expression.is_named_expression_type():
                kind = "named"
            elif expression.is_expression_type():
                kind = _operator(type(expression))
            else:
                kind = "constant"
            self._kinds[type(expression)] = kind
        return kind

    def _leaf(self, expression: Any) -> Node | None:
        """None for a compound expression that has not been translated."""
        if type(expression) in _PLAIN and expression == expression:
            return self.graph.constant(expression)
        node = self._nodes.get(id(expression))
        if node is not None:
            return node
        kind = self._kinds.get(type(expression)) or self._kind(expression)
        if kind == "variable":
            return self._variable(expression)
        if kind == "constant":
            node = self.graph.constant(_number(expression))
            if type(expression) not in native_numeric_types:
                self._nodes[id(expression)] = node
                self._alive.append(expression)
            return node
        return self.translate(self.stand_ins.binary(expression)) if kind == "boolean" else None

    def _variable(self, variable: Any) -> Node:
        if variable.fixed:
            node = self.graph.constant(_number(variable))
            self.fixed.append(variable)
        elif (replacement := self.stand_ins.replacement(variable)) is not None:
            node = self.translate(replacement)
            if self.graph.operands[node]:
                self.labels.setdefault(node, variable)
        else:
            node = self.graph.symbol(variable)
            self.variables.append(variable)
            self.symbols.append(node)
        self._nodes[id(variable)] = node
        return node

    def _compound(self, expression: Any) -> Translation:
        kind = self._kinds[type(expression)]
        if kind in ("sum", "negation") or (kind == "mul" and _scaled(expression)):
            return self._linear(expression)
        return self._nonlinear(kind, expression)

    def _linear(self, root: Any) -> Translation:
        """Opens nested sums in one sweep, so that a long chain of them costs linear time."""
        terms: list[tuple[Node, float]] = []
        opened: set[int] = set()
        known, kinds = self._nodes.get, self._kinds.get
        pending = [(iter([root]), 1.0)]
        while pending:
            parts, shared = pending.pop()
            for part in parts:
                term, weight = part, shared
                if type(term) is numeric.MonomialTermExpression:
                    # Nearly all terms of a large model are a number times a variable.
                    factor, variable = term.args
                    if type(factor) is float and factor == factor:
                        term, weight = variable, weight * factor
                while (node := known(id(term))) is None:
                    kind = kinds(type(term)) or self._kind(term)
                    if kind != "mul" or not (scaled := _scaled(term)):
                        break
                    term, weight = scaled[0], weight * scaled[1]
                if node is None:
                    if kind in ("sum", "negation") and id(term) not in opened:
                        opened.add(id(term))
                        inner = iter(term.args), weight if kind == "sum" else -weight
                        pending += (parts, shared), inner
                        break
                    if kind == "variable":
                        node = self._variable(term)
                    elif (node := self._shallow(kind, term)) is None:
                        node = yield term
                terms.append((node, weight))
        return self.graph.sum(terms)

    def _shallow(self, kind: str, expression: Any) -> Node | None:
        """A leaf, or a product, quotient or power of two, which needs no generator."""
        if kind not in ("mul", "div", "pow"):
            return self._leaf(expression)
        left, right = expression.args
        if (first := self._leaf(left)) is None or (second := self._leaf(right)) is None:
            return None
        node = self._nodes[id(expression)] = self.graph.apply(kind, first, second)
        return node

    def _nonlinear(self, kind: str, expression: Any) -> Translation:
        graph, arguments = self.graph, expression.args
        if kind == "unknown":
            raise Untranslatable(
                f"holds a {type(expression).__name__}, which pof cannot translate. Write it with "
                "arithmetic, or inside a function marked with @pof.blackbox"
            )
        if kind == "item":
            subscript, first, entries = items.choices(expression)
            self._alive.append(entries)
            nodes = [self.translate(entry) for entry in entries]
            return entry_at(graph, nodes, (yield from self._operand(subscript)), first)
        if kind == "proposition":
            return self.translate(logic.as_number(expression, self.stand_ins.binary))
        if kind == "external":
            site, position, varying = self.sites.of(expression)
            arguments = [arguments[i] for i in varying]
        if kind == "named" and arguments[0] is None:
            raise Untranslatable(
                f"uses Expression '{expression.name}', which is empty. Give it a value"
            )
        operands: list[Node] = []
        for argument in arguments:
            node = self._leaf(argument)
            operands.append((yield argument) if node is None else node)
            if kind == "select" and len(operands) == 1 and graph.number(operands[0]) is not None:
                return (yield from self._operand(arguments[1 if graph.number(operands[0]) else 2]))
        if kind == "named":
            if graph.operands[operands[0]] and hasattr(expression, "parent_block"):
                self.labels.setdefault(operands[0], expression)
            return operands[0]
        if kind == "external":
            return graph.apply(
                "output", graph.apply("blackbox", *operands, data=site), data=position
            )
        if kind == "function":
            return self._function(expression.getname(), operands[0])
        if kind == "select":
            return graph.apply(kind, builtins.truth(graph, operands[0]), *operands[1:])
        if kind == "inequality":
            return builtins.compare(graph, "lt" if expression.strict else "le", *operands)
        if kind == "range":
            sides = [
                builtins.compare(graph, "lt" if strict else "le", *operands[i : i + 2])
                for i, strict in enumerate(expression.strict)
            ]
            return builtins.both(graph, *sides)
        if kind in ("eq", "ne"):
            return builtins.compare(graph, kind, *operands)
        if kind in ("and", "or"):
            join = builtins.both if kind == "and" else builtins.either
            return reduce(lambda left, right: join(graph, left, right), operands)
        if kind == "not":
            return builtins.negation(graph, operands[0])
        return graph.apply(kind, *operands)

    def _operand(self, expression: Any) -> Translation:
        node = self._leaf(expression)
        return (yield expression) if node is None else node

    def _function(self, name: str, operand: Node) -> Node:
        graph = self.graph
        if name in builtins.STEPS:
            return builtins.call(graph, builtins.STEPS[name], operand)
        if name == "log10":
            return graph.sum([(graph.apply("log", operand), 1 / math.log(10))])
        if name not in (*ELEMENTARY, "abs"):
            raise Untranslatable(
                f"calls '{name}', which pof does not know. Mark it with @pof.blackbox"
            )
        return graph.apply(name, operand)


def _scaled(product: Any) -> tuple[Any, float] | None:
    """The other operand and the factor, if one is a plain number."""
    left, right = product.args
    if type(left) in native_numeric_types:
        return right, _number(left)
    if type(right) in native_numeric_types:
        return left, _number(right)
    return None


def _number(leaf: Any) -> float:
    if isinstance(leaf, float) and leaf == leaf:
        return float(leaf)
    try:
        value = leaf if type(leaf) in native_numeric_types else pyo.value(leaf, exception=False)
        number = math.nan if value is None else float(value)
    except (TypeError, ValueError):
        value = number = math.nan
    if not math.isnan(number):
        return number
    name = getattr(leaf, "name", leaf)
    if value is None:
        raise Untranslatable(f"uses '{name}', which is constant but has no value. Give it one")
    raise Untranslatable(f"uses '{name}', which is not a number. Check the model's data")
