"""What a Pyomo model says in its suffixes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.suffix import SuffixFinder

from pof_model.frontends.libraries import is_pyomo
from pof_solvers.core.errors import ModelError
from pof_solvers.core.problem import Scales

_SCALING = "scaling_factor"


def entries(block: Any, name: str) -> Any:
    """All active suffixes of that name as one map, with indexed components opened."""
    found = ComponentMap()
    suffixes = block.component_objects(pyo.Suffix, active=True)
    # An outer block overrules an inner one, and a member its container.
    for suffix in reversed([suffix for suffix in suffixes if suffix.local_name == name]):
        stated = [(key, value) for key, value in suffix.items() if is_pyomo(key)]
        for key, value in sorted(stated, key=lambda entry: not entry[0].is_indexed()):
            for member in key.values() if key.is_indexed() else [key]:
                found[member] = value
    return found


def read_scales(
    block: Any, variables: Sequence[Any], rows: Sequence[Any], objective: Any
) -> Scales | None:
    """The factors of the suffix `scaling_factor`. Whatever is no component has none."""
    model = block.model()
    if all(suffix.local_name != _SCALING for suffix in model.component_objects(pyo.Suffix)):
        return None
    # The finder looks only at a component's ancestors, but knows their defaults.
    finder, elsewhere = SuffixFinder(_SCALING), entries(model, _SCALING)

    def factor(component: Any) -> float:
        if not is_pyomo(component) or component.parent_block() is None:
            return math.nan
        stated = finder.find(component)
        stated = elsewhere.get(component) if stated is None else stated
        try:
            size = math.nan if stated is None else abs(float(pyo.value(stated)))
        except (TypeError, ValueError):
            raise ModelError(
                f"The scaling factor of '{component.name}' is {stated!r:.60}. Make it a number."
            ) from None
        return size if 0 < size < math.inf else math.nan

    factors = np.array([factor(component) for component in (objective, *variables, *rows)])
    if np.isnan(factors).all():
        return None
    return Scales(factors[1 : 1 + len(variables)], factors[1 + len(variables) :], factors.item(0))
