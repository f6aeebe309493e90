"""`pof.solve`."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pof_model.control.kinds import as_control
from pof_model.frontends.frontend import Frontend, translate
from pof_model.frontends.libraries import is_opti
from pof_model.frontends.unread import UnreadModel
from pof_model.results.duals import load_duals, wants_duals
from pof_model.results.progress import showing_progress
from pof_model.results.result import Result
from pof_solvers.blackboxes.caller import Caller
from pof_solvers.blackboxes.store import Store
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import Stopped
from pof_solvers.core.garbage import collecting_only_new_objects
from pof_solvers.core.options import Options
from pof_solvers.core.problem import Problem
from pof_solvers.reductions.partition import Partition, partition
from pof_solvers.run.answer import Answer
from pof_solvers.run.loop import Run
from pof_solvers.run.session import Session
from pof_solvers.sensitivity.prices import Sensitivity

if TYPE_CHECKING:
    from pof_model.control.transcription import Control


@dataclass(eq=False)
class Memory:
    """What a study keeps between its solves."""

    store: Store = field(default_factory=lambda: Store(lasting=True))
    # By the name of each variable: the initial value that the model had, and its last solution.
    solution: dict[str, tuple[float, float]] = field(default_factory=dict)

    def started(self, problem: Problem) -> Problem:
        """From the last solution, wherever the user has not changed an initial value since."""
        program, initial = problem.program, problem.initial.copy()
        for i, variable in enumerate(program.variables if self.solution else ()):
            given, solved = self.solution.get(str(program.graph.data[variable]), (math.nan,) * 2)
            initial[i] = solved if given == initial[i] else initial[i]
        return replace(problem, initial=initial)

    def note(self, problem: Problem, point: Vector) -> None:
        names = (str(problem.program.graph.data[node]) for node in problem.program.variables)
        self.solution = dict(zip(names, zip(problem.initial, point, strict=True), strict=True))


def solve(model: Any, **options: Any) -> Result:
    """Solve a Pyomo model, a `casadi.Opti` or a `pof.OptimalControl` problem.

    The solution is loaded into a Pyomo model. The options are listed in docs/reference.md.
    """
    return solve_remembering(model, options, None)


def solve_remembering(model: Any, options: Mapping[str, Any], memory: Memory | None) -> Result:
    if memory is not None:
        memory.store.forget_edited()
    with (
        showing_progress(Options.parse(options)) as (settings, line),
        Session.open(
            settings, line.show_gap if line else None, memory.store if memory else None
        ) as session,
        collecting_only_new_objects(),
    ):
        if line is not None:
            line.gateway = session.gateway
        # A Pyomo model is loaded with its solution, and so begins there by itself.
        memory = memory if is_opti(model) else None
        control = as_control(model, settings.index)
        if control is not None:
            return _solve_control(control, session)
        try:
            with session.clock.timing("set-up"), session.clock.watching():
                frontend, partitioned = _partitioned(model, settings, settings.exact, memory)
                run = Run(partitioned, session)
        except Stopped as stop:
            return _unread(stop, session)
        answer = run.execute()
        if memory is not None and answer.feasible and answer.landing is not None:
            memory.note(frontend.problem, answer.landing.point)
        return _deliver(answer, frontend)


def _unread(stop: Stopped, session: Session) -> Result:
    frontend = UnreadModel()
    caller = Caller(partition(frontend.problem), session.gateway)
    return _deliver(Answer(stop.status, stop.reason, caller, session, np.empty(0)), frontend)


def _solve_control(control: "Control", session: Session) -> Result:
    from pof_model.control.guided import solve_control

    try:
        return _deliver(*solve_control(control, session))
    finally:
        control.release()


def _deliver(answer: Answer, frontend: Frontend, trajectories: Any = None) -> Result:
    if answer.feasible and answer.landing is not None:
        frontend.load(answer.landing.point)
    sensitivity = Sensitivity(answer) if answer.feasible else None
    if wants_duals(frontend):
        with answer.session.clock.timing("prices"):
            answer.notes.extend(load_duals(frontend, sensitivity))
    return Result(answer, frontend, sensitivity, trajectories)


def prepare(
    model: Any, options: Options, *, as_function: bool = False
) -> tuple[Frontend, Partition]:
    """The partition of a model, which is left as it was.

    `as_function` is for Φ in the coordinates that users see. A control problem then gets a finer
    mesh than its first, since it is never refined.
    """
    exact = options.exact and not as_function
    control = as_control(model, options.index)
    if control is None:
        return _partitioned(model, options, exact)
    from pof_model.control.first_mesh import first_partition
    from pof_model.control.mesh import FIRST_ELEMENTS, LASTING_ELEMENTS

    try:
        meshes = control.first_meshes(LASTING_ELEMENTS if as_function else FIRST_ELEMENTS)
        return first_partition(control, meshes, exact)
    finally:
        control.release()


def _partitioned(
    model: Any, options: Options, exact: bool, memory: Memory | None = None
) -> tuple[Frontend, Partition]:
    frontend = translate(model, options.index)
    partitioned = partition(
        memory.started(frontend.problem) if memory else frontend.problem, exact=exact
    )
    if warning := partitioned.size_warning(together=options.method != "auto"):
        warnings.warn(warning, stacklevel=4)
    return frontend, partitioned
