"""Tells a problem in continuous time from other models, without importing either library."""

import sys
from typing import TYPE_CHECKING, Any

from pof_model.frontends.libraries import is_opti, is_pyomo_model

if TYPE_CHECKING:
    from pof_model.control.transcription import Control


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
