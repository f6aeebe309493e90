"""Calms a control that swings between its bounds within elements, as it does on a singular arc.

There the cost hardly depends on the control's shape, so the solver shapes it to gain from the
error of collocation, on every mesh alike. A control that is straight in each element cannot.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from pof_model.control.accuracy import Accuracy
from pof_model.control.mesh import RADAU, Polynomials
from pof_model.control.transcription import Transcription
from pof_solvers.core.arrays import Vector
from pof_solvers.core.problem import Caller, Problem

# From a control's values in one element to the coefficients that make it curved.
_BENDS = np.linalg.inv(legendre.legvander(2 * RADAU.points - 1, len(RADAU.points) - 1))[2:]
# Relative to the control's size.
_SWING = 0.1
_FEWEST_ELEMENTS = 3


@dataclass(frozen=True)
class SingularArc:
    """Where a control is to be straight in each element, in the time of its stage's mesh."""

    stage: int
    name: str
    start: float
    end: float


def chattering_arcs(
    transcription: Transcription, point: Vector, accuracy: Accuracy
) -> list[SingularArc]:
    """At most one in each stage: other controls may merely follow the one that is at fault."""
    arcs = []
    for number, stage in enumerate(transcription.stages):
        swinging = {
            name: np.flatnonzero(_swings(curve))
            for name, curve in stage.curves(point).items()
            if name in accuracy.stages[number].controls and stage.mesh.scheme is RADAU
        }
        name = max(swinging, key=lambda name: len(swinging[name]), default=None)
        if name is not None and len(swinging[name]) >= _FEWEST_ELEMENTS:
            edges, elements = stage.mesh.edges, swinging[name]
            start, end = edges[np.clip([elements[0] - 1, elements[-1] + 2], 0, len(edges) - 1)]
            arcs.append(SingularArc(number, name, start, end))
    return arcs


def _swings(curve: Polynomials) -> Vector:
    """By element: whether it goes far both up and down, and touches a bound."""
    values = curve.values[curve.mesh.collocated]
    steps = np.diff(values, axis=1) / curve.size
    room = np.minimum(values - curve.bounds[0][:, None], curve.bounds[1][:, None] - values)
    turns = (steps.max(axis=1) > _SWING) & (steps.min(axis=1) < -_SWING)
    return turns & (room.min(axis=1) < _SWING * curve.size)


def straightened(
    problem: Problem, transcription: Transcription, arcs: Sequence[SingularArc]
) -> Problem:
    """The transcription's problem, with equalities that keep the controls straight on the arcs."""
    elements: dict[tuple[int, ...], str] = {}
    for arc in arcs:
        stage = transcription.stages[arc.stage]
        middles = stage.mesh.edges[:-1] + stage.mesh.widths / 2
        inside = stage.mesh.collocated[(arc.start < middles) & (middles < arc.end)]
        for own in stage.series[arc.name].positions[inside].tolist():
            if min(own) >= 0:
                elements[tuple(own)] = arc.name
    if not elements:
        return problem
    program, positions = problem.program, np.array(list(elements))
    rows = [
        (program.graph.sum(zip([program.variables[i] for i in own], bend, strict=True)), 0.0, 0.0)
        for own in elements
        for bend in _BENDS.tolist()
    ]
    names = [f"the straightness of {name}" for name in elements.values() for _ in _BENDS]

    def evaluate(point: Vector, caller: Caller) -> tuple[float, Vector]:
        objective, values = problem.evaluate(point, caller)
        return objective, np.append(values, point[positions] @ _BENDS.T)

    return replace(
        problem,
        program=program.adding(rows=rows),
        row_names=[*problem.row_names, *names],
        evaluate=evaluate,
    )
