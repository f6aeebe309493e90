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
    block = sys.modules.get("pyomo.core.base.block")
    return block is not None and isinstance(value, block.BlockData)


def is_opti(value: Any) -> bool:
    casadi = sys.modules.get("casadi")
    return casadi is not None and isinstance(value, casadi.Opti)
