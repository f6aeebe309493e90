"""What a Pyomo model must be before it is translated."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.gdp import Disjunct

from pof_model.frontends.pyomo.duals import LOWER, ROWS, UPPER, import_suffixes
from pof_solvers.core.errors import ModelError

_UNDERSTOOD = {
    *("Block", "BooleanVar", "BuildAction", "BuildCheck", "Constraint", "Expression"),
    *("ExternalFunction", "Objective", "Param", "Port", "RangeSet", "Set", "SetOf", "Suffix"),
    *("Var", "ContinuousSet", "DerivativeVar", "Integral", "Disjunct", "Disjunction"),
    *("LogicalConstraint", "SOSConstraint", "ExternalGreyBoxBlock"),
}
_TRANSFORMATIONS = {
    "Arc": "network.expand_arcs",
    "Complementarity": "mpec.simple_nonlinear",
}
_BLOCKS = (pyo.Block, Disjunct)


class Untranslatable(Exception):
    """Its text continues a sentence that begins with the name of a component."""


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
    kinds = model.collect_ctypes(active=True, descend_into=_BLOCKS)
    for kind in sorted(filter(_doubtful, kinds), key=lambda kind: kind.__name__):
        for component in model.component_objects(kind, active=True, descend_into=_BLOCKS):
            _check_component(component, kind.__name__)
    for disjunct in model.component_data_objects(Disjunct, active=True, descend_into=_BLOCKS):
        for objective in disjunct.component_data_objects(pyo.Objective, active=True):
            raise ModelError(
                f"Objective '{objective.name}' is inside a disjunct. Let each disjunct set a cost "
                "variable, and put that in the model's objective."
            )


def _doubtful(kind: type) -> bool:
    return kind.__name__ == "ContinuousSet" or kind.__name__ not in _UNDERSTOOD


def _check_component(component: Any, kind: str) -> None:
    if kind == "ContinuousSet":
        # Until then a derivative is tied to nothing, and would be solved for as a free variable.
        if "scheme" not in component.get_discretization_info():
            raise ModelError(
                f"ContinuousSet '{component.name}' is not discretised. Apply "
                "pyo.TransformationFactory('dae.collocation') with wrt= this set."
            )
    elif not component.is_indexed() or any(getattr(m, "active", True) for m in component.values()):
        raise ModelError(f"{kind} '{component.name}' is not supported. {_remedy(kind)}")


def _remedy(kind: str) -> str:
    if kind in _TRANSFORMATIONS:
        return f"First apply pyo.TransformationFactory('{_TRANSFORMATIONS[kind]}').apply_to(model)."
    return "Rewrite it as constraints or a blackbox, or deactivate it."


def piecewise_notes(model: Any) -> list[str]:
    for block in model.block_data_objects(active=True, descend_into=_BLOCKS):
        if isinstance(block, PiecewiseData) and block.component("BIGM_constraint1") is not None:
            return [
                f"Piecewise '{block.name}' has a BIGM representation, whose constraints Pyomo "
                "knows to be wrong for some functions. Choose another pw_repn."
            ]
    return []


def suffix_notes(model: Any) -> list[str]:
    filled = ROWS, LOWER, UPPER
    names = [f"'{s.name}'" for s in import_suffixes(model) if s.local_name not in filled]
    told = f"Suffix {', '.join(names)} was left as it was: pof fills only {', '.join(filled)}."
    return [told] if names else []


def the_objective(model: Any, others: list[Any]) -> Any:
    objectives = [*model.component_data_objects(pyo.Objective, active=True), *others]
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
