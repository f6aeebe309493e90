"""Small models as trees, which NumPy, Pyomo and CasADi can each spell."""

from dataclasses import dataclass

import numpy as np

# An expression is a number, a variable's name, or (operator, *operands).
# Each operator has a spelling for NumPy, Pyomo and CasADi.
NUMPY, PYOMO, CASADI = range(3)
SPELLINGS = {
    **{op: (f"({{}} {op} {{}})",) * 3 for op in ("+", "-", "*", "/", "**", "<", "<=", "==")},
    **{
        op: (f"np.{op}({{}})", f"pyo.{op}({{}})", f"ca.{op}({{}})")
        for op in ("ceil", "floor", "exp", "log", "sqrt", "sin", "cos", "tan", "tanh")
    },
    "atan": ("np.arctan({})", "pyo.atan({})", "ca.atan({})"),
    "abs": ("abs({})", "abs({})", "ca.fabs({})"),
    "max": ("np.maximum({}, {})", "pof.maximum({}, {})", "ca.fmax({}, {})"),
    "min": ("np.minimum({}, {})", "pof.minimum({}, {})", "ca.fmin({}, {})"),
    "if": ("np.where({}, {}, {})", "pyo.Expr_if({}, {}, {})", "ca.if_else({}, {}, {})"),
    "and": ("np.logical_and({}, {})", "pyo.land({}, {})", "ca.logic_and({}, {})"),
    "or": ("np.logical_or({}, {})", "pyo.lor({}, {})", "ca.logic_or({}, {})"),
    "not": ("np.logical_not({})", "pyo.lnot({})", "ca.logic_not({})"),
    "sign": ("np.sign({})", None, "ca.sign({})"),
    "fmod": ("np.fmod({}, {})", None, "ca.fmod({}, {})"),
    "remainder": ("remainder({}, {})", None, "ca.remainder({}, {})"),
}
TRUTHS = ("<", "<=", "==", "and", "or", "not")
SINGULAR = ("/", "log", "tan", "**", "exp")


@dataclass(frozen=True)
class Table:
    """An operator of one argument: a `pof.lookup`, or a monotone blackbox if `hidden`."""

    points: tuple
    values: tuple
    kind: str
    hidden: bool = False

    @property
    def direction(self):
        return "increasing" if self.values[-1] >= self.values[0] else "decreasing"

    def __call__(self, x):
        if self.kind == "linear":
            return np.interp(x, self.points, self.values)
        if self.kind == "step":
            row = np.searchsorted(self.points, x, "right") - 1
        else:
            row = np.searchsorted(self.points, x, "left")
        return np.array(self.values)[np.clip(row, 0, len(self.values) - 1)]

    def source(self):
        table = f"pof.lookup({list(self.points)}, {list(self.values)}, kind={self.kind!r})"
        if not self.hidden:
            return table
        return f"pof.blackbox(lambda t: float({table}(t)), monotone={self.direction!r})"


@dataclass(frozen=True)
class Table2:
    """A monotone blackbox of two arguments, from two increasing tables."""

    first: Table
    second: Table
    join: str  # a format with two places

    def __call__(self, a, b):
        return eval(self.join.format("a", "b"), {"np": np, "a": self.first(a), "b": self.second(b)})

    def source(self):
        body = self.join.format(f"{self.first.source()}(s)", f"{self.second.source()}(t)")
        return f"pof.blackbox(lambda s, t: float({body}), monotone='increasing')"


@dataclass(frozen=True)
class Variable:
    name: str
    low: float | None
    high: float | None
    whole: bool = False
    members: tuple = ()
    scale: float = 1.0


@dataclass(frozen=True)
class Model:
    library: int
    variables: tuple
    objective: object
    maximise: bool
    # Each is a tuple of alternatives (one, or a disjunction) of (body, relation, limit).
    constraints: tuple

    @property
    def expressions(self):
        return [self.objective, *(row[0] for rows in self.constraints for row in rows)]


def walk(node):
    yield node
    if isinstance(node, tuple):
        for operand in node[1:]:
            yield from walk(operand)


def names_in(node):
    return {part for part in walk(node) if isinstance(part, str)}


def operators_in(model):
    return [n[0] for root in model.expressions for n in walk(root) if isinstance(n, tuple)]
