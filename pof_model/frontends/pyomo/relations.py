"""What the components of a Pyomo model come down to: bounded expressions, and hidden variables."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.var import ScalarVar
from pyomo.core.expr.relational_expr import RangedExpression

from pof_model.frontends.pyomo.calls import may_vary


class Relation(NamedTuple):
    """`low <= body <= high`. The `str` of `owner` names it."""

    owner: Any
    low: Any
    body: Any
    high: Any


class Hidden(ScalarVar):
    """A variable that belongs to no model, so that the user's stays as it is."""

    def __init__(self, name: str, domain: Any, low: float, high: float, start: Any) -> None:
        super().__init__(domain=domain, bounds=(low, high))
        self._label = name
        self.construct()
        self.set_value(start, skip_validation=True)

    def getname(self, *args: Any, **keywords: Any) -> str:
        return self._label


def hidden_integer(name: str, low: float = 0, high: float = 1, start: Any = None) -> Hidden:
    return Hidden(name, pyo.Integers, low, high, start)


def of_constraint(constraint: Any) -> Relation:
    # Pyomo refuses to standardise a range whose ends vary, as a blackbox's value does.
    ranged = type(constraint.expr) is RangedExpression
    low, body, high = constraint.expr.args if ranged else constraint.to_bounded_expression()
    return Relation(
        constraint, -math.inf if low is None else low, body, math.inf if high is None else high
    )


def only_if(binary: Any, relation: Relation) -> Iterator[Relation]:
    """The relation where the binary is 1. The engine switches it, so it needs no big M."""
    owner, low, body, high = relation
    lowest, highest = (
        None if may_vary(end) else pyo.value(end, exception=False) for end in (low, high)
    )
    if low is high or (lowest is not None and lowest == highest):
        yield Relation(owner, 0, pyo.Expr_if(binary, body - low, 0), 0)
        return
    if lowest != -math.inf:
        yield Relation(owner, 0, pyo.Expr_if(binary, body - low, 0), math.inf)
    if highest != math.inf:
        yield Relation(owner, -math.inf, pyo.Expr_if(binary, body - high, 0), 0)
