"""A transcription with stand-ins and held steps, which the user's own model still judges."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from pof_model.control.mesh import Mesh
from pof_model.control.standing_in import StandIns
from pof_model.control.switching.held_equations import held
from pof_model.control.switching.holding import Holding
from pof_model.control.switching.steps import Steps, piece_of
from pof_model.control.switching.timetable import Timetable
from pof_model.control.trajectories import Switch
from pof_model.control.transcription import Control, Equations, Stage, Transcription, with_values
from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.problem import Caller, Problem, Scales
from pof_solvers.core.program import Program
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.run.feasibility import row_misses


class Rewritten:
    """`problem` is made from that of `base`. Its last row is the user's model's violation."""

    def __init__(
        self,
        control: Control,
        base: Transcription,
        problem: Problem,
        stand_ins: StandIns,
        steps: Steps,
        holding: Holding | None = None,
    ) -> None:
        self._control, self._base, self._stand_ins = control, base, stand_ins
        self.steps, self.holding = steps, holding
        self.model, self.constants = control.model, base.constants
        self.stages = base.stages
        # Whether the user's own arithmetic is asked, wherever the meshes allow it.
        self.is_judged = False
        self._plain: dict[Hashable, Transcription] = {}
        self._row_names = [*problem.row_names, "the model at the times of its switches"]
        program = _inlined(problem.program, base.stages)
        self.problem = replace(
            problem,
            program=program.adding(rows=[(program.graph.constant(0), -np.inf, 0.0)]),
            row_names=self._row_names,
            evaluate=self._evaluate,
            scales=problem.scales and _padded(problem.scales, program),
        )

    def _meshes(self, point: Vector) -> list[Mesh]:
        if self.holding is None:
            return [stage.mesh for stage in self._base.stages]
        return [table.mesh() for table in self.holding.moved(point)]

    def settle(self, point: Vector) -> None:
        """The stages take the times of that solution, and a control keeps within its pieces."""
        bounded, self.stages = rows_to_bounds(self.problem.program), []
        for stage, mesh in zip(self._base.stages, self._meshes(point), strict=True):
            series = {
                name: replace(
                    one,
                    lower=np.where(one.positions < 0, one.lower, bounded.lower[one.positions]),
                    upper=np.where(one.positions < 0, one.upper, bounded.upper[one.positions]),
                )
                if self.holding and not one.is_state
                else one
                for name, one in stage.series.items()
                if name not in stage.integrands
            }
            self.stages.append(Stage(mesh, series, mesh.times if self.holding else stage.times))

    def as_stated(self, point: Vector) -> tuple[Transcription, Vector]:
        """The user's model on the meshes of that point, and the point in its variables."""
        if self._base.stages[0].widths is None:
            return self._base, point
        meshes = self._meshes(point)
        if (key := tuple(mesh.edges.tobytes() for mesh in meshes)) not in self._plain:
            self._plain = {key: self._control.transcribe(meshes)}
        plain = self._plain[key]
        found = np.nan_to_num(plain.problem.initial)
        for name in plain.constants.keys() & self.constants.keys():
            found[plain.constants[name]] = point[self.constants[name]]
        for stage, own in zip(plain.stages, self._base.stages, strict=True):
            for name, curve in own.curves(point).items():
                if name in stage.series:
                    values = np.where(np.isnan(curve.values), curve(own.mesh.times), curve.values)
                    used = ((positions := stage.series[name].positions) >= 0) & np.isfinite(values)
                    found[positions[used]] = values[used]
        return plain, found

    def _evaluate(self, point: Vector, caller: Caller) -> tuple[float, Vector]:
        program = self.problem.program
        graph, roots = program.graph, [program.objective, *program.rows]
        known = dict(zip(program.variables, point.tolist(), strict=True))
        if program.nodes("blackbox"):
            numbers = {node: graph.constant(value) for node, value in known.items()}
            roots = with_values(graph, graph.substitute(roots, numbers), caller)
        objective, *rows = values_at(graph, roots, known)
        if not self.is_judged or (self.holding and not self.holding.is_settled(point)):
            return self.problem.sense * objective, np.array(rows)
        objective, rows[-1] = self.judge(point, self._stand_ins.caller(caller))
        return objective, np.array(rows)

    def judge(self, point: Vector, caller: Caller) -> tuple[float, float]:
        """The objective and the largest violation, by the user's own arithmetic."""
        plain, own = self.as_stated(point)
        program = plain.problem.program
        objective, rows = plain.problem.evaluate(own, caller)
        misses = row_misses(plain.problem, own, rows), excess(own, program.lower, program.upper)
        return objective, float(np.nan_to_num(np.concatenate(misses), nan=np.inf).max(initial=0.0))

    def value(self, expression: Any, point: Vector, caller: Caller) -> Any:
        plain, own = self.as_stated(point)
        return plain.value(expression, own, caller)

    def variables(self, point: Vector) -> dict[str, float | None]:
        plain, own = self.as_stated(point)
        return plain.variables(own)

    def load(self, point: Vector) -> None:
        plain, own = self.as_stated(point)
        plain.load(own)
        self._rename(plain)

    def _rename(self, plain: Transcription) -> None:
        """Pyomo's components go by their times, so their prices are found under the moved ones."""
        moved = {
            str(old): str(new)
            for stage, other in zip(self._base.stages, plain.stages, strict=True)
            for old, new in zip(stage.times.tolist(), other.times.tolist(), strict=True)
            if stage.rows and old != new
        }

        def renamed(name: Any) -> str:
            return re.sub(r"(?<=[\[,])[^\[\],]+", lambda key: moved.get(key[0], key[0]), str(name))

        if moved:
            program = self.problem.program
            self._row_names[:] = map(renamed, self._row_names)
            for node in program.variables:
                program.graph.data[node] = renamed(program.graph.data[node])

    def spans(self, point: Vector) -> list[tuple[float, float]]:
        return self._base.spans(point)

    def equations(self, point: Vector, caller: Caller) -> list[Equations]:
        (plain, own), found = self.as_stated(point), []
        stated = plain.equations(own, self._stand_ins.caller(caller))
        for stage, equations in zip(self.stages, stated, strict=True):
            written = {
                instant: instant.with_roots(
                    self._stand_ins.written_into(equations.graph, instant.roots)
                )
                for instants in set(equations.elements)
                for instant in instants
            }
            elements = [tuple(map(written.__getitem__, own)) for own in equations.elements]
            equations = replace(equations, elements=elements)
            found.append(
                held(equations, stage.mesh, stage.curves(point)) if self.holding else equations
            )
        return found

    def switches(self, point: Vector) -> list[Switch]:
        """Where a step's value jumps. The knots of a table are left out."""
        found, spans = [], self.spans(point)
        for family in self.steps.chosen:
            mesh = self.stages[family.stage].mesh
            if family.stepped.is_continuous or family.key not in mesh.modes[0]:
                continue
            spells = Timetable.of(mesh).spells(family.key)
            for (old, _, time), (new, _, _) in pairwise(spells):
                before, after = (piece_of(family.stepped, number) for number in (old, new))
                ends = (before.last, after.first) if new > old else (before.first, after.last)
                when = float(np.interp(time, mesh.edges[[0, -1]], spans[family.stage]))
                found.append(Switch(when, family.label, before(ends[0]), after(ends[1])))
        return sorted(found)


