"""`pof.solve`."""

import warnings
from typing import Any

from pof_model.frontend import Frontend, translate
from pof_model.progress import showing_progress
from pof_model.result import Result
from pof_solvers.options import Options
from pof_solvers.partition.partition import Partition, partition
from pof_solvers.run import Run
from pof_solvers.session import Session


def solve(model: Any, **options: Any) -> Result:
    """Solve a Pyomo model or a `casadi.Opti`, and load the solution into a Pyomo model.

    The options are listed in docs/reference.md.
    """
    with showing_progress(Options.parse(options)) as settings, Session.open(settings) as session:
        with session.clock.timing("set-up"):
            frontend, partitioned = prepare(model, settings)
            run = Run(partitioned, session)
        answer = run.execute(settings.x0)
    if answer.feasible and answer.landing is not None:
        frontend.load(answer.landing.point)
    return Result(answer, frontend)


def prepare(model: Any, options: Options) -> tuple[Frontend, Partition]:
    frontend = translate(model, options.index)
    partitioned = partition(frontend.problem)
    if partitioned.warning:
        warnings.warn(partitioned.warning, stacklevel=3)
    return frontend, partitioned
