"""Values of Pyomo expressions in Pyomo's own arithmetic, without touching the model."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types, native_types
from pyomo.core.expr.numeric_expr import (
    Expr_ifExpression,
    ExternalFunctionExpression,
    LinearExpression,
    MonomialTermExpression,
    UnaryFunctionExpression,
)
from pyomo.core.expr.template_expr import GetItemExpression

from pof_model.frontends.pyomo import items
from pof_model.frontends.pyomo.calls import Sites
from pof_solvers.core.builtins import STEPS
from pof_solvers.core.problem import Caller


class Valuation:
    """As `pyo.value`, but an undefined operation gives NaN, which a condition may discard."""

    def __init__(self, given: Callable[[Any], float | None], sites: Sites, caller: Caller) -> None:
        """`given` has the value of a variable or parameter, or None to read it from the model."""
        self._given = given
        self._sites, self._caller = sites, caller
        # Of every expression met, by identity.
        self._values: dict[int, Any] = {}
        self._alive: list[Any] = []

    def __call__(self, root: Any) -> Any:
        known = self._values
        self._alive.append(root)
        pending = [root]
        while pending:
            node = pending[-1]
            if type(node) in native_types or id(node) in known:
                pending.pop()
            elif type(node) is LinearExpression and (total := self._linear(node)) is not None:
                known[id(node)] = total
            elif not hasattr(node, "is_expression_type"):
                known[id(node)] = node
            elif not node.is_expression_type():
                value = self._given(node)
                value = pyo.value(node, exception=False) if value is None else value
                known[id(node)] = math.nan if value is None else value
            else:
                arguments = self._needed(node)
                missing = [
                    a for a in arguments if type(a) not in native_types and id(a) not in known
                ]
                if missing:
                    pending += missing
                else:
                    operands = [a if type(a) in native_types else known[id(a)] for a in arguments]
                    known[id(node)] = self._apply(node, operands)
        return root if type(root) in native_types else known[id(root)]

    def _linear(self, node: Any) -> Any:
        """The same sum in the same order, in one pass. None unless all its parts are plain."""
        values = []
        for term in node.args:
            factor, leaf = term.args if type(term) is MonomialTermExpression else (1, term)
            value = leaf if type(leaf) in native_numeric_types else self._given(leaf)
            if value is None or type(factor) not in native_numeric_types:
                return None
            values.append(factor * value)
        return node._apply_operation(values)

    def _needed(self, node: Any) -> Any:
        """The operands to evaluate: a blackbox in the branch not taken is not called."""
        if isinstance(node, GetItemExpression):
            self._alive.append(entry := items.entry(node, self))
            return [entry]
        if not isinstance(node, Expr_ifExpression):
            return node.args
        condition = node.arg(0)
        if type(condition) not in native_types:
            if id(condition) not in self._values:
                return [condition]
            condition = self._values[id(condition)]
        return [node.arg(1 if condition else 2)]

    def _apply(self, node: Any, operands: list[Any]) -> Any:
        if isinstance(node, Expr_ifExpression | GetItemExpression):
            return operands[0]
        if isinstance(node, ExternalFunctionExpression):
            site, position, varying = self._sites.of(node)
            return self._caller(site, [operands[i] for i in varying])[position]
        if isinstance(node, UnaryFunctionExpression) and node.getname() in STEPS:
            return self._caller(STEPS[node.getname()], operands)[0]
        try:
            value = node._apply_operation(operands)
        except (ArithmeticError, ValueError):
            return math.nan
        return math.nan if isinstance(value, complex) else value
