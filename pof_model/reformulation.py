"""`pof.reformulate`: Φ as a plain function, for any other optimiser."""

import math
import weakref
from functools import cached_property
from typing import Any

import numpy as np

from pof_model.frontends.frontend import Frontend
from pof_model.solving import prepare
from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError
from pof_solvers.core.garbage import collecting_only_new_objects
from pof_solvers.core.options import Options
from pof_solvers.engines.nlp import Ending
from pof_solvers.oracle.oracle import Response
from pof_solvers.run.landing import Lander
from pof_solvers.run.loop import Run, checked_index, starting_index
from pof_solvers.run.recorded import Recorded
from pof_solvers.run.session import Session

_OPTIONS = ("x0", "index", "seed", "ipopt", "ipopt_options", "journal")


def reformulate(model: Any, **options: Any) -> "Reformulation":
    """Φ of a model. Its options: `x0`, `index`, `seed`, `ipopt`, `ipopt_options`, `journal`."""
    settings = Options.parse(options)
    for name in options.keys() - _OPTIONS:
        raise ModelError(
            f"Option '{name}' belongs to a search, and pof.reformulate runs none. Pass it to "
            "pof.solve."
        )
    with collecting_only_new_objects():
        frontend, partition = prepare(model, settings, as_function=True)
        return Reformulation(frontend, Run(partition, Session.open(settings)))


class OraclePoint:
    """γ(x). `status` is "solved", "infeasible", "unbounded" or "failed"."""

    def __init__(
        self, frontend: Frontend, caller: Caller, response: Response | None, status: str
    ) -> None:
        self._frontend, self._caller, self._response = frontend, caller, response
        self.status = status
        phi = -math.inf if status == "unbounded" else math.inf
        if status == "solved" and response is not None:
            phi = response.objective
        # In the model's own sense.
        self.objective = frontend.problem.sense * phi

    @cached_property
    def _point(self) -> Vector:
        assert self._response is not None
        return Lander(self._caller, self._response).aim().point

    def value(self, expression: Any) -> Any:
        if self.status != "solved" or self._response is None:
            raise ModelError(
                f"The oracle has no point at this index, where its status is '{self.status}'."
            )
        recorded = Recorded(self._caller, self._response.parameters)
        return self._frontend.value(expression, self._point, recorded)


class Reformulation:
    """`phi(x)` is always to be minimised, and is `inf` where there is no value."""

    def __init__(self, frontend: Frontend, run: Run) -> None:
        self._frontend, self._run = frontend, run
        self.dimension = run.partition.dimension
        lower, upper = run.partition.bounds
        self.bounds = list(zip(lower.tolist(), upper.tolist(), strict=True))
        weakref.finalize(self, run.session.gateway.close)

    @cached_property
    def x0(self) -> Vector:
        return starting_index(self._run.caller, self._run.session.options.x0)

    def __call__(self, x: Any) -> float:
        return self._frontend.problem.sense * self.oracle(x).objective

    def oracle(self, x: Any) -> OraclePoint:
        run, partition = self._run, self._run.partition
        index = checked_index(x, partition.reported, "x")
        index = np.where(partition.integer, np.round(index), index)
        lower, upper = partition.bounds
        response, status = None, "infeasible"
        if (np.isfinite(index) & (lower <= index) & (index <= upper)).all():
            called = run.caller.call([index], clip=False)[0]
            if called.failure:
                status = Ending.FAILED.value
            elif not called.outside:
                with collecting_only_new_objects():
                    response = run.oracle.solve([called.parameters])[0]
                status = response.ending.value
        return OraclePoint(self._frontend, run.caller, response, status)
