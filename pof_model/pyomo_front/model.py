"""The front end for Pyomo models."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pof_model.pyomo_front.checks import check_components, the_objective
from pof_model.pyomo_front.evaluation import Evaluation
from pof_model.pyomo_front.expressions import Translator, Untranslatable
from pof_solvers.algebra.graph import Node
from pof_solvers.algebra.program import Program
from pof_solvers.arrays import Vector
from pof_solvers.errors import ModelError
from pof_solvers.problem import Caller, Problem


class PyomoModel:
    def __init__(self, model: Any, index: Any = None) -> None:
        check_components(model)
        self.model = model
        self._translator = translator = Translator()
        self._objective = the_objective(model)
        sense = 1 if self._objective.sense == pyo.minimize else -1
        objective = self._translate(self._objective.expr, "Objective", self._objective)
        constraints, rows, limits = [], [], []
        self._bodies = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            low, body, high = _sides(constraint)
            if low > -np.inf or high < np.inf:
                constraints.append(constraint)
                self._bodies.append(body)
                limits.append((low, high))
                rows.append(self._translate(body, "Constraint", constraint))
        extra = [self._translate(entry, "The index entry", entry) for entry in _flatten(index)]

        self._variables = variables = translator.variables
        lower, upper = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2).T
        lower, upper = (
            np.where(np.isnan(lower), -np.inf, lower),
            np.where(np.isnan(upper), np.inf, upper),
        )
        for i in np.flatnonzero(lower > upper):
            raise ModelError(
                f"Variable '{variables[i].name}' has the lower bound {lower[i]:g} above its upper "
                f"bound {upper[i]:g}. Correct its bounds."
            )
        row_lower, row_upper = np.array(limits, dtype=float).reshape(-1, 2).T
        graph = translator.graph
        objective = objective if sense == 1 else graph.sum([(objective, -1.0)])
        self.problem = Problem(
            Program(graph, translator.symbols, lower, upper, objective, rows, row_lower, row_upper),
            sense,
            initial=np.array([variable.value for variable in variables], dtype=float),
            integer=np.array([_is_integer(variable) for variable in variables], dtype=bool),
            row_names=constraints,
            evaluate=self._evaluate,
            extra_index=extra,
        )

    def _translate(self, expression: Any, kind: str, owner: Any) -> Node:
        try:
            return self._translator.translate(expression)
        except Untranslatable as fault:
            raise ModelError(f"{kind} '{owner}' {fault}.") from None

    def _by_identity(self, point: Vector) -> dict[int, float]:
        return dict(zip(map(id, self._variables), point.tolist(), strict=True))

    def _evaluate(self, point: Vector, caller: Caller) -> tuple[float, Vector]:
        value = Evaluation(self._by_identity(point), self._translator.sites, caller)
        return float(value(self._objective.expr)), np.array(
            [value(b) for b in self._bodies], dtype=float
        )

    def value(self, expression: Any, point: Vector, caller: Caller) -> Any:
        value = Evaluation(self._by_identity(point), self._translator.sites, caller)

        def of(item: Any) -> Any:
            if isinstance(item, list | tuple | np.ndarray):
                return np.array([of(part) for part in item])
            if hasattr(item, "is_indexed") and item.is_indexed():
                return np.array([of(part) for part in item.values()])
            return float(
                value(item.body if getattr(item, "ctype", None) is pyo.Constraint else item)
            )

        return of(expression)

    def variables(self, point: Vector) -> dict[str, float | None]:
        solved = self._by_identity(point)
        everything = [*self.model.component_data_objects(pyo.Var, active=True), *self._variables]
        return {v.name: solved.get(id(v), v.value) for v in everything}

    def load(self, point: Vector) -> None:
        for variable, value, whole in zip(
            self._variables, point.tolist(), self.problem.integer, strict=True
        ):
            variable.set_value(round(value) if whole else value, skip_validation=True)


def _sides(constraint: Any) -> tuple[float, Any, float]:
    try:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError as error:
        raise ModelError(f"Constraint '{constraint.name}' has unusable bounds: {error}") from None
    return (-np.inf if low is None else low), body, (np.inf if high is None else high)


def _is_integer(variable: Any) -> bool:
    if variable.is_continuous():
        return False
    if not variable.is_integer():
        raise ModelError(
            f"Variable '{variable.name}' has the domain {variable.domain}, which is not a range of "
            "reals or integers. Use an integer variable that picks the value through a blackbox."
        )
    return True


def _flatten(index: Any) -> list[Any]:
    if index is None:
        return []
    if hasattr(index, "is_indexed"):
        return list(index.values()) if index.is_indexed() else [index]
    if isinstance(index, Iterable) and not isinstance(index, str):
        return [entry for part in index for entry in _flatten(part)]
    raise ModelError(f"The option 'index' takes expressions of the model, not {index!r}.")
