"""A component subscripted by an integer variable, as in `model.price[model.k]`."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from pof_model.frontends.libraries import is_pyomo
from pof_model.frontends.pyomo.calls import is_whole, may_vary
from pof_model.frontends.pyomo.checks import Untranslatable


def choices(item: Any) -> tuple[Any, int, list[Any]]:
    """The first subscript that varies, its least value, and the entry for each of its values."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    component, *key = item.args
    varying = [i for i, part in enumerate(key) if may_vary(part) and not part.is_fixed()]
    if not is_pyomo(component) or not component.is_component_type():
        raise _refusal(item, "does not subscript a component")
    if not varying:
        return 0, 0, [_member(item, component, key)]
    place = varying[0]
    subscript = key[place]
    if not is_whole(subscript, lambda variable: variable.is_integer()):
        raise _refusal(item, "has a subscript that is a variable but not an integer")
    low, high = compute_bounds_on_expr(subscript)
    if low is None or high is None:
        raise _refusal(item, "has a subscript without bounds")
    first, entries = math.ceil(low), []
    for value in range(first, math.floor(high) + 1):
        key[place] = value
        last = len(varying) == 1
        entries.append(_member(item, component, key) if last else type(item)((component, *key)))
    return subscript, first, entries


def _member(item: Any, component: Any, key: list[Any]) -> Any:
    index = tuple(pyo.value(part) if is_pyomo(part) else part for part in key)
    try:
        return component[index]
    except (KeyError, ValueError):
        shown = ", ".join(map(str, index))
        raise _refusal(item, f"can reach the subscript [{shown}], which has no entry") from None


def _refusal(item: Any, cause: str) -> Untranslatable:
    return Untranslatable(
        f"holds {item!s:.60}, which {cause}. Subscript it with an integer variable whose bounds "
        "keep it within the index set, or use pof.lookup"
    )


def entry(item: Any, value: Callable[[Any], Any]) -> Any:
    """The entry that is meant where the subscripts have these values, or NaN for none."""
    component, *key = item.args
    index = [value(part) for part in key]
    try:
        return component[tuple(index)]
    except (KeyError, ValueError):
        return math.nan
