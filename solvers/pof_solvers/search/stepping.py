"""The loop's ways of asking for calls and evaluations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.space import Space
from pof_solvers.oracle.formulation import Candidate
from pof_solvers.oracle.master import Master
from pof_solvers.search.merit import Iterate, Merit
from pof_solvers.search.proposing import Proposer
from pof_solvers.search.trials import Probe, Steps, T, Trial
from pof_solvers.surrogates.ensemble import Ensemble
from pof_solvers.surrogates.noise import nudged
from pof_solvers.surrogates.protocol import Lesson, Lessons, Region

# Of a failed call, beyond those that it takes to get each of many uses through.
_RETRIES = 2
# A loss of so many times what the values' misses are worth shows that one has crossed an edge.
_CROSSED = 10
# As shares of the range, the limits on how far from a candidate idle workers are sent.
_NEAREST, _FARTHEST = 1e-3, 0.05


class Stepper:
    """Every trial that comes back is kept as an iterate, and compared with the best."""

    def __init__(
        self,
        surrogates: Ensemble,
        master: Master,
        caller: Caller,
        merit: Merit,
        spare: Callable[[], int],
    ) -> None:
        """`spare` tells how many evaluations are left."""
        self.surrogates, self.master, self.caller, self.merit = surrogates, master, caller, merit
        self.proposer, self.spare = Proposer(surrogates, master, merit), spare
        self._partition, self._saved = caller.partition, False
        self.iterates: list[Iterate] = []

    @property
    def space(self) -> Space:
        return self.surrogates.selection.space

    @property
    def noise(self) -> Vector:
        return self.surrogates.noise(len(self._partition.value_symbols))

    def ask(
        self, indices: Sequence[Vector] | Matrix, step: str, *, reachable: bool = False
    ) -> Steps[list[Iterate]]:
        """Indices that are not `reachable` are first moved to where the constraints allow."""
        trials = yield [Probe(self.space.clip(index), step, reachable) for index in indices]
        return [self.iterate(trial) for trial in trials]

    def visit(self, index: Vector, step: str, point: Vector) -> Steps[Iterate]:
        """Only the calls, where the subproblem is likely to have no solution."""
        if any(call.wave for call in self._partition.calls):
            return (yield from self.ask([index], step, reachable=True))[0]
        yield [Probe(index, step, True, self.caller.requests(index))]
        values = self.caller.known_values(index)
        found = Iterate(
            Trial(index, values=values), values, lambda: point, math.inf, False, math.inf
        )
        self.merit.note(found)
        return found

    def teach(self, lessons: Lessons[T], base: Vector) -> Steps[T]:
        """Makes the calls that surrogates want, each in an evaluation at `base` moved there."""
        while True:
            try:
                probes = [self._probe(lesson, base) for lesson in next(lessons)]
            except StopIteration as end:
                return end.value
            while probes:
                if self.spare() == 1 and not self._saved and self.surrogates.selection.is_complete:
                    yield from self._save()
                count = max(self.spare() - 1, 1)
                batch, probes = probes[:count], probes[count:]
                for probe, trial in zip(batch, (yield batch), strict=True):
                    if not probe.requests:
                        self.iterate(trial)

    def learn(self, lessons: Lessons[None], base: Vector) -> Steps[bool]:
        """The same. True if there were any new calls."""
        known = len(self.caller.gateway.log)
        yield from self.teach(lessons, base)
        return len(self.caller.gateway.log) > known

    def _probe(self, lesson: Lesson, base: Vector) -> Probe:
        index = base.copy()
        index[list(lesson.coordinates)] = list(lesson.coordinates.values())
        return Probe(index, lesson.step, True, () if lesson.solve else lesson.requests)

    def _save(self) -> Steps[None]:
        """The last evaluation of the budget goes to the best point that the calls assure."""
        self._saved, best = True, self.merit.best
        candidate = self.proposer.best(best, 0.0) if self.surrogates.is_global else None
        if candidate is not None and candidate.objective < self.merit.goal:
            yield from self.evaluate(candidate, best.region(0.0))

    def evaluate(self, candidate: Candidate, region: Region) -> Steps[Iterate]:
        if candidate.is_local and not region.integers_move:
            candidate = replace(candidate, index=self.proposer.settled(candidate))
        candidate = yield from self.teach(self.surrogates.place(region, candidate), region.index)
        probe = Probe(candidate.index, "master", candidate.reachable)
        if not candidate.is_local:
            return self.iterate((yield [probe])[0])
        self.proposer.offer(candidate)
        return self.iterate((yield from self.insist(probe, region.index)), candidate)

    def insist(self, probe: Probe, origin: Vector) -> Steps[Trial]:
        """Where a call fails, one of its coordinates moves a little back towards `origin`."""
        calls, space, archive = self._partition.calls, self.space, self.surrogates.selection.archive
        back, inward = 1e-3 * (origin - probe.index), space.inward(probe.index) * space.scale
        aside = np.where(self.proposer.movable, back if back.any() else 1e-4 * inward, 0.0)
        sharing = np.bincount([i for call in calls for i in call.coordinates], minlength=len(aside))
        trial = (yield [probe, *self.companions(probe, origin)])[0]
        if trial.has_values or trial.values is None or not aside.any():
            return trial
        if archive.fails_in_regions and not archive.scattered:
            return trial
        for _ in range(_RETRIES + len(calls).bit_length() - 1):
            index, values = trial.index.copy(), trial.values
            for call in calls if values is not None else ():
                if call.coordinates and np.isnan(values[call.values]).any():
                    i = min(call.coordinates, key=lambda i: (not aside[i], sharing[i]))
                    index[i] += aside[i]
            # A projection would move the arguments of the calls that have worked, too.
            (trial,) = yield [replace(probe, index=space.clip(index), reachable=True)]
            if trial.has_values:
                break
        archive.scattered += trial.has_values
        archive.persistent += not trial.has_values
        return trial

    def companions(self, probe: Probe, origin: Vector) -> list[Probe]:
        """Work for idle workers: calls around the probe, which give the next step its slopes."""
        calls, space, own = self._partition.calls, self.space, np.flatnonzero(self.proposer.movable)
        count = self.caller.gateway.width // len(calls) - 1
        if count < 1 or not len(own) or not all(map(self._partition.axes, calls)):
            return []
        length = np.clip(space.distance(probe.index, origin) / 3 or _FARTHEST, _NEAREST, _FARTHEST)
        ways = np.diag(length * space.scale * space.inward(probe.index))[own]
        ways = np.vstack([ways, -ways, ways + np.roll(ways, 1, axis=0)])[:count]
        indices = space.clip(probe.index + ways)
        if probe.step != "master":
            # The first centre is tested for noise.
            indices[-1] = nudged(space, probe.index, own)
        return [Probe(index, "learn", True, self.caller.requests(index)) for index in indices]

    def iterate(
        self, trial: Trial, candidate: Candidate | None = None, *, estimate: bool = False
    ) -> Iterate:
        """At the oracle's point, or at the candidate's where that says more about the way on."""
        partition, oracle, soft = self._partition, self.master.oracle, self.proposer.soft
        values = (
            np.full(len(partition.value_symbols), np.nan) if trial.values is None else trial.values
        )
        parameters = np.append(trial.index, values)

        def locate() -> Vector:
            if not trial.has_values:
                return partition.initial
            return partition.substitution.restore(oracle.start_near(parameters), parameters)

        found = kept = Iterate(trial, values, locate, trial.value, trial.feasible, trial.violation)
        if candidate is not None and soft is not None and trial.has_values:
            own = replace(found, locate=lambda: candidate.point, candidate=candidate)
            worth = float(
                np.abs(candidate.prices) @ np.nan_to_num(np.abs(values - candidate.values))
            )
            allowed = _CROSSED * worth + self.merit.wanted(trial.objective)
            if not trial.feasible:
                objective, misses = soft.measure(candidate.point, values)
                within = bool(candidate.noise) and not misses.any()
                found = kept = own = replace(
                    own, objective=objective, feasible=within, misses=(soft, misses)
                )
            if candidate.choices and worth and found.objective > candidate.objective + allowed:
                # A value has crossed the edge of a step by its miss, which the next step mends.
                found = replace(
                    own, objective=candidate.objective + 2 * worth, feasible=False, shortfall=worth
                )
        if estimate or not self.noise.any():
            self.merit.note(kept, displacing=estimate)
        self.iterates.append(kept)
        return found
