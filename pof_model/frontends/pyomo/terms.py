"""What a Pyomo model tells a reader: the named terms of its objective, and its units."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.units_container import UnitsError, pint_available
from pyomo.core.expr import numeric_expr as numeric

from pof_model.frontends.libraries import is_pyomo
from pof_model.frontends.pyomo.calls import may_vary

# IDAES states these in base units.
_DERIVED = {"kg*m**2/s**3": "W", "kg*m**2/s**2": "J", "kg/m/s**2": "Pa", "USD/a": "USD/year"}


def objective_of(model: Any) -> Any:
    """None if it is not the model's own, as with a grey box's."""
    return next(model.component_data_objects(pyo.Objective, active=True), None)


def named_terms(objective: Any) -> list[tuple[Any, float]]:
    """The `Expression` components that it adds up, with their factors. A lone total is opened."""
    terms = list(_summands(objective.expr, 1.0))
    while len(terms) == 1 and _is_named(terms[0][0]):
        inner = list(_summands(terms[0][0].expr, terms[0][1]))
        if not any(_is_named(term) for term, _ in inner):
            break
        terms = inner
    return [(term, factor) for term, factor in terms if _is_named(term)]


def _is_named(term: Any) -> bool:
    return getattr(term, "ctype", None) is pyo.Expression


def _summands(root: Any, weight: float) -> Iterator[tuple[Any, float]]:
    pending = [(root, weight)]
    while pending:
        term, factor = pending.pop()
        if isinstance(term, numeric.SumExpression):
            pending += [(inner, factor) for inner in reversed(term.args)]
        elif isinstance(term, numeric.NegationExpression):
            pending.append((term.arg(0), -factor))
        elif isinstance(term, numeric.ProductExpression) and not all(map(may_vary, term.args)):
            number, inner = sorted(term.args, key=may_vary)
            pending.append((inner, factor * pyo.value(number)))
        elif isinstance(term, numeric.DivisionExpression) and not may_vary(term.arg(1)):
            pending.append((term.arg(0), factor / pyo.value(term.arg(1))))
        elif may_vary(term):
            yield term, factor


def units_of(thing: Any) -> str:
    """Of a unit, a variable, or a component with an expression; empty if none or inconsistent."""
    if not is_pyomo(thing) or not pint_available:
        return ""
    if getattr(thing, "ctype", None) is pyo.Constraint:
        thing = thing.body
    try:
        is_variable = is_pyomo(thing) and thing.is_variable_type() and thing.is_numeric_type()
        found = thing.get_units() if is_variable else pyo.units.get_units(thing)
    except (AttributeError, TypeError, UnitsError):
        return ""
    text = "" if found is None else str(found)
    return "" if text == "dimensionless" else _DERIVED.get(text, text)
