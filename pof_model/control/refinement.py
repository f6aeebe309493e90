"""Searches on a coarse mesh, refines it until the solution is accurate, and searches again."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pof_model.control.accuracy import measure
from pof_model.control.chatter import SingularArc, chattering_arcs, straightened
from pof_model.control.first_mesh import first_partition
from pof_model.control.freedom import is_determined, pinned
from pof_model.control.guesses import settle_loose_points, warm_start
from pof_model.control.level import Level
from pof_model.control.mesh import FIRST_ELEMENTS, Mesh
from pof_model.control.other_basins import best_basin
from pof_model.control.resampling import shown_as_first
from pof_model.control.switches import pinned_switch
from pof_model.control.trajectories import Switch, Trajectories
from pof_model.control.transcription import Control, Transcription, Unmeasurable
from pof_solvers.core.errors import ModelError, Stopped
from pof_solvers.engines.nlp import Ending
from pof_solvers.reductions.partition import Partition, partition
from pof_solvers.run.answer import Answer
from pof_solvers.run.loop import Run
from pof_solvers.run.session import Session
from pof_solvers.search.stopping import Verdict

_MESH_TOLERANCE = 1e-6
_MOST_MESHES = 14
_MOST_SEARCHES = 4
# Per subproblem. A start drawn point by point is far from any trajectory, and slow to converge.
_MOST_STARTS = 4
# Over all starts. On a large mesh a drawn start costs many times the user's own, and fails.
_STARTED_VARIABLES = 3000
# With an error this large, a mesh may have ranked the local minima wrongly.
_MISLEADING = 0.03
_MOST_ELEMENTS = 2000
_MOST_VARIABLES = 60_000
# The share of `max_evaluations` that the first search leaves for the finer meshes.
_RESERVE = 0.2
# An answer that misses the tolerance by more than this factor has not converged.
_FAR = 1e3
# One within this factor can be had, and is kept if a finer mesh is worse by this share.
_NEAR, _WORSE = 30, 1e-3


Outcome = tuple[Answer, Transcription, Trajectories | None]


class Refinement:
    def __init__(self, control: Control, session: Session) -> None:
        self._control, self._session = control, session
        self._tolerance = session.options.mesh_tolerance or _MESH_TOLERANCE
        self._notes: list[str] = []
        self._determined = False
        # The latest level that has a solution, and the best that is accurate.
        self._best: Level | None = None
        self._confirmed_level: Level | None = None
        self._refinable = control.refinable and self._tolerance < math.inf
        # What cut the refinement short: the run's end, or else a clause.
        self._stop: Stopped | None = None
        self._obstacle = "no finer mesh is allowed"

    def solve(self) -> Outcome:
        first = level = self._first(self._control.first_meshes(FIRST_ELEMENTS))
        if level.answer.status == "infeasible" and self._refinable and self._can_go_on():
            # Too few elements can be all that makes a problem infeasible.
            first = level = self._first(
                [mesh.split(np.full(len(mesh), 4)) for mesh in level.meshes]
            )
        self._coarsest = first
        try:
            level = self._refine(level)
        except Stopped as stop:
            level, self._stop = self._kept() or level, stop
        return self._conclude(level, first)

    def _kept(self) -> Level | None:
        """The latest level, unless the ODE solver has confirmed one that is clearly better."""
        latest, confirmed = self._best, self._confirmed_level
        if latest is None or confirmed is None:
            return latest
        least = confirmed.answer.reached
        is_worse = latest.answer.reached > least + _WORSE * abs(least)
        return confirmed if is_worse or not self._is_confirmed(latest) else latest

    def _is_confirmed(self, level: Level) -> bool:
        accuracy = level.accuracy
        return (
            accuracy is not None and max(accuracy.local, accuracy.defect) <= _NEAR * self._tolerance
        )

    def _can_go_on(self) -> bool:
        budget = self._session.options.max_evaluations or math.inf
        return not self._session.clock.over and len(self._session.history) < budget

    def _starts(self, partitioned: Partition) -> int:
        affordable = _STARTED_VARIABLES // max(len(partitioned.subproblem.variables), 1)
        return 1 if self._determined else int(np.clip(affordable, 1, _MOST_STARTS))

    def _first(self, meshes: Sequence[Mesh]) -> Level:
        session, options = self._session, self._session.options
        with session.clock.timing("set-up"):
            transcription, partitioned = first_partition(self._control, meshes, options.exact)
            self._determined = is_determined(partitioned.problem)
            if self._determined and partitioned.dimension:
                partitioned = partition(pinned(partitioned.problem), exact=options.exact)
            run = Run(partitioned, session, most_starts=self._starts(partitioned))
        held = int(_RESERVE * (options.max_evaluations or 0)) if self._refinable else 0
        if held:
            session.options = replace(
                options, max_evaluations=(options.max_evaluations or 0) - held
            )
        try:
            answer = run.execute(search=not self._determined)
            answer = answer if self._determined else best_basin(run, answer)
        finally:
            session.options = options
        return Level(transcription, run, answer, searched=not (held and answer.status == "budget"))

    def _refine(self, level: Level) -> Level:
        meshes = searches = 1
        coarser: Level | None = None
        while level.answer.feasible and level.answer.status != "unbounded":
            self._best = level
            self._measure(level)
            if self._is_confirmed(level):
                self._confirmed_level = self._kept()
            if level.answer.status == "interrupted":
                break
            finer = self._finer_meshes(level, coarser) if meshes < _MOST_MESHES else None
            if finer is not None:
                self._session.clock.check()
                meshes += 1
                following = self._calmed(level, coarser) or self._next(level, finer, level.arcs)
                if following is not None:
                    coarser, level = level, following
                    continue
                meshes = _MOST_MESHES
            if level.searched:
                break
            # The best index of one mesh is only close to that of another.
            answer = level.run.execute(level.answer.index)
            if not answer.feasible and answer.status != "unbounded":
                self._session.clock.check()
                break
            level = self._after_search(level, answer)
            searches += 1
            meshes = _MOST_MESHES if searches == _MOST_SEARCHES else meshes
        return (self._kept() if level is self._best else None) or level

    def _after_search(self, level: Level, answer: Answer) -> Level:
        """The measured point stands, unless the search has found a better one."""
        before, after = level.answer, answer.landing
        assert before.landing is not None
        if answer.feasible and after is not None and answer.status != "unbounded":
            gain = before.partition.problem.sense * (before.landing.objective - after.objective)
            # A search that met a jump has landed clear of it, so its point is the safer one.
            safer = answer.against_jump and not before.against_jump
            if gain < (-1e-7 if safer else 1e-9) * max(1, abs(after.objective)):
                kept = replace(before, status=answer.status, reason=answer.reason)
                return replace(level, answer=kept, searched=True)
        return Level(level.transcription, level.run, answer, searched=True, arcs=level.arcs)

    def _measure(self, level: Level) -> None:
        clock = self._session.clock
        if level.accuracy is not None:
            return
        try:
            with clock.timing("checking"):
                level.accuracy = measure(level.transcription, level.answer)
        except Unmeasurable as cause:
            level.unmeasured = str(cause)
        except Stopped:
            level.unmeasured = "the run ended first"
            raise

    def _finer_meshes(self, level: Level, coarser: Level | None) -> list[Mesh] | None:
        if level.accuracy is None or not self._refinable:
            return None
        # Each further mesh would multiply the calls.
        grown = coarser is not None and len(level.answer.index) > len(coarser.answer.index)
        earlier = coarser.accuracy if coarser and grown else None
        if earlier and level.accuracy.is_blurred(earlier, self._tolerance):
            self._obstacle = "a finer mesh hardly helped, so a blackbox may be noisy"
            return None
        meshes = level.accuracy.finer_meshes(self._tolerance)
        elements, before = sum(map(len, meshes or ())), sum(map(len, level.meshes))
        variables = len(level.point) * elements / before
        return meshes if elements <= _MOST_ELEMENTS and variables <= _MOST_VARIABLES else None

    def _calmed(self, level: Level, coarser: Level | None) -> Level | None:
        """The same meshes without chatter, if that is why refining has not lowered the defect."""
        if coarser is None or coarser.accuracy is None or level.accuracy is None:
            return None
        if level.accuracy.defect <= max(coarser.accuracy.defect / 2, self._tolerance):
            return None
        arcs = chattering_arcs(level.transcription, level.point, level.accuracy)
        return self._next(level, level.meshes, [*level.arcs, *arcs]) if arcs else None

    def _next(
        self, level: Level, meshes: Sequence[Mesh], arcs: Sequence[SingularArc]
    ) -> Level | None:
        """The answer carried over to finer meshes; None if nothing can be learnt there."""
        session, index = self._session, level.answer.index
        try:
            with session.clock.timing("set-up"):
                transcription = self._control.transcribe(meshes)
                problem = warm_start(transcription, level.transcription, level.point)
                problem = straightened(problem, transcription, arcs)
                partitioned = partition(
                    pinned(problem) if self._determined and len(index) else problem,
                    exact=session.options.exact,
                )
        except ModelError as error:
            self._obstacle = f"a finer mesh could not be built ({str(error).rstrip('.')})"
            return None
        grown = partitioned.dimension != len(index)
        if grown and session.options.method != "auto":
            self._obstacle = "the index would grow with the mesh, which takes the method 'auto'"
            return None
        first = self._coarsest
        assert first.answer.response is not None
        values = first.answer.response.parameters[first.answer.partition.dimension :]
        shown = first.transcription, first.answer.partition.reported, values
        partitioned = shown_as_first(partitioned, transcription, *shown)
        # The coarse mesh has had the spread starts, which take seconds each on a fine one.
        misled = level.accuracy is not None and level.accuracy.local > _MISLEADING
        starts = self._starts(partitioned) if misled else 1
        with session.clock.timing("set-up"):
            run = Run(partitioned, session, most_starts=starts)
        # With a blackbox at every time point, the old trajectory is only a start for the search.
        searching = grown and not self._determined
        answer = run.execute(run.caller.start() if grown else index, search=searching)
        searched = searching or self._determined or not len(index)
        if answer.status == "infeasible" and not searched and self._can_go_on():
            answer, searched = run.execute(index), True
        if answer.feasible or answer.status == "unbounded":
            if level.answer.against_jump and np.array_equal(answer.index, index):
                answer = replace(answer, against_jump=True)
            return Level(transcription, run, answer, searched, arcs=arcs)
        session.clock.check()
        if len(index) and not self._can_go_on():
            budget = session.options.max_evaluations
            raise Stopped("budget", f"The budget of {budget:g} evaluations was spent")
        # With straightened controls, the lack of a solution proves nothing.
        if not arcs and answer.response is not None and answer.response.ending is Ending.INFEASIBLE:
            self._notes.append(
                f"A mesh of {sum(map(len, level.meshes))} elements seemed to have a solution, but "
                "it was inaccurate, and a finer mesh has none."
            )
            return Level(transcription, run, answer, searched=True)
        self._obstacle = "IPOPT failed on a finer mesh"
        return None

    def _conclude(self, level: Level, first: Level) -> Outcome:
        answer, transcription = level.answer, level.transcription
        notes = [*answer.notes, *self._control.notes, *self._notes]
        if not self._control.discrete:
            # A proof is for one mesh, and the problem is stated in continuous time.
            reason = answer.reason + " on this mesh" * (answer.reason == Verdict.GAP.value)
            answer = replace(answer, reason=reason, bound=-math.inf, conflict=())
        elif answer.bound > -math.inf:
            notes.append("What is proved holds for the model's own mesh, not for continuous time.")
        notes += [
            f"'{name}' chattered, as on a singular arc, and is kept straight in each element there."
            for name in dict.fromkeys(arc.name for arc in level.arcs)
        ]
        if answer.landing is None or not transcription.stages:
            return replace(answer, notes=notes), transcription, None
        if answer.feasible and answer.status != "unbounded":
            point = settle_loose_points(transcription, level.point)
            answer = replace(answer, landing=replace(answer.landing, point=point))
            answer = self._with_status(_counting_starts(answer, first.answer), level)
            notes.insert(0, self._verdict(level))
        assert answer.landing is not None
        defect = math.nan if level.accuracy is None else level.accuracy.defect
        switches: list[Switch] = getattr(transcription, "switches", lambda _: [])(
            answer.landing.point
        )
        trajectories = Trajectories(transcription, answer.landing.point, defect, switches)
        return replace(answer, notes=notes), transcription, trajectories

    def _with_status(self, answer: Answer, level: Level) -> Answer:
        if self._stop is not None:
            return replace(answer, status=self._stop.status, reason=self._stop.reason)
        far = level.accuracy is not None and level.accuracy.local > _FAR * self._tolerance
        if far and self._refinable and answer.status in ("converged", "target"):
            return replace(answer, status="budget", reason="The mesh could not be refined enough")
        switch = (
            None if self._control.discrete else pinned_switch(level.transcription, level.answer)
        )
        if switch and answer.status == "converged":
            reason = (
                f"The search stalled: {switch} switches along the trajectory, at a time that "
                "could not be optimised. The manual's page on optimal control says when that is so"
            )
            return replace(answer, status="budget", reason=reason)
        return answer

    def _verdict(self, level: Level) -> str:
        count, accuracy, tolerance = sum(map(len, level.meshes)), level.accuracy, self._tolerance
        mesh = f"The mesh has {count} element{'s' * (count != 1)}"
        if accuracy is None:
            return f"{mesh}. Its accuracy was not measured: {level.unmeasured}."
        told = (
            f"{mesh}; an ODE solver given the controls reproduces the states with a relative "
            f"defect of {accuracy.defect:.1e}."
        )
        if not self._refinable or max(accuracy.local, accuracy.defect) <= tolerance:
            return told
        missed = f"{told} The accuracy of {tolerance:g} was not reached:"
        if accuracy.local <= tolerance and self._stop is None:
            return (
                f"{missed} each element meets it, but the dynamics amplify small errors, so "
                "follow this trajectory with feedback."
            )
        cause = (
            "the run ended first"
            if self._stop or level.answer.status == "interrupted"
            else self._obstacle
        )
        return f"{missed} {cause}, and an error of {accuracy.local:.1e} remains in one element."


def _counting_starts(answer: Answer, first: Answer) -> Answer:
    """A fine mesh continues from the best of the starts on the first."""
    if answer.response is None or first.response is None:
        return answer
    starts = max(answer.response.solution.starts, first.response.solution.starts)
    solution = replace(answer.response.solution, starts=starts)
    return replace(answer, response=replace(answer.response, solution=solution))
