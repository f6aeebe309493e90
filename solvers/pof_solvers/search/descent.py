"""The state of one descent: its best trial, and how well smooth models have served it."""

from dataclasses import dataclass

from pof_solvers.search.trials import Trial


@dataclass(eq=False)
class Descent:
    best: Trial
    # Where models of the blackboxes saw no descent, which speaks against kinks and jumps.
    stationary: Trial | None = None
    # By how many the poor predictions of those models outnumber the good ones.
    misfits: int = 0
    # How many of their steps gained little or nothing.
    failures: int = 0
    # Whether calls have shown a flat or a jump, so that a smooth minimum is one of several.
    broken: bool = False

    def offer(self, trial: Trial) -> None:
        if trial.rank < self.best.rank:
            self.best = trial
