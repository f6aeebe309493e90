"""`load_solutions=False`: the solution is handed over, and the model keeps its values."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

import pof_model
from pof_model.frontends.libraries import is_pyomo_model
from pof_model.frontends.pyomo.duals import price_suffixes

Values = list[tuple[Any, Any]]


def replaced(result: Any) -> Values:
    """The variables that the solve has set, inside the block or not, with their former values."""
    return list(getattr(result._frontend, "replaced", ()))


def solve_without_loading(model: Any, settings: Mapping[str, Any]) -> tuple[Any, Values]:
    """The result, and the value that each variable would have been given."""
    # A Pyomo.DAE model also gets values that were not solved for.
    before = ComponentMap((variable, variable.value) for variable in _variables(model))
    suffixes = [(suffix, list(suffix.items())) for suffix in _price_suffixes(model)]
    try:
        result = pof_model.solve(model, **settings)
        for variable, value in replaced(result):
            before.setdefault(variable, value)
        touched = ComponentMap((v, v.value) for v in (*_variables(model), *before))
        return result, [
            (v, value) for v, value in touched.items() if value is not None and not v.fixed
        ]
    finally:
        for variable, value in before.items():
            variable.set_value(value, skip_validation=True)
        for suffix, entries in suffixes:
            suffix.clear_all_values()
            suffix.update_values(entries, expand=False)


def _is_block(model: Any) -> bool:
    return is_pyomo_model(model) and hasattr(model, "component_data_objects")


def _variables(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.Var)) if _is_block(model) else []


def _price_suffixes(model: Any) -> list[Any]:
    return price_suffixes(model) if _is_block(model) else []
