"""Puts an `Integral` back where Pyomo has copied its sum instead.

`cost = model.effort; cost += fee` does that, and so does `objective.expr += fee`. The copy is a
trapezoid sum over the stated times, which no mesh would update.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.core.expr.visitor import replace_expressions

from pof_model.control.dae.places import integrals


def relink_integrals(model: Any, sets: list[Any]) -> list[tuple[Any, Any]]:
    """The components that were rewritten, each with the expression it had."""
    sums = [
        data
        for integral in integrals(model)
        if any(integral.get_continuousset() is one for one in sets)
        for data in integral.values()
        if _is_operation(data.expr)
    ]
    kinds = (pyo.Objective, pyo.Constraint, pyo.Expression) if sums else ()
    changed = []
    for owner in model.component_data_objects(kinds, active=True):
        if any(owner is data for data in sums):
            continue
        expression = before = owner.expr
        while copies := _copies(expression, sums):
            expression = replace_expressions(
                expression,
                copies,
                descend_into_named_expressions=False,
                remove_named_expressions=False,
            )
        if expression is not before:
            changed.append((owner, before))
            owner.set_value(expression)
    return changed


def _is_operation(node: Any) -> bool:
    return (
        hasattr(node, "is_expression_type")
        and node.is_expression_type()
        and not node.is_named_expression_type()
    )


def _copies(expression: Any, sums: list[Any]) -> dict[int, Any]:
    """What should stand for each node that holds a copy, by the node's identity."""
    found, seen, pending = {}, set(), [expression]
    while pending:
        node = pending.pop()
        if not _is_operation(node) or id(node) in seen:
            continue
        seen.add(id(node))
        for integral in sums:
            if (relinked := _relinked(node, integral)) is not None:
                found[id(node)] = relinked
                break
        else:
            pending += node.args
    return found


def _relinked(node: Any, integral: Any) -> Any:
    total = integral.expr
    if node is total:
        return integral
    if not (isinstance(node, SumExpression) and isinstance(total, SumExpression)):
        return None
    # Adding to a sum extends its list of terms. Bare variables alone could be a coincidence.
    terms, own = list(node.args), list(total.args)
    if _storage(node) is not _storage(total) and not any(map(_is_operation, own)):
        return None
    for start, term in enumerate(terms):
        end = start + len(own)
        if term is own[0] and list(map(id, terms[start:end])) == list(map(id, own)):
            return SumExpression([*terms[:start], integral, *terms[end:]])
    return None


def _storage(total: Any) -> list[Any]:
    """The list of terms that sums share. Its name depends on Pyomo's version."""
    return total._args if hasattr(total, "_args") else total._args_
