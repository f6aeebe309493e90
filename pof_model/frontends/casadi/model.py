"""The front end for `casadi.Opti` models."""

import math
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from pof_model.frontends.casadi.calls import hides_steps
from pof_model.frontends.casadi.duals import DualSymbols
from pof_model.frontends.casadi.expansion import cause
from pof_model.frontends.casadi.expressions import translate
from pof_model.frontends.casadi.names import RowName, element_names
from pof_model.frontends.casadi.tape import Tape
from pof_model.frontends.constancy import constancy_notes
from pof_model.frontends.rows import check_defined, split_bounds
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph
from pof_solvers.core.lowering import SmoothFunction
from pof_solvers.core.problem import Caller, Problem, Scales
from pof_solvers.core.program import Program


class OptiModel:
    """Its inputs are the entries of all the variables, then those of the parameters."""

    def __init__(self, opti: Any, index: Any = None) -> None:
        self.model = opti
        advanced = _baked_copy(opti)
        stated = [symbol for symbol in advanced.symvar() if symbol.nnz()]
        metas = {hash(symbol): advanced.get_meta(symbol) for symbol in stated}
        variables, parameters = (
            [symbol for symbol in stated if metas[hash(symbol)].type == kind]
            for kind in (ca.OPTI_VAR, ca.OPTI_PAR)
        )
        if not variables:
            raise ModelError("The model has no variables. Create them with opti.variable().")
        symbols = [*variables, *parameters]
        names = element_names(opti, symbols, [metas[hash(symbol)] for symbol in symbols])
        self._names = [name for entries in names for name in entries]
        self._variable_count = sum(map(len, names[: len(variables)]))
        ends = np.cumsum([len(entries) for entries in names]).tolist()
        self._places = {
            hash(symbol): (symbol, slice(end - len(entries), end))
            for symbol, entries, end in zip(symbols, names, ends, strict=True)
        }
        self._inputs = _stated_values(opti, symbols)
        self._integer = np.zeros(len(self._names), dtype=bool)
        for symbol in variables:
            whole = metas[hash(symbol)].domain == ca.OPTI_DOMAIN_INTEGER
            self._integer[self._places[hash(symbol)][1]] = whole

        # Last come the bodies of the constraints, their lower bounds and their upper bounds.
        extra = _index_column(index)
        parts = [advanced.f, extra, advanced.g, advanced.lbg, advanced.ubg]
        self._tape = Tape(symbols, ca.vertcat(*parts))
        if self._integer.any():
            self._tape.declare_whole(set(np.flatnonzero(self._integer).tolist()))
        used = sorted({data for name, _, data in self._tape.steps if name == "input"})
        self._check_numbers(used)
        # As in Opti's own solve, a variable that nothing uses takes no part.
        self._free = np.array([i for i in used if i < self._variable_count], dtype=int)
        self.problem = self._problem(advanced, extra.numel())
        self.duals = DualSymbols(advanced, self._bodies - 1 - extra.numel())

    def _check_numbers(self, used: Sequence[int]) -> None:
        for i in used:
            if i >= self._variable_count and math.isnan(self._inputs[i]):
                raise ModelError(
                    f"Parameter '{self._names[i]}' has no value. Call opti.set_value on it."
                )
        if any(name == "const" and math.isnan(data) for name, _, data in self._tape.steps):
            raise ModelError(
                "The model holds a NaN. Check its data, and look for float(x) or a function of "
                "`math` applied to a CasADi symbol, which silently gives NaN. Use CasADi's "
                "function of that name, or mark yours with @pof.blackbox."
            )

    def _problem(self, advanced: Any, extras: int) -> Problem:
        graph, free = Graph(), self._free.tolist()
        symbols = {i: graph.symbol(self._names[i]) for i in free}
        inputs = [
            symbols[i] if i in symbols else graph.constant(value)
            for i, value in enumerate(self._inputs.tolist())
        ]
        nodes = translate(self._tape, graph, inputs)
        first, count = 1 + extras, advanced.g.numel()
        rows, names, bodies, moved = [], [], [], []
        for number in range(count):
            name, body = RowName(advanced, number), first + number
            for row in split_bounds(graph, nodes[body::count], name):
                rows.append(row)
                names.append(name)
                bodies.append(body)
                moved.append(-1 if row.moved is None else body + (1 + row.moved) * count)
        # Per row, where its body and any bound that moved into it are among the tape's results.
        self._bodies, self._moved = np.array(bodies, dtype=int), np.array(moved, dtype=int)
        endless = np.full(len(free), np.inf)
        program = Program(
            graph,
            list(symbols.values()),
            -endless,
            endless,
            nodes[0],
            [row.node for row in rows],
            np.array([row.lower for row in rows], dtype=float),
            np.array([row.upper for row in rows], dtype=float),
        )
        check_defined(program, "The objective", names)
        initial = self._inputs[self._free]
        return Problem(
            program,
            sense=1,
            initial=np.where(np.isfinite(initial), initial, np.nan),
            integer=self._integer[self._free],
            row_names=names,
            evaluate=self._evaluate,
            extra_index=nodes[1:first],
            notes=_objective_notes(advanced.f, program) + _roughness_notes(graph),
            scales=self._scales(advanced, self._bodies - first),
        )

    def _scales(self, advanced: Any, constraints: Vector) -> Scales | None:
        """Opti's scales are typical sizes, and 1 where none is set."""
        sizes = np.ones(len(self._names))
        places = [self._places[hash(s)][1] for s in advanced.active_symvar(ca.OPTI_VAR) if s.nnz()]
        sizes[[i for at in places for i in range(at.start, at.stop)]] = (
            ca.DM(advanced.x_linear_scale).full().ravel()
        )
        rows = ca.DM(advanced.g_linear_scale).full().ravel()[constraints]
        every = np.abs(np.concatenate([sizes[self._free], rows, [advanced.f_linear_scale]]))
        factors = 1 / np.where(np.isfinite(every) & (every != 0) & (every != 1), every, np.nan)
        if np.isnan(factors).all():
            return None
        return Scales(factors[: len(self._free)], factors[len(self._free) : -1], factors.item(-1))

    def _inputs_at(self, point: Vector) -> Vector:
        inputs = self._inputs.copy()
        inputs[self._free] = point
        return inputs

    def _evaluate(self, point: Vector, caller: Caller) -> tuple[float, Vector]:
        values = self._tape.evaluate(self._inputs_at(point), caller)
        moved = np.where(self._moved < 0, 0.0, values[self._moved])
        return float(values[0]), values[self._bodies] - moved

    def value(self, expression: Any, point: Vector, caller: Caller) -> Any:
        if isinstance(expression, list | tuple):
            return np.array([self.value(part, point, caller) for part in expression])
        try:
            expression = ca.MX(expression)
        except (NotImplementedError, TypeError):
            raise ModelError(
                f"value takes an expression of the Opti model, not {expression!s:.60}."
            ) from None
        places = [self._places[hash(s)] for s in ca.symvar(expression) if hash(s) in self._places]
        tape = Tape([symbol for symbol, _ in places], expression)
        chosen = np.array([i for _, at in places for i in range(at.start, at.stop)], dtype=int)
        tape.declare_whole(set(np.flatnonzero(self._integer[chosen]).tolist()))
        values = tape.evaluate(self._inputs_at(point)[chosen], caller)
        if expression.is_scalar():
            return float(values[0])
        return values if expression.is_vector() else values.reshape(expression.shape, order="F")

    def variables(self, point: Vector) -> dict[str, float | None]:
        values = self._inputs_at(point)[: self._variable_count].tolist()
        return dict(zip(self._names, values, strict=False))

    def load(self, point: Vector) -> None:
        """An Opti has no place for a solution but its initial values, which stay the user's."""


