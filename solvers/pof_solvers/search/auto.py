"""The default search: a cDSM whose search step does nearly all the work."""

from collections.abc import Sequence

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.cdsm import orthogonal_basis
from pof_solvers.search.cuts import CutStep
from pof_solvers.search.diagnosis import Diagnosis, jumps_across
from pof_solvers.search.integers import IntegerStep
from pof_solvers.search.interval import IntervalStep
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.lines import AxisStep
from pof_solvers.search.long_steps import extrapolate, frozen_step, trend_step
from pof_solvers.search.master_search import MasterSearch
from pof_solvers.search.master_step import MasterStep
from pof_solvers.search.model_step import ModelStep, has_values
from pof_solvers.search.noisy import NoisySearch
from pof_solvers.search.opening import opening
from pof_solvers.search.plateaus import PlateauStep
from pof_solvers.search.restarts import Restarts
from pof_solvers.search.step import Schedule, Step
from pof_solvers.search.stopping import Verdict
from pof_solvers.search.trials import Steps
from pof_solvers.surrogates.valleys import Look, look_of

_FIRST_RADIUS = 0.1
# The default λ while the search step is at work, and once it has nothing left to try.
_SHRINK, _FINAL_SHRINK = 0.3, 0.003
# The evaluations per coordinate that smooth models get before other steps have a turn.
_SMOOTH_TURNS = 25


