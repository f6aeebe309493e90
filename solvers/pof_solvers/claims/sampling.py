"""A program's objective and rows at many points at once, with no engine and no rewrite."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.lowering import TableFunction
from pof_solvers.core.operators import ELEMENTARY
from pof_solvers.core.program import Program
from pof_solvers.core.quotient import Quotient
from pof_solvers.core.stepped import Stepped

_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{n: getattr(np, n.replace("a", "arc", n[0] == "a")) for n in ELEMENTARY if n != "erf"},
    "erf": special.erf,
    "erfinv": special.erfinv,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "abs": np.abs,
    "max": lambda *terms: reduce(np.maximum, terms),
    "min": lambda *terms: reduce(np.minimum, terms),
    "select": lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test != 0, a, b)),
}
_ROUNDINGS: dict[str, Callable[..., Any]] = {"ceil": np.ceil, "floor": np.floor, "round": np.round}


class Sampled:
    """For a program without parameters or calls, but of tables. Undefined values are NaN."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._tables: dict[Stepped, Matrix] = {}

    @staticmethod
    def suits(program: Program) -> bool:
        called = (program.graph.data[program.graph.operands[n][0]] for n in program.nodes("output"))
        return all(isinstance(own, TableFunction) for own in called) and not len(program.parameters)

    def nodes(self, points: Matrix, blur: Callable[[], Vector] | None = None) -> dict[Node, Any]:
        """`blur` gives the relative errors to put on a sum before a step reads it."""
        program, graph = self.program, self.program.graph
        found: dict[Node, Any] = dict(zip(program.variables, points.T, strict=True))
        with np.errstate(all="ignore"):
            for node in program.order:
                name, data = graph.operators[node], graph.data[node]
                if name == "symbol":
                    continue
                operands = [found[inner] for inner in graph.operands[node]]
                if name == "constant":
                    found[node] = np.full(len(points), data)
                elif name == "sum":
                    found[node] = sum(map(_times, data[0], operands)) + float(data[1])
                elif name == "step":
                    (argument,), (inner,) = operands, graph.operands[node]
                    if blur is not None and graph.operators[inner] not in ("symbol", "step"):
                        argument = argument + blur() * (np.abs(argument) + (argument == 0))
                    found[node] = self._step(data, argument)
                elif name == "function":
                    found[node] = data.at_each(np.column_stack(operands))
                elif name == "output":
                    found[node] = operands[0][:, data]
                elif name == "piecewise":
                    found[node] = data.at(np.column_stack(operands))
                else:
                    value = _ON_ARRAYS[name](*operands)
                    found[node] = np.where(np.isfinite(value), value, np.nan)
        return found

    def measure(
        self, points: Matrix, share: float = 0.0, blur: Callable[[], Vector] | None = None
    ) -> tuple[Vector, Vector]:
        """The objective at each, and the violation beyond that share of each row's terms."""
        program, found = self.program, self.nodes(points, blur)
        violation = np.zeros(len(points))
        with np.errstate(all="ignore"):
            for row, low, high in zip(
                program.rows, program.row_lower, program.row_upper, strict=True
            ):
                outside = np.maximum(low - found[row], found[row] - high)
                violation += np.maximum(outside - (share and share * self.size(row, found)), 0.0)
        undefined = np.isnan(violation + found[program.objective])
        return np.where(undefined, np.inf, (found[program.objective], violation))  # type: ignore[return-value]

    def size(self, node: Node, found: dict[Node, Any]) -> Vector:
        """Of the terms of a sum, which its round-off is a share of."""
        terms, offset = self.program.graph.linear_form(node)
        return sum(
            (abs(w) * np.abs(found[term]) for term, w in terms.items()), 0 * found[node]
        ) + abs(offset)

    def _step(self, stepped: Stepped, argument: Vector) -> Vector:
        if stepped.rounding:
            return _ROUNDINGS[stepped.rounding](argument)
        if stepped not in self._tables:
            # What a learned piece only hopes for is no value.
            sure = [p for p in stepped.pieces if not p.hull and p.curve is None]
            rows = [(p.first, p.last, p.offset, p.slope) for p in sure]
            self._tables[stepped] = np.array([*rows, (np.inf, np.inf, np.nan, 0.0)]).T
        firsts, lasts, offsets, slopes = self._tables[stepped]
        own = np.searchsorted(lasts, argument).clip(max=len(lasts) - 1)
        return np.where(argument >= firsts[own], offsets[own] + slopes[own] * argument, np.nan)


def _times(weight: float, values: Vector) -> Vector:
    if type(weight) is Quotient:
        return weight.numerator * values / weight.divisor
    return values if weight == 1 else weight * values
