"""The loop on surrogates: fit, solve the master problem, call, accept or refine, cover, stop.

It is a trust-region method on an exact penalty function (Conn, Scheinberg and Vicente, chapter 10),
whose model is the user's own algebra with a surrogate for each blackbox.
"""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pof_solvers.blackboxes.caller import Noise
from pof_solvers.core.arrays import Vector
from pof_solvers.oracle.formulation import Candidate
from pof_solvers.search.merit import Iterate
from pof_solvers.search.stepping import Misfit, Stepper
from pof_solvers.search.stopping import Verdict
from pof_solvers.search.trials import Probe, Steps

# As shares of the range: the first radius, the largest, and one at which the surrogates failed.
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.15, 0.5, 1e-5
# Likewise a small region, and the width of a basin.
_NEAR, _SAME_BASIN = 1e-3, 0.02
# A step that gains these shares of its promise is poor, and good.
_POOR, _GOOD = 0.1, 0.7
# So many more poor steps than good ones, on slopes that were sure, put the surrogates in doubt, and
# then show a function that is not smooth.
_SUSPECT, _MOST_MISFITS = 2, 4
# So many failed calls in a row are no accident.
_MOST_FAILURES = 3
# A step of this share of the radius was cut short by it.
_EDGE = 0.9
# The radius in which a unit of violation is mended.
_RESTORING = 30
# Of one descent: at least, and for each coordinate of the widest call.
_MOST_STEPS, _STEPS_EACH = 40, 12
_MOST_DESCENTS = 12


@dataclass
class _Descent:
    centre: Iterate
    radius: float = _FIRST_RADIUS
    misfits: int = 0
    failures: int = 0
    widened: bool = False


