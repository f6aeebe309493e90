"""Refinement of a problem that has steps or blackboxes all along its trajectory.

Stand-ins take the blackboxes' place, and a sequence of arcs that of the steps. What is left is
smooth, and costs no call. The true blackboxes have the last word.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from pof_model.control.chatter import SingularArc, straightened
from pof_model.control.guesses import first_start, warm_start
from pof_model.control.level import Level
from pof_model.control.mesh import FIRST_ELEMENTS, Mesh
from pof_model.control.other_basins import best_basin
from pof_model.control.refinement import Outcome, Refinement
from pof_model.control.resampling import shown_as_first
from pof_model.control.rewritten import Rewritten
from pof_model.control.stand_ins import Unsuited
from pof_model.control.standing_in import StandIns
from pof_model.control.switching.holding import Holding
from pof_model.control.switching.planner import Planner
from pof_model.control.switching.smoothing import smoothed
from pof_model.control.switching.steps import Steps, revealed
from pof_model.control.switching.timetable import Timetable
from pof_model.control.transcription import Control, Transcription
from pof_solvers.blackboxes import outcome
from pof_solvers.blackboxes.outcome import Failure, Request
from pof_solvers.core.errors import Stopped
from pof_solvers.core.problem import Problem
from pof_solvers.reductions.partition import partition
from pof_solvers.run.feasibility import FEASIBLE
from pof_solvers.run.history import ONLY_LEARNING
from pof_solvers.run.loop import Run
from pof_solvers.run.session import Session

# Of each stage, while the sequence of arcs is chosen.
_PLANNING_ELEMENTS = 20
# As shares of their arguments' extents, the widths of the smoothed edges in turn.
_WIDTHS = (0.15, 0.04, 0.01)
# The solves in which one sequence's times settle, and IPOPT's iterations for one that is only
# tried.
_SETTLING, _ITERATIONS = 8, 200
# A relative miss of the stand-ins that needs no further test, and the tests in which to reach it.
_PREDICTED, _MOST_TESTS = 1e-4, 8
# The times that every use may be called, and that the arcs may be planned.
_CONFIRMATIONS, _PLANS = 6, 3
_FEWEST_EVALUATIONS = 100


def solve_control(control: Control, session: Session) -> Outcome:
    options = session.options
    free = options.x0 is None and options.index is None and options.max_calls is None
    # The search can end well at any evaluation, and stand-ins only once they are learned.
    free &= (options.max_evaluations or math.inf) >= _FEWEST_EVALUATIONS
    if control.refinable and options.exact and free and options.mesh_tolerance != math.inf:
        try:
            return Guided(control, session).solve()
        except Unsuited:
            pass
    return Refinement(control, session).solve()


class Guided(Refinement):
    """Raises `Unsuited` if there is nothing to gain, or if it finds no solution."""

    def __init__(self, control: Control, session: Session) -> None:
        super().__init__(control, session)
        with session.clock.timing("set-up"):
            self._frames = control.first_meshes(FIRST_ELEMENTS)
            self._stated = control.transcribe(self._frames)
        problem = self._stated.problem
        if not (problem.program.nodes("blackbox") or problem.integer.any() or control.folds_time):
            raise Unsuited
        self._shown = partition(problem).reported
        self._uses = max(len(problem.program.nodes("blackbox")), 1)
        self._planner = Planner(self._settled)
        self._has_steps = True
        self._start = first_start(self._stated).initial

    def solve(self) -> Outcome:
        level = None
        try:
            self._stand_ins = StandIns(
                self._stated.problem.program, self._call, self._session.options.seed
            )
            for _ in range(_PLANS):
                shape = self._stand_ins.shape
                self._best = level = self._planned()
                if (tested := self._tested(level)) is not None:
                    return self._conclude(self._confirmed(self._refine(tested)), level)
                if shape == self._stand_ins.shape:
                    break
        except Stopped as stop:
            self._stop = stop
            if (level := self._kept() or self._planner.best) is not None:
                return self._conclude(self._unconfirmed(level), level)
        raise Unsuited

    def _call(self, requests: Sequence[Request]) -> list[outcome.Outcome]:
        """As in the search, an evaluation has at most one call for each use."""
        session, gateway = self._session, self._session.gateway
        gateway.expect(request.site for request in requests)
        due = [request for request in dict.fromkeys(requests) if gateway.known(request) is None]
        for first in range(0, len(due), self._uses):
            if len(session.history) >= (budget := session.options.max_evaluations or math.inf):
                raise Stopped("budget", f"The budget of {budget:g} evaluations was spent")
            pairs = zip(due[first:], gateway.call(due[first : first + self._uses]), strict=False)
            causes = [
                f"{request} {end.cause}" for request, end in pairs if isinstance(end, Failure)
            ]
            session.record(
                np.empty(0),
                np.full(len(self._shown), np.nan),
                again=True,
                step="learn",
                objective=math.nan,
                violation=math.inf,
                status="failed" if causes else "unsolved",
                cause=causes[0] if causes else ONLY_LEARNING,
            )
        return gateway.call(requests)

    def _steps(self, meshes: Sequence[Mesh], earlier: Level | None) -> tuple[Transcription, Steps]:
        with self._session.clock.timing("set-up"):
            base = self._control.transcribe(meshes, elastic=self._has_steps)
            source = (
                (earlier.transcription, earlier.point) if earlier else (self._stated, self._start)
            )
            problem = warm_start(base, *source)
            program = problem.program
            start = np.clip(np.nan_to_num(problem.initial), program.lower, program.upper)
            known = dict(zip(program.variables, start.tolist(), strict=True))
            roots = self._stand_ins.written_into(
                program.graph, [program.objective, *program.rows], known
            )
            problem = revealed(replace(problem, program=program.with_roots(roots), initial=start))
            steps = Steps(problem, base.stages)
        if any(map(steps.is_local, problem.program.nodes("piecewise"))):
            raise Unsuited
        return base, steps

    def _run(self, transcription: Rewritten, earlier: Level | None, starts: int = 1) -> Level:
        session, history = self._session, self._session.history
        options, settings, count = session.options, session.settings, len(history)
        if not transcription.is_judged:
            session.options = replace(options, target=None)
            session.settings = replace(
                settings, options={"max_iter": _ITERATIONS, **settings.options}
            )
        try:
            with session.clock.timing("set-up"):
                partitioned = partition(transcription.problem)
                partitioned = shown_as_first(
                    partitioned, transcription, self._stated, self._shown, np.empty(0)
                )
                run = Run(partitioned, session, most_starts=starts if starts > 1 else 1)
            known = earlier and len(earlier.answer.index) == partitioned.dimension
            answer = run.execute(earlier.answer.index if earlier and known else None)
            answer = best_basin(run, answer) if earlier is None else answer
        finally:
            session.options, session.settings = options, settings
            # What a smoothed or a coarse problem reaches cannot be had.
            history[count:] = [replace(entry, best=math.nan) for entry in history[count:]]
        if not answer.feasible or answer.status == "interrupted":
            session.clock.check()
        if answer.status == "unbounded":
            raise Unsuited
        return Level(transcription, run, answer, searched=True)

    def _planned(self) -> Level:
        meshes = [Timetable.of(own).evened(_PLANNING_ELEMENTS).mesh() for own in self._frames]
        self._has_steps = True
        base, steps = self._steps(meshes, None)
        self._has_steps, level = bool(steps.families), None
        if not self._has_steps:
            if not self._stand_ins.members:
                raise Unsuited
            base, steps = self._steps(self._frames, None)
        for width in _WIDTHS if self._has_steps else _WIDTHS[:1]:
            problem = smoothed(
                steps, (level.point if level else steps.problem.initial).copy(), width
            )
            other = self._run(
                Rewritten(self._control, base, problem, self._stand_ins, steps),
                level,
                1 if level else 2,
            )
            if other.answer.landing and (
                other.answer.feasible or not (level and level.answer.feasible)
            ):
                level = other
            if all(
                (family.is_steered and not family.stepped.is_continuous) or not family.names
                for family in steps.chosen
            ):
                break
        if level is not None and self._has_steps:
            self._planner = Planner(self._settled)
            self._planner.plan(steps, level)
            level = self._planner.best
        if level is None or not level.answer.feasible:
            raise Unsuited
        return level

    def _settled(self, tables: Sequence[Timetable], start: Level) -> Level | None:
        meshes = [table.evened(_PLANNING_ELEMENTS).mesh() for table in tables]
        return self._solved(meshes, start, (), judged=False)

    def _solved(
        self,
        meshes: Sequence[Mesh],
        earlier: Level,
        arcs: Sequence[SingularArc],
        *,
        judged: bool = True,
    ) -> Level | None:
        """Solves again while arcs collapse, or switches are still on their way."""
        tried: set[Hashable] = set()
        for _ in range(_SETTLING):
            base, steps = self._steps(meshes, earlier)
            holding = Holding(steps, steps.problem.initial.copy()) if self._has_steps else None
            problem: Problem = straightened(
                holding.problem if holding else steps.problem, base, arcs
            )
            transcription = Rewritten(self._control, base, problem, self._stand_ins, steps, holding)
            transcription.is_judged = judged
            level = replace(self._run(transcription, earlier), arcs=arcs)
            if level.answer.landing is None:
                return None
            if holding is None or holding.is_settled(level.point):
                transcription.settle(level.point)
                return level if level.answer.feasible else None
            tables = [table.pruned(tried) for table in holding.moved(level.point)]
            if level.answer.feasible:
                transcription.settle(level.point)
                earlier = level
            elif not tried:
                return None
            meshes = [(own if judged else own.evened(_PLANNING_ELEMENTS)).mesh() for own in tables]
        return None

    def _next(
        self, level: Level, meshes: Sequence[Mesh], arcs: Sequence[SingularArc]
    ) -> Level | None:
        self._obstacle = "IPOPT failed on a finer mesh"
        return self._solved(meshes, level, arcs)

    def _requests(self, level: Level) -> list[Request]:
        """The calls that the user's own model makes at that answer."""
        log: list[Request] = []
        _rewritten(level).judge(level.point, self._stand_ins.caller(level.answer.recorded(), log))
        return log

    def _tested(self, level: Level) -> Level | None:
        """Once the stand-ins predict calls along it. None if they never do, or change shape."""
        shape = self._stand_ins.shape
        for _ in range(_MOST_TESTS):
            miss = self._stand_ins.test(self._requests(level)) if self._stand_ins.members else 0.0
            following = (
                self._solved(level.meshes, level, level.arcs)
                if shape == self._stand_ins.shape
                else None
            )
            if following is None or miss <= _PREDICTED:
                return following
            level = following
        return None

    def _confirmed(self, level: Level) -> Level:
        """With the objective and the violation that true calls give."""
        if not self._stand_ins.members:
            return self._recorded(level, level.answer.landing.objective, level.answer.landing.miss)  # type: ignore[union-attr]
        self._stand_ins.test(self._requests(level))
        for _ in range(_CONFIRMATIONS):
            if (following := self._solved(level.meshes, level, level.arcs)) is None:
                break
            level = replace(following, accuracy=level.accuracy, unmeasured=level.unmeasured)
            self._stand_ins.anchor(self._requests(level))
            objective, miss = _rewritten(level).judge(level.point, level.answer.recorded())
            expected = level.answer.partition.problem.sense * level.answer.reached
            if miss <= FEASIBLE and math.isclose(objective, expected, rel_tol=1e-6, abs_tol=1e-9):
                return self._recorded(level, objective, miss)
        raise Unsuited

    def _recorded(self, level: Level, objective: float, miss: float) -> Level:
        answer = level.answer
        assert answer.landing is not None
        landing = replace(
            answer.landing, objective=objective, violation=max(answer.landing.violation, miss)
        )
        if self._can_go_on():
            facts = {"objective": objective, "violation": landing.violation, "status": "feasible"}
            self._session.record(answer.index, answer.x, again=True, step="check", **facts)
        answer = replace(answer, landing=landing)
        if chattering := self._planner.chattering:
            reason = (
                f"The best {chattering[0]} chatters: each further switch gains a little. This "
                "control has a limited number, and can be flown as it is"
            )
            answer = replace(answer, status="budget", reason=reason)
        return replace(level, answer=answer)

    def _unconfirmed(self, level: Level) -> Level:
        if self._stand_ins.members:
            self._notes.append(
                "The answer rests on the surrogates, since the run ended before its trajectory was "
                "checked by calls. The objective and the constraints are estimates."
            )
        return replace(level, unmeasured=level.unmeasured or "the run ended first")


def _rewritten(level: Level) -> Rewritten:
    assert isinstance(level.transcription, Rewritten)
    return level.transcription
