"""The paper's Algorithm 2, along the coordinates that no surrogate explains."""

from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.options import Options
from pof_solvers.search.cdsm import orthogonal_basis
from pof_solvers.search.covering import Covering
from pof_solvers.search.lines import AxisSearch, IntervalSearch, gain_on
from pof_solvers.search.merit import Iterate
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.trials import Steps

# As shares of the range, the radius of the first poll and that of the covering.
_FIRST_RADIUS, _COVERING_RADIUS = 0.1, 0.25
# In smallest radii, the least that a gain resets it to.
_AFTER_GAIN = 1e3
# The default λ while the line search is at work, and once it has nothing left to try; and υ.
_SHRINK, _FINAL_SHRINK, _GROW = 0.3, 0.003, 2.0
# The evaluations per coordinate of one search step.
_SEARCH_LENGTH = 10
# In units of an endless coordinate, how far a point has run before it is followed.
_FAR = 30
# Each stride down an endless slope is so many times the last, up to so many.
_GROWTH, _STRIDES = 3.0, 13


class Poll:
    """Covering, a line search and polling, until the step falls below the tolerance."""

    def __init__(
        self, stepper: Stepper, options: Options, origin: Vector, random: np.random.Generator
    ) -> None:
        self._stepper, self._options, self._origin, self._random = stepper, options, origin, random
        self._tolerance = options.smallest_step
        # Whether all coordinates are polled, and not only those without a surrogate.
        self.everywhere = bool(options.tolerance) and not stepper.surrogates.is_global
        self._settled: tuple[Iterate, list[int]] | None = None

    @property
    def coordinates(self) -> list[int]:
        stepper = self._stepper
        taken = {i for call in stepper.caller.partition.calls for i in call.coordinates}
        own = set(stepper.surrogates.selection.polled)
        free = [] if stepper.noise.any() else stepper.space.free.tolist()
        return [i for i in free if self.everywhere or i in own or i not in taken]

    def gain(self) -> Steps[Iterate | None]:
        """The best point, if the poll has moved it."""
        stepper, first, own = self._stepper, self._stepper.merit.best, self.coordinates
        done = self._settled[0] if self._settled and self._settled[1] == own else None
        if not own or (done and not gain_on(stepper, done.trial, 1e3 * self._tolerance)):
            return None
        stepper.surrogates.selection.measured()
        yield from self._cover_search_poll(np.array(own))
        self._settled = stepper.merit.best, own
        return stepper.merit.best if gain_on(stepper, first.trial, self._tolerance) else None

    def _cover_search_poll(self, axes: Vector) -> Steps[None]:
        stepper, options, merit, tolerance = (
            self._stepper,
            self._options,
            self._stepper.merit,
            self._tolerance,
        )
        whole, held = stepper.space, ~np.isin(np.arange(stepper.space.dimension), axes)
        lower, upper = (np.where(held, merit.best.index, end) for end in (whole.lower, whole.upper))
        space = replace(whole, lower=lower, upper=upper)
        covering, seen = Covering(space, _COVERING_RADIUS, self._random), 0
        line = (
            IntervalSearch(stepper, axes.item(), tolerance)
            if len(axes) == 1
            else AxisSearch(stepper, axes, tolerance)
        )
        radius, busy, polls_gain = _FIRST_RADIUS, True, False
        while True:
            before = merit.best.trial
            smallest = space.finest(before.index, tolerance) if len(space.continuous) else 1.0
            if not busy and radius < smallest:
                return
            for one in stepper.iterates[seen:]:
                covering.add(one.index)
            seen = len(stepper.iterates)
            yield from stepper.ask([covering.point(before.index)], "covering")
            # Finitely many points, so that covering and polling keep their turns.
            busy = busy or bool(gain_on(stepper, before, tolerance))
            while busy and len(stepper.iterates) < seen + _SEARCH_LENGTH * (len(axes) + 1):
                busy = yield from line.turn()
            if gain_on(stepper, before, tolerance):
                yield from self.extrapolate()
                moved = float(space.distance(merit.best.index, before.index))
                radius = min(max(moved, _AFTER_GAIN * smallest), _FIRST_RADIUS)
                continue
            if not busy and not polls_gain and options.shrink is None:
                radius = min(radius, _FINAL_SHRINK)
            if radius >= smallest:
                yield from self._poll(space.continuous, radius)
            if gain_on(stepper, before, tolerance):
                radius, polls_gain, busy = (
                    min(radius * (options.grow or _GROW), 1.0),
                    polls_gain or not busy,
                    True,
                )
            else:
                radius *= options.shrink or (_SHRINK if busy else _FINAL_SHRINK)

    def _poll(self, moving: Vector, radius: float) -> Steps[None]:
        """A random orthogonal basis and its negative sum: the fewest directions that span."""
        basis = orthogonal_basis(len(moving), self._random)
        last = -basis.sum(axis=0) / np.sqrt(max(len(moving), 1))
        points = np.tile(self._stepper.merit.best.index, (len(moving) + 1, 1))
        points[:, moving] += radius * self._stepper.space.scale[moving] * np.vstack([basis, last])
        yield from self._stepper.ask(points, "poll")

    def extrapolate(self) -> Steps[None]:
        """A best point that has run far down an endless range may be on a slope that never ends."""
        stepper, space = self._stepper, self._stepper.space
        for stride in _GROWTH ** np.arange(_STRIDES):
            before = stepper.merit.best.trial
            way = before.index - self._origin
            endless = np.isinf(np.where(way > 0, space.upper, space.lower))
            if not (endless & (np.abs(way) > _FAR * space.scale)).any():
                return
            yield from stepper.ask([before.index + stride * way * endless], "restart")
            if not gain_on(stepper, before, self._tolerance):
                return
