"""One descent's centre and radius, by the rules of Conn, Scheinberg and Vicente, chapter 10."""

from collections.abc import Container, Hashable

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.oracle.formulation import Candidate
from pof_solvers.search.merit import Iterate
from pof_solvers.search.noise import smoothed
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.trials import Steps
from pof_solvers.surrogates.protocol import Misfit, Region, Sign

# As shares of the range: the first radius, the largest, and one at which the surrogates failed.
FIRST_RADIUS, LARGEST_RADIUS, _SMALLEST_RADIUS = 0.15, 0.5, 1e-5
# Likewise a small region, and the width of a basin.
_NEAR, SAME_BASIN = 1e-3, 0.02
# A step that gains these shares of its promise is poor, and good.
_POOR, _GOOD = 0.1, 0.7
# So many more poor steps than good ones, on slopes that were sure, put the surrogates in doubt, and
# then show a function that is not of their kind. Only a promise of so many negligible gains counts.
_SUSPECT, _MOST_MISFITS, _TELLING = 2, 4, 50
# Only a step shorter than this counts. One that loses so many times its promise counts twice, and
# one on unsure slopes counts half.
_SHORT, _GROSS = 0.03, -20
# So many failed calls in a row are no accident.
_MOST_FAILURES = 4
# A step of this share of the radius was cut short by it.
EDGE = 0.9
# The factors on the radius, each tried if the master problem fails within the last.
_SAFER = np.array([1.0, 0.1, 0.01])
# For each coordinate and two more, the steps in which a descent must catch up with the best point.
_PATIENCE = 5
# A descent may gain its promise once more, and on a rough function so many times.
_ROUGH_FURTHER = 30
# The radius in which a unit of violation is mended.
_RESTORING = 30
# In standard deviations, by how much noise may spoil a step.
_NOISE = 3


