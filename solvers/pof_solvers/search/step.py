"""What the parts of the search step have in common, and how they share the budget."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from pof_solvers.search.descent import Descent
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.trials import Steps, Trial


class Step(ABC):
    # Holds the step back, by so many evaluations per coordinate, while cheaper ones succeed.
    handicap = 0.0

    def __init__(self, ledger: Ledger, descent: Descent) -> None:
        self.ledger, self.descent, self.space = ledger, descent, ledger.space
        self._rested_at: Trial | None = None

    @property
    def ready(self) -> bool:
        rested = self._rested_at
        return rested is None or self.ledger.gain(rested, self.descent.best) > 0

    @property
    def urgent(self) -> bool:
        """Whether the evidence says that this step should have the next turn."""
        return False

    @property
    def surcharge(self) -> float:
        """Makes turns dearer where the evidence says that another step would do more with them."""
        return 1.0

    def rest(self) -> None:
        """Have nothing to offer until another step finds a better incumbent."""
        self._rested_at = self.descent.best

    def turn(self) -> Steps[bool]:
        """Run once. True for progress that the incumbent does not show."""
        self._rested_at = None
        return bool((yield from self.run()))

    @abstractmethod
    def run(self) -> Steps[bool | None]:
        """Ask for a few evaluations, or rest."""


class Fallback(Step):
    """A step for where the model step fails."""

    @property
    def ready(self) -> bool:
        settled = self.descent.stationary
        return super().ready and (
            settled is None or self.ledger.gain(settled, self.descent.best) > 0
        )


class Schedule:
    """Each turn goes to the step that has been charged least; failing makes turns dearer."""

    def __init__(self, ledger: Ledger, descent: Descent, steps: Sequence[Step]) -> None:
        self._ledger, self._descent = ledger, descent
        self._charged = {step: step.handicap * (ledger.space.dimension + 1) for step in steps}
        self._failures = dict.fromkeys(steps, 0)
        self._rate = dict.fromkeys(steps, 0.0)

    @property
    def ready(self) -> bool:
        return any(step.ready for step in self._charged)

    def turn(self) -> Steps[None]:
        ledger, charged = self._ledger, self._charged
        ready = [step for step in charged if step.ready]
        step = next((step for step in ready if step.urgent), min(ready, key=charged.__getitem__))
        # A step that rested has saved nothing up.
        least = min(charged[other] for other in ready)
        for other in charged:
            charged[other] = max(charged[other], least)
        before, asked = self._descent.best, ledger.asked
        progressed = yield from step.turn()
        cost = max(ledger.asked - asked, 1)
        gain = ledger.gain(before, self._descent.best)
        self._failures[step] = 0 if gain or progressed else self._failures[step] + 1
        self._rate[step] = gain / cost if gain < math.inf else 0.0
        price = 2.0 ** min(self._failures[step] - 1, 5)
        if gain or progressed:
            behind = max(self._rate.values()) / self._rate[step] if self._rate[step] else 1.0
            price = 0.125 * min(math.sqrt(behind), 4)
        charged[step] += 0 if step.urgent else step.surcharge * price * cost
