"""The paper's covering direct search, with a search step that does nearly all the work."""

import math
from collections.abc import Sequence

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.options import Options
from pof_solvers.search.cdsm import orthogonal_basis
from pof_solvers.search.direct.cache import Cache
from pof_solvers.search.direct.cuts import CutStep
from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.diagnosis import Diagnosis, jumps_across
from pof_solvers.search.direct.integers import IntegerStep
from pof_solvers.search.direct.lines import AxisStep, IntervalStep
from pof_solvers.search.direct.long_steps import LongSteps
from pof_solvers.search.direct.master_step import MasterStep
from pof_solvers.search.direct.model_step import ModelStep
from pof_solvers.search.direct.noisy import NoisySearch
from pof_solvers.search.direct.plateaus import PlateauStep
from pof_solvers.search.direct.restarts import Restarts
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.step import Schedule, Step
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.master.loop import MasterSearch
from pof_solvers.search.stopping import Verdict
from pof_solvers.search.trials import Steps
from pof_solvers.surrogates.valleys import Look, look_of

# The poll radius as a share of the range, and in smallest radii the least that a gain resets it to.
_FIRST_RADIUS, _AFTER_GAIN = 0.1, 1e3
# The default λ while the search step is at work, and once it has nothing left to try; and υ.
_SHRINK, _FINAL_SHRINK, _GROW = 0.3, 0.003, 2.0
# The evaluations per coordinate of one search step, and of smooth models before others have a turn.
_SEARCH_LENGTH, _SMOOTH_LENGTH = 10, 25
# Smooth models have failed after so many poor predictions, or idle steps beyond one per coordinate.
_MOST_MISFITS, _SPARE_FAILURES = 2, 4


