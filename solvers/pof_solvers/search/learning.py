"""Evaluations whose calls only teach the surrogates."""

from collections.abc import Sequence

from pof_solvers.core.arrays import Vector
from pof_solvers.search.trials import Probe
from pof_solvers.surrogates.protocol import Lesson


def learning_probes(lessons: Sequence[Lesson], base: Vector, step: str) -> list[Probe]:
    """Each at the index `base`, moved along the coordinates of its calls."""
    probes = []
    for lesson in lessons:
        index = base.copy()
        index[list(lesson.coordinates)] = list(lesson.coordinates.values())
        probes.append(Probe(index, step, True, lesson.requests))
    return probes
