"""Turns the probes of a search into trials: blackbox calls, then the oracle."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from pof_solvers.blackboxes.caller import Called, Caller
from pof_solvers.blackboxes.outcome import Failure, Request
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import Stopped
from pof_solvers.core.space import Space
from pof_solvers.engines.nlp import Ending
from pof_solvers.oracle.oracle import Oracle, Response
from pof_solvers.oracle.polish import Polisher
from pof_solvers.oracle.projection import Projection
from pof_solvers.run.history import ONLY_LEARNING
from pof_solvers.run.session import Session
from pof_solvers.search.trials import Probe, Trial

_KEPT_RESPONSES = 6
_REPRIEVE_SECONDS = 1.0
_STATUSES = {
    Ending.SOLVED: "feasible",
    Ending.INFEASIBLE: "infeasible",
    Ending.UNBOUNDED: "unbounded",
    Ending.FAILED: "unsolved",
}


class Evaluator:
    """With a `projection`, probes move to where the constraints allow, and violations count."""

    def __init__(
        self,
        caller: Caller,
        oracle: Oracle,
        space: Space,
        session: Session,
        projection: Projection | None,
    ) -> None:
        self._caller, self._oracle, self.space = caller, oracle, space
        self._session, self._projection = session, projection
        partition = oracle.partition
        self._sense, self._dimension = partition.problem.sense, partition.dimension
        self._counts = bool(partition.calls or partition.reported)
        self.budget = session.options.max_evaluations or 2000 * (self._dimension + 1)
        self.trials: dict[bytes, Trial] = {}
        # The best few, best first, with their solutions. Large models cannot keep them all.
        self.leaders: list[tuple[Trial, Response]] = []
        self._moved: dict[bytes, Vector | None] = {}
        self._corners: deque[Vector] = deque(maxlen=30)
        self._failures, self._estimating = 0, False
        # How many evaluations were made only to learn.
        self._lessons = 0

    @property
    def spare(self) -> int:
        return int(self.budget) - len(self._session.history)

    @property
    def feasible(self) -> bool:
        return bool(self.leaders) and self.leaders[0][0].feasible

    def evaluate(self, probes: Sequence[Probe]) -> list[Trial]:
        """Raises `Stopped` as soon as the run must end."""
        trials: list[Trial] = []
        gateway = self._session.gateway
        # One at a time when serial, so that a reached target wastes no call.
        size = 1 if gateway.width == 1 and not gateway.takes_batches else len(probes)
        size = size if size * len(self._caller.partition.calls) <= gateway.spare else 1
        for first in range(0, len(probes), size):
            trials += self._evaluate(probes[first : first + size])
        return trials

    def _evaluate(self, probes: Sequence[Probe]) -> list[Trial]:
        self._session.clock.check()
        if all(probe.requests for probe in probes):
            return self._learn(probes)
        if lessons := [probe for probe in probes if probe.requests]:
            solved = [probe for probe in probes if not probe.requests]
            # Their calls run side by side, as far as the budget goes.
            ahead = [
                r
                for index in map(self._place, solved)
                if index is not None
                for r in self._caller.requests(index)
            ]
            self._learn(lessons, ahead if self.spare >= len(probes) else [])
            trials = dict(zip(solved, self._evaluate(solved), strict=True))
            return [trials.get(probe) or Trial(probe.index) for probe in probes]
        if probes[0].values is not None:
            return [self._estimate(probes[0])]
        indices = [self._place(probe) for probe in probes]
        fresh = {
            index.tobytes(): (index, probe.step)
            for index, probe in reversed(list(zip(indices, probes, strict=True)))
            if index is not None and index.tobytes() not in self.trials
        }
        pending, spare = [], self.spare
        for index, step in reversed(fresh.values()):
            spare -= not self._session.is_counted(index)
            if spare >= 0:
                pending.append((index, step))
        if pending:
            self._run(pending)
        self._stop_if_done(exhausted=spare < 0)
        return [
            Trial(probe.index) if index is None else self.trials[index.tobytes()]
            for index, probe in zip(indices, probes, strict=True)
        ]

    def _learn(self, probes: Sequence[Probe], ahead: Sequence[Request] = ()) -> list[Trial]:
        gateway = self._session.gateway
        news = [probe for probe in probes if None in map(gateway.known, probe.requests)]
        allowed = news[: max(self.spare, 0)]
        due = [r for probe in allowed for r in probe.requests if gateway.known(r) is None]
        if 0 < gateway.spare < len(set(due)):
            # What the budget still allows teaches most if it is spread out.
            due.sort(key=lambda request: request.arguments)
            gateway.call([due[round(k)] for k in np.linspace(0, len(due) - 1, int(gateway.spare))])
        outcomes = iter(gateway.call([*(r for probe in allowed for r in probe.requests), *ahead]))
        for probe in allowed:
            ends = [(request, next(outcomes)) for request in probe.requests]
            causes = [f"{request} {end.cause}" for request, end in ends if isinstance(end, Failure)]
            self._failures += bool(causes)
            self._lessons += 1
            self._session.record(
                probe.index,
                self._shown(probe.index),
                again=True,
                step=probe.step,
                objective=math.nan,
                violation=math.inf,
                status="failed" if causes else "unsolved",
                cause=causes[0] if causes else ONLY_LEARNING,
            )
        self._stop_if_done(exhausted=len(allowed) < len(news))
        return [Trial(probe.index) for probe in probes]

    def _estimate(self, probe: Probe) -> Trial:
        """Trials on single calls owe their rank to luck, so one on estimates displaces them."""
        if probe.is_called:
            self._evaluate([replace(probe, values=None)])
        assert probe.values is not None
        (response,) = self._oracle.solve([np.append(probe.index, probe.values)], progressive=True)
        called = Called(response.parameters)
        trial = (
            self.admit(response)
            if probe.is_called
            else self._trial(called, response, probe.index, probe.step)
        )
        if trial.feasible or not (self._estimating and self.feasible):
            self.leaders, self._estimating = [(trial, response)], True
        return trial

    def _place(self, probe: Probe) -> Vector | None:
        index = probe.index + 0.0
        key = index.tobytes()
        if self._projection is None or probe.reachable or key in self.trials:
            return index
        if key not in self._moved:
            moved = self._projection.nearest(index, self.space)
            moved = self._moved[key] = None if moved is None else self._merged(moved, index)
            if moved is None or self.space.distance(moved, index) > 1e-6:
                self._session.unreachable.append((index, self._shown(index)))
        moved = self._moved[key]
        # Until something is feasible, the least violation there is worth a call.
        return index if moved is None and not self.feasible else moved

    def _merged(self, moved: Vector, asked: Vector) -> Vector:
        """Many probes are moved onto one corner, and IPOPT's noise must not tell them apart."""
        space = self.space
        noise = min(1e-8, 1e-3 * float(space.distance(moved, asked)))
        if not noise:
            return moved
        known = [trial.index for trial, _ in self.leaders] + list(self._corners)
        for corner in known:
            if (np.abs(corner - moved) <= noise * space.detail(moved)).all():
                return corner
        self._corners.append(moved)
        return moved

    def _run(self, pending: list[tuple[Vector, str]]) -> None:
        try:
            batch = self._caller.call(
                [index for index, _ in pending], clip=self._projection is not None
            )
        except Stopped:
            if self._session.clock.over:
                self._salvage(pending)
            raise
        self._solve(batch, pending)

    def _salvage(self, pending: list[tuple[Vector, str]]) -> None:
        """Calls that finished before their batch was cut short are paid for, and may be best."""
        finished = []
        for entry in pending:
            with suppress(Stopped):
                finished.append(
                    (self._caller.call([entry[0]], clip=self._projection is not None), entry)
                )
        self._oracle.dispatch = self._oracle.solve_here
        with self._session.clock.reprieve(_REPRIEVE_SECONDS), suppress(Stopped):
            for batch, entry in finished:
                self._solve(batch, [entry])

    def _solve(self, batch: list[Called], pending: list[tuple[Vector, str]]) -> None:
        progressive = self._projection is not None
        answered = [called for called in batch if not called.failure and not called.outside]
        parameters = [called.parameters for called in answered]
        try:
            responses = dict(
                zip(answered, self._oracle.solve(parameters, progressive=progressive), strict=True)
            )
        except Stopped as stop:
            for called, (index, step) in zip(batch, pending, strict=True):
                self._note(
                    index, step, math.nan, math.inf, "unsolved", called.failure or stop.reason
                )
            raise
        for called, (index, step) in zip(batch, pending, strict=True):
            self.trials[index.tobytes()] = self._trial(called, responses.get(called), index, step)

    def _trial(self, called: Called, response: Response | None, asked: Vector, step: str) -> Trial:
        index, values = np.split(called.parameters, [self._dimension])
        if response is None:
            self._failures += not called.outside
            status = "infeasible" if called.outside else "failed"
            self._note(asked, step, math.nan, math.inf, status, called.failure)
            return Trial(index, values=values)
        if self._slips_through(index, response):
            response = self._polisher.polish(response) or replace(
                response, ending=Ending.INFEASIBLE
            )
        if response.ending is Ending.INFEASIBLE and self._projection is not None:
            self._projection.distrust_range()
        trial = self.admit(response)
        cause = response.solution.report if response.ending is Ending.FAILED else None
        violation = response.violation if trial.violation < math.inf else math.inf
        objective = trial.objective if trial.objective < math.inf else math.nan
        status = _STATUSES[response.ending]
        self._note(index, step, self._sense * objective, violation, status, cause, response)
        return trial

    def admit(self, response: Response) -> Trial:
        """The trial for a response, which joins the leaders if it deserves to."""
        index, values = np.split(response.parameters, [self._dimension])
        objective = response.objective if math.isfinite(response.objective) else math.inf
        if response.ending is Ending.UNBOUNDED:
            trial = Trial(index, -math.inf, 0.0, values)
        elif response.ending is Ending.SOLVED:
            trial = Trial(index, objective, 0.0, values)
        elif response.ending is Ending.INFEASIBLE and response.violation < math.inf:
            trial = Trial(index, objective, max(response.violation, 1e-300), values)
        else:
            trial = Trial(index, values=values)
        if self._estimating:
            return trial
        others = [entry for entry in self.leaders if (entry[0].index != index).any()]
        ranked = sorted([*others, (trial, response)], key=lambda entry: entry[0].rank)
        self.leaders = ranked[:_KEPT_RESPONSES]
        return trial

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self._oracle)

    def _slips_through(self, index: Vector, response: Response) -> bool:
        """A sudden gain right beside the best point may owe everything to a tolerance."""
        if response.ending is not Ending.SOLVED or not response.violation or not self.feasible:
            return False
        best = self.leaders[0][0]
        beside = (np.abs(index - best.index) <= 1e-6 * self.space.detail(index)).all()
        return bool(beside) and response.objective < best.objective - 1e-5 * (
            1 + abs(best.objective)
        )

    def _note(
        self,
        index: Vector,
        step: str,
        objective: float,
        violation: float,
        status: str,
        cause: str | None,
        response: Response | None = None,
    ) -> None:
        if self._counts:
            self._session.record(
                index,
                self._shown(index, response),
                step=step,
                objective=objective,
                violation=violation,
                status=status,
                cause=cause,
            )

    def _shown(self, index: Vector, response: Response | None = None) -> Vector:
        """The index as users see it. Without a solution, the best one so far fills in the rest."""
        partition = self._oracle.partition
        if partition.reported.entries is partition.index:
            return index.copy()
        response = response or (self.leaders[0][1] if self.leaders else None)
        if response is None:
            return partition.reported.at(partition.initial, index)
        point = partition.substitution.restore(response.solution.point, response.parameters)
        return partition.reported.at(point, np.append(index, response.parameters[len(index) :]))

    def _stop_if_done(self, exhausted: bool) -> None:
        target = self._session.options.target
        if self.feasible:
            best = self.leaders[0][0]
            astray = (np.abs(best.index) > 1e15 * self.space.scale).any()
            if best.objective == -math.inf or (astray and self._still_falling()):
                raise Stopped("unbounded", "The objective improves without end")
            if target is not None and best.objective <= self._sense * target:
                raise Stopped("target", f"The target {target:g} was reached")
        if self._failures == len(self.trials) + self._lessons >= 20 + 10 * self._dimension:
            raise Stopped("infeasible", "Every blackbox call failed")
        if exhausted:
            raise Stopped("budget", f"The budget of {self.budget:g} evaluations was spent")

    def _still_falling(self) -> bool:
        best, last = self.leaders[0][0].objective, self.leaders[-1][0].value
        return last - best > 1e-3 * (1 + abs(best))
