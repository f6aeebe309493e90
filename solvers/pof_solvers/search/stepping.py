"""The steps of the loop on surrogates: learning, the master problem, and calling at its point."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.options import Options
from pof_solvers.core.space import Space
from pof_solvers.oracle.formulation import Candidate
from pof_solvers.oracle.local_master import LocalMaster
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.soft_rows import SoftRows
from pof_solvers.search.learning import learning_probes
from pof_solvers.search.merit import Iterate, Merit
from pof_solvers.search.trials import Probe, Steps, Trial
from pof_solvers.surrogates.protocol import Lesson, Region, Surrogate

# Of a failed call, beyond those that it takes to get each of many uses through.
_RETRIES = 2
# With up to so many variables, a subproblem takes no time to speak of.
_TINY = 20


class Misfit(Exception):
    """The surrogates do not explain the blackboxes."""


class Stepper:
    def __init__(
        self, surrogates: Sequence[Surrogate], oracle: Oracle, space: Space, options: Options
    ) -> None:
        self._surrogates, self._oracle, self._space = surrogates, oracle, space
        self._options, self._calls = options, oracle.partition.calls
        self._soft: SoftRows | None = None
        self.merit = Merit(options.smallest_gain)
        # The most coordinates that one call has.
        self.widest = max(1, *(len(call.coordinates) for call in self._calls))

    def first(self, start: Vector) -> Steps[Iterate]:
        aside = 1e-2 * self._space.inward(start) * self._space.scale
        trial = yield from self._call(Probe(start, "start"), aside)
        if trial is None:
            raise Misfit("the start has no values")
        return self._iterate(trial, None)

    def evaluate(self, candidate: Candidate, region: Region) -> Steps[Iterate | None]:
        """None if a call fails there and beside it."""
        space = self._space
        index = space.settle(candidate.index)
        back = 1e-3 * (region.index - index)
        aside = back if back.any() else 1e-9 * space.inward(index) * space.scale
        trial = yield from self._call(Probe(index, "master", True), aside)
        return None if trial is None else self._iterate(trial, candidate)

    def _call(self, probe: Probe, aside: Vector) -> Steps[Trial | None]:
        """Where a call fails, one of its coordinates moves that way, and the others stay."""
        calls = self._calls
        sharing = np.bincount([i for call in calls for i in call.coordinates], minlength=len(aside))
        for _ in range(_RETRIES + len(calls).bit_length()):
            (trial,) = yield [probe]
            if trial.has_values or trial.values is None:
                break
            index = trial.index.copy()
            for call in calls:
                if call.coordinates and np.isnan(trial.values[call.values]).any():
                    i = min(call.coordinates, key=lambda i: (not aside[i], sharing[i]))
                    index[i] += aside[i]
            probe = replace(probe, index=self._space.clip(index))
        return trial if trial.has_values else None

    def _iterate(self, trial: Trial, candidate: Candidate | None) -> Iterate:
        assert trial.values is not None
        oracle, parameters = self._oracle, np.append(trial.index, trial.values)
        if trial.feasible or candidate is None or self._soft is None:
            own = oracle.partition.substitution.restore(oracle.start_near(parameters), parameters)
            found = Iterate(trial, own, trial.value, lambda: 0.0 if trial.feasible else math.inf)
        else:
            measured = self._soft.measure(candidate.point, trial.values)
            found = Iterate(trial, candidate.point, *measured, candidate)
        return self.merit.noted(found)

    def learn(self, region: Region) -> Steps[bool]:
        """The calls without which there is no master problem."""
        return self._teach_all(lambda one: one.wanted(region, sure=False), region, "learn")

    def make_sure(self, region: Region) -> Steps[bool]:
        """One round of calls where a slope is in doubt. True if there were any."""
        step = "learn" if region.radius else "poll"
        return self._teach(lambda one: one.wanted(region, sure=True), region, step)

    def refine(self, candidate: Candidate, region: Region) -> Steps[bool]:
        return self._teach_all(lambda one: one.refine(candidate), region, "learn")

    def cover(self, region: Region) -> Steps[bool]:
        return self._teach_all(lambda one: one.cover(region), region, "covering")

    def distrust(self) -> None:
        for surrogate in self._surrogates:
            surrogate.distrust()

    def _teach_all(
        self, wishes: Callable[[Surrogate], Sequence[Lesson]], region: Region, step: str
    ) -> Steps[bool]:
        called = False
        while (yield from self._teach(wishes, region, step)):
            called = True
        return called

    def _teach(
        self, wishes: Callable[[Surrogate], Sequence[Lesson]], region: Region, step: str
    ) -> Steps[bool]:
        self._fit(region)
        lessons = [lesson for surrogate in self._surrogates for lesson in wishes(surrogate)]
        if not lessons:
            return False
        probes = learning_probes(lessons, region.index, step)
        # Where that costs no further call and little time, a lesson may turn out the best point.
        if len(self._calls) == 1 and len(self._oracle.program.variables) <= _TINY:
            probes = [replace(probe, requests=()) for probe in probes]
        for trial in (yield probes):
            if trial.feasible:
                self._iterate(trial, None)
        self._fit(region)
        return True

    def _fit(self, region: Region) -> None:
        for surrogate in self._surrogates:
            surrogate.fit(region)
            if not surrogate.fits:
                raise Misfit("a function is not of its surrogate's kind")

    def master(self, centre: Iterate, radius: float) -> LocalMaster:
        region, merit = centre.region(radius), self.merit
        self._fit(region)
        formulation = reduce(or_, (surrogate.formulate(region) for surrogate in self._surrogates))
        soft = self._soft = self._soft or SoftRows(self._oracle.partition, list(formulation.links))
        soft.rescale(formulation, centre.point, region.values)
        known = abs(centre.objective) if math.isfinite(centre.objective) else 1.0
        size = max(known, soft.objective_spread * max(radius, 1e-3), min(merit.spread, 1.0))
        # Just inside its inequalities, a candidate stays feasible though the models miss a little.
        affordable = self._options.smallest_gain * known / 10 / self.widest
        margin = min(affordable / merit.weight, 1e-6) if merit.weight else 0.0
        return LocalMaster(self._oracle, formulation, soft, centre.point, size or 1.0, margin)

    def candidate(self, centre: Iterate, radius: float, *, free: bool) -> Steps[Candidate]:
        """The master problem's best, once it counts on nothing that a call could show.

        Unless it is `free`, it keeps the centre's discrete choices.
        """
        merit = self.merit
        while True:
            master = self.master(centre, radius)
            found = [local := master.descending(sliding=free)]
            if local is None:
                found.append(master.choosing(globally=True))
            elif free and merit.promise(centre, local) > 1e3 * merit.negligible(centre, local):
                found.append(master.choosing())
            best = min(filter(None, found), key=lambda one: one.rank, default=None)
            if best is None:
                raise Misfit("the master problem has no solution")
            if not (yield from self.refine(best, centre.region(radius))):
                return best

    def reach(self, centre: Iterate, candidate: Candidate) -> float:
        """The radius that takes it in."""
        return max(one.reach(centre.region(0.0), candidate.index) for one in self._surrogates)

    def hope(self, centre: Iterate, candidate: Candidate) -> float:
        """The objective that it may reach, if the surrogates miss in its favour."""
        region, prices = centre.region(0.0), candidate.value_prices
        return candidate.objective - sum(
            prices[self._calls[number].values] @ error
            for surrogate in self._surrogates
            for number, error in surrogate.error(region, candidate.index).items()
        )
