"""Mistakes that come from stating something at the ends of a set, and meaning all of it."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from pof_model.control.dae.discretiser import Discretiser
from pof_model.control.dae.places import Places, derivatives
from pof_solvers.errors import ModelError


def check_dynamics(model: Any, discretiser: Discretiser) -> None:
    """Refuse a differential equation that holds at the stated times only."""
    links = [link for link in discretiser.links if any(link.clock is s for s in discretiser.sets)]
    states = {id(link.state) for link in links}
    rates = {id(link.rate) for link in links} - states
    ours = {id(link.equations) for link in links}
    stated = {id(s): times for s, times in zip(discretiser.sets, discretiser.stated, strict=True)}
    places = Places(model, discretiser.sets)
    # For each derivative, an equation at a stated time after the first; None once one is between.
    found: dict[str, Any] = {}
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        if id(constraint.parent_component()) in ours or not constraint.equality:
            continue
        variables = list(identify_variables(constraint.expr))
        for variable in variables:
            if id(variable.parent_component()) in rates:
                family, clock, time = places.of(variable)
                times = stated.get(clock or 0, [time])
                if time not in times:
                    found[family] = None
                elif time != times[0] and len(variables) > 1:
                    found.setdefault(family, constraint)
    for family, constraint in found.items():
        if constraint is not None:
            raise ModelError(
                f"Constraint '{constraint.name}' gives the derivative '{family}' at stated times "
                "only, so nothing holds between them. Index it by the ContinuousSet and give it "
                "a rule, or discretise the model before you add it."
            )


def end_point_notes(model: Any, sets: list[Any]) -> list[str]:
    """`u.fix(1)` before discretisation fixes the points that exist, as it does in Pyomo."""
    places = Places(model, sets)
    states = {places.of(v).family for d in derivatives(model) for v in d.get_state_var().values()}
    fixed: dict[str, bool] = {}
    for variable in model.component_data_objects(pyo.Var, active=True) if sets else ():
        family, clock, _ = places.of(variable)
        if clock is not None and family not in states:
            fixed[family] = fixed.get(family, True) and variable.fixed
    return [
        f"'{family}' is fixed at the stated times only, and free between them; to hold it "
        "throughout, add a constraint with a rule."
        for family in [family for family, always in fixed.items() if always][:3]
    ]