class DirectSearch:
    def __init__(
        self, structure: Structure, learner: MasterSearch, start: Vector, options: Options
    ) -> None:
        self._structure, self._space = structure, structure.space
        self._learner, self._start, self._options = learner, start, options
        caller = structure.caller
        outputs = len(caller.partition.value_symbols)
        self._cache = Cache(self._space, start, outputs)
        self._sampler = Sampler(self._space, self._cache, caller.gateway.width, options.seed)
        self._descent = Descent(self._cache, options, np.full(outputs, np.inf))
        self._parts = structure, self._sampler, self._descent
        self._long, self._model = LongSteps(*self._parts), ModelStep(*self._parts)
        self._master = MasterStep(*self._parts, learner)
        self._several = len(self._space.free) > 1

    def steps(self, known: Sequence[Vector]) -> Steps[Verdict]:
        """`known` are indices at which the blackboxes have been called already."""
        yield from self._long.opening(self._start, known)
        if (yield from self._settles_smoothly()):
            return Verdict.SURROGATE
        if verdict := (yield from self._diagnose()):
            return verdict
        if not self._is_stationary:
            # Neither noise nor steps, so the models may only have been too coarse.
            self._descent.misfits = self._descent.failures = 0
            if (yield from self._settles_smoothly()):
                return Verdict.SURROGATE
        return (yield from self._cover_search_poll())

    def _cover_search_poll(self) -> Steps[Verdict]:
        """The paper's Algorithm 2."""
        descent, sampler, options = self._descent, self._sampler, self._options
        steps = Schedule(self._search_steps()), Restarts(*self._parts)
        radius, polls_gain = _FIRST_RADIUS, False
        while any(step.ready for step in steps) or radius >= self._smallest_radius:
            before = descent.best
            yield from sampler.ask_soon(sampler.covering.point(before.index), "covering")
            # A gain by covering alone is a short stride, so the search step runs all the same.
            yield from self._search(steps)
            if descent.gain_on(before):
                yield from self._long.extrapolate(self._start)
                moved = float(self._space.distance(descent.best.index, before.index))
                radius = min(max(moved, _AFTER_GAIN * self._smallest_radius), _FIRST_RADIUS)
                continue
            busy = any(step.ready for step in steps)
            if not busy and self._is_stationary and not options.tolerance:
                return Verdict.SURROGATE
            if not busy and not polls_gain and options.shrink is None:
                radius = min(radius, _FINAL_SHRINK)
            yield from self._poll(radius)
            if descent.gain_on(before):
                radius = min(radius * (options.grow or _GROW), 1.0)
                polls_gain |= not busy
            else:
                radius *= options.shrink or (_SHRINK if busy else _FINAL_SHRINK)
        return Verdict.STEP

    def _search_steps(self) -> list[Step]:
        space, groups, parts = self._space, self._structure.groups, self._parts
        steps: list[Step] = []
        if len(space.free) == 1:
            steps = [IntervalStep(*parts)]
        elif self._several:
            steps = [self._model] * bool(len(space.continuous)) + [self._master, AxisStep(*parts)]
        if any(np.isin(group.coordinates, space.continuous).sum() > 1 for group in groups):
            steps = [PlateauStep(*parts), *steps, CutStep(*parts)]
        if space.integer.any():
            steps.append(IntegerStep(*parts))
        return steps

    def _search(self, steps: Sequence[Schedule | Restarts]) -> Steps[None]:
        """Finitely many points, so that covering and polling keep their turns."""
        length = _SEARCH_LENGTH * (len(self._space.free) + 1)
        limit = self._sampler.asked + length
        for _ in range(length):
            step = next((step for step in steps if step.ready), None)
            if step is None or self._sampler.asked >= limit:
                return
            yield from step.turn()

    def _poll(self, radius: float) -> Steps[None]:
        """A random orthogonal basis and its negative sum: the fewest directions that span."""
        if radius < self._smallest_radius:
            return
        moving = self._space.continuous
        basis = orthogonal_basis(len(moving), self._sampler.random)
        last = -basis.sum(axis=0) / np.sqrt(max(len(moving), 1))
        points = np.tile(self._cache.best.index, (len(moving) + 1, 1))
        points[:, moving] += radius * self._space.scale[moving] * np.vstack([basis, last])
        yield from self._sampler.ask(points, "poll")

    @property
    def _smallest_radius(self) -> float:
        if not len(self._space.continuous):
            return _FIRST_RADIUS
        return self._space.finest(self._cache.best.index, self._options.smallest_step)

    def _settles_smoothly(self) -> Steps[bool]:
        """Models and the master problem alone, for as long as they predict well."""
        descent, sampler, coupled = self._descent, self._sampler, self._structure.coupled
        if not self._several or self._structure.is_declared_noisy:
            return False
        limit = sampler.asked + _SMOOTH_LENGTH * (coupled + 1)
        for _ in range(limit):
            poor = descent.misfits > _MOST_MISFITS or descent.failures > coupled + _SPARE_FAILURES
            if poor or sampler.asked > limit:
                break
            if self._master.ready and (self._master.is_new or not self._model.ready):
                yield from self._master.turn()
            elif self._model.ready and len(self._space.continuous):
                yield from self._model.turn()
            else:
                break
        return self._is_stationary and (yield from self._is_only_valley())

    @property
    def _is_stationary(self) -> bool:
        descent, settled = self._descent, self._descent.stationary
        if settled is None or descent.broken:
            return False
        return descent.gain_on(settled) <= descent.unwanted(settled)

    def _is_only_valley(self) -> Steps[bool]:
        """Whether a short covering agrees that the smooth minimum is the only one."""
        structure, space, sampler, cache = self._structure, self._space, self._sampler, self._cache
        groups = [group for group in structure.unlearned if len(group.coordinates)]
        whole = any(space.integer[group.coordinates].any() for group in groups)
        if self._options.tolerance or whole or not structure.taken.all():
            return False
        uses = min((group.uses for group in groups), default=1)
        for _ in range(math.ceil((structure.coupled + 2) / uses)):
            yield from sampler.ask([sampler.covering.farthest(cache.best.index)], "covering")
        yield from self._long.trend()
        for group in (group for group in groups if group.is_first_use):
            points, values = cache.samples(group, cache.best.index)
            look = look_of(points / space.scale[group.coordinates], values)
            if look is Look.ROUGH:
                return False
            if look is Look.SIMPLE:
                transect = jumps_across(structure, group, cache.best.index)
                self._descent.broken |= yield from sampler.relay(transect)
        return self._is_stationary

    def _diagnose(self) -> Steps[Verdict | None]:
        """Smooth models have not settled it. Noise and steps each have a search of their own."""
        structure, sampler = self._structure, self._sampler
        if not (structure.groups and len(self._space.continuous) and self._cache.best.has_values):
            return None
        diagnosis = Diagnosis(structure, self._cache.best.index, sampler.random)
        noise = yield from sampler.relay(diagnosis.noise())
        if noise.any():
            return (yield from NoisySearch(*self._parts, noise).steps())
        verdict = None
        if (yield from sampler.relay(diagnosis.steps())) and structure.surrogates.complete:
            verdict = yield from sampler.relay(self._learner.finish(self._cache.best))
        return None if structure.surrogates.drop_guesses() else verdict
