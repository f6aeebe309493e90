"""An `OptimalControl` problem as it stood when a solve began, checked and sorted by phase."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from pof_model.control.collocation import Collocation
from pof_model.control.declarations import Path, Quantity, Reading
from pof_model.control.mesh import Mesh
from pof_model.control.statement import OptimalControl
from pof_solvers.core.errors import ModelError


class SymbolicControl:
    refinable, discrete = True, False
    start: float
    sense: int
    objective: Any
    parameters: list[Quantity]
    lengths: list[Quantity]
    boundary: list[Path]
    index: list[Any]
    used: list[Reading]

    def __init__(self, problem: OptimalControl, index: Any) -> None:
        self.model = problem
        self.notes: list[str] = []
        self.start, self.readings = problem._start, problem._readings
        present = problem._present()
        self.states, self.controls, self.parameters = (
            [quantity for quantity in present if quantity.kind in kinds]
            for kinds in (["state"], ["control"], ["parameter", "constant"])
        )
        if not problem._phases:
            raise ModelError(
                "The problem has no horizon. Write pof.OptimalControl(horizon=5), or add phases."
            )
        if not self.states:
            raise ModelError("The problem has no state. Declare one with state(name).")
        if problem._objective is None:
            raise ModelError("The problem has no objective. Add one with minimize(...).")
        self.sense, self.objective = problem._objective
        self.phases = [phase._name for phase in problem._phases]
        self.lengths = [phase._length for phase in problem._phases]
        self._varying = {hash(problem.time), *(hash(q.symbol) for q in self.states + self.controls)}
        self._constant = {
            hash(problem.duration),
            *(hash(q.symbol) for q in self.parameters + self.lengths),
        }
        self.check_constant(self.objective, "The objective")

        self.rates = [
            self._rates({**problem._part.rates, **p._part.rates}, p._name) for p in problem._phases
        ]
        parts = [problem._part, *(phase._part for phase in problem._phases)]
        self.boundary = [c for part in parts for c in part.constraints if not self.varies(c.body)]
        self.paths: list[list[Path]] = [
            [c for c in problem._part.constraints + part.constraints if self.varies(c.body)]
            for part in parts[1:]
        ]
        self.index = _listed(index)
        for entry in self.index:
            self.check_constant(entry, "An entry of the option 'index'")
        bodies = [c.body for part in parts for c in part.constraints]
        self.used = self.readings_in([self.objective, *self.rates, *bodies, *self.index])
        stated = ca.veccat(*self.rates, *bodies, *(reading.expression for reading in self.used))
        self.folds_time = bool(ca.depends_on(stated, problem.time))

    def _rates(self, stated: dict[str, Any], phase: str) -> Any:
        for state in self.states:
            if state.name not in stated:
                raise ModelError(
                    f"State '{state.name}' has no dynamics{f' in phase {phase!r}' * bool(phase)}. "
                    f"Give them with dynamics({state.name}, rate)."
                )
        return ca.vertcat(*(stated[state.name] for state in self.states))

    def varies(self, expression: Any) -> bool:
        return any(hash(symbol) in self._varying for symbol in ca.symvar(expression))

    def check_constant(self, expression: Any, subject: str) -> None:
        for symbol in ca.symvar(expression):
            if hash(symbol) in self._varying:
                raise ModelError(
                    f"{subject} holds '{symbol}', which varies in time. Say when it counts: "
                    f"final({symbol}), at(time, {symbol}) or integral(...)."
                )

    def readings_in(self, expressions: Sequence[Any]) -> list[Reading]:
        """Those that the expressions hold, however deep, inner ones first."""
        found, pending = set(), list(expressions)
        while pending:
            for symbol in ca.symvar(pending.pop()):
                key = hash(symbol)
                if key in self.readings and key not in found:
                    found.add(key)
                    pending.append(self.readings[key].expression)
                elif key not in found and key not in self._varying and key not in self._constant:
                    raise ModelError(
                        f"The symbol '{symbol}' is not part of this problem. Declare it with "
                        "state, control or parameter."
                    )
        return [reading for key, reading in self.readings.items() if key in found]

    def is_fixed(self, phase: int) -> bool:
        return bool(self.lengths[phase].lower[0] == self.lengths[phase].upper[0])

    def locate(self, time: float) -> tuple[int, float]:
        """The phase of a stated time, and how far into it the time lies."""
        start = self.start
        if time == start:
            return 0, 0.0
        for number, length in enumerate(self.lengths):
            if time > start and not self.is_fixed(number):
                raise ModelError(
                    f"at({time:g}, ...) falls where the horizon is free. End a phase of fixed "
                    "duration at that time, and use its final(...)."
                )
            fraction = round((time - start) / float(length.upper[0]), 12)
            if 0 <= fraction <= 1 and self.is_fixed(number):
                return number, fraction
            start += float(length.upper[0])
        raise ModelError(f"at({time:g}, ...) lies outside the horizon. Name a time within it.")

    def first_meshes(self, elements: int) -> list[Mesh]:
        """Each phase's mesh runs from 0 to 1."""
        stated = [{0.0, 1.0} for _ in self.phases]
        for reading in self.used:
            if reading.kind == "at":
                phase, fraction = self.locate(reading.time)
                stated[phase].add(fraction)
        shared = max(int(np.ceil(elements / len(stated))), elements // 2)
        return [Mesh.through(list(times), self.model._elements or shared) for times in stated]

    def transcribe(self, meshes: Sequence[Mesh], *, elastic: bool = False) -> Collocation:
        return Collocation(self, meshes, elastic)

    def release(self) -> None:
        """The problem is never changed."""


def _listed(index: Any) -> list[Any]:
    entries = list(index) if isinstance(index, list | tuple) else [] if index is None else [index]
    if not all(isinstance(entry, ca.MX) for entry in entries):
        raise ModelError(f"The option 'index' takes expressions of the model, not {index!r}.")
    return entries
