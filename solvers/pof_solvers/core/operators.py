"""What each operator of the graph computes."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca

# Operators that CasADi and `math` spell alike.
ELEMENTARY = (
    *("exp", "expm1", "log", "log1p", "sqrt", "erf", "atan2"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
INCREASING = frozenset(
    ("exp", "expm1", "log", "log1p", "sqrt", "erf", "erfinv", "asin", "atan")
) | frozenset(("sinh", "tanh", "asinh", "acosh", "atanh"))
KINKS = frozenset(("abs", "max", "min"))

SYMBOLIC: dict[str, Callable[..., Any]] = {
    **{name: getattr(ca, name) for name in (*ELEMENTARY, "erfinv")},
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": ca.power,
    "abs": ca.fabs,
    "max": lambda *terms: reduce(ca.fmax, terms),
    "min": lambda *terms: reduce(ca.fmin, terms),
    "select": ca.if_else,
}

_NUMERIC: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ELEMENTARY},
    "erfinv": ca.erfinv,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
    "abs": abs,
    "max": lambda *terms: max(terms),
    "min": lambda *terms: min(terms),
    "select": lambda condition, then, otherwise: then if condition else otherwise,
}


def compute(name: str, *operands: float) -> float:
    """The operator on numbers, with IEEE results where Python would raise."""
    try:
        return _NUMERIC[name](*operands)
    except (ArithmeticError, ValueError):
        return float(SYMBOLIC[name](*map(ca.DM, operands)))
