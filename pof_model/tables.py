"""`pof.lookup`: a table as a blackbox."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from pof_model.data.columns import as_columns, named_column, numbers_of
from pof_model.data.grid_columns import from_array, from_rows
from pof_model.data.sheets import is_path
from pof_model.extrema import flatten
from pof_model.frontends.libraries import is_casadi, is_pyomo, members
from pof_model.grid_tables import Axis, Grid, pieces_of
from pof_model.marking import apply, is_symbolic
from pof_model.units import with_units
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import suggestion
from pof_solvers.core.text import counted

_KINDS = ("step", "up_to", "linear", "cubic")


def lookup(
    points: Any,
    values: Any,
    *,
    kind: str | Sequence[str] = "step",
    data: Any = None,
    units: Any = None,
    argument_units: Any = None,
) -> "Lookup":
    """A function from a table, for numbers and expressions alike.

    With `kind="step"` a value holds from its point on, with `"up_to"` up to and including its
    point; `"linear"` and `"cubic"` interpolate. Beyond the table the nearest value holds. For
    several arguments, `points` is a list of axes, `values` an array, and `kind` may be a list.
    With `data`, a data frame, a dictionary or a CSV file, `points` and `values` name its columns.
    `units` are those of the values, and `argument_units` those of the points.
    """
    data = as_columns(data) if is_path(data) else data
    several = _has_axes(points, data)
    kinds = _kinds(kind, len(points) if several else 1)
    heading, label = (c if data is not None else getattr(c, "name", None) for c in (points, values))
    name = f"lookup[{label}]" if isinstance(label, str) else "lookup"
    if several and data is not None:
        table = _of_grid(*from_rows(points, values, kinds, data), name)
    elif several:
        table = _of_grid(*from_array(points, values, kinds), name)
    else:
        table = _of_columns(points, values, kinds[0], data, (heading, label), name)
    return Lookup(with_units(table, units, argument_units))


def _has_axes(points: Any, data: Any) -> bool:
    if data is not None:
        return isinstance(points, list) or (isinstance(points, tuple) and points not in data)
    listed = isinstance(points, list | tuple) and len(points) > 0
    return listed and all(np.iterable(own) and not isinstance(own, str) for own in points)


def _kinds(kind: Any, count: int) -> list[str]:
    kinds = list(kind) if isinstance(kind, list | tuple) else [kind] * count
    for own in kinds:
        if own not in _KINDS:
            raise ModelError(f"pof.lookup has no kind {own!r}. {suggestion(str(own), _KINDS)}")
    if len(kinds) != count:
        raise ModelError(
            f"pof.lookup was given {len(kinds)} kinds for {count} axes. Give one, or one for each."
        )
    return kinds


def _of_grid(axes: list[Axis], values: Matrix, name: str) -> Blackbox:
    grid = Grid(axes, values, name)
    return Blackbox(grid, name, builtin=True, definition=grid.definition)


def _of_columns(
    points: Any, values: Any, kind: str, data: Any, headings: tuple[Any, Any], name: str
) -> Blackbox:
    heading, label = headings
    if data is not None:
        points, values = named_column(points, data), named_column(values, data)
    # An open last or first bracket is usually written with an infinite point.
    xs = numbers_of(points, "points", heading, endless=kind in ("step", "up_to"))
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
    if kind == "cubic":
        return _of_grid([Axis(xs, kind)], ys, name)
    # As a built-in it is never journalled, so a resumed run sees today's table.
    return Blackbox(_Table(xs, ys, kind), name, builtin=True, pieces=pieces_of(xs, ys, kind))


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

    def __call__(self, argument: Any, *more: Any) -> Any:
        arguments, function = (argument, *more), self._blackbox.function
        count = len(function.axes) if isinstance(function, Grid) else 1
        if count > 1 and not more:
            # One point, as SciPy takes it.
            arguments = tuple(flatten(argument))
        if len(arguments) != count:
            raise ModelError(
                f"This table takes {counted(count, 'argument')}, and was given {len(arguments)}. "
                "Give one for each of its axes."
            )
        vector = next((x for x in arguments if is_casadi(x) and not x.is_scalar()), None)
        parts = [_elements(x) for x in arguments] if is_symbolic(arguments) else []
        lengths = {len(own) for own in parts if own is not None}
        if not lengths:
            return apply(self._blackbox, arguments, {}, several=False)
        if len(lengths) > 1:
            raise ModelError(f"A table's arguments must have one length, not {sorted(lengths)}.")
        columns = (
            repeat(x) if own is None else own for x, own in zip(arguments, parts, strict=True)
        )
        entries = [self(*point) for point in zip(*columns, strict=False)]
        if vector is None:
            return entries
        import casadi as ca

        return ca.reshape(ca.vertcat(*entries), vector.shape)


def _elements(argument: Any) -> list[Any] | None:
    """Of a list or a vector. None for one number or expression."""
    if is_pyomo(argument):
        return members(argument) if argument.is_indexed() else None
    if is_casadi(argument) or hasattr(argument, "full"):
        return None if argument.is_scalar() else [argument[i] for i in range(argument.numel())]
    return list(argument) if np.iterable(argument) else None
