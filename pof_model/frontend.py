"""What every front end offers, and which one a model needs."""

import sys
from typing import TYPE_CHECKING, Any, Protocol

from pof_model.libraries import is_opti, is_pyomo_model
from pof_solvers.arrays import Vector
from pof_solvers.errors import ModelError
from pof_solvers.problem import Caller, Problem

if TYPE_CHECKING:
    from pof_model.control.transcription import Control


class Frontend(Protocol):
    problem: Problem

    def value(self, expression: Any, point: Vector, caller: Caller) -> Any:
        """A float, or an array for a vector, at a point of the problem's variables."""

    def variables(self, point: Vector) -> dict[str, float | None]: ...

    def load(self, point: Vector) -> None:
        """Put a solution into the user's model."""


def is_model(value: Any) -> bool:
    return is_pyomo_model(value) or is_opti(value) or _is_optimal_control(value)


def is_control(value: Any) -> bool:
    return _is_optimal_control(value) or _is_dae(value)


def _is_optimal_control(value: Any) -> bool:
    statement = sys.modules.get("pof_model.control.statement")
    return statement is not None and isinstance(value, statement.OptimalControl)


def _is_dae(value: Any) -> bool:
    dae = sys.modules.get("pyomo.dae")
    if dae is None or not is_pyomo_model(value):
        return False
    if not hasattr(value, "is_constructed") or not value.is_constructed():
        return False
    return any(True for _ in value.component_objects(dae.ContinuousSet, active=True))


def as_control(model: Any, index: Any = None) -> "Control | None":
    """The model as a problem in continuous time, if it is one."""
    if _is_optimal_control(model):
        from pof_model.control.symbolic import SymbolicControl

        return SymbolicControl(model, index)
    if _is_dae(model):
        from pof_model.control.dae.model import DaeControl

        return DaeControl(model, index)
    return None


def translate(model: Any, index: Any = None) -> Frontend:
    if is_pyomo_model(model):
        from pof_model.pyomo_front.model import PyomoModel

        return PyomoModel(model, index)
    if is_opti(model):
        from pof_model.casadi_front.model import OptiModel

        return OptiModel(model, index)
    raise ModelError(
        "pof solves a Pyomo model, a casadi.Opti or a pof.OptimalControl, not "
        f"{type(model).__name__}. To read a model file, use pof.load(path)."
    )
