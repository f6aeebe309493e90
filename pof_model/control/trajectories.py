"""`result.trajectories`: the solution as functions of time."""

import csv
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pof_model.control.mesh import Polynomials
from pof_model.control.transcription import Transcription
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import suggestion


class Switch(NamedTuple):
    """A jump in the value of a step or of an integer control."""

    time: float
    quantity: str
    before: float
    after: float


class Trajectories:
    """The states, controls and algebraic variables of a solution.

    `times` are the mesh points. `defect` is the largest relative gap between a state and what an
    ODE solver makes of the controls; it is NaN where that could not be measured.
    """

    def __init__(
        self, transcription: Transcription, point: Vector, defect: float, switches: list[Switch]
    ) -> None:
        self.defect, self.switches = defect, switches
        self._pieces: dict[str, list[tuple[float, float, Polynomials]]] = {}
        times = [np.empty(0)]
        for stage, span in zip(transcription.stages, transcription.spans(point), strict=True):
            ends = tuple(stage.mesh.edges[[0, -1]])
            times.append(stage.times if span == ends else np.interp(stage.times, ends, span))
            for name, curve in stage.curves(point).items():
                if stage.series[name].shown:
                    self._pieces.setdefault(name, []).append((*span, curve))
        self.names = list(self._pieces)
        self.times = np.unique(np.concatenate(times))

    def __call__(self, name: str, times: Any = None) -> Any:
        """One trajectory at a time or at several; by default at the mesh points."""
        name = name.name() if callable(getattr(name, "name", None)) else str(name)  # type: ignore[attr-defined]
        if name not in self._pieces:
            raise ModelError(f"There is no trajectory '{name}'. {suggestion(name, self.names)}")
        asked = self._checked(times)
        flat = asked.ravel()
        values = np.full(len(flat), np.nan)
        for start, end, curve in reversed(self._pieces[name]):
            inside = (flat >= start - self._slack) & (flat <= end + self._slack)
            ends = curve.mesh.edges[[0, -1]]
            own = flat[inside]
            values[inside] = curve(
                own if (ends == (start, end)).all() else np.interp(own, (start, end), ends)
            )
        return values.reshape(asked.shape) if asked.ndim else float(values[0])

    def sample(self, times: Any = None) -> dict[str, Vector]:
        """Every trajectory at those times; by default at the mesh points."""
        asked = np.atleast_1d(self._checked(times))
        return {name: self(name, asked) for name in self.names}

    def to_csv(self, path: str | os.PathLike[str], times: Any = None) -> None:
        """A column `time`, then one for each name."""
        asked = self._checked(times).ravel()
        columns = self.sample(asked)
        heading = "time"
        while heading in columns:
            heading += "_"
        with Path(path).open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow([heading, *columns])
            writer.writerows(np.column_stack([asked, *columns.values()]).tolist())

    @property
    def _slack(self) -> float:
        """A free horizon is only known to the solver's tolerance."""
        return 1e-8 * (self.times[-1] - self.times[0])

    def _checked(self, times: Any) -> Vector:
        if times is None:
            return self.times
        try:
            asked = np.asarray(
                times if np.ndim(times) or np.isscalar(times) else list(times), dtype=float
            )
        except (TypeError, ValueError):
            raise ModelError(f"Times must be numbers, not {times!r}.") from None
        first, last = self.times[[0, -1]]
        outside = ~((asked >= first - self._slack) & (asked <= last + self._slack))
        if outside.any():
            raise ModelError(
                f"The time {asked[outside].flat[0]:.10g} lies outside the horizon. Ask for times "
                f"from {first:.10g} to {last:.10g}."
            )
        return asked

    def __repr__(self) -> str:
        names = ", ".join(self.names[:8]) + ", ..." * (len(self.names) > 8)
        return f"<Trajectories of {names} at {len(self.times)} times, defect {self.defect:.2g}>"
