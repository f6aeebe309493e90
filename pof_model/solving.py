"""`pof.solve`."""

import warnings
from typing import TYPE_CHECKING, Any

from pof_model.control.kinds import as_control
from pof_model.frontends.frontend import Frontend, translate
from pof_model.results.progress import showing_progress
from pof_model.results.result import Result
from pof_solvers.core.options import Options
from pof_solvers.reductions.partition import Partition, partition
from pof_solvers.run.answer import Answer
from pof_solvers.run.loop import Run
from pof_solvers.run.session import Session

if TYPE_CHECKING:
    from pof_model.control.transcription import Control


def solve(model: Any, **options: Any) -> Result:
    """Solve a Pyomo model, a `casadi.Opti` or a `pof.OptimalControl` problem.

    The solution is loaded into a Pyomo model. The options are listed in docs/reference.md.
    """
    with showing_progress(Options.parse(options)) as settings, Session.open(settings) as session:
        control = as_control(model, settings.index)
        if control is not None:
            return _solve_control(control, session)
        with session.clock.timing("set-up"):
            frontend, partitioned = _partitioned(model, settings)
            run = Run(partitioned, session)
        answer = run.execute(settings.x0)
    return _deliver(answer, frontend)


def _solve_control(control: "Control", session: Session) -> Result:
    from pof_model.control.refinement import Refinement

    try:
        return _deliver(*Refinement(control, session).solve())
    finally:
        control.release()


def _deliver(answer: Answer, frontend: Frontend, trajectories: Any = None) -> Result:
    if answer.feasible and answer.landing is not None:
        frontend.load(answer.landing.point)
    return Result(answer, frontend, trajectories)


def prepare(model: Any, options: Options, *, lasting: bool = False) -> tuple[Frontend, Partition]:
    """The partition of a model, which is left as it was.

    A control problem gets its first mesh, or a finer one if that is `lasting`: never refined.
    """
    control = as_control(model, options.index)
    if control is None:
        return _partitioned(model, options)
    from pof_model.control.first_mesh import first_partition
    from pof_model.control.mesh import FIRST_ELEMENTS, LASTING_ELEMENTS

    try:
        return first_partition(
            control, control.first_meshes(LASTING_ELEMENTS if lasting else FIRST_ELEMENTS)
        )
    finally:
        control.release()


def _partitioned(model: Any, options: Options) -> tuple[Frontend, Partition]:
    frontend = translate(model, options.index)
    partitioned = partition(frontend.problem)
    if partitioned.warning:
        warnings.warn(partitioned.warning, stacklevel=3)
    return frontend, partitioned