class AutoSearch:
    def __init__(self, ledger: Ledger, learner: MasterSearch, caller: Caller) -> None:
        self._ledger, self._space, self._options = ledger, ledger.space, ledger.options
        self._learner, self._caller = learner, caller
        self._free = np.flatnonzero(self._space.lower < self._space.upper)
        descent = ledger.descents[0]
        self._model = ModelStep(ledger, descent, brief=len(self._free) == 1)
        self._master = MasterStep(ledger, descent, learner)

    def steps(self, start: Vector, known: Sequence[Vector]) -> Steps[Verdict]:
        """`known` are indices at which the blackboxes have been called already."""
        ledger = self._ledger
        yield from self._open(start, known)
        for diagnosed in (False, True):
            if len(self._free) > 1:
                yield from self._descend_smoothly()
                if (yield from self._is_settled()):
                    return Verdict.SURROGATE
            if diagnosed or self._is_stationary or not has_values(ledger.best):
                break
            if len(self._space.continuous) and (verdict := (yield from self._diagnose())):
                return verdict
            # Neither noise nor steps, so the models may only have been too coarse.
            ledger.descents[0].misfits = ledger.descents[0].failures = 0
        return (yield from self._search_directly(start))

    def _open(self, start: Vector, known: Sequence[Vector]) -> Steps[None]:
        ledger = self._ledger
        yield from ledger.ask_soon(start, "start")
        yield from ledger.ask(known, "opening", reachable=True)
        yield from frozen_step(ledger)
        if len(known) <= ledger.coupled + 4 or ledger.best.violation == np.inf:
            yield from opening(ledger, start)
        if ledger.width > 1:
            # The start came in one batch with the opening, too late for the step above.
            yield from frozen_step(ledger)
        if len(self._free) > 1:
            yield from trend_step(ledger)

    def _descend_smoothly(self) -> Steps[None]:
        """Models and the master problem alone, for as long as they predict well."""
        ledger, descent = self._ledger, self._ledger.descents[0]
        declared = any(call.site.blackbox.noisy for call in self._caller.partition.calls)
        limit = ledger.asked + _SMOOTH_TURNS * (ledger.coupled + 1)
        for _ in range(0 if declared else limit):
            if descent.misfits > 2 or descent.failures > ledger.coupled + 4 or ledger.asked > limit:
                return
            if self._master.ready and (self._master.is_new or not self._model.ready):
                yield from self._master.turn()
            elif self._model.ready and len(self._space.continuous):
                yield from self._model.turn()
            else:
                return

    @property
    def _is_stationary(self) -> bool:
        ledger, descent = self._ledger, self._ledger.descents[0]
        settled = descent.stationary
        return (
            settled is not None
            and not descent.broken
            and ledger.gain(settled, ledger.best) <= ledger.unwanted(settled)
        )

    def _is_settled(self) -> Steps[bool]:
        """Whether a short covering agrees that the smooth minimum is the only one."""
        ledger, space, known = self._ledger, self._space, self._learner.atlas.numbers
        groups = [g for n, g in enumerate(ledger.structure.groups) if n not in known]
        whole = any(space.integer[group.coordinates].any() for group in groups)
        taken = {axis for group in ledger.structure.groups for axis in group.coordinates}
        if (
            not self._is_stationary
            or self._options.tolerance
            or whole
            or len(taken) < space.dimension
        ):
            return False
        uses = min((len(group.peers) or 1 for group in groups), default=1)
        for _ in range(-(-(ledger.coupled + 2) // uses)):
            yield from ledger.ask([ledger.covering.farthest(ledger.best.index)], "covering")
        yield from trend_step(ledger)
        for group in (group for group in groups if group.axes is None or group is group.peers[0]):
            if not len(group.coordinates):
                continue
            points, values = ledger.samples(group, ledger.best.index)
            look = look_of(points / space.scale[group.coordinates], values)
            if look is Look.ROUGH:
                return False
            if look is Look.SIMPLE:
                jumps = yield from ledger.relay(jumps_across(ledger, self._caller, group))
                ledger.descents[0].broken |= jumps
        return self._is_stationary

    def _diagnose(self) -> Steps[Verdict | None]:
        """Smooth models have failed. Noise and steps each have a search of their own."""
        ledger, learner = self._ledger, self._learner
        if not ledger.structure.groups:
            return None
        diagnosis = Diagnosis(ledger, self._caller, learner.atlas)
        noise = yield from ledger.relay(diagnosis.noise())
        if noise.any():
            return (yield from NoisySearch(ledger, self._caller, noise).steps())
        verdict = None
        if (yield from ledger.relay(diagnosis.steps())) and learner.atlas.complete:
            verdict = yield from ledger.relay(learner.finish(ledger.best))
        return None if learner.atlas.drop_guesses() else verdict

    def _search_directly(self, start: Vector) -> Steps[Verdict]:
        """The paper's loop: cover, search, and poll if neither has gained."""
        ledger, space, options = self._ledger, self._space, self._options
        schedule = Schedule(ledger, ledger.descents[0], self._search_steps())
        restarts = Restarts(ledger, descend=len(self._free) > 1 and len(space.continuous) > 0)
        radius, polls_gain = _FIRST_RADIUS, False
        while schedule.ready or restarts.ready or radius >= self._smallest_radius():
            before = ledger.best
            yield from ledger.ask_soon(ledger.covering.point(before.index), "covering")
            # A gain by covering alone is a short stride, so the search step runs all the same.
            yield from self._search(schedule, restarts)
            if ledger.gain(before, ledger.best):
                yield from extrapolate(ledger, start)
            if ledger.gain(before, ledger.best):
                moved = float(space.distance(ledger.best.index, before.index))
                radius = min(max(moved, 1e3 * self._smallest_radius()), _FIRST_RADIUS)
                continue
            busy = schedule.ready or restarts.ready
            if not busy and self._is_stationary and not options.tolerance:
                return Verdict.SURROGATE
            if not busy and not polls_gain and options.shrink is None:
                radius = min(radius, _FINAL_SHRINK)
            yield from self._poll(radius)
            if not ledger.gain(before, ledger.best):
                radius *= options.shrink or (_SHRINK if busy else _FINAL_SHRINK)
                continue
            radius, polls_gain = min(radius * (options.grow or 2.0), 1.0), polls_gain or not busy
        return Verdict.STEP

    def _smallest_radius(self) -> float:
        ledger, space = self._ledger, self._space
        if not len(space.continuous):
            return _FIRST_RADIUS
        return float(
            (space.resolution(ledger.best.index, ledger.tolerance) / space.scale)[
                space.continuous
            ].min()
        )

    def _search_steps(self) -> list[Step]:
        ledger, descent, space = self._ledger, self._ledger.descents[0], self._space
        steps: list[Step] = [self._model] if len(space.continuous) else []
        if len(self._free) == 1:
            steps.append(IntervalStep(ledger, descent, self._free[0]))
        else:
            steps += [self._master, AxisStep(ledger, descent)]
        if any(
            np.isin(group.coordinates, space.continuous).sum() > 1
            for group in ledger.structure.groups
        ):
            steps = [PlateauStep(ledger, descent), *steps, CutStep(ledger, descent)]
        if space.integer.any():
            steps.append(IntegerStep(ledger, descent))
        return steps

    def _search(self, schedule: Schedule, restarts: Restarts) -> Steps[None]:
        """One search step: finitely many points, so that covering and polling keep their turns."""
        ledger = self._ledger
        limit = ledger.asked + 10 * (len(self._free) + 1)
        for _ in range(limit - ledger.asked):
            if ledger.asked >= limit or not (schedule.ready or restarts.ready):
                return
            yield from (schedule if schedule.ready else restarts).turn()

    def _poll(self, radius: float) -> Steps[None]:
        if radius >= self._smallest_radius():
            yield from self._ledger.ask(
                self._positive_basis(self._ledger.best.index, radius), "poll"
            )

    def _positive_basis(self, centre: Vector, radius: float) -> Matrix:
        """A random orthogonal basis and its negative sum: the fewest directions that span."""
        space, moving = self._space, self._space.continuous
        basis = orthogonal_basis(len(moving), self._ledger.random)
        points = np.tile(centre, (len(moving) + 1, 1))
        last = -basis.sum(axis=0) / np.sqrt(max(len(moving), 1))
        points[:, moving] += radius * space.scale[moving] * np.vstack([basis, last])
        return points
