"""Closes the gap on the surrogates' relaxation: the declared directions and the calls alone."""

import math

from pof_solvers.oracle.formulation import Candidate
from pof_solvers.oracle.smooth import tolerance
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.trials import Steps
from pof_solvers.surrogates.protocol import Guess


class Proof:
    """Keeps the highest bound on the objective of the whole model."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self.bound = stepper, -math.inf

    def attempt(self) -> Steps[bool]:
        """For as long as the surrogates find it affordable. True if the gap is closed."""
        stepper, surrogates, merit = self._stepper, self._stepper.surrogates, self._stepper.merit
        while True:
            candidate, best = self.tighten(), merit.best
            gap, region = merit.goal - self.bound, best.region(0.0)
            if gap <= tolerance(merit.goal, stepper.master.oracle.settings):
                return True
            guess = surrogates.guess(region, candidate) if candidate else Guess.POINT
            sure = candidate if guess is not Guess.POINT else None
            if sure and merit.deserves_call(best, sure, guess):
                found = yield from stepper.evaluate(sure, region)
                if found is merit.best:
                    continue
            stake = gap / (merit.wanted(merit.goal) or 1e-300)
            if not (yield from stepper.learn(surrogates.tighten(candidate, stake), best.index)):
                return False

    def tighten(self) -> Candidate | None:
        """Costs no call."""
        stepper, merit = self._stepper, self._stepper.merit
        if (relaxation := stepper.surrogates.relaxation()) is None:
            return None
        start = merit.best.point if merit.best.feasible else None
        candidate = stepper.master.propose(relaxation, start, merit.goal, proving=True)
        if candidate is not None and candidate.solution is not None:
            merit.reprice(candidate)
            self.bound = max(self.bound, candidate.solution.bound)
        return candidate
