"""The variables of an `OptimalControl` problem on given meshes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pof_model.control.declarations import Quantity
from pof_model.control.mesh import Mesh
from pof_model.control.transcription import Series, Stage
from pof_solvers.core.arrays import Matrix, Vector

if TYPE_CHECKING:
    from pof_model.control.symbolic import SymbolicControl


class Unknowns:
    """A slot is a variable's position, or `-1 - i` for the fixed number `numbers[i]`."""

    def __init__(self, control: "SymbolicControl", meshes: Sequence[Mesh], elastic: bool) -> None:
        self.names: list[str] = []
        # Each variable's lower bound, upper bound and guess.
        self.facts: list[tuple[float, float, float]] = []
        self.numbers: list[float] = []
        self.integers: list[int] = []
        # The slots of parameters and durations, as columns.
        self.table = {
            q.name: self._constant(q, q in control.lengths)
            for q in control.parameters + control.lengths
        }
        self.constants = {name: position for position, name in enumerate(self.names)}
        # For each phase: slots by entry and time, and how its times are spelt in names.
        self.states: list[Matrix] = []
        self.controls: list[Matrix] = []
        self.labels: list[list[str]] = []
        self.stages: list[Stage] = []
        start = control.start
        for phase, mesh in enumerate(meshes):
            times = start + control.lengths[phase].guess[0] * mesh.times
            self._add_phase(control, phase, mesh, times)
            start = times[-1]
        for phase, stage in enumerate(self.stages if elastic else ()):
            widths, moments = (
                np.array(
                    [
                        self._variable(f"{kind} {k} of phase {phase}", x, x, x)
                        for k, x in enumerate(own)
                    ]
                )
                for kind, own in (("width", stage.mesh.widths), ("time", stage.mesh.times))
            )
            self.stages[phase] = replace(stage, widths=widths, moments=moments)

    def read(self, name: str, point: Vector) -> float:
        slot = self.table[name][0, 0]
        return float(point[slot] if slot >= 0 else self.numbers[-1 - slot])

    def _variable(self, name: str, lower: float, upper: float, guess: float) -> int:
        self.names.append(name)
        self.facts.append((lower, upper, guess))
        return len(self.names) - 1

    def _constant(self, quantity: Quantity, is_length: bool) -> Matrix:
        if quantity.kind == "constant" or (is_length and quantity.lower[0] == quantity.upper[0]):
            self.numbers += quantity.lower.tolist()
            return np.arange(quantity.size)[::-1, None] - len(self.numbers)
        facts = zip(quantity.names, quantity.lower, quantity.upper, quantity.guess, strict=True)
        return np.array([[self._variable(*entry)] for entry in facts])

    def _add_phase(self, control: "SymbolicControl", phase: int, mesh: Mesh, times: Vector) -> None:
        if all(map(control.is_fixed, range(phase + 1))):
            labels = [f"{time:.12g}" for time in times]
        else:
            within = control.phases[phase] or "the horizon"
            labels = [f"{100 * fraction:.10g}% of {within}" for fraction in mesh.times]
            labels[0], labels[-1] = f"start of {within}", f"end of {within}"
        series: dict[str, Series] = {}
        last = phase == len(control.phases) - 1
        for quantity in control.states + control.controls:
            is_state = quantity.kind == "state"
            guesses = np.array([quantity.guessed(time) for time in times.tolist()])
            for i, name in enumerate(quantity.names):
                lower, upper = (
                    np.full(len(times), side[i]) for side in (quantity.lower, quantity.upper)
                )
                for place, value, holds in (
                    (0, quantity.initial[i], not phase),
                    (-1, quantity.final[i], last),
                ):
                    if holds and not np.isnan(value):
                        lower[place] = upper[place] = guesses[place, i] = value
                positions = np.full(len(times), -1)
                if is_state and phase:
                    positions[0] = self.stages[-1].series[name].positions[-1]
                for k in range(0 if is_state and not phase else 1, len(times)):
                    positions[k] = self._variable(
                        f"{name}({labels[k]})", lower[k], upper[k], guesses[k, i]
                    )
                self.integers += positions[1:].tolist() * quantity.integer
                series[name] = Series(
                    positions, np.full(len(times), np.nan), lower, upper, is_state
                )
        self.labels.append(labels)
        self.stages.append(Stage(mesh, series, mesh.times))
        slots = np.array([one.positions for one in series.values()])
        count = sum(state.size for state in control.states)
        self.states.append(slots[:count])
        self.controls.append(slots[count:, 1:])
