"""Answers a search's questions about the explicit algebra."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Site
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.program import Program
from pof_solvers.core.space import Space
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.search.direct.local_models import Group, LocalModels, Proposal, Rule
from pof_solvers.search.direct.trust_region import TrustRegionProblem
from pof_solvers.search.trials import Trial
from pof_solvers.surrogates.surrogate_set import SurrogateSet

# As a share of its size, how near its limit an inequality counts as active.
_TIGHT = 0.02


class Structure:
    def __init__(
        self, caller: Caller, oracle: Oracle, space: Space, surrogates: SurrogateSet
    ) -> None:
        self.caller, self._oracle, self.space, self.surrogates = caller, oracle, space, surrogates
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
        # The coordinates that some blackbox takes.
        self.taken = np.isin(
            range(space.dimension), [i for g in self.groups for i in g.coordinates]
        )
        # The most that must be searched together: each blackbox has its own model.
        widest = max((len(group.coordinates) for group in self.groups), default=0)
        self.coupled = widest + int((~self.taken).sum())
        self.fewest_uses = min((group.uses for group in self.groups), default=1)
        self.is_declared_noisy = any(call.site.blackbox.noisy for call in partition.calls)

    @property
    def unlearned(self) -> list[Group]:
        """The groups that have no surrogate."""
        known = self.surrogates.numbers
        return [group for number, group in enumerate(self.groups) if number not in known]

    def rule(self, trial: Trial, group: Group) -> Rule | None:
        """None unless that blackbox has been learned as a curve."""
        surrogates, number = self.surrogates, self._numbers[group]
        if number not in surrogates.uses or surrogates.uses[number][1].coordinate is None:
            return None
        surrogates.expect(trial.index)
        surrogates.update()
        section, use = surrogates.uses[number]
        x, low, high, derivatives = surrogates.position(use, (), trial.index), -np.inf, np.inf, []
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
        """Minimise the model on the local models. `size` is that of the objective's variation."""
        cuts = 0 if local.cuts is None else len(local.cuts)
        shape = (cuts, () if local.edge is None else local.edge.coordinates)
        if shape not in self._problems:
            with self._oracle.settings.clock.timing("set-up"):
                self._problems[shape] = TrustRegionProblem(self._oracle, self.space, *shape)
        point = self._oracle.start_near(_parameters(start))
        return self._problems[shape].solve(local, start.index, point, size)

    def gradient(self, trial: Trial, group: int) -> Matrix | None:
        """The derivative of a group's values in its coordinates, if the user supplies one."""
        return self.caller.gradient(_parameters(trial), group)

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
        """In each blackbox value, the derivative of the objective and of the tight inequalities."""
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