class TrustRegion:
    """On surrogates that hold everywhere, the centre is the best point and the radius idle."""

    def __init__(
        self, stepper: Stepper, centre: Iterate, explored: Container[Hashable] | None
    ) -> None:
        """`explored` are the discrete choices of earlier descents, if this one is to beat them."""
        self._stepper, self._surrogates, self._merit = stepper, stepper.surrogates, stepper.merit
        self.centre, self._radius, self._explored = centre, FIRST_RADIUS, explored
        self.candidate: Candidate | None = None
        # The worst of the latest poor steps: its centre, its candidate, and the values there.
        self.poor_step: tuple[Region, Candidate, Vector] | None = None
        self._misfits, self._failures, self._steps_behind = 0.0, 0, 0
        self._widened, self._worst, self._first_goal = False, 0.0, stepper.merit.goal

    @property
    def region(self) -> Region:
        return self.centre.region(self._radius)

    @property
    def has_gained(self) -> bool:
        merit = self._merit
        return merit.goal < self._first_goal - _TELLING * merit.wanted(merit.goal)

    @property
    def has_given_up(self) -> bool:
        return self._steps_behind > _PATIENCE * (2 + len(self._stepper.space.continuous))

    @property
    def leads(self) -> bool:
        return self._explored is None or self._merit.leads(self.centre)

    def fit(self) -> Steps[None]:
        stepper = self._stepper
        self._follow()
        yield from stepper.teach(
            self._surrogates.wanted(self.region, sure=False), self.centre.index
        )
        self.centre = yield from smoothed(stepper, self.centre)
        self._follow()

    def _follow(self) -> None:
        if self._surrogates.is_global:
            self.centre = self._merit.best

    def propose(self) -> Candidate | None:
        """None if there is no step, or none towards an end that beats the best point."""
        for radius in self._radius * _SAFER:
            self.candidate = self._stepper.proposer.best(self.centre, radius, free=self.leads)
            # IPOPT may lose its way on a wild curvature, though the centre itself is a solution.
            lost = (
                self.candidate is None
                or self._merit.promise(self.centre, self.candidate)
                < -self._merit.wanted(self.centre.objective) * _TELLING
            )
            if not lost or not self.centre.feasible or self._surrogates.is_global:
                self._radius = radius
                break
        if self.candidate is None and self.centre.feasible and self.leads:
            raise Misfit(Sign.OTHER, step=self.poor_step)
        return (
            None if self.candidate is None or self._cannot_win(self.candidate) else self.candidate
        )

    def _cannot_win(self, candidate: Candidate) -> bool:
        merit, centre, stepper = self._merit, self.centre, self._stepper
        if self._explored is None or self.leads:
            return False
        self._steps_behind += 1
        if self.has_given_up:
            return True
        beside = stepper.space.distance(candidate.index, merit.best.index) < SAME_BASIN
        if not (step := self._reach(candidate)):
            return candidate.hope > merit.goal - merit.negligible(merit.best)
        if beside and candidate.signature in self._explored and not self._is_bounded:
            return True
        further = _ROUGH_FURTHER if self._surrogates.is_rough else 1
        onward = candidate.objective - further * max(merit.promise(centre, candidate), 0.0)
        hope = hope_of(stepper, centre, candidate)
        return step < EDGE * self._radius and min(hope, onward) > merit.goal

    @property
    def _is_bounded(self) -> bool:
        """Whether a boundary lies between the centre and the best point."""
        return self._surrogates.excludes(self.region, self._merit.best.index)

    def _reach(self, candidate: Candidate) -> float:
        return self._surrogates.reach(self.region, candidate.index)

    def refine(self, candidate: Candidate) -> Steps[bool]:
        """Call where its promise rests on a guess. True if there were any calls."""
        merit, centre = self._merit, self.centre
        if not merit.promises(centre, candidate):
            return False
        lessons = self._surrogates.refine(self.region, candidate, merit.stake(centre, candidate))
        return (yield from self._stepper.learn(lessons, centre.index))

    def step(self, candidate: Candidate) -> Steps[None]:
        """Call there, move if that gains, and set the next radius."""
        stepper, merit, centre, region = self._stepper, self._merit, self.centre, self.region
        candidate = self._shortened(candidate)
        promise = merit.promise(centre, candidate)
        found = yield from stepper.evaluate(candidate, region)
        if not candidate.is_local:
            self._follow()
            self._surrogates.fit(self.region)
            return
        step, beyond = self._reach(candidate), self._surrogates.excludes(region, found.index)
        # It may have been moved to an edge on the way.
        step = min(step, max(self._surrogates.reach(region, found.index), step / 4))
        noise = _NOISE * float(np.abs(candidate.prices) @ stepper.noise)
        refused = not found.trial.has_values or (beyond and centre.feasible and not found.feasible)
        ratio = -np.inf if refused else merit.ratio(centre, found, promise, noise)
        self._failures = 0 if found.trial.has_values or beyond else self._failures + 1
        if ratio > 0 and (not beyond or self.leads or found is merit.best):
            self.centre = found
        if ratio > _GOOD and not beyond:
            self._radius = min(max(self._radius, 2 * step, 10 * _SMALLEST_RADIUS), LARGEST_RADIUS)
            self._misfits = max(self._misfits - 1, 0)
        elif beyond or self._failures:
            self._radius = (step or self._radius) * (
                0.95 if self._failures == 1 or ratio > 0 else 0.7
            )
        elif ratio < _POOR:
            telling = promise > _TELLING * merit.negligible(centre, candidate) or promise < 0
            if not self._misfits or ratio < self._worst:
                self.poor_step, self._worst = (region, candidate, found.values), ratio
            yield from self._mend(step, ratio, telling and step < _SHORT)
        stuck = np.array_equal(found.index, centre.index) and not (ratio > 0 or centre.feasible)
        if self._failures >= _MOST_FAILURES or stuck:
            raise Misfit(Sign.OTHER, step=(region, candidate, found.values))

    def _shortened(self, candidate: Candidate) -> Candidate:
        """Where only feasibility is wanted, a longer step would miss by more."""
        centre, shortest = self.centre, _RESTORING * self.centre.violation
        gains = candidate.objective <= centre.objective - self._merit.negligible(centre, candidate)
        if gains or not candidate.is_local or not 0 < shortest < self._reach(candidate) / 2:
            return candidate
        short = self._stepper.proposer.best(centre, shortest, free=False)
        return short if short is not None and not short.violation else candidate

    def _mend(self, step: float, ratio: float, telling: bool) -> Steps[None]:
        """After a poor step, the slopes are made sure. If they were, the region shrinks."""
        lessons = self._surrogates.wanted(self.centre.region(step), sure=True)
        mended = yield from self._stepper.learn(lessons, self.centre.index)
        kept = max(step * (0.95 if ratio > -1 else 0.7), self._radius / 4)
        self._radius = kept if mended else step / 2
        if telling and not (mended and self._surrogates.learns_from_misses):
            self._misfits += 2 if ratio < _GROSS else 0.5 if mended else 1
        if (
            self._misfits > _MOST_MISFITS
            or (telling and self._radius < _SMALLEST_RADIUS)
            or not step
        ):
            raise Misfit(Sign.POOR_STEPS, step=self.poor_step)
        if self._misfits >= _SUSPECT:
            self._surrogates.distrust()

    def is_end(self, candidate: Candidate) -> Steps[bool]:
        """A lack of promise counts only with sure slopes, and in a region that is not tiny."""
        if not candidate.is_local:
            return True
        stepper, centre, step = self._stepper, self.centre, self._reach(candidate)
        cramped = _NEAR > self._radius < step / EDGE and not self._widened
        learned = yield from stepper.learn(
            self._surrogates.wanted(centre.region(0.0), sure=True), centre.index
        )
        self._radius, self._widened = max(self._radius, _NEAR), self._widened or cramped
        if learned or cramped:
            return False
        # On a smooth function the last steps keep their promises. At a kink, they only shrink.
        if self._misfits >= 1 and self.leads and self._surrogates.selection.may_hide_kink:
            raise Misfit(Sign.POOR_STEPS, step=self.poor_step)
        # The last step gains next to nothing, but the point and its prices need it.
        moves = step > _SMALLEST_RADIUS and self._merit.promise(centre, candidate) > 0
        if (
            moves
            and self.leads
            and centre.feasible
            and (not candidate.noise or stepper.noise.any())
        ):
            found = yield from stepper.evaluate(candidate, self.region)
            if stepper.noise.any() and found.trial.has_values:
                self.centre = yield from smoothed(stepper, found)
        return True


def hope_of(stepper: Stepper, centre: Iterate, candidate: Candidate) -> float:
    """The objective that it may reach, if the surrogates miss in its favour."""
    calls, errors = (
        stepper.caller.partition.calls,
        stepper.surrogates.error(centre.region(0.0), candidate.index),
    )
    prices = np.abs(candidate.prices)
    return candidate.objective - sum(prices[calls[n].values] @ error for n, error in errors.items())
