"""Answers a search's questions about the explicit algebra."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Site
from pof_solvers.core.lowering import Expressions
from pof_solvers.core.program import Program
from pof_solvers.core.space import Space
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.search.structure import Group, LocalModels, Proposal, Rule
from pof_solvers.search.trials import Trial
from pof_solvers.search.trust_region import TrustRegionProblem
from pof_solvers.surrogates.atlas import Atlas

_TIGHT = 0.02


class ExplicitStructure:
    def __init__(self, caller: Caller, oracle: Oracle, space: Space, atlas: Atlas) -> None:
        self._caller, self._oracle, self._space, self._atlas = caller, oracle, space, atlas
        self._problems: dict[tuple[int, tuple[int, ...]], TrustRegionProblem] = {}
        partition = oracle.partition
        peers: dict[Site, list[Group]] = defaultdict(list)
        self.groups = []
        for call in partition.calls:
            axes, coordinates = partition.axes(call), np.array(call.coordinates, dtype=int)
            shared: list[Group] = peers[caller.gateway.standing_for(call.site)] if axes else []
            self.groups.append(
                Group(coordinates, call.values, np.array(axes) if axes else None, shared)
            )
            shared.append(self.groups[-1])
        self._numbers = {group: number for number, group in enumerate(self.groups)}

    def rule(self, trial: Trial, group: Group) -> Rule | None:
        atlas, number = self._atlas, self._numbers[group]
        if number not in atlas.uses or atlas.uses[number][1].coordinate is None:
            return None
        atlas.expect(trial.index)
        atlas.update()
        section, use = atlas.uses[number]
        x, low, high, derivatives = atlas.position(use, (), trial.index), -np.inf, np.inf, []
        for curve in section.curves:
            run = curve.run_at(x)
            if run is None or (run.kind == "point" and curve.has_slopes):
                return None
            low = max(low, run.first) if curve.gap_beside(run, -1) else low
            high = min(high, run.last) if curve.gap_beside(run, 1) else high
            own = (run.spline(x, 1), run.spline(x, 2) / 2) if run.spline else (run.slope, 0.0)
            derivatives.append(np.multiply(own, [use.factor, use.factor**2]))
        ends = sorted((end - use.offset) / use.factor for end in (low, high))
        return Rule(ends[0], ends[1], np.array(derivatives))

    def propose(self, local: LocalModels, start: Trial, size: float) -> Proposal | None:
        cuts = 0 if local.cuts is None else len(local.cuts)
        shape = (cuts, () if local.edge is None else local.edge.coordinates)
        if shape not in self._problems:
            with self._oracle.settings.clock.timing("set-up"):
                self._problems[shape] = TrustRegionProblem(self._oracle, self._space, *shape)
        point = self._oracle.start_near(_parameters(start))
        return self._problems[shape].solve(local, start.index, point, size)

    def gradient(self, trial: Trial, group: int) -> Matrix | None:
        return self._caller.gradient(_parameters(trial), group)

    @cached_property
    def _opaque(self) -> tuple[Program, Expressions]:
        """The objective, then the rows that hold a blackbox."""
        partition = self._oracle.partition
        program = partition.subproblem.keeping_rows(
            partition.subproblem.rows_among(partition.opaque)
        )
        roots = [program.objective, *program.rows]
        return program, Expressions(program.graph, roots, program.variables, program.parameters)

    def sensitivity(self, trial: Trial) -> tuple[Vector, Vector]:
        (program, expressions), parameters = self._opaque, _parameters(trial)
        point = self._oracle.start_near(parameters)
        rows = expressions(point, parameters)[1:]
        slopes = expressions.jacobian(point, parameters, of_input=1)[:, len(trial.index) :]
        room = _TIGHT * (1 + np.abs(rows))
        sides = 1.0 * (rows > program.row_upper - room) - (rows < program.row_lower + room)
        return np.nan_to_num(slopes[0].toarray()[0]), np.nan_to_num(slopes[1:].T @ sides)


def _parameters(trial: Trial) -> Vector:
    assert trial.values is not None
    return np.append(trial.index, trial.values)
