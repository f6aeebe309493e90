"""The progressive barrier: which trials a descent regards as its incumbents."""

import math

from pof_solvers.search.trials import Trial

_FRONT = 20


class Barrier:
    """Keeps the best trial, and infeasible ones whose objective is better still.

    The violation that such a trial may have falls each time that polling around it fails.
    """

    def __init__(self, start: Trial) -> None:
        self.best = start
        # Where models of the blackboxes saw no descent, which speaks against kinks and jumps.
        self.stationary: Trial | None = None
        # By how many the poor predictions of those models outnumber the good ones.
        self.misfits = 0
        # How many of their steps gained little or nothing.
        self.failures = 0
        # Whether a poll has found a value that does not change along some argument.
        self.level = False
        # Whether a line search has met something that no parabola fits.
        self.rough = False
        self._front: list[Trial] = []
        self._threshold = math.inf

    def offer(self, trial: Trial) -> None:
        if trial.rank < self.best.rank:
            trial, self.best = self.best, trial
        if 0 < trial.violation < self._threshold:
            self._front.append(trial)
        front, lowest = [], self.best.objective
        for member in sorted(self._front, key=lambda member: member.rank):
            if member.objective < lowest:
                front.append(member)
                lowest = member.objective
        self._front = front[:_FRONT]

    @property
    def infeasible(self) -> Trial | None:
        """The lowest objective within the threshold, if it is below that of `best`."""
        return self._front[-1] if self._front else None

    def tighten(self) -> None:
        if self._front:
            self._threshold = self._front.pop().violation
