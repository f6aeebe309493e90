"""What a Pyomo model must be before it is translated."""

from typing import Any

import pyomo.environ as pyo

from pof_solvers.errors import ModelError

_UNDERSTOOD = {
    *("Block", "BuildAction", "BuildCheck", "Constraint", "Expression", "ExternalFunction"),
    *("Objective", "Param", "Port", "RangeSet", "Set", "SetOf", "Suffix", "Var"),
    *("ContinuousSet", "DerivativeVar", "Integral"),
}


def check_components(model: Any) -> None:
    if not model.is_constructed():
        raise ModelError(
            "The model is abstract. Solve model.create_instance(data), or name its data file: "
            "pof-solve model.py data.dat."
        )
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ not in _UNDERSTOOD:
            component = next(model.component_objects(kind, active=True))
            raise ModelError(
                f"{kind.__name__} '{component.name}' is not supported. Rewrite it as constraints "
                "or a blackbox, or deactivate it."
            )
        if kind.__name__ == "ContinuousSet":
            _check_discretised(model.component_objects(kind, active=True))


def _check_discretised(domains: Any) -> None:
    """Until then a derivative is tied to nothing, and would be solved for as a free variable."""
    for domain in domains:
        if "scheme" not in domain.get_discretization_info():
            raise ModelError(
                f"ContinuousSet '{domain.name}' is not discretised. Apply "
                "pyo.TransformationFactory('dae.collocation') with wrt= this set."
            )


def the_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise ModelError(
            "The model has no active objective. Add one: model.cost = pyo.Objective(expr=...)."
        )
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives[:6])
        raise ModelError(
            f"The model has {len(objectives)} active objectives: {names}. Deactivate all but one, "
            "or add them up with weights."
        )
    return objectives[0]
