"""Hands the prices of an answer to the user's modelling library, if it asks for them."""

import warnings
from typing import Any

import numpy as np

from pof_model.frontends.frontend import Frontend
from pof_model.frontends.libraries import is_casadi, is_pyomo_model
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError
from pof_solvers.core.problem import Problem
from pof_solvers.sensitivity.prices import Prices, Sensitivity

_LISTED = 5


def wants_duals(frontend: Frontend) -> bool:
    model = getattr(frontend, "model", None)
    if not is_pyomo_model(model):
        return False
    from pof_model.frontends.pyomo.duals import price_suffixes

    return bool(price_suffixes(model))


def suffix_entries(frontend: Any, sensitivity: Sensitivity) -> dict[str, Any]:
    from pof_model.frontends.pyomo.duals import by_component

    prices = sensitivity.prices(calling=True)
    return by_component(frontend.model, sensitivity.at.problem, prices.values)


def load_duals(frontend: Any, sensitivity: Sensitivity | None) -> list[str]:
    """Fill a Pyomo model's suffixes, or empty them for want of a solution. Returns the caveats."""
    from pof_model.frontends.pyomo.duals import fill

    fill(frontend.model, {} if sensitivity is None else suffix_entries(frontend, sensitivity))
    if sensitivity is None:
        return []
    return caveats(sensitivity.at.problem, sensitivity.prices(calling=True))


def with_duals(expression: Any, frontend: Any, sensitivity: Sensitivity | None) -> Any:
    """An expression of an Opti, or a list of them, with numbers in the place of its duals."""

    def prices() -> Vector:
        if sensitivity is None:
            raise ModelError("This result has no duals, since it has no feasible point.")
        found = sensitivity.prices(calling=True)
        for sentence in caveats(frontend.problem, found):
            warnings.warn(sentence, stacklevel=5)
        return found.values

    if not hasattr(frontend, "duals"):
        return expression
    if isinstance(expression, list | tuple):
        return [with_duals(part, frontend, sensitivity) for part in expression]
    return frontend.duals.written_into(expression, prices) if is_casadi(expression) else expression


def caveats(problem: Problem, prices: Prices) -> list[str]:
    """Sentences on the prices that do not simply hold."""
    if np.isnan(prices.values).any():
        return ["No prices could be computed at this point, so there are no duals."]
    below, above = prices.void_below, prices.void_above
    kinds = {
        "Because of a jump, these prices hold only if the limit is lowered": above & ~below,
        "Because of a jump, these prices hold only if the limit is raised": below & ~above,
        "Because of a jump on each side, these prices hold for no move of the limit": above & below,
        "These prices are estimates, since a blackbox's slope is only fitted": prices.fitted,
    }
    told = [f"{text}: {_listed(problem, which)}." for text, which in kinds.items() if which.any()]
    if not prices.exact:
        told.append("The prices are approximate, since the answer is not quite a stationary point.")
    return told


def _listed(problem: Problem, which: Any) -> str:
    program, numbers = problem.program, np.flatnonzero(which).tolist()
    rows = len(program.rows)
    names = [
        str(problem.row_names[i])
        if i < rows
        else f"the bound of {program.graph.data[program.variables[i - rows]]}"
        for i in numbers[:_LISTED]
    ]
    return ", ".join(names) + f" and {len(numbers) - _LISTED} more" * (len(numbers) > _LISTED)
