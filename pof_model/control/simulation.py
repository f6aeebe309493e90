"""Integrates a stage's equations under the returned controls, with SUNDIALS' IDAS."""

import contextlib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import linear_sum_assignment

from pof_model.control.mesh import Mesh, Polynomials, basis
from pof_model.control.transcription import Equations, Instant
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.lowering import lower

_NODES, _WEIGHTS = legendre.leggauss(16)
# Where in an element the solution is read, and a quadrature on those places.
GRID, GRID_WEIGHTS = np.append((_NODES + 1) / 2, 1.0), np.append(_WEIGHTS / 2, 0.0)
_SETTINGS = {
    "reltol": 1e-11,
    "abstol": 1e-11,
    "max_num_steps": 20_000,
    # Derivatives and algebraic variables have corners wherever a control meets a bound.
    "suppress_algebraic": True,
    "disable_internal_warnings": True,
    "show_eval_warnings": False,
}


@dataclass(frozen=True)
class Passage:
    """One element, integrated. Each matrix has a column for each place of `GRID`."""

    states: Matrix
    # Controls, algebraic variables and derivatives.
    others: Matrix
    integrands: Matrix
    # By how much constraints and bounds are broken, in relative moves of their variables: those
    # on states alone, and those that a control can change at once.
    state_excess: float
    control_excess: Vector


class Simulator:
    """With `implicit`, variables that an equality holds nonlinearly are solved for too."""

    def __init__(
        self, equations: Equations, mesh: Mesh, curves: dict[str, Polynomials], implicit: bool
    ) -> None:
        self._equations, self._mesh, self._implicit = equations, mesh, implicit
        own = [curves[name] for name in (*equations.states, *equations.others)]
        self._count = len(equations.states)
        self._sizes = np.array([curve.size for curve in own])
        self._values = np.nan_to_num([curve.values for curve in own])
        self._lower, self._upper = np.array([curve.bounds for curve in own]).transpose(1, 0, 2)
        self._systems: dict[tuple[Instant, ...], _System] = {}

    def _system(self, element: int) -> "_System":
        instants = self._equations.elements[element]
        if instants not in self._systems:
            bounded = (np.isfinite(self._lower) | np.isfinite(self._upper)).any(axis=1)
            solved = _determined(
                self._equations, instants[0], bounded[self._count :], self._implicit
            )
            self._systems[instants] = _System(
                self._equations, instants, solved, self._mesh.scheme.points, self._sizes
            )
        return self._systems[instants]

    def controls(self) -> set[str]:
        """The names of the variables that no equality determines, anywhere."""
        names = list(self._equations.others)
        systems = map(self._system, range(len(self._mesh)))
        return set(names) - {names[i] for system in systems for i in system.unknown}

    def _data(self, element: int) -> Vector:
        mesh, count = self._mesh, self._count
        return np.concatenate(
            [
                [mesh.edges[element], mesh.widths[element]],
                self._values[count:, mesh.collocated[element]].ravel(order="F"),
                self._lower[:, element].clip(-1e300),
                self._upper[:, element].clip(None, 1e300),
            ]
        )

    def _unknowns(self, system: "_System", element: int) -> Matrix:
        rows = self._count + system.unknown
        return self._values[rows][:, self._mesh.collocated[element]] / self._sizes[rows, None]

    def collocated_integrands(self, element: int) -> Matrix:
        """The integrands at the solution's own values, a column for each collocation point."""
        system, count = self._system(element), self._count
        states = self._values[:count, self._mesh.collocated[element]] / self._sizes[:count, None]
        inputs = (self._mesh.scheme.points[None], states, self._unknowns(system, element))
        return system.observe(*inputs, self._data(element))[0].full()

    def cross(self, element: int, start: Vector) -> Passage | None:
        """From those states at the element's start; None if the integration fails."""
        system, data, sizes = self._system(element), self._data(element), self._sizes[: self._count]
        guess = self._unknowns(system, element) @ basis(self._mesh.scheme.points, np.zeros(1))[0]
        try:
            with (
                contextlib.redirect_stderr(io.StringIO()),
                contextlib.redirect_stdout(io.StringIO()),
            ):
                found = system.integrate(x0=np.append(start / sizes, 0.0), z0=guess, p=data)
        except RuntimeError:
            return None
        states = found["xf"].full()[:-1]
        if not np.isfinite(states).all():
            return None
        unknowns = found["zf"].full().reshape(len(guess), len(GRID))
        observed = system.observe(GRID[None], states, unknowns, data)
        integrands, of_states, of_controls, values = (part.full() for part in observed)
        return Passage(
            states * sizes[:, None],
            values[self._count :],
            integrands,
            float(of_states.max()),
            of_controls[0],
        )


