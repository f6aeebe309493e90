"""Answers a search's questions about the explicit algebra."""

from functools import cached_property

import numpy as np

from pof_solvers.algebra.lowering import Expressions
from pof_solvers.arrays import Matrix, Vector
from pof_solvers.evaluation.caller import Caller
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.surrogate import Surrogate
from pof_solvers.search.space import Space
from pof_solvers.search.structure import Group, Proposal, Sketch
from pof_solvers.search.trials import Trial


class Guide:
    def __init__(self, caller: Caller, oracle: Oracle, space: Space) -> None:
        self._caller, self._oracle, self._space = caller, oracle, space
        self._surrogates: dict[tuple[int, tuple[int, ...]], Surrogate] = {}
        symbols = set(oracle.partition.symbols)
        self.groups = [
            Group(
                np.array(call.coordinates, dtype=int),
                call.values,
                call.site.blackbox.landmarks if symbols.issuperset(call.arguments) else (),
            )
            for call in oracle.partition.calls
        ]

    def propose(self, sketch: Sketch, start: Trial, size: float) -> Proposal | None:
        cuts = 0 if sketch.cuts is None else len(sketch.cuts)
        shape = (cuts, () if sketch.edge is None else sketch.edge.coordinates)
        if shape not in self._surrogates:
            with self._oracle.engine.clock.timing("set-up"):
                self._surrogates[shape] = Surrogate(self._oracle, self._space, *shape)
        point = self._oracle.start_near(_parameters(start))
        return self._surrogates[shape].solve(sketch, start.index, point, size)

    def gradient(self, trial: Trial, group: int) -> Matrix | None:
        return self._caller.gradient(_parameters(trial), group)

    @cached_property
    def _objective(self) -> Expressions:
        program = self._oracle.program
        return Expressions(
            program.graph, [program.objective], program.variables, program.parameters
        )

    def sensitivity(self, trial: Trial) -> Vector:
        parameters = _parameters(trial)
        slopes = self._objective.jacobian(
            self._oracle.start_near(parameters), parameters, of_input=1
        )
        return np.nan_to_num(slopes.toarray()[0, len(trial.index) :])


def _parameters(trial: Trial) -> Vector:
    assert trial.values is not None
    return np.append(trial.index, trial.values)
