"""`max` and `min` that work on expressions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pof_model.frontends.libraries import is_casadi, is_pyomo, members
from pof_solvers.core.errors import ModelError


def maximum(*terms: Any) -> Any:
    """The largest of several numbers or expressions, or of one list, vector or indexed `Var`."""
    return _extreme("max", terms)


def minimum(*terms: Any) -> Any:
    """The smallest of several numbers or expressions, or of one list, vector or indexed `Var`."""
    return _extreme("min", terms)


def flatten(value: Any) -> list[Any]:
    if is_pyomo(value) and value.is_indexed():
        return flatten(members(value))
    if isinstance(value, Mapping):
        return flatten(list(value.values()))
    if is_pyomo(value) or isinstance(value, str):
        return [value]
    if is_casadi(value):
        return [value] if value.is_scalar() else [value[i] for i in range(value.numel())]
    if isinstance(value, np.ndarray) or hasattr(value, "full"):
        value = np.ravel(value.full() if hasattr(value, "full") else value).tolist()
    if isinstance(value, Iterable):
        return [term for part in value for term in flatten(part)]
    return [value]


def _extreme(name: str, given: tuple[Any, ...]) -> Any:
    parts = [flatten(part) for part in given]
    if len(parts) > 1 and any(len(part) != 1 for part in parts):
        # NumPy's function of this name would answer element by element.
        raise ModelError(
            f"pof.{name}imum takes several scalars or one list, and returns one value. For one "
            f"value per element, call it on each element, or use casadi.f{name}."
        )
    terms = [term for part in parts for term in part]
    if not terms:
        raise ModelError(f"pof.{name}imum needs at least one term.")
    if len(terms) == 1:
        return terms[0]
    if any(map(is_casadi, terms)):
        import casadi as ca

        return getattr(ca, f"m{name}")(ca.densify(ca.vertcat(*terms)))
    if any(map(is_pyomo, terms)):
        from pyomo.core.expr import numeric_expr

        from pof_model.frontends.pyomo.calls import may_vary

        prefix = "" if any(map(may_vary, terms)) else "NPV_"
        return getattr(numeric_expr, f"{prefix}{name.title()}Expression")(tuple(terms))
    return max(terms) if name == "max" else min(terms)
