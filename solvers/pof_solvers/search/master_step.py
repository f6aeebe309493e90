"""The master problem as a step of the direct search, where only some blackboxes are curves."""

from pof_solvers.search.descent import Descent
from pof_solvers.search.fitting import basis
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.master_search import MasterSearch
from pof_solvers.search.model_step import has_values
from pof_solvers.search.neighbourhood import Neighbourhood
from pof_solvers.search.step import Step
from pof_solvers.search.trials import Steps
from pof_solvers.surrogates.algebra import Algebra

# The other blackboxes are quadratics, trusted this far in units of the range. It halves on a miss.
_RADIUS = 1.0
_MISSES = 3


class MasterStep(Step):
    def __init__(self, ledger: Ledger, descent: Descent, learner: MasterSearch) -> None:
        super().__init__(ledger, descent)
        self._learner = learner

    @property
    def ready(self) -> bool:
        rested, ledger = self._rested_at, self.ledger
        # A gain in the last digits changes no choice.
        woken = rested is None or ledger.gain(rested, ledger.best) > 1e3 * ledger.unwanted(rested)
        return woken and bool(self._learner.atlas.sections) and has_values(ledger.best)

    @property
    def is_new(self) -> bool:
        return self._rested_at is None

    def run(self) -> Steps[None]:
        ledger, atlas = self.ledger, self._learner.atlas
        atlas.expect(ledger.best.index)
        atlas.update()
        if not any(section.landmarks for section in atlas.sections):
            atlas.mark_start()
        for miss in range(_MISSES):
            if atlas.sections:
                others = self._others(_RADIUS / 2**miss)
                if (
                    yield from ledger.relay(self._learner.descend(ledger.best, others, patience=1))
                ):
                    break
        self.rest()

    def _others(self, radius: float) -> Algebra:
        ledger, partition = self.ledger, self._learner.atlas.partition
        graph, centre, algebra = partition.graph, ledger.best.index, Algebra()
        known, width, steps = self._learner.atlas.numbers, radius * self.space.scale, {}
        for number, group in enumerate(ledger.structure.groups):
            if number in known:
                continue
            for i in group.coordinates.tolist():
                if i not in steps:
                    stated = graph.substitute([partition.index[i].expression], algebra.values)[0]
                    steps[i] = graph.sum([(stated, 1 / width[i])], -centre[i] / width[i])
                    reach = 0.0 if self.space.integer[i] else width[i]
                    algebra.rows.append((stated, centre[i] - reach, centre[i] + reach))
            terms = basis(graph, [steps[i] for i in group.coordinates.tolist()])
            model = Neighbourhood(ledger, group, ledger.best).model(radius)
            for symbol, row in zip(
                partition.value_symbols[group.values], model.tolist(), strict=True
            ):
                algebra.values[symbol] = graph.sum(zip(terms, row, strict=True))
        return algebra
