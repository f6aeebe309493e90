"""The front end for Pyomo models."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.relational_expr import RangedExpression

from pof_model.frontends.constancy import constancy_notes
from pof_model.frontends.libraries import is_casadi, is_pyomo, is_pyomo_model
from pof_model.frontends.pyomo.checks import check_components, suffix_notes, the_objective
from pof_model.frontends.pyomo.evaluation import Evaluation
from pof_model.frontends.pyomo.expressions import Translator, Untranslatable
from pof_model.frontends.pyomo.reads import hidden_read_notes
from pof_model.frontends.pyomo.variables import check_fixed, read_variables
from pof_model.frontends.rows import Row, check_defined, split_bounds
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Node
from pof_solvers.core.problem import Caller, Problem
from pof_solvers.core.program import Program


class PyomoModel:
    def __init__(self, model: Any, index: Any = None) -> None:
        check_components(model)
        self.model = model
        self._translator = Translator()
        self._objective = the_objective(model)
        self._variables = self._translator.variables
        # Per row: its body, and the bound that moved into it if there is one.
        self._bodies: list[tuple[Any, Any]] = []
        # Translation makes many small objects and no cycles, so collecting would only cost time.
        with PauseGC():
            self.problem = self._problem(index)
        self._positions = {id(variable): i for i, variable in enumerate(self._variables)}

    def _problem(self, index: Any) -> Problem:
        translator, goal = self._translator, self._objective
        graph = translator.graph
        sense = 1 if goal.sense == pyo.minimize else -1
        objective = self._translate(goal.expr, "Objective", goal)
        rows, owners = [], []
        for constraint in self.model.component_data_objects(pyo.Constraint, active=True):
            for row in self._rows(constraint):
                rows.append(row)
                owners.append(constraint)
        extra = [self._translate(entry, "The index entry", entry) for entry in _flatten(index)]
        for variable in translator.fixed:
            check_fixed(variable)
        lower, upper, integer, initial = read_variables(self._variables)
        program = Program(
            graph,
            translator.symbols,
            lower,
            upper,
            objective if sense == 1 else graph.sum([(objective, -1.0)]),
            [row.node for row in rows],
            np.array([row.lower for row in rows], dtype=float),
            np.array([row.upper for row in rows], dtype=float),
        )
        check_defined(program, f"Objective '{goal.name}'", owners)
        bare = not is_pyomo(goal.expr) or goal.expr.is_constant()
        literal = graph.number(objective) if bare else None
        notes = constancy_notes(program, f"Objective '{goal.name}'", literal=literal)
        notes += hidden_read_notes(program, set(map(id, self._variables)))
        return Problem(
            program,
            sense,
            initial=initial,
            integer=integer,
            row_names=owners,
            evaluate=self._evaluate,
            extra_index=extra,
            notes=notes + suffix_notes(self.model),
            labels=translator.labels,
        )

    def _rows(self, constraint: Any) -> Iterator[Row]:
        # Pyomo refuses to standardise a range whose ends vary, as a blackbox's value does.
        ranged = type(constraint.expr) is RangedExpression
        low, body, high = constraint.expr.args if ranged else constraint.to_bounded_expression()
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if body is None:
            return
        nodes = [self._translate(part, "Constraint", constraint) for part in (body, low, high)]
        for row in split_bounds(self._translator.graph, nodes, constraint):
            self._bodies.append((body, None if row.moved is None else (low, high)[row.moved]))
            yield row

    def _translate(self, expression: Any, kind: str, owner: Any) -> Node:
        try:
            return self._translator.translate(expression)
        except Untranslatable as fault:
            raise ModelError(f"{kind} '{owner}' {fault}.") from None

    def _evaluation(self, point: Vector, caller: Caller) -> Evaluation:
        def known(leaf: Any) -> float | None:
            position = self._positions.get(id(leaf))
            return self._translator.number(leaf) if position is None else point.item(position)

        return Evaluation(known, self._translator.sites, caller)

    def _evaluate(self, point: Vector, caller: Caller) -> tuple[float, Vector]:
        value = self._evaluation(point, caller)
        with PauseGC():
            objective = float(value(self._objective.expr))
            rows = [value(body) - (0 if end is None else value(end)) for body, end in self._bodies]
        return objective, np.array(rows, dtype=float)

    def value(self, expression: Any, point: Vector, caller: Caller) -> Any:
        value = self._evaluation(point, caller)

        def of(item: Any) -> Any:
            if isinstance(item, Mapping) or (is_pyomo(item) and item.is_indexed()):
                return np.array([of(part) for part in item.values()])
            if isinstance(item, str) or is_casadi(item) or is_pyomo_model(item):
                raise ModelError(f"value takes an expression of the model, not {item!s:.60}.")
            if isinstance(item, Iterable) and not is_pyomo(item):
                return np.array([of(part) for part in item])
            is_constraint = getattr(item, "ctype", None) is pyo.Constraint
            return float(value(item.body if is_constraint else item))

        return of(expression)

    def variables(self, point: Vector) -> dict[str, float | None]:
        solved = dict(zip(self._positions, point.tolist(), strict=True))
        everything = [*self.model.component_data_objects(pyo.Var, active=True), *self._variables]
        return {v.name: solved.get(id(v), v.value) for v in everything}

    def load(self, point: Vector) -> None:
        for variable, value, whole in zip(
            self._variables, point.tolist(), self.problem.integer, strict=True
        ):
            variable.set_value(round(value) if whole else value, skip_validation=True)


def _flatten(index: Any) -> list[Any]:
    if index is None:
        return []
    if is_pyomo(index):
        entries = list(index.values()) if index.is_indexed() else [index]
        if all(is_pyomo(entry) and entry.is_numeric_type() for entry in entries):
            return entries
    elif isinstance(index, Iterable) and not isinstance(index, str) and not is_casadi(index):
        return [entry for part in index for entry in _flatten(part)]
    raise ModelError(f"The option 'index' takes expressions of the model, not {index!s:.60}.")
