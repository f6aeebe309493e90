"""`pof.solve`."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from pof_model.control.kinds import as_control
from pof_model.frontends.frontend import Frontend, translate
from pof_model.frontends.unread import UnreadModel
from pof_model.results.duals import load_duals, wants_duals
from pof_model.results.progress import showing_progress
from pof_model.results.result import Result
from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.errors import Stopped
from pof_solvers.core.garbage import collecting_only_new_objects
from pof_solvers.core.options import Options
from pof_solvers.reductions.partition import Partition, partition
from pof_solvers.run.answer import Answer
from pof_solvers.run.loop import Run
from pof_solvers.run.session import Session
from pof_solvers.sensitivity.prices import Sensitivity

if TYPE_CHECKING:
    from pof_model.control.transcription import Control


def solve(model: Any, **options: Any) -> Result:
    """Solve a Pyomo model, a `casadi.Opti` or a `pof.OptimalControl` problem.

    The solution is loaded into a Pyomo model. The options are listed in docs/reference.md.
    """
    with (
        showing_progress(Options.parse(options)) as (settings, show_gap),
        Session.open(settings, show_gap) as session,
        collecting_only_new_objects(),
    ):
        control = as_control(model, settings.index)
        if control is not None:
            return _solve_control(control, session)
        try:
            with session.clock.timing("set-up"), session.clock.watching():
                frontend, partitioned = _partitioned(model, settings, settings.exact)
                run = Run(partitioned, session)
        except Stopped as stop:
            return _unread(stop, session)
        return _deliver(run.execute(), frontend)


def _unread(stop: Stopped, session: Session) -> Result:
    frontend = UnreadModel()
    caller = Caller(partition(frontend.problem), session.gateway)
    return _deliver(Answer(stop.status, stop.reason, caller, session, np.empty(0)), frontend)


def _solve_control(control: "Control", session: Session) -> Result:
    from pof_model.control.refinement import Refinement

    try:
        return _deliver(*Refinement(control, session).solve())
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


def _partitioned(model: Any, options: Options, exact: bool) -> tuple[Frontend, Partition]:
    frontend = translate(model, options.index)
    partitioned = partition(frontend.problem, exact=exact)
    if warning := partitioned.size_warning(together=options.method != "auto"):
        warnings.warn(warning, stacklevel=3)
    return frontend, partitioned
