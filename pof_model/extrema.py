"""`max` and `min` that work on expressions."""

from collections.abc import Iterable
from typing import Any

from pof_model.libraries import is_casadi, is_pyomo
from pof_solvers.errors import ModelError


def maximum(*terms: Any) -> Any:
    """The largest of several numbers or expressions, or of one list, vector or indexed `Var`."""
    return _extreme("max", terms)


def minimum(*terms: Any) -> Any:
    """The smallest of several numbers or expressions, or of one list, vector or indexed `Var`."""
    return _extreme("min", terms)


def _flatten(value: Any) -> list[Any]:
    if is_pyomo(value):
        return list(value.values()) if value.is_indexed() else [value]
    if isinstance(value, Iterable) and not is_casadi(value) and not isinstance(value, str):
        return [term for part in value for term in _flatten(part)]
    return [value]


def _extreme(name: str, given: tuple[Any, ...]) -> Any:
    terms = _flatten(given)
    if not terms:
        raise ModelError(f"pof.{name}imum needs at least one term.")
    if any(map(is_casadi, terms)):
        import casadi as ca

        stacked = ca.vertcat(*[ca.vec(term) for term in terms])
        return ca.mmax(stacked) if name == "max" else ca.mmin(stacked)
    if any(map(is_pyomo, terms)):
        from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

        return (MaxExpression if name == "max" else MinExpression)(tuple(terms))
    return max(terms) if name == "max" else min(terms)
