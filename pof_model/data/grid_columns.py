"""Reads the axes and values of a table of several arguments, and names the cell at fault."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pof_model.data.columns import named_column, numbers_of
from pof_model.grid_tables import Axis
from pof_solvers.core.arrays import Matrix
from pof_solvers.core.errors import ModelError


def from_rows(
    headings: Sequence[Any], heading: Any, kinds: Sequence[str], data: Any
) -> tuple[list[Axis], Matrix]:
    """From a row for each cell, in any order."""
    columns = [
        numbers_of(named_column(name, data), "points", name, endless=_is_stepped(kind))
        for name, kind in zip(headings, kinds, strict=True)
    ]
    values = numbers_of(named_column(heading, data), "values", heading, endless=False)
    if any(len(column) != len(values) for column in columns) or not len(values):
        raise ModelError("pof.lookup: the columns must have the same length, and at least one row.")
    points, places = zip(*(np.unique(own, return_inverse=True) for own in columns), strict=True)
    table, counts = (np.zeros([len(own) for own in points]) for _ in range(2))
    table[places] = values
    np.add.at(counts, places, 1)
    for faulty, told in (
        (counts > 1, "is listed twice. Keep one of the rows"),
        (counts < 1, "is missing. A table needs a row for every combination of its points"),
    ):
        for cell in np.argwhere(faulty):
            raise ModelError(f"pof.lookup: the cell {_named(headings, points, cell)} {told}.")
    return list(map(Axis, points, kinds)), table


def from_array(axes: Sequence[Any], values: Any, kinds: Sequence[str]) -> tuple[list[Axis], Matrix]:
    """From the points of each axis, in any order, and an array with as many axes."""
    points = [
        numbers_of(own, "points", getattr(own, "name", None), endless=_is_stepped(kind))
        for own, kind in zip(axes, kinds, strict=True)
    ]
    names, shape = [f"axis {k + 1}" for k in range(len(axes))], tuple(map(len, points))
    table = np.array(values, dtype=object)
    if table.shape != shape or not table.size:
        turned = " Transpose the values." * (table.shape == shape[::-1])
        raise ModelError(
            f"pof.lookup: the axes need values of the shape {shape}, not {table.shape}."
            f"{turned or ' Give one value for each combination of their points.'}"
        )
    for cell, entry in np.ndenumerate(table):
        try:
            numbers_of([entry], "values", None, endless=False)
        except ModelError:
            raise ModelError(
                f"pof.lookup: the cell {_named(names, points, cell)} is missing, or is not a "
                f"finite number ({entry!r:.40}). Fill it in."
            ) from None
    orders = list(map(np.argsort, points))
    points = list(map(np.sort, points))
    for name, own in zip(names, points, strict=True):
        for x in own[1:][own[1:] == own[:-1]]:
            raise ModelError(f"pof.lookup: {name} lists the point {x:g} twice. Keep one of them.")
    return list(map(Axis, points, kinds)), table.astype(float)[np.ix_(*orders)]


def _is_stepped(kind: str) -> bool:
    return kind in ("step", "up_to")


def _named(names: Sequence[Any], points: Sequence[Any], cell: Any) -> str:
    return ", ".join(f"{n} = {own[k]:g}" for n, own, k in zip(names, points, cell, strict=True))