def parameters_of(opti: Any) -> dict[str, tuple[Any, Vector]]:
    """By name, each parameter with its entries' values."""
    advanced = _baked_copy(opti)
    metas = {s: advanced.get_meta(s) for s in advanced.symvar() if s.nnz()}
    symbols = [symbol for symbol, meta in metas.items() if meta.type == ca.OPTI_PAR]
    names = element_names(opti, symbols, [metas[symbol] for symbol in symbols])
    return {
        own[0].partition("[")[0]: (symbol, _stated_values(opti, [symbol]))
        for symbol, own in zip(symbols, names, strict=True)
    }


def _baked_copy(opti: Any) -> Any:
    """Asking an Opti for its parts bakes it, so they are asked of a copy."""
    try:
        advanced = opti.copy().advanced
        advanced.bake()
    except RuntimeError as error:
        raise ModelError(f"CasADi rejects the model: {cause(error)}") from None
    for constraint in advanced.constraints():
        # Opti reads `matrix >= 0` as "positive semidefinite", and leaves it out of `g`.
        if not constraint.is_vector() and advanced.get_meta_con(constraint).type == ca.OPTI_PSD:
            raise ModelError(
                f"The constraint {constraint!s:.60} compares square matrices, which CasADi reads "
                "as semidefinite; that is not supported. To compare each entry, use casadi.vec."
            )
    return advanced


def _stated_values(opti: Any, symbols: Sequence[Any]) -> Vector:
    """The initial values, then the parameters' values, with NaN for an entry that is not set.

    `Opti.initial` crashes Python once `subject_to()` has cleared the constraints, and `value`
    refuses a parameter that is partly set. `active_values` lists the symbols that are in use.
    """
    using_all = opti.copy()
    using_all.subject_to()
    using_all.minimize(ca.sumsqr(ca.veccat(*symbols)))
    advanced = using_all.advanced
    advanced.bake()
    found = {
        hash(symbol): value.nonzeros()
        for kind in (ca.OPTI_VAR, ca.OPTI_PAR)
        for symbol, value in zip(
            advanced.active_symvar(kind), advanced.active_values(kind), strict=True
        )
    }
    return np.array([entry for s in symbols for entry in found.get(hash(s), ())], dtype=float)


def _index_column(index: Any) -> Any:
    entries = index if isinstance(index, list | tuple) else [] if index is None else [index]
    for entry in entries:
        if not isinstance(entry, ca.MX):
            raise ModelError(
                f"The option 'index' takes expressions of the model, not {entry!s:.60}."
            )
    return ca.veccat(*entries) if entries else ca.MX(0, 1)


def _objective_notes(objective: Any, program: Program) -> list[str]:
    # An Opti on which `minimize` was never called has the objective 0.
    if objective.is_zero():
        remedy = "call opti.minimize on an expression of the variables."
        if not program.rows:
            raise ModelError(f"The model has no objective, or the constant 0: {remedy}")
        return [
            "The model has no objective, or the constant 0, so any feasible point is as good as "
            f"another. If that is not meant, {remedy}"
        ]
    literal = program.graph.number(program.objective) if not ca.symvar(objective) else None
    return constancy_notes(program, "The objective", literal=literal)


def _roughness_notes(graph: Graph) -> list[str]:
    called = {data.name: data for data in graph.data if isinstance(data, SmoothFunction)}
    return [
        f"The CasADi function '{name}' has steps or kinks, on which IPOPT can stall. If it "
        "does, use a 'bspline' interpolant, pof.lookup or a blackbox there."
        for name, smooth in called.items()
        if hides_steps(smooth.function)
    ]
