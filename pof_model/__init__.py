"""pof: grey-box optimisation of Pyomo and CasADi models.

The names in `__all__` are the whole public interface. They load on first use, so that importing
the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pof_model.factory.registration import register_with_pyomo

if TYPE_CHECKING:
    from pof_model.choices import choice
    from pof_model.control.statement import OptimalControl
    from pof_model.extrema import maximum, minimum
    from pof_model.loading import load
    from pof_model.marking import blackbox
    from pof_model.predictors.predictor import predictor
    from pof_model.programs import external
    from pof_model.ranks import sort
    from pof_model.reformulation import reformulate
    from pof_model.results.result import Result
    from pof_model.scipy_method import cdsm
    from pof_model.solving import solve
    from pof_model.study.study import Study
    from pof_model.tables import lookup
    from pof_solvers.core.errors import ModelError

__version__ = "0.1.0"
__all__ = [
    "ModelError",
    "OptimalControl",
    "Result",
    "Study",
    "blackbox",
    "cdsm",
    "choice",
    "external",
    "load",
    "lookup",
    "maximum",
    "minimum",
    "predictor",
    "reformulate",
    "solve",
    "sort",
]

_HOMES = {
    "ModelError": "pof_solvers.core.errors",
    "Result": "pof_model.results.result",
    "blackbox": "pof_model.marking",
    "OptimalControl": "pof_model.control.statement",
    "cdsm": "pof_model.scipy_method",
    "external": "pof_model.programs",
    "lookup": "pof_model.tables",
    "load": "pof_model.loading",
    "maximum": "pof_model.extrema",
    "minimum": "pof_model.extrema",
    "reformulate": "pof_model.reformulation",
    "solve": "pof_model.solving",
    "Study": "pof_model.study.study",
    "choice": "pof_model.choices",
    "predictor": "pof_model.predictors.predictor",
    "sort": "pof_model.ranks",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pof_model' has no attribute '{name}'")
    globals()[name] = found = getattr(import_module(_HOMES[name]), name)
    return found


def __dir__() -> list[str]:
    return list(__all__)


register_with_pyomo()