def _padded(scales: Scales, program: Program) -> Scales:
    """With no factor for the variables and rows that were added, or for the row still to come."""
    variables, rows = (
        np.append(own, np.full(count - len(own), np.nan))
        for own, count in (
            (scales.variables, len(program.variables)),
            (scales.rows, len(program.rows) + 1),
        )
    )
    return Scales(variables, rows, scales.objective)


def _inlined(program: Program, stages: Sequence[Stage]) -> Program:
    """Each variable that only names an integrand is replaced by that. Its row is left empty."""
    graph, meaning, rows = program.graph, {}, list(program.rows)
    lower, upper = program.lower.copy(), program.upper.copy()
    for stage in stages:
        for name, constraint in stage.integrands.items():
            for point, number in stage.rows[constraint].items():
                i, bound = stage.series[name].positions[point], program.row_lower[number]
                terms, offset = graph.linear_form(rows[number])
                weight = -terms.pop(program.variables[i])
                scaled = [(term, own / weight) for term, own in terms.items()]
                meaning[program.variables[i]] = graph.sum(scaled, (offset - bound) / weight)
                rows[number], lower[i], upper[i] = graph.constant(bound), 0.0, 0.0
    return (
        replace(program, rows=rows, lower=lower, upper=upper).substituted(meaning)
        if meaning
        else program
    )
