"""The front end for `casadi.Opti` models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pof_model.casadi_front.expressions import translate
from pof_model.casadi_front.tape import Tape
from pof_solvers.algebra.graph import Graph
from pof_solvers.algebra.program import Program
from pof_solvers.arrays import Vector
from pof_solvers.errors import ModelError
from pof_solvers.problem import Caller, Problem


def name_variables(opti: Any, namespace: Mapping[str, Any]) -> None:
    """Let the Python names of a model file's variables stand for CasADi's generated ones."""
    opti.pof_names = {
        value.name(): name
        for name, value in reversed(list(namespace.items()))
        if isinstance(value, ca.MX) and value.is_symbolic()
    }


@dataclass(frozen=True)
class _RowName:
    opti: Any
    number: int

    def __str__(self) -> str:
        try:
            lines = self.opti.debug.g_describe(self.number).strip().splitlines()
        except RuntimeError:
            lines = []
        places = [line.split("defined at ")[1] for line in lines if "defined at " in line]
        return f"row {self.number}" + (f" ({places[0].split(' in ')[0]})" if places else "")


class OptiModel:
    def __init__(self, opti: Any, index: Any = None) -> None:
        self.model = opti
        # Asking an Opti for its parts bakes it, so ask a copy.
        copy = opti.copy()
        advanced = copy.advanced
        if advanced.objective().is_empty():
            raise ModelError("The model has no objective. Add one: opti.minimize(...).")
        extra = ca.veccat(
            *(index if isinstance(index, list | tuple) else [] if index is None else [index])
        )
        if not extra.is_empty() and not isinstance(extra, ca.MX):
            raise ModelError(f"The option 'index' takes expressions of the model, not {index!r}.")
        symbols = advanced.symvar()
        self._variables = [s for s in symbols if advanced.get_meta(s).type == ca.OPTI_VAR]
        rows, bounds = copy.g, ca.vertcat(copy.lbg, copy.ubg)
        self._stated = [s for s in symbols if advanced.get_meta(s).type == ca.OPTI_PAR]
        self._parameters = np.concatenate([[], *(_parameter(copy, s) for s in self._stated)])
        self._symbols = [*self._variables, *self._stated]
        self._names = _element_names(self._variables, getattr(opti, "pof_names", {}))
        self._count = rows.numel()
        self._tape = Tape(self._symbols, ca.vertcat(copy.f, rows, bounds, extra))

        graph = Graph()
        variables = [graph.symbol(name) for name in self._names]
        constants = [graph.constant(value) for value in self._parameters]
        objective, *nodes = translate(self._tape, graph, variables + constants)
        self._check_parameters(opti)
        bodies, row_lower, row_upper, self._origins = _rows(graph, nodes, self._count)
        endless = np.full(len(variables), np.inf)
        initial = np.concatenate(
            [[], *(_numbers(copy.value(s, copy.initial())) for s in self._variables)]
        )
        whole = [
            advanced.get_meta(s).domain == ca.OPTI_DOMAIN_INTEGER
            for s in self._variables
            for _ in range(s.nnz())
        ]
        self.problem = Problem(
            Program(graph, variables, -endless, endless, objective, bodies, row_lower, row_upper),
            sense=1,
            initial=initial,
            integer=np.array(whole, dtype=bool),
            row_names=[_RowName(copy, row) for row in self._origins[0]],
            evaluate=self._evaluate,
            extra_index=nodes[3 * self._count :],
        )

    def _check_parameters(self, opti: Any) -> None:
        used = {data - len(self._names) for name, _, data in self._tape.steps if name == "input"}
        names = _element_names(self._stated, getattr(opti, "pof_names", {}))
        for position in used.intersection(np.flatnonzero(np.isnan(self._parameters)).tolist()):
            raise ModelError(
                f"Parameter '{names[position]}' has no value. Call opti.set_value on it."
            )

    def _evaluate(self, point: Vector, caller: Caller) -> tuple[float, Vector]:
        values = self._tape.evaluate(np.append(point, self._parameters), caller)
        rows, limits = self._origins
        return float(values[0]), values[1 + rows] - np.where(limits < 0, 0.0, values[1 + limits])

    def value(self, expression: Any, point: Vector, caller: Caller) -> Any:
        if isinstance(expression, list | tuple):
            return np.array([self.value(part, point, caller) for part in expression])
        expression = ca.MX(expression)
        values = Tape(self._symbols, expression).evaluate(
            np.append(point, self._parameters), caller
        )
        if expression.is_scalar():
            return float(values[0])
        return values if expression.is_vector() else values.reshape(expression.shape, order="F")

    def variables(self, point: Vector) -> dict[str, float | None]:
        return dict(zip(self._names, point.tolist(), strict=True))

    def load(self, point: Vector) -> None:
        """An Opti has no place for a solution but its initial values, which stay the user's."""


def _rows(graph: Graph, nodes: list[int], count: int) -> tuple[list[int], Vector, Vector, Vector]:
    """Rows with numbers for bounds. A bound that holds a blackbox moves into a row of its own.

    The last array has, per row, its position among `nodes` and that of the moved bound, or -1.
    """
    rows = []
    for number in range(count):
        ends = [-np.inf, np.inf]
        for side in (0, 1):
            position = (1 + side) * count + number
            constant = graph.number(nodes[position])
            if constant is None:
                limits = (-np.inf, 0.0) if side else (0.0, np.inf)
                rows.append(
                    (graph.difference(nodes[number], nodes[position]), *limits, number, position)
                )
            else:
                ends[side] = constant
        if np.isfinite(ends).any():
            rows.append((nodes[number], ends[0], ends[1], number, -1))
    table = np.array(rows, dtype=float).reshape(-1, 5).T
    return table[0].astype(int).tolist(), table[1], table[2], table[3:].astype(int)


def _numbers(value: Any) -> Vector:
    return np.asarray(value, dtype=float).ravel(order="F")


def _parameter(opti: Any, symbol: Any) -> Vector:
    try:
        return _numbers(opti.value(symbol))
    except RuntimeError:
        return np.full(symbol.nnz(), np.nan)


def _element_names(symbols: list[Any], known: Mapping[str, str]) -> list[str]:
    names = []
    for symbol in symbols:
        name = known.get(symbol.name(), symbol.name())
        if symbol.is_scalar():
            names.append(name)
        elif symbol.is_vector():
            names += [f"{name}[{i}]" for i in range(symbol.numel())]
        else:
            names += [
                f"{name}[{i},{j}]" for j in range(symbol.size2()) for i in range(symbol.size1())
            ]
    return names