class Loop:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._merit = stepper, stepper.merit
        # Where the answer rests on estimates of the values.
        self.noise: Noise | None = None
        # Whether the best point lies on the edge of a visible step.
        self.against_jump = False
        # The choices from which it has descended, and those that it has tried a second time.
        self._explored: set[Hashable] = set()
        self._revisited: set[Hashable] = set()

    def steps(self, start: Vector) -> Steps[Verdict | None]:
        """None if the surrogates do not explain the blackboxes."""
        with suppress(Misfit):
            centre: Iterate | None = yield from self._stepper.first(start)
            for _ in range(_MOST_DESCENTS):
                if centre is None:
                    return (yield from self._conclude())
                yield from self._descend(_Descent(centre))
                centre = (yield from self._other_choices()) or (yield from self._covering())
        return None

    def _descend(self, descent: _Descent) -> Steps[None]:
        """To where the master problem promises no gain, or none on the best point so far."""
        stepper, merit = self._stepper, self._merit
        for _ in range(_MOST_STEPS + _STEPS_EACH * stepper.widest):
            centre, radius = descent.centre, descent.radius
            yield from stepper.learn(centre.region(radius))
            free = merit.leads(centre) or not self._explored
            candidate = yield from stepper.candidate(centre, radius, free=free)
            merit.reprice(candidate)
            if self._cannot_win(descent, candidate):
                return
            idle = merit.promise(centre, candidate) <= merit.negligible(centre, candidate)
            if not (idle and centre.feasible):
                yield from self._try(descent, candidate)
            elif (yield from self._is_end(descent, candidate)):
                self._explored.add(candidate.signature)
                if merit.leads(centre):
                    self.against_jump = candidate.against_jump
                    # The last step gains next to nothing, but the point and its prices need it.
                    moves = stepper.reach(centre, candidate) > _SMALLEST_RADIUS
                    if moves and not candidate.noise and merit.promise(centre, candidate) > 0:
                        yield from stepper.evaluate(candidate, centre.region(radius))
                return
        raise Misfit("the descent does not end")

    def _try(self, descent: _Descent, candidate: Candidate) -> Steps[None]:
        """Call there, move if that gains, and set the next radius."""
        stepper, merit, centre = self._stepper, self._merit, descent.centre
        step, negligible = stepper.reach(centre, candidate), merit.negligible(centre, candidate)
        shortest = _RESTORING * centre.violation
        if candidate.objective > centre.objective - negligible and 0 < shortest < step / 2:
            # Only feasibility is wanted, and a longer step would miss by more.
            short = stepper.master(centre, shortest).descending(sliding=False)
            candidate = short if short is not None and not short.violation else candidate
        promise = merit.promise(centre, candidate)
        found = yield from stepper.evaluate(candidate, centre.region(descent.radius))
        descent.failures = descent.failures + 1 if found is None else 0
        if descent.failures >= _MOST_FAILURES or not step:
            raise Misfit("the calls fail, or the point does not move")
        if found is None:
            descent.radius = step * (0.95 if descent.failures == 1 else 0.6)
            return
        ratio = merit.ratio(centre, found, promise)
        descent.centre = found if ratio > 0 else centre
        if ratio > _GOOD:
            wider = max(descent.radius, 2 * step, 10 * _SMALLEST_RADIUS)
            descent.radius, descent.misfits = (
                min(wider, _LARGEST_RADIUS),
                max(descent.misfits - 1, 0),
            )
        elif ratio < _POOR:
            mended = yield from stepper.make_sure(descent.centre.region(step))
            kept = max(step * (1 if ratio > -1 else 0.7), descent.radius / 4)
            descent.radius = kept if mended else step / 2
            if promise > 50 * negligible or promise < 0:
                descent.misfits += not mended
                if descent.misfits > _MOST_MISFITS or descent.radius < _SMALLEST_RADIUS:
                    raise Misfit("steps do not gain what they promise")
            if descent.misfits >= _SUSPECT:
                stepper.distrust()

    def _is_end(self, descent: _Descent, candidate: Candidate) -> Steps[bool]:
        """A lack of promise counts only with sure slopes, and in a region that is not tiny."""
        radius = descent.radius
        cut_short = self._stepper.reach(descent.centre, candidate) > _EDGE * radius
        cramped = radius < _NEAR and cut_short and not descent.widened
        learned = yield from self._stepper.make_sure(descent.centre.region(0.0))
        descent.radius, descent.widened = max(radius, _NEAR), descent.widened or cramped
        return not learned and not cramped

    def _cannot_win(self, descent: _Descent, candidate: Candidate) -> bool:
        """Whether a descent from elsewhere is near an end that is worse than the best point."""
        stepper, merit, centre = self._stepper, self._merit, descent.centre
        if not self._explored or merit.best is None or merit.leads(centre):
            return False
        known = candidate.signature in self._explored
        if known and stepper.reach(merit.best, candidate) < _SAME_BASIN:
            return True
        twice = candidate.objective - max(merit.promise(centre, candidate), 0.0)
        inside = stepper.reach(centre, candidate) < _EDGE * descent.radius
        return inside and min(stepper.hope(centre, candidate), twice) > merit.best.objective

    def _other_choices(self) -> Steps[Iterate | None]:
        """A point with other discrete choices or in another basin, if one may be better."""
        stepper, best, radius = self._stepper, self._best, _LARGEST_RADIUS
        while (other := self._most_hopeful(best, radius)) is not None:
            if (yield from stepper.refine(other, best.region(radius))):
                continue
            called = yield from stepper.evaluate(other, best.region(radius))
            # A failed call says nothing about its choices, so they get one more try, nearer.
            if called is not None or radius < _LARGEST_RADIUS:
                known = other.signature in self._explored
                (self._revisited if known else self._explored).add(other.signature)
            if called is not None:
                return called
            radius = _EDGE * min(stepper.reach(best, other), radius)
        return None

    def _most_hopeful(self, best: Iterate, radius: float) -> Candidate | None:
        master = self._stepper.master(best, radius)
        wanted = best.objective - self._merit.negligible(best)

        def is_hopeful(one: Candidate) -> bool:
            if one.signature in self._explored:
                return one.objective < wanted and one.signature not in self._revisited
            return self._stepper.hope(best, one) < wanted

        found = [master.choosing(globally=True), *master.neighbours(best.objective)]
        hopeful = (one for one in found if one and not one.violation and is_hopeful(one))
        return min(hopeful, key=lambda one: one.objective, default=None)

    def _covering(self) -> Steps[Iterate | None]:
        """Calls across the range. If there were any, the best point is to be looked at again."""
        called = yield from self._stepper.cover(self._best.region(_FIRST_RADIUS))
        return self._best if called else None

    def _conclude(self) -> Steps[Verdict | None]:
        """Rounded values may meet an equality nowhere, so the answer then rests on their model."""
        candidate, called = self._best.candidate, self._best.region(0.0)
        if candidate is None:
            return Verdict.SURROGATE
        values = np.where(np.isnan(candidate.values), called.values, candidate.values)
        (trial,) = yield [Probe(called.index, "master", True, values=values)]
        self.noise = Noise(np.abs(values - called.values), candidate.noise)
        return Verdict.NOISE if trial.feasible else None

    @property
    def _best(self) -> Iterate:
        assert self._merit.best is not None
        return self._merit.best
