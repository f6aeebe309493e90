"""The bounds, domains and initial values of Pyomo variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pof_model.frontends.rows import CROSSING
from pof_solvers.core.arrays import Vector, whole_if_near
from pof_solvers.core.errors import ModelError

_ROUND_OFF = 1e-8


def read_variables(variables: Sequence[Any]) -> tuple[Vector, Vector, Vector, Vector]:
    """Lower and upper bounds, which are integer, and initial values (NaN for none)."""
    ends = [end for variable in variables for end in bounds_of(variable)]
    lower, upper = np.array(ends, dtype=float).reshape(-1, 2).T
    lower = np.where(np.isnan(lower), -np.inf, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)
    lower = np.where((lower > upper) & np.isclose(lower, upper, CROSSING, 0), upper, lower)
    for i in np.flatnonzero(lower > upper).tolist():
        raise ModelError(
            f"Variable '{variables[i].name}' has the lower bound {lower[i]:g} above its upper "
            f"bound {upper[i]:g}. Correct its bounds."
        )
    integer = np.array([not variable.is_continuous() for variable in variables], dtype=bool)
    lower, upper = (np.where(integer, whole_if_near(side), side) for side in (lower, upper))
    for i in np.flatnonzero(integer & (np.ceil(lower) > np.floor(upper))).tolist():
        raise ModelError(
            f"Variable '{variables[i].name}' is an integer, and none lies between its bounds "
            f"{lower[i]:g} and {upper[i]:g}. Correct its bounds."
        )
    initial = np.array([variable.value for variable in variables], dtype=float)
    return lower, upper, integer, np.where(np.isfinite(initial), initial, np.nan)


def check_fixed(variable: Any) -> None:
    low, high = bounds_of(variable)
    value, margin = variable.value, _ROUND_OFF * max(1, abs(variable.value))
    if (low is not None and value < low - margin) or (high is not None and value > high + margin):
        raise ModelError(
            f"Variable '{variable.name}' is fixed at {value:g}, outside its bounds ({low}, "
            f"{high}). Fix it within them, or widen them."
        )


def bounds_of(variable: Any) -> tuple[float | None, float | None]:
    try:
        return variable.bounds
    except (ArithmeticError, TypeError, ValueError) as error:
        raise ModelError(
            f"Variable '{variable.name}' has a bound that is not a number "
            f"({str(error).splitlines()[0]}). Check the model's data."
        ) from None
