"""The front end for a Pyomo.DAE model on one mesh."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from pof_model.control.dae.edits import seal
from pof_model.control.dae.elastic import Elastic
from pof_model.control.dae.equations import dae_equations
from pof_model.control.dae.places import Places
from pof_model.control.dae.snapshot import Snapshot
from pof_model.control.mesh import Mesh
from pof_model.control.transcription import Equations, Series, Stage
from pof_model.frontends.pyomo.model import PyomoModel
from pof_solvers.core.arrays import Vector
from pof_solvers.core.problem import Caller

if TYPE_CHECKING:
    from pof_model.control.dae.model import DaeControl


class Discretised:
    def __init__(
        self, control: "DaeControl", meshes: Sequence[Mesh], elastic: Elastic | None = None
    ) -> None:
        self.model, self.control = control.model, control
        self._filled: tuple[Vector, list[tuple[Any, float]]] | None = None
        self._plain = PyomoModel(self.model, control.index)
        self.snapshot = Snapshot(self.model, control.discretiser.sets)
        problem = self._plain.problem
        graph, symbols = problem.program.graph, problem.program.variables
        self.unknowns = [graph.data[symbol] for symbol in symbols]
        self._position = {id(variable): i for i, variable in enumerate(self.unknowns)}
        self.problem = replace(problem, evaluate=self._evaluate, initial=problem.initial.copy())
        if control.discretiser.sets:
            # Pyomo cannot name a component once its mesh has left the model.
            self.problem = replace(self.problem, row_names=[str(row) for row in problem.row_names])
            for symbol, variable in zip(symbols, self.unknowns, strict=True):
                graph.data[symbol] = variable.name

        places = Places(self.model, control.sets)
        self._members: dict[int | None, dict[str, dict[Any, Any]]] = {}
        for component in self.model.component_objects(pyo.Var, active=True):
            for key, variable in () if component.is_reference() else component.items():
                family, clock, time = places.at(component, key)
                self._members.setdefault(clock, {}).setdefault(family, {})[time] = variable
        # For each state, the family of its derivative.
        self.rates: dict[str, str] = {}
        for link in control.discretiser.links:
            for key in link.rate:
                family, clock, time = places.at(link.rate, key)
                if clock == id(link.clock) and time == link.clock.first():
                    self.rates[places.of(link.state[key]).family] = family
        self.stages = [self._stage(c, mesh) for c, mesh in zip(control.clocks, meshes, strict=True)]
        timed = {
            int(i) for stage in self.stages for one in stage.series.values() for i in one.positions
        }
        if elastic is not None:
            pairs = zip(control.clocks, self.stages, strict=True)
            self.stages = [self._stretchable(*pair, elastic, places) for pair in pairs]
            timed.update(int(i) for stage in self.stages for i in stage.widths)  # type: ignore[union-attr]
        self.constants: dict[Hashable, int] = {
            key: i for key, i in self._position.items() if i not in timed
        }

    def _stage(self, clock: Any, mesh: Mesh) -> Stage:
        times, series = list(clock), {}
        derived = set(self.rates.values())
        for family, members in self._members.get(id(clock), {}).items():
            variables = [members.get(time) for time in times]
            positions = np.array([self._position.get(id(variable), -1) for variable in variables])
            facts = [
                (None, None, None) if v is None else (v.value if v.fixed else None, *v.bounds)
                for v in variables
            ]
            given, lower, upper = np.array(facts, dtype=float).T
            if not ((positions >= 0) | np.isfinite(given))[mesh.collocated].any():
                continue
            lower, upper = (
                np.where(np.isnan(lower), -np.inf, lower),
                np.where(np.isnan(upper), np.inf, upper),
            )
            is_state = family in self.rates
            shown = family not in derived or (
                is_state and not family.split("[")[0].endswith("_lower")
            )
            series[family] = Series(positions, given, lower, upper, is_state, shown)
            if family in self.control.guesses:
                guess = np.interp(mesh.times, *self.control.guesses[family])
                self.problem.initial[positions[positions >= 0]] = guess[positions >= 0]
        return Stage(mesh, series, np.array(times, dtype=float))

    def _stretchable(self, clock: Any, stage: Stage, elastic: Elastic, places: Places) -> Stage:
        points, rows = {time: k for k, time in enumerate(clock)}, defaultdict(dict)  # type: ignore[var-annotated]
        for number, owner in enumerate(self._plain.problem.row_names):
            if hasattr(owner, "parent_component") and (place := places.of(owner)).clock == id(
                clock
            ):
                rows[place.family][points[place.time]] = number
        last = clock.last()
        integrands = {
            places.of(variable[last]).family: places.of(constraint[last]).family
            for variable, constraint in elastic.integrands
            if variable.index_set() is clock
        }
        widths = np.array([self._position.get(id(own), -1) for own in elastic.widths[id(clock)]])
        return replace(stage, widths=widths, rows=rows, integrands=integrands)

    def _evaluate(self, point: Vector, caller: Caller) -> tuple[float, Vector]:
        with self.snapshot.borrowed():
            return self._plain.problem.evaluate(point, caller)

    def _unused(self, point: Vector) -> list[tuple[Any, float]]:
        """Values for points of a trajectory that no constraint holds, such as a first control."""
        found = []
        for clock, stage in zip(self.control.clocks, self.stages, strict=True):
            for family, curve in stage.curves(point).items():
                members = self._members[id(clock)][family]
                for time in stage.times[np.isnan(curve.values)].tolist():
                    value = float(curve(np.array([time]))[0])
                    if time in members and np.isfinite(value) and members[time].is_continuous():
                        found.append((members[time], value))
        return found

    def value(self, expression: Any, point: Vector, caller: Caller) -> Any:
        with self._holding(point):
            return self._plain.value(expression, point, caller)

    def variables(self, point: Vector) -> dict[str, float | None]:
        with self._holding(point):
            return self._plain.variables(point)

    @contextmanager
    def _holding(self, point: Vector) -> Iterator[None]:
        if self._filled is None or self._filled[0] is not point:
            self._filled = point, self._unused(point)
        before = [(variable, variable.value, variable.stale) for variable, _ in self._filled[1]]
        try:
            for variable, value in self._filled[1]:
                variable.set_value(value, skip_validation=True)
            with self.snapshot.borrowed():
                yield
        finally:
            for variable, value, stale in before:
                variable.set_value(value, skip_validation=True)
                variable.stale = stale

    def load(self, point: Vector) -> None:
        self.snapshot.restore()
        self._plain.load(point)
        for variable, value in self._unused(point):
            variable.set_value(value, skip_validation=True)
        if self.control.discretiser.sets:
            seal(self.model, self.control.discretiser.sets)
        self.control.loaded = True

    def spans(self, point: Vector) -> list[tuple[float, float]]:
        return [(stage.mesh.edges[0], stage.mesh.edges[-1]) for stage in self.stages]

    def equations(self, point: Vector, caller: Caller) -> list[Equations]:
        return dae_equations(self, point, caller)
