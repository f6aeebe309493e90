"""The front end for `OptimalControl`: Radau collocation on given meshes."""

from collections.abc import Hashable, Sequence
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from pof_model.control.declarations import Reading, as_expression
from pof_model.control.mesh import RADAU, Mesh, basis
from pof_model.control.phase_equations import phase_equations
from pof_model.control.transcription import Equations
from pof_model.control.unknowns import Unknowns
from pof_model.frontends.casadi.expressions import translate
from pof_model.frontends.casadi.tape import Tape
from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph
from pof_solvers.core.problem import Caller, Problem
from pof_solvers.core.program import Program

if TYPE_CHECKING:
    from pof_model.control.symbolic import SymbolicControl


class Collocation:
    def __init__(self, control: "SymbolicControl", meshes: Sequence[Mesh], elastic: bool) -> None:
        self.model, self._control, self._meshes = control.model, control, meshes
        self._unknowns = unknowns = Unknowns(control, meshes, elastic)
        self.stages = unknowns.stages
        self.constants: dict[Hashable, int] = dict(unknowns.constants.items())
        self._symbol = ca.MX.sym("w", len(unknowns.names))
        self._known = ca.vertcat(self._symbol, ca.DM(unknowns.numbers))
        self._lengths = [self._pick(unknowns.table[q.name]) for q in control.lengths]
        self._starts = list(accumulate(self._lengths, initial=ca.MX(control.start)))
        # What each symbol that is constant in time stands for.
        self._meaning = {
            hash(q.symbol): self._pick(unknowns.table[q.name])
            for q in control.parameters + control.lengths
        }
        self._meaning[hash(self.model.duration)] = sum(self._lengths[1:], self._lengths[0])
        self._learn(control.used)

        rows = [row for phase in range(len(meshes)) for row in self._phase_rows(phase)]
        for path in control.boundary:
            rows.append((self._resolve(path.body), path.equal, [path.name] * path.body.numel()))
        bodies = ca.veccat(*(body for body, _, _ in rows))
        extra = [self._resolve(entry) for entry in control.index]
        self._count = count = bodies.numel()
        self._tape = Tape(
            [self._symbol], ca.veccat(self._resolve(control.objective), bodies, *extra)
        )
        graph = Graph()
        variables = [graph.symbol(name) for name in unknowns.names]
        objective, *nodes = translate(self._tape, graph, variables)
        row_lower = np.array([0.0 if equal else -np.inf for _, equal, own in rows for _ in own])
        lower, upper, initial = np.array(unknowns.facts).reshape(-1, 3).T
        signed = graph.sum([(objective, float(control.sense))])
        self.problem = Problem(
            Program(
                graph, variables, lower, upper, signed, nodes[:count], row_lower, np.zeros(count)
            ),
            control.sense,
            initial=initial,
            integer=np.isin(np.arange(len(variables)), unknowns.integers),
            row_names=[name for _, _, own in rows for name in own],
            evaluate=self._evaluate,
            extra_index=nodes[count:],
        )

    def _pick(self, slots: Any) -> Any:
        """The matrix of variables and fixed numbers that a table of slots names."""
        slots = np.where(slots < 0, self._symbol.numel() - slots - 1, slots)
        picked = self._known[slots.ravel(order="F").tolist()] if slots.size else ca.MX(0, 1)
        return ca.reshape(picked, *slots.shape)

    def _widths(self, phase: int) -> Any:
        """Of the element of each collocation point, as a row."""
        stage, count = self.stages[phase], len(RADAU.points)
        if stage.widths is None:
            return ca.DM(np.repeat(stage.mesh.widths, count)).T
        return self._pick(np.repeat(stage.widths, count)[None])

    def _learn(self, readings: Sequence[Reading]) -> None:
        for reading in readings:
            if hash(reading.symbol) not in self._meaning:
                self._meaning[hash(reading.symbol)] = ca.reshape(
                    self._read(reading), *reading.symbol.shape
                )

    def _read(self, reading: Reading) -> Any:
        phases = range(len(self._meshes)) if reading.phase is None else [reading.phase]
        if reading.kind == "integral":
            total = 0
            for phase in phases:
                weights = self._widths(phase).T * np.tile(RADAU.weights, len(self._meshes[phase]))
                total += self._lengths[phase] * (self._along(reading.expression, phase) @ weights)
            return total
        if reading.kind == "at":
            return self._at(reading.expression, *self._control.locate(reading.time))
        initial = reading.kind == "initial"
        return self._at(reading.expression, phases[0 if initial else -1], float(not initial))

    def _resolve(self, expression: Any) -> Any:
        """An expression that is constant in time, in the variables."""
        return self._at(expression, 0, 0.0)

    def _apply(self, expression: Any, time: Any, states: Any, controls: Any) -> Any:
        """A column of the expression for each column of the rest."""
        control = self._control
        constants = [s for s in ca.symvar(expression) if hash(s) in self._meaning]
        inputs = [
            self.model.time,
            *(
                ca.vertcat(ca.MX(0, 1), *(q.symbol for q in kind))
                for kind in (control.states, control.controls)
            ),
        ]
        function = ca.Function("point", [*inputs, *constants], [ca.densify(ca.vec(expression))])
        given = [ca.repmat(self._meaning[hash(s)], 1, time.numel()) for s in constants]
        return function.map(time.numel())(time, states, controls, *given)

    def _along(self, expression: Any, phase: int) -> Any:
        """At every collocation point of a phase."""
        states, controls = self._unknowns.states[phase], self._unknowns.controls[phase]
        stage = self.stages[phase]
        shares = (
            ca.DM(stage.mesh.times[1:]).T
            if stage.moments is None
            else self._pick(stage.moments[None, 1:])
        )
        time = self._starts[phase] + self._lengths[phase] * shares
        return self._apply(expression, time, self._pick(states[:, 1:]), self._pick(controls))

    def _at(self, expression: Any, phase: int, fraction: float) -> Any:
        mesh = self._meshes[phase]
        (element,), (inside,) = mesh.locate(np.array([fraction]))
        parts = []
        for slots, points in (
            (self._unknowns.states[phase][:, mesh.members[element]], RADAU.fractions),
            (self._unknowns.controls[phase][:, mesh.collocated[element] - 1], RADAU.points),
        ):
            # A variable itself where there is one: round-off in a sum could cross a jump.
            exact = slots[:, points == inside]
            parts.append(
                self._pick(exact)
                if exact.shape[1]
                else self._pick(slots) @ basis(points, np.array([inside]))[0]
            )
        return self._apply(
            expression, self._starts[phase] + self._lengths[phase] * fraction, *parts
        )

    def _phase_rows(self, phase: int) -> list[tuple[Any, bool, list[str]]]:
        control, mesh = self._control, self._meshes[phase]
        labels, count = self._unknowns.labels[phase], len(RADAU.points)
        numbers = np.arange(mesh.collocated.size).reshape(-1, count, 1)
        places = np.broadcast_arrays(mesh.members[:, None, :], numbers, RADAU.slopes)
        slopes = ca.DM.triplet(
            *(a.ravel().tolist() for a in places[:2]),
            ca.DM(places[2].ravel()),
            len(mesh.times),
            numbers.size,
        )
        states = self._pick(self._unknowns.states[phase])
        steps = self._lengths[phase] * ca.repmat(self._widths(phase), states.size1(), 1)
        defects = states @ slopes - steps * self._along(control.rates[phase], phase)
        names = [name for state in control.states for name in state.names]
        rows = [
            (
                defects,
                True,
                [f"the dynamics of {name} at {at}" for at in labels[1:] for name in names],
            )
        ]
        steering = ca.vertcat(ca.MX(0, 1), *(q.symbol for q in control.controls))
        for path in control.paths[phase]:
            body, moments = self._along(path.body, phase), labels[1:]
            # The start is no collocation point. It has states, but no control of its own.
            if not ca.depends_on(path.body, steering) and (
                phase == 0 or path not in control.paths[phase - 1]
            ):
                body, moments = ca.horzcat(self._at(path.body, phase, 0.0), body), labels
            rows.append(
                (
                    body,
                    path.equal,
                    [f"{path.name} at {at}" for at in moments for _ in range(body.size1())],
                )
            )
        return rows

    def _evaluate(self, point: Vector, caller: Caller) -> tuple[float, Vector]:
        values = self._tape.evaluate(point, caller)
        return float(values[0]), values[1 : 1 + self._count]

    def value(self, expression: Any, point: Vector, caller: Caller) -> Any:
        """What varies in time gives its values at the mesh points, along the last axis."""
        if isinstance(expression, list | tuple):
            return np.array([self.value(part, point, caller) for part in expression])
        expression = as_expression(expression, "The argument of value")
        self._learn(self._control.readings_in([expression]))
        if not self._control.varies(expression):
            values = Tape([self._symbol], self._resolve(expression)).evaluate(point, caller)
            if expression.is_scalar():
                return float(values[0])
            return values if expression.is_vector() else values.reshape(expression.shape, order="F")
        columns = [self._along(expression, phase) for phase in range(len(self._meshes))]
        table = ca.horzcat(self._at(expression, 0, 0.0), *columns)
        values = Tape([self._symbol], table).evaluate(point, caller).reshape(table.shape, order="F")
        return values[0] if expression.is_scalar() else values

    def variables(self, point: Vector) -> dict[str, float | None]:
        return dict(zip(self._unknowns.names, point.tolist(), strict=True))

    def load(self, point: Vector) -> None:
        """The solution is read from the result."""

    def spans(self, point: Vector) -> list[tuple[float, float]]:
        lengths = [self._unknowns.read(q.name, point) for q in self._control.lengths]
        return list(pairwise(accumulate(lengths, initial=self._control.start)))

    def equations(self, point: Vector, caller: Caller) -> list[Equations]:
        def solved(symbols: Any) -> Vector:
            return Tape([self._symbol], self._resolve(symbols)).evaluate(point, caller)

        return [
            phase_equations(self._control, phase, mesh, span, solved, caller)
            for phase, (mesh, span) in enumerate(zip(self._meshes, self.spans(point), strict=True))
        ]
