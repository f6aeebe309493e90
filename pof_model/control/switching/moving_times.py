"""Lets the equations of a Pyomo.DAE model follow the time, as the points of the mesh move.

Its rules took the time as a number. So a row is interpolated between the forms that it has at a few
other points.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pof_model.control.switching.steps import Steps
from pof_model.control.transcription import Stage
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Program

# As shares of the stage, how far from a point those others lie.
_OFFSETS = np.array([-0.04, -0.015, 0.015, 0.04])
# Nearer points than this share of the stage would magnify round-off.
_APART = 2e-3


def following_time(steps: Steps, times: Sequence[Sequence[Node]]) -> tuple[Program, bool]:
    """Also whether any row changes with time. `times` has that of each point of each stage."""
    program, rows = steps.program, list(steps.program.rows)
    for stage, own in zip(steps.stages, times, strict=True):
        mesh = stage.mesh
        between = np.searchsorted(sorted(mesh.jumps), mesh.times)
        # Where a variable is fixed, a row has another form.
        given = (~np.isnan(one.given) for one in stage.series.values() if np.isnan(one.given).any())
        between[np.any([np.zeros(len(between), bool), *given], axis=0)] = -1
        for numbers in stage.rows.values():
            for part in np.unique(between[between >= 0]):
                points = [
                    k for k in numbers if between[k] == part and steps.is_local(rows[numbers[k]])
                ]
                family = _Rows(steps, stage, {k: numbers[k] for k in points if k})
                for k in family.numbers if family.changes else ():
                    if steps.graph.number(own[k]) is None:
                        rows[numbers[k]] = family.at(k, own[k])
    return replace(program, rows=rows), rows != program.rows


class _Rows:
    """One constraint, at the points between two jumps of the model's data."""

    def __init__(self, steps: Steps, stage: Stage, numbers: dict[int, int]) -> None:
        self._steps, self._stage, self.numbers = steps, stage, numbers
        self._points = np.array(sorted(numbers), dtype=int)

    @property
    def changes(self) -> bool:
        points = self._points.tolist()
        if not points:
            return False
        return (
            len({self._form(k, points[0]) for k in points[:: len(points) // 5 + 1] + points[-1:]})
            > 1
        )

    def _bound(self, point: int) -> float:
        program, row = self._steps.program, self.numbers[point]
        ends = {program.row_lower[row], program.row_upper[row]} - {-np.inf, np.inf}
        return float(ends.pop()) if len(ends) == 1 else 0.0

    def _form(self, source: int, point: int) -> Node:
        """The row of one point less its bound, in the variables of another."""
        graph, program = self._steps.graph, self._steps.program
        pairs = (one.positions[[source, point]] for one in self._stage.series.values())
        meaning = {program.variables[a]: program.variables[b] for a, b in pairs if min(a, b) >= 0}
        (row,) = graph.substitute([program.rows[self.numbers[source]]], meaning)
        return graph.sum([(row, 1.0)], -self._bound(source))

    def at(self, point: int, time: Node) -> Node:
        graph, times = self._steps.graph, self._stage.mesh.times
        length, sources = times[-1] - times[0], [point]
        for wanted in times[point] + length * _OFFSETS:
            nearest = self._points[np.abs(times[self._points] - wanted).argmin()]
            sources += [nearest] * bool(
                np.abs(times[sources] - times[nearest]).min() > _APART * length
            )
        forms = [self._form(source, point) for source in sources]
        own = set(graph.below(forms[:1]))
        foreign = (node for node in graph.below(forms) if node not in own)
        if any(graph.operators[node] in ("step", "symbol", "blackbox") for node in foreign):
            return self._steps.program.rows[self.numbers[point]]
        terms = [(forms[0], 1.0)]
        for source, form in zip(sources[1:], forms[1:], strict=True):
            term = graph.difference(form, forms[0])
            for other in times[[k for k in sources if k != source]].tolist():
                apart = times.item(source) - other
                term = graph.apply("mul", term, graph.sum([(time, 1 / apart)], -other / apart))
            terms.append((term, 1.0))
        return graph.sum(terms, self._bound(point))
