"""Tables with an axis for each argument, and smooth tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import casadi as ca
import numpy as np
from scipy.interpolate import make_interp_spline

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.grids import Entries, GridTable
from pof_solvers.core.lowering import SmoothFunction, TableFunction
from pof_solvers.core.pieces import Piece, polyline, steps
from pof_solvers.core.stepped import Stepped

# As a share of its size, how far IPOPT may step beyond a bound. A spline goes on that far.
_OVERHANG = 2e-8


def pieces_of(points: Vector, values: Vector, kind: str) -> tuple[Piece, ...]:
    if kind == "linear":
        return polyline(points.tolist(), values.tolist())
    edges = points[1:] if kind == "step" else points[:-1]
    return steps(edges.tolist(), values.tolist(), up_to=kind == "up_to")


@dataclass(frozen=True, eq=False)
class Axis:
    """The points of one argument, in rising order, and how values are read between them."""

    points: Vector
    kind: str

    def __post_init__(self) -> None:
        # CasADi crashes on the second derivative of a spline through two points.
        if self.kind == "cubic" and len(self.points) < 3:
            object.__setattr__(self, "kind", "linear")

    @cached_property
    def position(self) -> Stepped:
        """From the argument to its place among the points."""
        return Stepped(
            "lookup", pieces_of(self.points, np.arange(len(self.points), dtype=float), self.kind)
        )

    def spline(self, values: Matrix, axis: int = 0) -> Any:
        """The not-a-knot spline. Through three points it is a parabola."""
        x, degree = self.points, min(3, len(self.points) - 1)
        low, high = x[[0, -1]] + _OVERHANG * np.abs(x[[0, -1]]).clip(1) * [-1, 1]
        knots = np.concatenate([[low] * (degree + 1), x[2:-2], [high] * (degree + 1)])
        return make_interp_spline(x, values, degree, knots, axis=axis)

    def read(self, values: Matrix, x: float) -> Matrix:
        """Along the first axis of the values."""
        if np.isnan(x) or len(values) == 1:
            return values[0] + (np.nan if np.isnan(x) else 0.0)
        if self.kind == "cubic":
            return self.spline(values)(np.clip(x, *self.points[[0, -1]]))
        if self.kind != "linear":
            return values[int(self.position(x))]
        cell = int(np.clip(np.searchsorted(self.points, x) - 1, 0, len(values) - 2))
        share = np.interp(x, self.points[cell : cell + 2], [0.0, 1.0])
        return (1 - share) * values[cell] + share * values[cell + 1]


class Grid:
    """The function of a table, and its statement for the engines."""

    def __init__(self, axes: Sequence[Axis], values: Matrix, name: str) -> None:
        self.axes, self._values, self._name = axes, values, name
        self._slices: dict[tuple[float | None, ...], Grid] = {}

    def __call__(self, *arguments: Any) -> Any:
        def value(*point: float) -> float:
            return self._given(point)._values.item()

        found = np.vectorize(value, otypes=[float])(
            *(np.asarray(x, dtype=float) for x in arguments)
        )
        return found if found.ndim else float(found)

    def _given(self, numbers: Sequence[float | None]) -> "Grid":
        """As a table of the arguments that have no number."""
        values = self._values
        for place, x in reversed(list(enumerate(numbers))):
            if x is not None:
                values = self.axes[place].read(np.moveaxis(values, place, 0), x)
        free = [axis for axis, x in zip(self.axes, numbers, strict=True) if x is None]
        return Grid(free, np.asarray(values), self._name)

    def definition(self, graph: Graph, arguments: Sequence[Node]) -> list[Node]:
        pairs = zip(self.axes, arguments, strict=True)
        numbers = tuple(0.0 if len(axis.points) == 1 else graph.number(x) for axis, x in pairs)
        if numbers not in self._slices:
            self._slices[numbers] = self._given(numbers)
        free = [node for node, x in zip(arguments, numbers, strict=True) if x is None]
        return [self._slices[numbers]._stated(graph, free)]

    def _stated(self, graph: Graph, arguments: Sequence[Node]) -> Node:
        if not arguments:
            return graph.constant(self._values.item())
        if any(axis.kind == "cubic" for axis in self.axes):
            return self._smooth(graph, arguments)
        if len(arguments) == 1:
            return graph.apply("step", *arguments, data=self._curve)
        pairs = zip(self.axes, arguments, strict=True)
        positions = [graph.apply("step", x, data=axis.position) for axis, x in pairs]
        return graph.apply("piecewise", *positions, data=self._table)

    @cached_property
    def _curve(self) -> Stepped:
        return Stepped(self._name, pieces_of(self.axes[0].points, self._values, self.axes[0].kind))

    @cached_property
    def _table(self) -> GridTable:
        linear = tuple(axis.kind == "linear" for axis in self.axes)
        return GridTable(Entries(self._values[..., None], linear), 0)

    def _smooth(self, graph: Graph, arguments: Sequence[Node]) -> Node:
        """A spline for each entry of the other axes, times that entry's weight."""
        curved = [x for axis, x in zip(self.axes, arguments, strict=True) if axis.kind == "cubic"]
        call, weights = graph.apply("function", *curved, data=self._splines), []
        for place, hats in self._hats.items():
            weights.append([graph.apply("step", arguments[place], data=hat) for hat in hats])
        terms = []
        for number, entry in enumerate(np.ndindex(*map(len, weights))):
            factors = [own[k] for own, k in zip(weights, entry, strict=True)]
            spline = graph.apply("output", call, data=number)
            terms.append((reduce(lambda a, b: graph.apply("mul", a, b), factors, spline), 1.0))
        return graph.sum(terms)

    @cached_property
    def _hats(self) -> dict[int, list[Stepped]]:
        """For each axis that is not cubic, the weight of each of its entries."""
        return {
            place: [
                Stepped(self._name, pieces_of(axis.points, unit, axis.kind))
                for unit in np.eye(len(axis.points))
            ]
            for place, axis in enumerate(self.axes)
            if axis.kind != "cubic"
        }

    @cached_property
    def _splines(self) -> SmoothFunction:
        cubic = [place for place in range(len(self.axes)) if place not in self._hats]
        coefficients, knots, degrees = self._values, [], []
        for place in cubic:
            spline = self.axes[place].spline(coefficients, place)
            coefficients = np.moveaxis(spline.c, 0, place)
            knots.append(spline.t.tolist())
            degrees.append(spline.k)
        # CasADi runs through the outputs first, and then through the axes from the first on.
        flat = coefficients.transpose([*cubic[::-1], *self._hats]).ravel().tolist()
        outputs, options = (
            int(np.prod([len(h) for h in self._hats.values()])),
            {"never_inline": True},
        )
        inner = ca.Function.bspline("spline", knots, flat, degrees, outputs, options)
        x, (low, high) = ca.MX.sym("x", len(cubic)), (ca.DM([t[k] for t in knots]) for k in (0, -1))
        return TableFunction(
            ca.Function("lookup", [x], [inner(ca.fmin(ca.fmax(x, low), high))], options)
        )
