"""Tells Pyomo's objects from CasADi's without importing a library that the user has not."""

import sys
from typing import Any


def is_pyomo(value: Any) -> bool:
    core = sys.modules.get("pyomo.core.pyomoobject")
    return core is not None and isinstance(value, core.PyomoObject)


def is_casadi(value: Any) -> bool:
    casadi = sys.modules.get("casadi")
    return casadi is not None and isinstance(value, casadi.MX | casadi.SX)


def is_pyomo_model(value: Any) -> bool:
    """A kernel block counts, so that it is refused by name."""
    block, kernel = map(sys.modules.get, ("pyomo.core.base.block", "pyomo.core.kernel.block"))
    return (block is not None and isinstance(value, block.BlockData)) or (
        kernel is not None and isinstance(value, kernel.IBlock)
    )


def is_pyomo_slice(value: Any) -> bool:
    slices = sys.modules.get("pyomo.core.base.indexed_component_slice")
    return slices is not None and isinstance(value, slices.IndexedComponent_slice)


def members(component: Any) -> list[Any]:
    """Of an indexed Pyomo component. A `Var` with `dense=False` makes each only on first use."""
    is_variable = getattr(component.ctype, "__name__", None) == "Var"
    if is_variable and component.is_constructed() and not component.is_reference():
        keys = component.index_set()
        if keys.isfinite() and len(keys) > len(component):
            return [component[key] for key in keys]
    return list(component.values())


def is_opti(value: Any) -> bool:
    casadi = sys.modules.get("casadi")
    return casadi is not None and isinstance(value, casadi.Opti)
