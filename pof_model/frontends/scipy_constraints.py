"""Reads bounds and constraints in each of the forms that `scipy.optimize.minimize` accepts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError

# A function, and the lower and upper bounds of its values.
Inequality = tuple[Callable[[Vector], Any], Vector, Vector]


def limits(bounds: Any, size: int) -> tuple[Vector, Vector]:
    if bounds is None:
        bounds = Bounds()
    try:
        ends = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else zip(*bounds, strict=True)
        # None becomes NaN.
        lower, upper = (np.broadcast_to(np.array(end, dtype=float), size) for end in ends)
    except (TypeError, ValueError):
        raise ModelError(
            f"bounds must be a scipy.optimize.Bounds or (low, high) pairs, one for each of the "
            f"{size} entries of x0."
        ) from None
    lower, upper = (
        np.where(np.isnan(lower), -np.inf, lower),
        np.where(np.isnan(upper), np.inf, upper),
    )
    if (lower > upper).any():
        raise ModelError(f"The lower bound of x[{np.argmax(lower > upper)}] exceeds its upper one.")
    return lower, upper


def inequalities(constraints: Any) -> list[Inequality]:
    if isinstance(constraints, dict | LinearConstraint | NonlinearConstraint):
        constraints = [constraints]
    return [_inequality(constraint) for constraint in constraints or ()]


def _inequality(constraint: Any) -> Inequality:
    function: Callable[[Vector], Any]
    kind = str(constraint.get("type")).lower() if isinstance(constraint, dict) else None
    if isinstance(constraint, LinearConstraint):
        function, lower, upper = constraint.A.dot, constraint.lb, constraint.ub
    elif isinstance(constraint, NonlinearConstraint):
        function, lower, upper = constraint.fun, constraint.lb, constraint.ub
    elif kind in ("ineq", "eq") and callable(constraint.get("fun")):

        def function(x: Vector) -> Any:
            return constraint["fun"](x, *constraint.get("args", ()))

        lower, upper = 0.0, math.inf if kind == "ineq" else 0.0
    else:
        raise ModelError(
            "A constraint must be a LinearConstraint, a NonlinearConstraint or a dictionary such "
            f"as {{'type': 'ineq', 'fun': g}}, not {constraint!r}."
        )
    if np.any(np.equal(lower, upper)):
        raise ModelError(
            "pof.cdsm cannot move along an equality constraint. Eliminate a variable with it, or "
            "state the model in Pyomo or CasADi and use pof.solve."
        )
    return function, np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
