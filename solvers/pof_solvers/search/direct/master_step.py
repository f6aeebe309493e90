"""The master problem as a step of the direct search, where only some blackboxes are curves."""

from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.neighbourhood import Neighbourhood
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.step import Step
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.master.loop import MasterSearch
from pof_solvers.search.trials import Steps
from pof_solvers.surrogates.algebra import Algebra
from pof_solvers.surrogates.polynomials import basis

# The other blackboxes are quadratics, trusted this far in units of the range after each miss.
_RADII = 1.0, 0.5, 0.25
# In unwanted gains, one that may change a choice.
_NEWS = 1e3


class MasterStep(Step):
    def __init__(
        self, structure: Structure, sampler: Sampler, descent: Descent, learner: MasterSearch
    ) -> None:
        super().__init__(structure, sampler, descent)
        self._learner = learner

    @property
    def ready(self) -> bool:
        rested, descent = self._rested_at, self.descent
        woken = rested is None or descent.gain_on(rested) > _NEWS * descent.unwanted(rested)
        return woken and bool(self.structure.surrogates.sections) and descent.best.has_values

    @property
    def is_new(self) -> bool:
        return self._rested_at is None

    def run(self) -> Steps[None]:
        surrogates = self.structure.surrogates
        surrogates.expect(self.descent.best.index)
        surrogates.update()
        if not any(section.landmarks for section in surrogates.sections):
            surrogates.mark_start()
        for radius in _RADII:
            if surrogates.sections:
                steps = self._learner.descend(self.descent.best, self._others(radius), patience=1)
                if (yield from self.sampler.relay(steps)):
                    break
        self.rest()

    def _others(self, radius: float) -> Algebra:
        structure, best, algebra = self.structure, self.descent.best, Algebra()
        partition, width, steps = structure.caller.partition, radius * self.space.scale, {}
        graph, centre = partition.graph, best.index
        for group in structure.unlearned:
            for i in group.coordinates.tolist():
                if i not in steps:
                    stated = graph.substitute([partition.index[i].expression], algebra.values)[0]
                    steps[i] = graph.sum([(stated, 1 / width[i])], -centre[i] / width[i])
                    reach = 0.0 if self.space.integer[i] else width[i]
                    algebra.rows.append((stated, centre[i] - reach, centre[i] + reach))
            terms = basis(graph, [steps[i] for i in group.coordinates.tolist()])
            model = Neighbourhood(structure, self.cache, group, best).model(radius).tolist()
            for symbol, row in zip(partition.value_symbols[group.values], model, strict=True):
                algebra.values[symbol] = graph.sum(zip(terms, row, strict=True))
        return algebra
