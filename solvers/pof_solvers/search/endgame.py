"""Spends the last calls of a budget on the best point that the surrogates can give."""

import numpy as np

from pof_solvers.blackboxes.caller import Noise
from pof_solvers.core.arrays import Vector
from pof_solvers.oracle.formulation import Candidate
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.trials import Probe, Steps
from pof_solvers.search.trust_region import FIRST_RADIUS
from pof_solvers.surrogates.protocol import Guess, Lesson, Lessons

# A budget for fewer full evaluations than this is spent on single calls.
_FULL_EVALUATIONS = 4
# For each argument, the calls that learning needs beside one full evaluation.
_LEARNING = 8
# With a budget for so many full evaluations, two are kept for the end.
_AMPLE = 10
_ROUNDS = 4
# The calls that one curve takes, and the curves that are learned in full.
_CURVE, _LEADERS = 16, 6


class Endgame:
    """Its reserve pays for one evaluation, or for a spread of the uses if they are too many."""

    def __init__(self, stepper: Stepper, limit: float) -> None:
        self._stepper, self._gateway = stepper, stepper.caller.gateway
        self._calls = calls = [
            c for c in stepper.caller.partition.calls if not c.site.blackbox.builtin
        ]
        widest = {call.site.blackbox: len(call.arguments) for call in calls}
        self.is_scarce = len(widest) < len(calls) and limit < _FULL_EVALUATIONS * len(calls)
        self.reserve = len(calls) * (
            2 if limit >= _AMPLE * len(calls) else int(limit > 2 * len(calls))
        )
        if self.is_scarce:
            whole = limit >= len(calls) + _LEARNING * sum(widest.values())
            self.reserve = len(calls) if whole else int(limit // 3)

    @property
    def affords_pieces(self) -> bool:
        """Each curve of a function is learned by itself, until a few can lend to the others."""
        curves = min(len(self._stepper.surrogates.selection.sections.sections), _LEADERS)
        return curves < 2 or self._gateway.spare + len(self._gateway.recalled) >= _CURVE * curves

    @property
    def is_ready(self) -> bool:
        """Whether every function has a surrogate, and the search has begun."""
        return self._stepper.surrogates.selection.is_complete and self._stepper.merit.has_begun

    def learn(self) -> Steps[None]:
        """With single calls: across the range, and then where the surrogates' optimum lies."""
        stepper, surrogates = self._stepper, self._stepper.surrogates
        region = stepper.merit.best.region(FIRST_RADIUS)
        if not (self.is_scarce or surrogates.is_global):
            return
        if self.is_scarce and stepper.proposer.everywhere(stepper.merit.best) is None:
            surrogates.selection.give_up_pieces()
        count = max(self._spare // 2, min(self._spare, _LEARNING))
        yield from stepper.teach(surrogates.survey(region, count), region.index)
        for rounds in range(_ROUNDS, 0, -1):
            while (candidate := stepper.proposer.everywhere(stepper.merit.best)) is not None:
                guessed = surrogates.guess(region, candidate) is not Guess.NOTHING
                lessons = surrogates.refine(region, candidate, np.inf)
                if not (guessed and (yield from stepper.learn(lessons, region.index))):
                    break
            if candidate is None or not self.is_scarce:
                return
            lessons = self._spread(candidate.index, self._spare // rounds)
            yield from stepper.teach(lessons, candidate.index)

    @property
    def _spare(self) -> int:
        return int(self._gateway.spare)

    def _spread(self, index: Vector, count: int) -> Lessons[None]:
        """So many of the new calls at that index, from the lowest arguments to the highest."""
        requests = dict.fromkeys(self._stepper.caller.requests(index))
        new = sorted(
            (r for r in requests if self._gateway.known(r) is None), key=lambda r: r.arguments
        )
        picked = np.unique(np.linspace(0, len(new) - 1, min(count, len(new))).round().astype(int))
        if len(picked):
            yield [Lesson([new[k] for k in picked], step="check")]

    def finish(self) -> Steps[None]:
        stepper, merit, radius = self._stepper, self._stepper.merit, FIRST_RADIUS
        candidate: Candidate | None = None
        while self._spare >= len(self._calls) or candidate is None:
            best = merit.best
            local = best.trial.has_values and not stepper.surrogates.is_global
            candidate = (
                stepper.proposer.best(best, radius) if local else stepper.proposer.everywhere(best)
            )
            if candidate is None or (best.feasible and not candidate.objective < merit.goal):
                return
            if self._spare < len(self._calls):
                break
            spare = self._spare
            yield from stepper.evaluate(candidate, best.region(radius))
            if self._spare == spare or not local:
                break
            radius = stepper.surrogates.reach(best.region(radius), candidate.index) / 2 or radius
        if self.is_scarce and not merit.best.feasible:
            yield from self._rest_on_surrogates()

    def _rest_on_surrogates(self) -> Steps[None]:
        stepper, caller, gateway = self._stepper, self._stepper.caller, self._gateway
        best = stepper.merit.best
        if (candidate := stepper.proposer.everywhere(best)) is None:
            return
        placed = yield from stepper.teach(
            stepper.surrogates.place(best.region(0.0), candidate), best.index
        )
        values, misses = candidate.values.copy(), []
        yield from stepper.teach(self._spread(placed.index, self._spare), placed.index)
        pairs = list(zip(caller.partition.calls, caller.requests(placed.index), strict=False))
        for call, request in pairs:
            if isinstance(outcome := gateway.known(request), tuple):
                misses.append(np.abs(outcome - values[call.values]).max())
                values[call.values] = outcome
        checks = len(misses), len(pairs), float(max(misses, default=np.nan))
        caller.noise = Noise(0 * values, 0.0, checks)
        (trial,) = yield [Probe(placed.index, "master", True, values=values, is_called=False)]
        stepper.iterate(trial, estimate=True)
