"""What a Pyomo model must be before it is translated."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.piecewise import PiecewiseData

from pof_solvers.core.errors import ModelError

# Without an active logical constraint, a BooleanVar says nothing.
_UNDERSTOOD = {
    *("Block", "BooleanVar", "BuildAction", "BuildCheck", "Constraint", "Expression"),
    *("ExternalFunction", "Objective", "Param", "Port", "RangeSet", "Set", "SetOf", "Suffix"),
    *("Var", "ContinuousSet", "DerivativeVar", "Integral"),
}
_TRANSFORMATIONS = {
    "Arc": "network.expand_arcs",
    "Complementarity": "mpec.simple_nonlinear",
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
}
_USE_LOOKUP = "Replace it with pof.lookup(points, values, kind='linear')(x), or kind='step'."


def check_components(model: Any) -> None:
    if not isinstance(model, pyo.Block | pyo.Block._ComponentDataClass):
        raise ModelError(
            "Models of pyomo.kernel are not supported. Write the model with pyomo.environ."
        )
    if not model.is_constructed():
        raise ModelError(
            "The model is abstract. Solve model.create_instance(data), or name its data file: "
            "pof-solve model.py data.dat."
        )
    for block in model.block_data_objects(active=True):
        if isinstance(block, PiecewiseData):
            _check_piecewise(block)
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        for component in model.component_objects(kind, active=True) if _doubtful(kind) else ():
            _check_component(component, kind.__name__)


def _doubtful(kind: type) -> bool:
    return kind.__name__ in ("ContinuousSet", "Suffix") or kind.__name__ not in _UNDERSTOOD


def _check_piecewise(block: Any) -> None:
    """A convex one is plain constraints. A search would not find its way through the others."""
    binary = any(
        not v.is_continuous() and not v.fixed for v in block.component_data_objects(pyo.Var)
    )
    if binary or any(True for _ in block.component_data_objects(pyo.SOSConstraint, active=True)):
        raise ModelError(
            f"Piecewise '{block.name}' is built from "
            f"{'binary variables' if binary else 'SOS constraints'}, which pof neither relaxes "
            f"nor branches on. {_USE_LOOKUP}"
        )


def _check_component(component: Any, kind: str) -> None:
    if kind == "ContinuousSet":
        # Until then a derivative is tied to nothing, and would be solved for as a free variable.
        if "scheme" not in component.get_discretization_info():
            raise ModelError(
                f"ContinuousSet '{component.name}' is not discretised. Apply "
                "pyo.TransformationFactory('dae.collocation') with wrt= this set."
            )
    elif kind == "Suffix":
        if component.local_name == "sosno" and len(component):
            raise ModelError(
                f"Suffix '{component.name}' declares SOS constraints, which are not supported. "
                f"{_USE_LOOKUP}"
            )
    elif not component.is_indexed() or any(getattr(m, "active", True) for m in component.values()):
        raise ModelError(f"{kind} '{component.name}' is not supported. {_remedy(kind)}")


def _remedy(kind: str) -> str:
    if kind in _TRANSFORMATIONS:
        return f"First apply pyo.TransformationFactory('{_TRANSFORMATIONS[kind]}').apply_to(model)."
    if kind == "SOSConstraint":
        return "Use pof.lookup for a piecewise function, or an integer variable for a choice."
    return "Rewrite it as constraints or a blackbox, or deactivate it."


def suffix_notes(model: Any) -> list[str]:
    names = [
        f"'{suffix.name}'"
        for suffix in model.component_objects(pyo.Suffix, active=True)
        if suffix.import_enabled()
    ]
    return [f"pof returns no duals, so Suffix {', '.join(names)} was not filled."] if names else []


def the_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise ModelError(
            "The model has no active objective. Add one: model.cost = pyo.Objective(expr=...), "
            "with expr=0 if any feasible point will do."
        )
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives[:6])
        raise ModelError(
            f"The model has {len(objectives)} active objectives: {names}. Deactivate all but one, "
            "or add them up with weights."
        )
    return objectives[0]
