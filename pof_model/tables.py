"""`pof.lookup`: a table as a blackbox."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pof_model.columns import named_column, numbers_of
from pof_model.frontends.libraries import is_casadi, is_pyomo, members
from pof_model.marking import apply, is_symbolic
from pof_model.units import with_units
from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import suggestion
from pof_solvers.core.pieces import Piece, polyline, steps

_KINDS = ("step", "up_to", "linear")


def lookup(
    points: Any,
    values: Any,
    *,
    kind: str = "step",
    data: Any = None,
    units: Any = None,
    argument_units: Any = None,
) -> "Lookup":
    """A function of one argument from a table, for numbers and expressions alike.

    With `kind="step"` a value holds from its point on, with `"up_to"` up to and including its
    point, and `"linear"` interpolates. Beyond the table the nearest value holds. With `data`, a
    data frame or a dictionary, `points` and `values` name its columns. `units` are those of the
    values, and `argument_units` those of the points.
    """
    if kind not in _KINDS:
        raise ModelError(f"pof.lookup has no kind {kind!r}. {suggestion(str(kind), _KINDS)}")
    heading, label = (c if data is not None else getattr(c, "name", None) for c in (points, values))
    if data is not None:
        points, values = named_column(points, data), named_column(values, data)
    # An open last or first bracket is usually written with an infinite point.
    xs = numbers_of(points, "points", heading, endless=kind != "linear")
    ys = numbers_of(_aligned(values, points), "values", label, endless=False)
    if len(xs) != len(ys) or not len(xs):
        raise ModelError(
            f"pof.lookup was given {len(xs)} points and {len(ys)} values. Give one value per "
            "point, and at least one."
        )
    order = np.argsort(xs)
    xs, ys = xs[order], ys[order]
    for row in np.flatnonzero(xs[1:] == xs[:-1]):
        raise ModelError(
            f"pof.lookup: the point {xs[row]:g} is listed twice. Keep one of the rows."
        )
    name = f"lookup[{label}]" if isinstance(label, str) else "lookup"
    # As a built-in it is never journalled, so a resumed run sees today's table.
    table = Blackbox(_Table(xs, ys, kind), name, builtin=True, pieces=_pieces(xs, ys, kind))
    return Lookup(with_units(table, units, argument_units))


def _pieces(points: Vector, values: Vector, kind: str) -> tuple[Piece, ...]:
    if kind == "linear":
        return polyline(points.tolist(), values.tolist())
    edges = points[1:] if kind == "step" else points[:-1]
    return steps(edges.tolist(), values.tolist(), up_to=kind == "up_to")


def _aligned(values: Any, points: Any) -> Any:
    """Two columns with the same keys are paired by key, whatever their order."""
    if not (hasattr(values, "keys") and hasattr(points, "keys")):
        return values
    keys, own = list(points.keys()), list(values.keys())
    same = set(keys) == set(own) and len(keys) == len(own) == len(set(keys))
    return {key: values[key] for key in keys} if same and keys != own else values


@dataclass(frozen=True, eq=False)
class _Table:
    points: Vector
    values: Vector
    kind: str

    def __call__(self, argument: Any) -> Any:
        argument = np.asarray(argument, dtype=float)
        if self.kind == "linear":
            found = np.interp(argument, self.points, self.values)
        else:
            if self.kind == "step":
                rows = np.searchsorted(self.points, argument, side="right") - 1
            else:
                rows = np.searchsorted(self.points, argument, side="left")
            found = np.where(np.isnan(argument), np.nan, self.values.take(rows, mode="clip"))
        return found if argument.ndim else float(found)


@dataclass(frozen=True)
class Lookup:
    """What `pof.lookup` returns. It works on a list or a vector element by element."""

    _blackbox: Blackbox

    def __call__(self, argument: Any) -> Any:
        if is_casadi(argument) and not argument.is_scalar():
            import casadi as ca

            entries = [self(argument[i]) for i in range(argument.numel())]
            return ca.reshape(ca.vertcat(*entries), argument.shape)
        if is_pyomo(argument) and argument.is_indexed():
            return [self(part) for part in members(argument)]
        if is_symbolic(argument) and not (is_pyomo(argument) or is_casadi(argument)):
            return [self(part) for part in argument]
        return apply(self._blackbox, (argument,), {}, several=False)
