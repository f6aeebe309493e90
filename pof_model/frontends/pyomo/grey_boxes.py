"""An `ExternalGreyBoxBlock` as one blackbox: its outputs, its residuals, then its objective."""

import sys
import threading
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from pof_model.frontends.pyomo.calls import output_expressions
from pof_model.frontends.pyomo.relations import Relation, of_constraint
from pof_solvers.core.blackbox import Blackbox, Site, Varying
from pof_solvers.core.errors import ModelError

_MODULE = "pyomo.contrib.pynumero.interfaces.external_grey_box"
_DERIVATIVES = {
    "evaluate_outputs": "evaluate_jacobian_outputs",
    "evaluate_equality_constraints": "evaluate_jacobian_equality_constraints",
    "evaluate_objective": "evaluate_grad_objective",
}
# An external model keeps its inputs between being given them and being asked.
_TURN = threading.RLock()


class _Methods:
    """What some methods of an external model return at given inputs, flattened row by row."""

    def __init__(self, model: Any, names: list[str]) -> None:
        self.model, self.names = model, names

    def __call__(self, inputs: Any) -> Any:
        with _TURN:
            self.model.set_input_values(inputs)
            parts = (getattr(self.model, name)() for name in self.names)
            return np.concatenate(
                [np.array(p.toarray() if sparse.issparse(p) else p).ravel() for p in parts]
            )


class GreyBoxes:
    def __init__(self) -> None:
        # By the identity of the external model: blocks that share one share its calls.
        self._sites: dict[int, Site] = {}

    def relations(self, block: Any) -> Iterator[Relation]:
        for box in _boxes(block):
            model, values = box.get_external_model(), iter(self._values(box))
            for variable in box.outputs.values():
                yield Relation(f"{box.name} ({variable.name})", 0, variable - next(values), 0)
            for name in model.equality_constraint_names():
                yield Relation(f"{box.name} ({name})", 0, next(values), 0)
            yield from map(of_constraint, box.component_data_objects(pyo.Constraint, active=True))

    def objectives(self, block: Any) -> list[Any]:
        return [
            SimpleNamespace(name=box.name, expr=self._values(box)[-1], sense=pyo.minimize)
            for box in _boxes(block)
            if _has_objective(box.get_external_model())
        ]

    def _values(self, box: Any) -> list[Any]:
        model = box.get_external_model()
        if id(model) not in self._sites:
            self._sites[id(model)] = _site(model, box.name)
        return output_expressions(self._sites[id(model)], list(box.inputs.values()))


def _boxes(block: Any) -> Iterator[Any]:
    if _MODULE not in sys.modules:
        return
    for box in block.component_data_objects(sys.modules[_MODULE].ExternalGreyBoxBlock, active=True):
        if getattr(box, "_ex_model", None) is None:
            raise ModelError(
                f"ExternalGreyBoxBlock '{box.name}' has no model. Call its set_external_model, or "
                "deactivate it."
            )
        yield box


def _has_objective(model: Any) -> bool:
    return hasattr(model, "has_objective") and bool(model.has_objective())


def _site(model: Any, name: str) -> Site:
    counts = (model.n_outputs(), model.n_equality_constraints(), int(_has_objective(model)))
    methods = [method for method, count in zip(_DERIVATIVES, counts, strict=True) if count]
    for method in methods:
        if not _implements(model, method):
            raise ModelError(
                f"The model of ExternalGreyBoxBlock '{name}' lacks the method {method}. Add it."
            )
    slots, gradient = (Varying((model.n_inputs(),)),), None
    derivatives = [_DERIVATIVES[method] for method in methods]
    if all(_implements(model, method) for method in derivatives):
        size = sum(counts) * model.n_inputs()
        gradient = Site(Blackbox(_Methods(model, derivatives), f"{name} (gradient)", size), slots)
    return Site(Blackbox(_Methods(model, methods), name, sum(counts)), slots, gradient=gradient)


def _implements(model: Any, method: str) -> bool:
    """Pyomo's base class has each method too, but only to raise."""
    inherited = getattr(sys.modules[_MODULE].ExternalGreyBoxModel, method, None)
    own = getattr(model, method, None)
    return own is not None and getattr(own, "__func__", own) is not inherited
