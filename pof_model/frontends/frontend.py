"""What every front end offers, and which one a model needs."""

from typing import Any, Protocol

from pof_model.frontends.libraries import is_opti, is_pyomo_model
from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError
from pof_solvers.core.problem import Caller, Problem


class Frontend(Protocol):
    problem: Problem

    def value(self, expression: Any, point: Vector, caller: Caller) -> Any:
        """A float, or an array for a vector, at a point of the problem's variables."""

    def variables(self, point: Vector) -> dict[str, float | None]: ...

    def load(self, point: Vector) -> None:
        """Put a solution into the user's model."""


def translate(model: Any, index: Any = None) -> Frontend:
    if is_pyomo_model(model):
        from pof_model.frontends.pyomo.model import PyomoModel

        return PyomoModel(model, index)
    if is_opti(model):
        from pof_model.frontends.casadi.model import OptiModel

        return OptiModel(model, index)
    raise ModelError(
        "pof solves a Pyomo model, a casadi.Opti or a pof.OptimalControl, not "
        f"{type(model).__name__}. To read a model file, use pof.load(path)."
    )
