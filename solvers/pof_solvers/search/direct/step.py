"""What the parts of the search step have in common, and how they share the budget."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.trials import Steps, Trial, better

# What an evaluation is charged. Each failure in a row doubles it, up to a limit, and a gain makes
# it cheap: the cheaper, the nearer it comes to the best gain of any step.
_FAILING, _DEAREST, _GAINING = 1.0, 32.0, 0.125
# Each sign that the blackbox is smooth, up to so many, adds this to the price of a fallback.
_SMOOTH_SIGNS, _SURCHARGE = 8, 4


class Step(ABC):
    # Holds the step back, by so many evaluations per coordinate, while cheaper ones succeed.
    handicap = 0.0
    # The signs that it has seen of a smooth blackbox, on which the model step would do more.
    smooth_signs = 0

    def __init__(self, structure: Structure, sampler: Sampler, descent: Descent) -> None:
        self.structure, self.sampler, self.descent = structure, sampler, descent
        self.space, self.cache = structure.space, sampler.cache
        self._rested_at: Trial | None = None

    @property
    def ready(self) -> bool:
        return self._rested_at is None or self.descent.gain_on(self._rested_at) > 0

    @property
    def urgent(self) -> bool:
        """Whether the evidence says that this step should have the next turn."""
        return False

    def rest(self) -> None:
        """Have nothing to offer until another step finds a better incumbent."""
        self._rested_at = self.descent.best

    def turn(self) -> Steps[bool]:
        """Run once. True for progress that the incumbent does not show."""
        self._rested_at = None
        return bool((yield from self.run()))

    def ask(
        self, points: Sequence[Vector] | Matrix, name: str, *, reachable: bool = False
    ) -> Steps[list[Trial]]:
        trials = yield from self.sampler.ask(points, name, reachable=reachable)
        if self.descent.own is not None:
            self.descent.own = better(self.descent.own, *trials)
        return trials

    @abstractmethod
    def run(self) -> Steps[bool | None]:
        """Ask for a few evaluations, or rest."""


class Fallback(Step):
    """A step for where the model step fails."""

    @property
    def ready(self) -> bool:
        settled = self.descent.stationary
        return super().ready and (settled is None or self.descent.gain_on(settled) > 0)


class Schedule:
    """A step that fails is tried less often: each turn goes to the one that was charged least."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._charged = {step: step.handicap * (step.space.dimension + 1) for step in steps}
        self._failures = dict.fromkeys(steps, 0)
        self._rate = dict.fromkeys(steps, 0.0)

    @property
    def ready(self) -> bool:
        return any(step.ready for step in self._charged)

    def turn(self) -> Steps[None]:
        charged = self._charged
        ready = [step for step in charged if step.ready]
        step = next((step for step in ready if step.urgent), min(ready, key=charged.__getitem__))
        # A step that rested has saved nothing up.
        least = min(charged[other] for other in ready)
        for other in charged:
            charged[other] = max(charged[other], least)
        before, asked = step.descent.best, step.sampler.asked
        progressed = yield from step.turn()
        cost, gain = max(step.sampler.asked - asked, 1), step.descent.gain_on(before)
        self._failures[step] = 0 if gain or progressed else self._failures[step] + 1
        self._rate[step] = gain / cost if gain < math.inf else 0.0
        charged[step] += 0 if step.urgent else self._price(step) * cost

    def _price(self, step: Step) -> float:
        rate, failures = self._rate[step], self._failures[step]
        behind = math.sqrt(max(self._rate.values()) / rate) if rate else 1.0
        price = min(_GAINING * behind, _FAILING / 2)
        if failures:
            price = _FAILING * 2.0 ** min(failures - 1, math.log2(_DEAREST))
        return price * (1 + _SURCHARGE * min(step.smooth_signs, _SMOOTH_SIGNS))
