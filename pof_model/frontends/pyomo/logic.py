"""Logical propositions as arithmetic on binaries: each connective counts its true operands."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr.relational_expr import NotEqualExpression

from pof_model.frontends.libraries import is_pyomo
from pof_model.frontends.pyomo.relations import Relation

# Gives the binary variable that stands for a Boolean one.
Binaries = Callable[[Any], Any]
_COUNTING = (logical.ExactlyExpression, logical.AtLeastExpression, logical.AtMostExpression)
# The connectives that only this module can state.
COUNTED = (
    *_COUNTING,
    *(logical.XorExpression, logical.ImplicationExpression, logical.EquivalenceExpression),
    *(logical.AllDifferentExpression, logical.CountIfExpression),
)


def required(owner: Any, proposition: Any, binaries: Binaries) -> Iterator[Relation]:
    """Relations that hold exactly where the proposition is true."""
    if isinstance(proposition, logical.AndExpression):
        for part in proposition.args:
            yield from required(owner, part, binaries)
    else:
        count = _count(proposition, binaries)
        yield Relation(owner, *(count or (1, as_number(proposition, binaries), math.inf)))


def as_number(proposition: Any, binaries: Binaries) -> Any:
    """1 where it is true and 0 elsewhere, or the number that `count_if` gives."""
    if not is_pyomo(proposition):
        return int(bool(proposition))
    if not proposition.is_expression_type():
        is_boolean = proposition.is_variable_type() and not proposition.is_numeric_type()
        return binaries(proposition) if is_boolean else _indicator(proposition)
    if isinstance(proposition, logical.NotExpression):
        return 1 - as_number(proposition.arg(0), binaries)
    if isinstance(proposition, logical.CountIfExpression):
        return sum(as_number(part, binaries) for part in proposition.args)
    count = _count(proposition, binaries)
    if count is None:
        return _indicator(proposition)
    low, total, high = count
    # Halfway between whole numbers, no edge is ever in doubt.
    reached = _indicator(total - low >= -0.5) if _is_limit(low) else 1
    return reached - _indicator(total - high >= 0.5) if _is_limit(high) else reached


def _indicator(condition: Any) -> Any:
    return pyo.Expr_if(condition, 1, 0)


def _is_limit(end: Any) -> bool:
    return is_pyomo(end) or math.isfinite(end)


def _count(proposition: Any, binaries: Binaries) -> tuple[Any, Any, Any] | None:
    """A connective as (least, a whole-valued expression, most). None for anything else."""

    def total(parts: Any) -> Any:
        return sum(as_number(part, binaries) for part in parts)

    if isinstance(proposition, logical.AndExpression):
        return proposition.nargs(), total(proposition.args), math.inf
    if isinstance(proposition, logical.OrExpression):
        return 1, total(proposition.args), math.inf
    if isinstance(proposition, logical.XorExpression):
        return 1, total(proposition.args), 1
    if isinstance(proposition, logical.ImplicationExpression | logical.EquivalenceExpression):
        first, second = (as_number(part, binaries) for part in proposition.args)
        both_ways = isinstance(proposition, logical.EquivalenceExpression)
        return 0, second - first, 0 if both_ways else math.inf
    if isinstance(proposition, _COUNTING):
        number, *parts = proposition.args
        low = -math.inf if isinstance(proposition, logical.AtMostExpression) else number
        high = math.inf if isinstance(proposition, logical.AtLeastExpression) else number
        return low, total(parts), high
    if isinstance(proposition, logical.AllDifferentExpression):
        pairs = [NotEqualExpression(pair) for pair in itertools.combinations(proposition.args, 2)]
        return len(pairs), total(pairs), math.inf
    return None
