"""Prices as Pyomo's IPOPT interface gives them: in the suffixes `dual` and `ipopt_z?_out`."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from pof_solvers.core.arrays import Vector
from pof_solvers.core.problem import Problem

ROWS, LOWER, UPPER = "dual", "ipopt_zL_out", "ipopt_zU_out"


def import_suffixes(model: Any) -> list[Any]:
    suffixes = model.component_objects(pyo.Suffix, active=True)
    return [suffix for suffix in suffixes if suffix.import_enabled()]


def price_suffixes(model: Any) -> list[Any]:
    return [s for s in import_suffixes(model) if s.local_name in (ROWS, LOWER, UPPER)]


def by_component(model: Any, problem: Problem, prices: Vector) -> dict[str, Any]:
    """For each suffix's name, its entries. `prices` has the rows, then the variables."""
    program = problem.program
    found = {name: ComponentMap() for name in (ROWS, LOWER, UPPER)}
    if any(map(math.isnan, prices)):
        return found
    # One without a finite limit has no row.
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        found[ROWS][constraint] = 0.0
    owners = [*problem.row_names, *(program.graph.data[node] for node in program.variables)]
    for number, (owner, price) in enumerate(zip(owners, prices.tolist(), strict=True)):
        # A Pyomo.DAE model's components are known by name only.
        component = _named(model, owner) if isinstance(owner, str) else owner
        kind = getattr(component, "ctype", None)
        if number < len(program.rows):
            if kind is pyo.Constraint:
                found[ROWS][component] = found[ROWS].get(component, 0.0) + price
        elif kind is pyo.Var and component.parent_block() is not None:
            rising = problem.sense * price > 0
            if component.has_lb():
                found[LOWER][component] = price if rising else 0.0
            if component.has_ub():
                found[UPPER][component] = 0.0 if rising else price
    return found


def _named(model: Any, name: str) -> Any:
    try:
        return model.model().find_component(name)
    except (AssertionError, OSError, ValueError):  # Pyomo's parser of names raises these.
        return None


def fill(model: Any, entries: Mapping[str, Any]) -> None:
    """What an earlier solve left goes, even if there is nothing to put in its place."""
    for suffix in price_suffixes(model):
        suffix.clear_all_values()
        block = suffix.parent_block()
        for component, price in entries.get(suffix.local_name, {}).items():
            if block is model or _is_within(component, block):
                suffix[component] = price


def _is_within(component: Any, block: Any) -> bool:
    while component is not None and component is not block:
        component = component.parent_block()
    return component is block
