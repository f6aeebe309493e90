"""The one loop: fit, solve the master problem, call, accept or refine, poll, cover, stop."""

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.options import Options
from pof_solvers.search import noise, opening, warm_start
from pof_solvers.search.choices import IntegerWalk, OtherChoices
from pof_solvers.search.endgame import Endgame
from pof_solvers.search.merit import Iterate
from pof_solvers.search.poll import Poll
from pof_solvers.search.proof import Proof
from pof_solvers.search.restarts import Restarts
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.stopping import Verdict
from pof_solvers.search.trials import Steps
from pof_solvers.search.trust_region import FIRST_RADIUS, TrustRegion
from pof_solvers.surrogates.protocol import Guess, Misfit, Sign

# In wanted gains, a shortfall that no engine's tolerance explains.
_BROKEN_PROMISE = 100


class Loop:
    """A misfit changes one function's surrogate. It never changes the loop."""

    def __init__(self, stepper: Stepper, start: Vector, options: Options) -> None:
        self._stepper, self._surrogates, self._merit = stepper, stepper.surrogates, stepper.merit
        self._start, self._random = start, np.random.default_rng(options.seed)
        self._choices, self._walk = OtherChoices(stepper), IntegerWalk(stepper, self._random)
        self._poll = Poll(stepper, options, start, self._random)
        self._restarts, self.proof = Restarts(stepper, self._random), Proof(stepper)
        # The objective at which a descent last ended in the lead.
        self._settled: float | None = None
        self._has_frozen = False
        self.endgame = Endgame(stepper, stepper.caller.gateway.limit)

    def steps(self, *, trusted: bool) -> Steps[Verdict]:
        centre: Iterate | None
        centre = yield from self._open(trusted)
        while centre is not None:
            rival = self._settled is not None and centre is not self._merit.best
            descent = TrustRegion(self._stepper, centre, self._choices.explored if rival else None)
            try:
                yield from self._descend(descent)
                centre = (
                    self._unsettled(descent)
                    or (yield from self._choices.beside(descent.centre))
                    or (yield from self._walk.start(descent.centre))
                    or (yield from self._choices.start())
                    or (yield from self._poll.gain())
                    or (yield from self._cover(descent))
                    or (yield from self._walk.restart())
                    or (yield from self._restarts.start())
                )
            except Misfit as misfit:
                centre = yield from self._reconsider(misfit, descent)
        return (yield from self._verdict())

    def _open(self, trusted: bool) -> Steps[Iterate]:
        stepper = self._stepper
        if self.endgame.is_scarce:
            if not self.endgame.affords_pieces:
                self._surrogates.selection.give_up_pieces()
            warm_start.without_calls(stepper, self._start)
            if not self._surrogates.is_global:
                # A local model needs the values of every use.
                raise stepper.caller.gateway.spent()
        elif not (yield from warm_start.begin(stepper, self._start, trusted=trusted)):
            return (yield from opening.begin(stepper, self._start, self._random, trusted=trusted))
        return self._merit.best

    def _descend(self, descent: TrustRegion) -> Steps[None]:
        """To where the master problem promises no gain, or none on the best point so far."""
        surrogates = self._surrogates
        for _ in range(surrogates.most_steps):
            if not (
                surrogates.can_descend and (descent.centre.trial.has_values or surrogates.is_global)
            ):
                return
            yield from descent.fit()
            if (candidate := descent.propose()) is None:
                return
            guess = surrogates.guess(descent.region, candidate)
            if guess is Guess.POINT and (yield from descent.refine(candidate)):
                continue
            if self._merit.deserves_call(descent.centre, candidate, guess):
                yield from descent.step(candidate)
                if candidate.is_local:
                    continue
            if guess is not Guess.POINT:
                yield from descent.refine(candidate)
            if not surrogates.has_news() and (yield from descent.is_end(candidate)):
                self._choices.explored.add(candidate.signature)
                return
        raise Misfit(Sign.POOR_STEPS, step=descent.poor_step)

    def _unsettled(self, descent: TrustRegion) -> Iterate | None:
        """The best point, if no descent has ended there: it may have been called only to learn."""
        merit, before = self._merit, self._settled
        if not descent.has_given_up:
            self._restarts.note_bottom((descent.candidate or descent.centre).index)
        reached = min(merit(descent.centre), np.inf if before is None else before)
        self._settled = merit.goal
        return merit.best if merit.goal < reached - merit.wanted(merit.goal) else None

    def _cover(self, descent: TrustRegion) -> Steps[Iterate | None]:
        """The best point, if calls across the range give cause to look at it again."""
        stepper, surrogates, merit, best = (
            self._stepper,
            self._surrogates,
            self._merit,
            self._merit.best,
        )
        if not (best.trial.has_values or surrogates.is_global):
            return None
        called = yield from stepper.learn(surrogates.cover(best.region(FIRST_RADIUS)), best.index)
        if merit.best is not best or (called and surrogates.has_news()):
            return merit.best
        last = descent.candidate
        broken = (
            last
            and not last.is_local
            and last.objective < merit.goal - _BROKEN_PROMISE * merit.wanted(merit.goal)
        )
        if surrogates.is_global and (broken or not best.feasible) and not self._poll.everywhere:
            raise Misfit(Sign.OTHER)
        return None

    def _reconsider(self, misfit: Misfit, descent: TrustRegion) -> Steps[Iterate | None]:
        """The point from which to go on, with another surrogate or else with the poll alone."""
        stepper, merit, leading = self._stepper, self._merit, descent.leads
        region = (merit.best if leading else descent.centre).region(FIRST_RADIUS)
        misfit.has_gained = descent.has_gained
        yield from self._poll.extrapolate()
        was_global, selection = self._surrogates.is_global, self._surrogates.selection
        changed = yield from stepper.teach(
            selection.reconsider(misfit, region, leading=leading), region.index
        )
        if was_global and not self._surrogates.is_global and merit.best.trial.violation == np.inf:
            yield from stepper.ask([merit.best.index], "start")
        best = yield from opening.with_values(stepper, self._random)
        if (
            was_global
            and best.trial.has_values
            and not (self._has_frozen or self._surrogates.is_global)
        ):
            self._has_frozen = True
            yield from opening.frozen(stepper)
        if not leading:
            return descent.centre if changed else merit.best
        self._settled = None
        if changed:
            return merit.best
        self._poll.everywhere = True
        return (yield from self._poll.gain())

    def _verdict(self) -> Steps[Verdict]:
        stepper, best = self._stepper, self._merit.best
        if stepper.noise.any() or (best.feasible and not best.trial.feasible):
            return Verdict.NOISE if (yield from noise.conclude(stepper)) else Verdict.NOISE_LIMIT
        if best.feasible and (yield from self.proof.attempt()):
            return Verdict.GAP
        if self._poll.coordinates:
            return Verdict.STEP
        return Verdict.INTEGERS if self._surrogates.selection.moves.integers else Verdict.SURROGATE
