"""Moves across the range: samples of it, and where the explicit algebra would like to be."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.local_models import FEASIBLE, LocalModels, constant_model
from pof_solvers.search.direct.neighbourhood import Neighbourhood
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.trials import Steps, Trial

# How far a step may go on an endless coordinate, in units of its scale; and a trend, which is
# fitted near the start.
FARTHEST, _TREND_REACH = 30, 3
# The first sample has so many points beyond one per coordinate.
_SPARE_POINTS = 4
# Until a call succeeds, samples look ever nearer and ever farther, in units of the range.
_REACHES = [3.0 ** (min(k, 24) // 2 * (-1) ** k) if k % 3 else 1.0 for k in range(1, 60)]
# A trend may have several minima, so it is also minimised from so many random trials.
_STARTS = 4
# Each stride down an endless slope is so many times the last, up to so many.
_GROWTH, _STRIDES = 3.0, 13


class LongSteps:
    def __init__(self, structure: Structure, sampler: Sampler, descent: Descent) -> None:
        self._structure, self._sampler, self._descent = structure, sampler, descent
        self._space, self._cache = structure.space, sampler.cache

    def opening(self, start: Vector, known: Sequence[Vector]) -> Steps[None]:
        sampler, count = self._sampler, self._structure.coupled + _SPARE_POINTS
        yield from sampler.ask_soon(start, "start")
        yield from sampler.ask(known, "opening", reachable=True)
        yield from self.frozen()
        if len(known) <= count or self._cache.best.violation == np.inf:
            shared = max(math.ceil(count / self._structure.fewest_uses), 2)
            yield from self.sample(start, shared, 1.0, "opening")
        for reach in _REACHES:
            if self._cache.best.violation == np.inf:
                yield from self.sample(start, count - 1, reach, "opening")
        if sampler.width > 1:
            # The start came in one batch with the sample, too late for the step above.
            yield from self.frozen()
        if len(self._space.free) > 1:
            yield from self.trend()

    def sample(self, centre: Vector, count: int, reach: float, step: str) -> Steps[None]:
        """Over that share of the range; where it is endless, within `reach` scales of `centre`."""
        box = np.array(self._space.around(centre, max(reach, 1)))
        # Rounding would give the outermost integers only half their share.
        box += np.outer([-0.499, 0.499], self._space.integer)
        box = centre + min(reach, 1) * (box - centre)
        yield from self._sampler.ask(self._sampler.latin_hypercube(count, *box), step)

    def frozen_optimum(self, integers: Vector | None = None) -> Vector | None:
        """The best index if each blackbox kept its value. Integers are `integers`, else rounded."""
        space, structure, best = self._space, self._structure, self._cache.best
        if best.values is None or not best.has_values:
            return None
        models = [constant_model(group, best.values[group.values]) for group in structure.groups]
        box = space.around(best.index, FARTHEST)
        if integers is not None:
            box = space.holding_integers(integers, *box)
        local = LocalModels(best.index, space.scale, models, *box)
        proposal = structure.propose(local, best, self._cache.spread)
        if proposal is None or integers is not None:
            return None if proposal is None else proposal.index
        if space.integer.any():
            return self.frozen_optimum(proposal.index)
        gains = proposal.objective <= best.value - self._descent.negligible(best)
        return proposal.index if gains else None

    def frozen(self) -> Steps[None]:
        if (index := self.frozen_optimum()) is not None:
            yield from self._sampler.ask_soon(index, "algebra", reachable=True)

    def trend(self) -> Steps[Trial | None]:
        """The best index under one quadratic per blackbox, fitted across the whole range."""
        space, structure, cache, best = self._space, self._structure, self._cache, self._cache.best
        if not best.has_values or not len(space.continuous):
            return None
        models = [piece.trend() for piece in Neighbourhood.of_each(structure, cache, best)]
        box = space.holding_integers(best.index, *space.around(best.index, _TREND_REACH))
        local = LocalModels(best.index, space.scale, models, *box)
        others = [trial for trial in cache.recent if trial.has_values]
        drawn = [others[i] for i in self._sampler.random.permutation(len(others))[:_STARTS]]
        found = filter(None, (structure.propose(local, t, cache.spread) for t in [best, *drawn]))
        chosen = min(found, key=lambda p: (max(p.violation, FEASIBLE), p.objective), default=None)
        if chosen is None:
            return None
        # A trend through ripples lies above their bottoms, so it is compared with itself.
        held = replace(local, lower=best.index, upper=best.index)
        stay = structure.propose(held, best, cache.spread)
        level = best.value if stay is None or stay.violation else max(best.value, stay.objective)
        if chosen.objective >= level - self._descent.unwanted(best):
            return None
        return (yield from self._sampler.ask([chosen.index], "trend", reachable=True))[0]

    def extrapolate(self, start: Vector) -> Steps[None]:
        """An incumbent that has run far down an endless range may be on a slope that never ends."""
        space = self._space
        for stride in _GROWTH ** np.arange(_STRIDES):
            before = self._cache.best
            way = before.index - start
            endless = np.isinf(np.where(way > 0, space.upper, space.lower))
            if not (endless & (np.abs(way) > FARTHEST * space.scale)).any():
                return
            yield from self._sampler.ask([before.index + stride * way * endless], "restart")
            if not self._descent.gain_on(before):
                return