def _determined(
    equations: Equations, instant: Instant, bounded: Vector, implicit: bool
) -> dict[int, int]:
    """Pairs equalities with the variables they determine, as row number to position in `others`.

    Derivatives are preferred, then variables that an equality states outright, then unbounded ones.
    """
    graph, others = equations.graph, list(equations.others.values())
    column = {node: i for i, node in enumerate(others) if node in equations.determinable}
    rates = set(instant.rates)
    merit = np.zeros((len(instant.rows), len(others) if column else 0))
    for number, (row, low, high) in enumerate(instant.rows):
        if low != high:
            continue
        terms = graph.linear_form(row)[0]
        inside = set(graph.below([term for term in terms if graph.operators[term] != "symbol"]))
        for node in column.keys() & (inside | terms.keys()):
            if implicit or node in rates or node not in inside:
                preference = 8 * (node in rates) + 3 * (node not in inside) - bounded[column[node]]
                merit[number, column[node]] = 100 + preference
    pairs = zip(*linear_sum_assignment(merit, maximize=True), strict=True)
    return {int(row): int(position) for row, position in pairs if merit[row, position]}


class _System:
    """The integrator of the elements that share their equations, in scaled variables."""

    def __init__(
        self,
        equations: Equations,
        instants: Sequence[Instant],
        solved: dict[int, int],
        points: Vector,
        sizes: Vector,
    ) -> None:
        count, total = len(equations.states), len(sizes)
        self.unknown = np.array(list(solved.values()), dtype=int)
        fraction, start, width = (ca.SX.sym(name) for name in ("fraction", "start", "width"))
        states, unknowns = ca.SX.sym("x", count), ca.SX.sym("z", len(solved))
        knots = ca.SX.sym("knots", total - count, len(points))
        low, high = ca.SX.sym("low", total), ca.SX.sym("high", total)
        data = ca.vertcat(start, width, ca.vec(knots), low, high)

        polynomials = ca.vertcat(states * sizes[:count], knots @ _lagrange(points, fraction))
        values = ca.fmin(ca.fmax(polynomials, low), high)
        for i in range(count):
            values[i] = polynomials[i]
        for i, position in enumerate((count + self.unknown).tolist()):
            values[position] = unknowns[i] * sizes[position]

        free = ca.SX.sym("v", total)
        rates, integrands, rows, row_low, row_high = _blend(
            equations, instants, fraction, start + width * fraction, free
        )
        reach = ca.fabs(ca.jacobian(rows, free)) @ ca.DM(sizes)
        broken = ca.vertcat(
            ca.fmax(row_low - rows, rows - row_high) / ca.fmax(reach, 1e-12),
            ca.fmax(low - free, free - high) / sizes,
        )
        steered = np.array(
            ca.which_depends(broken, free[count:], 1, True)
            if total > count
            else [False] * broken.numel()
        )
        checked = ~np.isin(np.arange(len(steered)), list(solved))
        worst = [
            ca.mmax(ca.vertcat(0, *(broken[i] for i in np.flatnonzero(checked & kind).tolist())))
            for kind in (~steered, steered)
        ]
        residuals = ca.vertcat(ca.SX(0, 1), *(rows[i] - row_low[i] for i in solved))
        rates, residuals, *observed = ca.substitute(
            [rates, residuals, integrands, *worst, free], [free], [values]
        )
        self.observe = ca.Function("observe", [fraction, states, unknowns, data], observed)
        # The last state stands still; IDAS needs one even where the stage has none.
        problem = {
            "t": fraction,
            "x": ca.vertcat(states, ca.SX.sym("still")),
            "z": unknowns,
            "p": data,
            "ode": ca.densify(ca.vertcat(width * rates / sizes[:count], 0)),
            "alg": ca.densify(residuals),
        }
        self._problem = problem
        self._integrator: Any = None

    def integrate(self, **inputs: Any) -> Any:
        if self._integrator is None:
            self._integrator = ca.integrator(
                "element", "idas", self._problem, 0, GRID.tolist(), _SETTINGS
            )
        return self._integrator(**inputs)


def _lagrange(points: Vector, fraction: Any) -> Any:
    weights = []
    for point in points.tolist():
        weight = ca.SX(1)
        for other in points[points != point].tolist():
            weight *= (fraction - other) / (point - other)
        weights.append(weight)
    return ca.vertcat(*weights)


def _blend(
    equations: Equations, instants: Sequence[Instant], fraction: Any, time: Any, values: Any
) -> list[Any]:
    """The rates, integrands, rows and the rows' two bounds, interpolated between the instants."""
    graph, first = equations.graph, instants[0]
    roots: list[Node] = []
    for instant in instants:
        limits = [
            float(np.clip(row[side], -1e100, 1e100)) for side in (1, 2) for row in instant.rows
        ]
        roots += instant.roots
        roots += map(graph.constant, limits)
    symbols = [equations.time, *equations.states.values(), *equations.others.values()]
    table = ca.reshape(lower(graph, roots, symbols, ca.vertcat(time, values)), -1, len(instants))
    blended = table[:, 0]
    if len(instants) > 1:
        # As differences, so that what does not change with time stays exact.
        blended += (table - ca.repmat(blended, 1, len(instants))) @ _lagrange(
            equations.fractions, fraction
        )
    ends = np.cumsum([0, len(first.rates), len(first.integrands), *[len(first.rows)] * 3])
    return ca.vertsplit(blended, ends.tolist())
