"""A model with one more limit, or with another objective, which leaves the user's own as it was."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pof_model.frontends.libraries import is_casadi, is_opti, is_pyomo, is_pyomo_model
from pof_solvers.core.errors import ModelError

_BLOCK = "pof_front"


def check_quantity(model: Any, quantity: Any) -> None:
    if is_pyomo_model(model):
        fits = (
            is_pyomo(quantity) and not quantity.is_indexed() and quantity.is_potentially_variable()
        )
    else:
        fits = is_casadi(quantity) and quantity.is_scalar()
    if not fits:
        raise ModelError(
            f"front takes one expression of the model's variables, not {quantity!s:.60}."
        )


def objective_of(model: Any) -> tuple[int, Any]:
    """+1 if it is minimised and -1 if it is maximised, and its expression."""
    if is_opti(model):
        return 1, model.copy().f
    if not is_pyomo_model(model):
        return model._objective or (1, 0)
    goal = _goal(model)
    return int(goal.sense), goal.expr


def _goal(model: Any) -> Any:
    from pof_model.frontends.pyomo.checks import the_objective

    return the_objective(model, [])


@contextmanager
def varied(model: Any, limit: tuple[Any, float] | None, aim: Any = None) -> Iterator[Any]:
    """With an expression at most a number, and if there is an `aim`, minimising that instead."""
    if is_pyomo_model(model):
        with _varied_pyomo(model, limit, aim):
            yield model
        return
    other = model.copy() if is_opti(model) else copy.copy(model)
    if not is_opti(model):
        other._part = copy.copy(model._part)
        other._part.constraints = list(model._part.constraints)
    if limit is not None:
        other.subject_to(limit[0] <= limit[1])
    if aim is not None:
        other.minimize(aim)
    yield other


@contextmanager
def _varied_pyomo(model: Any, limit: tuple[Any, float] | None, aim: Any) -> Iterator[None]:
    import pyomo.environ as pyo

    goal, block = _goal(model), pyo.Block(concrete=True)
    model.add_component(_BLOCK, block)
    try:
        if limit is not None:
            block.limit = pyo.Constraint(expr=limit[0] <= limit[1])
        if aim is not None:
            block.aim = pyo.Objective(expr=aim)
            goal.deactivate()
        yield
    finally:
        goal.activate()
        for suffix in model.component_objects(pyo.Suffix):
            for own in block.component_data_objects():
                suffix.clear_value(own)
        model.del_component(block)


@contextmanager
def keeping_values(model: Any) -> Iterator[None]:
    """A Pyomo model gets back the values that its variables had."""
    before = []
    if is_pyomo_model(model):
        import pyomo.environ as pyo

        before = [(own, own.value) for own in model.component_data_objects(pyo.Var)]
    try:
        yield
    finally:
        for variable, value in before:
            variable.set_value(value, skip_validation=True)
