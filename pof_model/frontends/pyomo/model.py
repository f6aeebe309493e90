"""The front end for Pyomo models."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pof_model.frontends.constancy import constancy_notes
from pof_model.frontends.libraries import is_casadi, is_pyomo, is_pyomo_model, members
from pof_model.frontends.pyomo.checks import (
    Untranslatable,
    check_components,
    piecewise_notes,
    suffix_notes,
    the_objective,
)
from pof_model.frontends.pyomo.evaluation import Valuation
from pof_model.frontends.pyomo.expressions import Translator
from pof_model.frontends.pyomo.grey_boxes import GreyBoxes
from pof_model.frontends.pyomo.reads import hidden_read_notes
from pof_model.frontends.pyomo.relations import Hidden, Relation
from pof_model.frontends.pyomo.statements import Statements
from pof_model.frontends.pyomo.suffixes import read_scales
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
        self._grey_boxes = GreyBoxes()
        self._objective = the_objective(model, self._grey_boxes.objectives(model))
        self._stand_ins = self._translator.stand_ins
        # Each variable that `load` has set, with the value that it had before.
        self.replaced: list[tuple[Any, Any]] = []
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

        def add(relations: Iterable[Relation]) -> None:
            for relation in relations:
                for row in self._rows(relation):
                    rows.append(row)
                    owners.append(relation.owner)

        add(Statements(self._stand_ins.binary, self._grey_boxes).of(self.model))
        extra = [self._translate(entry, "The index entry", entry) for entry in _flatten(index)]
        add(self._stand_ins.relations)
        for stand_in in list(self._stand_ins.found.values()):
            translator.translate(stand_in.expression)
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
        notes += hidden_read_notes(program, {*map(id, self._variables), *self._stand_ins.found})
        notes += piecewise_notes(self.model)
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
            name=None if self.model.name == "unknown" else _name(self.model),
            scales=read_scales(self.model, self._variables, owners, goal),
        )

    def _rows(self, relation: Relation) -> Iterator[Row]:
        constraint, low, body, high = relation
        nodes = [self._translate(part, "Constraint", constraint) for part in (body, low, high)]
        for row in split_bounds(self._translator.graph, nodes, constraint):
            self._bodies.append((body, None if row.moved is None else (low, high)[row.moved]))
            yield row

    def _translate(self, expression: Any, kind: str, owner: Any) -> Node:
        try:
            return self._translator.translate(expression)
        except Untranslatable as fault:
            raise ModelError(f"{kind} '{owner}' {fault}.") from None

    def _evaluation(self, point: Vector, caller: Caller) -> Valuation:
        def known(leaf: Any) -> Any:
            position = self._positions.get(id(leaf))
            if position is not None:
                return point.item(position)
            stand_in = self._stand_ins.found.get(id(leaf))
            return self._translator.number(leaf) if stand_in is None else stand_in.member(known)

        return Valuation(known, self._translator.sites, caller)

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

    def _solution(self, point: Vector) -> list[tuple[Any, Any]]:
        """The user's variables that were solved for, with their values."""
        values = zip(self._variables, point.tolist(), self.problem.integer, strict=True)
        solution = [
            (variable, round(value) if whole and math.isfinite(value) else value)
            for variable, value, whole in values
            if not isinstance(variable, Hidden)
        ]

        def read(variable: Any) -> Any:
            position = self._positions.get(id(variable))
            return self._translator.number(variable) if position is None else point.item(position)

        stand_ins = self._stand_ins.found.values()
        return solution + [(s.variable, s.member(read)) for s in stand_ins if not s.variable.fixed]

    def variables(self, point: Vector) -> dict[str, float | None]:
        stated = self.model.component_data_objects(pyo.Var, active=True)
        solved = {variable.name: float(value) for variable, value in self._solution(point)}
        return {variable.name: variable.value for variable in stated} | solved

    def load(self, point: Vector) -> None:
        solution = self._solution(point)
        self.replaced = [(variable, variable.value) for variable, _ in solution]
        for variable, value in solution:
            variable.set_value(value, skip_validation=True)


def _name(model: Any) -> str:
    """Pyomo puts a name in quotes if it holds a special character."""
    return model.local_name if model.parent_block() is None else model.name


def _flatten(index: Any) -> list[Any]:
    if index is None:
        return []
    if is_pyomo(index):
        entries = members(index) if index.is_indexed() else [index]
        if all(is_pyomo(entry) and entry.is_numeric_type() for entry in entries):
            return entries
    elif isinstance(index, Iterable) and not isinstance(index, str) and not is_casadi(index):
        return [entry for part in index for entry in _flatten(part)]
    raise ModelError(f"The option 'index' takes expressions of the model, not {index!s:.60}.")
