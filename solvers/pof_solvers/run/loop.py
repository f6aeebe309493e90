"""One run: search the index of a partitioned problem, then check the answer."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.blackboxes.gateway import CallsSpent
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError, Stopped
from pof_solvers.core.space import Space
from pof_solvers.oracle.conflict import conflict
from pof_solvers.oracle.master import Master
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.projection import Projection
from pof_solvers.oracle.smooth import is_closed
from pof_solvers.reductions.coordinates import Coordinates
from pof_solvers.reductions.partition import Partition
from pof_solvers.run.answer import Answer, conclude
from pof_solvers.run.evaluator import Evaluator
from pof_solvers.run.refutation import as_stated, better_points
from pof_solvers.run.session import Session
from pof_solvers.search.loop import Loop
from pof_solvers.search.merit import Merit
from pof_solvers.search.methods import named_search
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.stopping import Verdict
from pof_solvers.search.trials import Probe, Search
from pof_solvers.surrogates.ensemble import Ensemble
from pof_solvers.surrogates.protocol import Misfit
from pof_solvers.surrogates.selection import Selection

# In evaluations. Learning alone could spend it.
_SMALL_BUDGET = 12
_RESUMPTIONS = 3
# A search that asks this often for nothing new has run out of indices.
_IDLE_BATCHES = 2000


def checked_index(given: Any, coordinates: Coordinates, name: str) -> Vector:
    try:
        index = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a list of numbers, not {given!r}.") from None
    if len(index) != len(coordinates):
        raise ModelError(
            f"{name} has {len(index)} value(s) but the index has {len(coordinates)}: "
            f"{', '.join(coordinates.names[:8]) or 'the model has no blackbox argument'}. Give one "
            "value per index coordinate, not per variable; `pof-solve --explain` lists them."
        )
    return index


def starting_index(caller: Caller, x0: Any) -> Vector:
    """The searched index for the option `x0`, which is in the coordinates that users see."""
    partition = caller.partition
    if x0 is None:
        return caller.start()
    given = checked_index(x0, partition.reported, "x0")
    if not np.isfinite(given).all():
        raise ModelError(f"x0 must be finite, not {x0!r}.")
    index = partition.reported.searched_at(given)
    if np.isnan(index).any():
        index = np.where(np.isnan(index), caller.start(), index)
    return np.clip(np.where(partition.integer, np.round(index), index), *partition.bounds)


def _scaled_space(projection: Projection, start: Vector, integer: Vector) -> Space:
    lower, upper = projection.range(start)
    space = Space.scaled(lower, upper, integer, np.clip(start, lower, upper))
    # An endless range is scaled by the start, which says little if the constraints rule it out.
    moved = projection.nearest(space.clip(start), space) if np.isinf(upper - lower).any() else None
    if moved is None or space.distance(moved, start) < 1:
        return space
    return Space.scaled(lower, upper, integer, moved)


class Run:
    def __init__(
        self, partition: Partition, session: Session, *, most_starts: int | None = None
    ) -> None:
        """`most_starts` limits the starts per subproblem, where the initial values are trusted."""
        self.partition, self.session = partition, session
        session.sense = partition.problem.sense
        settings = replace(
            session.settings,
            scaled=partition.problem.scales is not None,
            globally=most_starts is None,
        )
        self.oracle = Oracle(partition, settings, most_starts)
        self.oracle.dispatch = session.dispatcher(self.oracle)
        self.caller = Caller(partition, session.gateway)
        self._surrogates: Ensemble | None = None
        self._loop: Loop | None = None

    def execute(self, index: Vector | None = None, *, search: bool = True) -> Answer:
        """Search from `index`, or else the option `x0`; without `search`, only evaluate there."""
        partition, session = self.partition, self.session
        status, reason = "converged", "The model was solved"
        start = np.zeros(partition.dimension)
        space = Space(*partition.bounds, np.ones(partition.dimension), partition.integer)
        projection = (
            Projection(self.oracle) if session.options.method != "cdsm" or not len(start) else None
        )
        evaluator = Evaluator(self.caller, self.oracle, space, session, projection)
        self._surrogates = self._loop = None
        try:
            start = starting_index(self.caller, session.options.x0) if index is None else index
            start = np.clip(start, *partition.bounds)
            with session.clock.watching():
                if search and (space.lower < space.upper).any():
                    given = index is not None or session.options.x0 is not None
                    verdict = self._search(evaluator, projection, start, given)
                    status, reason = verdict.status, verdict.value
                else:
                    self._evaluate_once(evaluator, projection, start)
            if not self._is_closed(evaluator):
                session.clock.check()
        except Stopped as stop:
            status, reason = stop.status, stop.reason
            if status in ("budget", "target"):
                status, reason = self._attack_after(evaluator, stop)
        self._measure_violation(evaluator)
        trials = sorted(evaluator.trials.values(), key=lambda trial: trial.rank, reverse=True)
        session.gateway.store.indices += [trial.index for trial in trials]

        def concluded() -> Answer:
            learned = self._surrogates
            answer = conclude(status, reason, self.caller, evaluator, learned, session, start)
            if learned is None:
                return answer
            return replace(answer, surrogates=learned.selection.sections, shapes=learned.describe())

        with session.clock.timing("checking"):
            return self._with_proof(self._challenged(concluded, evaluator))

    def _challenged(self, concluded: Callable[[], Answer], evaluator: Evaluator) -> Answer:
        """A model without blackboxes is sampled, and a better point replaces the engine's."""
        answer, partition = concluded(), self.partition
        if (
            partition.subproblem.parameters
            or answer.response is None
            or answer.status == "unbounded"
        ):
            return answer
        for solution in better_points(self.oracle, answer.response.solution, answer.reached):
            evaluator.admit(self.oracle.respond(answer.response.parameters, solution))
            other = concluded()
            if other.reached < answer.reached:
                return other
            refuted = replace(answer.response.solution, bound=solution.bound, doubt=solution.doubt)
            answer = replace(answer, response=replace(answer.response, solution=refuted))
        return answer

    def _evaluate_once(
        self, evaluator: Evaluator, projection: Projection | None, start: Vector
    ) -> None:
        if projection is not None:
            evaluator.space = _scaled_space(projection, start, self.partition.integer)
        # Moving an index to where the constraints allow can carry it across a jump.
        for reachable in (True, False):
            if not evaluator.feasible and (reachable or len(start)):
                evaluator.trials.clear()
                evaluator.evaluate([Probe(evaluator.space.clip(start), "start", reachable)])
        self._attack(evaluator)

    def _is_closed(self, evaluator: Evaluator) -> bool:
        solved = evaluator.feasible and not self.partition.dimension
        return solved and is_closed(evaluator.leaders[0][1].solution, self.oracle.settings)

    def _with_proof(self, answer: Answer) -> Answer:
        """An engine's bound holds for the model if no blackbox is in play, or all are bounded."""
        partition = self.partition
        if self._loop is not None and answer.feasible and partition.calls:
            if answer.status != "converged":
                with suppress(Stopped):
                    self._loop.proof.tighten()
            return answer.claiming(self._loop.proof.bound)
        if partition.subproblem.parameters or answer.response is None:
            return answer
        answer = answer.claiming(answer.response.solution.bound, answer.response.solution.doubt)
        if answer.bound < np.inf:
            return answer
        given = partition.initial, partition.sizes, self.oracle.settings
        return replace(answer, conflict=conflict(as_stated(partition), *given))

    def _search(
        self, evaluator: Evaluator, projection: Projection | None, start: Vector, given: bool
    ) -> Verdict:
        session, partition, options = self.session, self.partition, self.session.options

        def measure(constrained: bool) -> Space:
            evaluator.space = Space.scaled(*partition.bounds, partition.integer, start)
            if constrained and projection is not None:
                evaluator.space = _scaled_space(projection, start, partition.integer)
            return evaluator.space

        calls = session.gateway.spare if len(partition.calls) == 1 else np.inf
        frugal, master, verdict = (
            min(evaluator.spare, calls) <= _SMALL_BUDGET,
            Master(self.oracle),
            None,
        )
        if options.method == "auto":
            selection = Selection(master, self.caller, start, options.seed, measure, frugal=frugal)
            self._surrogates, start = Ensemble(selection), selection.sections.clip(start)
        elif projection is not None:
            measure(True)
        for _ in range(_RESUMPTIONS):
            start = evaluator.space.clip(start)
            if self._surrogates is None:
                search = named_search(evaluator.space, start, options, session.gateway.width)
            else:
                parts = master, self.caller, Merit(options.smallest_gain), lambda: evaluator.spare
                self._loop = Loop(Stepper(self._surrogates, *parts), start, options)
                search = Search(self._loop.steps(trusted=given or frugal))
            verdict = self._within_budget(search, evaluator)
            if self.caller.noise or not self._attack(evaluator) or verdict is Verdict.GAP:
                break
            # The oracle had missed a basin, so what the search saw of Φ is in doubt.
            start, given = evaluator.leaders[0][0].index, True
            evaluator.trials.clear()
        if self._surrogates is not None and verdict and verdict.status == "converged":
            self._surrogates.selection.note_smooth()
        return verdict or Verdict.STEP

    def _within_budget(self, search: Search, evaluator: Evaluator) -> Verdict | None:
        """Some of `max_calls` is kept back, for the best point that the surrogates then give."""
        gateway = self.session.gateway
        if self._loop is None or gateway.limit == np.inf:
            return self._drive(search, evaluator)
        endgame = self._loop.endgame
        try:
            gateway.reserve = endgame.reserve
            return self._drive(search, evaluator)
        except CallsSpent:
            for steps, reserve in ((endgame.learn(), endgame.reserve), (endgame.finish(), 0)):
                gateway.reserve = reserve
                with suppress(CallsSpent, Misfit):
                    if endgame.is_ready:
                        self._drive(Search(steps), evaluator)
            raise
        finally:
            gateway.reserve = 0

    def _drive(self, search: Search, evaluator: Evaluator) -> Verdict | None:
        clock, idle = self.session.clock, 0
        with closing(search):
            while idle < _IDLE_BATCHES:
                with clock.timing("search"):
                    probes = search.ask()
                if not probes:
                    return search.verdict
                known = len(evaluator.trials), evaluator.spare
                with clock.timing("oracle"):
                    search.tell(evaluator.evaluate(probes))
                idle = idle + 1 if (len(evaluator.trials), evaluator.spare) == known else 0
        return Verdict.STALLED

    def _attack(self, evaluator: Evaluator) -> bool:
        """Try the best index with many more starts. True if they found a better point."""
        if not evaluator.feasible:
            return False
        before, response = evaluator.leaders[0]
        with self.session.clock.timing("oracle"):
            after = evaluator.admit(self.oracle.attack(response))
        if after.objective == -np.inf:
            raise Stopped("unbounded", "The objective improves without end")
        return after.objective < before.objective - 1e-7 * (1 + abs(before.objective))

    def _attack_after(self, evaluator: Evaluator, stop: Stopped) -> tuple[str, str]:
        try:
            self._attack(evaluator)
        except Stopped as later:
            stop = later if later.status != "budget" else stop
        return stop.status, stop.reason

    def _measure_violation(self, evaluator: Evaluator) -> None:
        """The extreme barrier leaves no point of least violation to show the user."""
        extreme = self.session.options.method == "cdsm"
        if extreme and evaluator.leaders and not evaluator.feasible and not self.session.clock.over:
            parameters = evaluator.leaders[0][1].parameters
            try:
                evaluator.admit(self.oracle.solve([parameters], progressive=True)[0])
            except Stopped:
                return
