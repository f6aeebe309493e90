"""The rows that hold a local model, whose violation is measured in units of their spread."""

from collections.abc import Callable

import numpy as np

from pof_solvers.core.arrays import Vector, excess, power_of_two
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Node
from pof_solvers.oracle.formulation import Formulation
from pof_solvers.reductions.partition import Partition

_FALL = 8


class SoftRows:
    def __init__(self, partition: Partition, symbols: list[Node]) -> None:
        whole = partition.whole
        self.mask = whole.rows_among(whole.graph.depending(whole.order, symbols))
        self._program = soft = whole.keeping_rows(self.mask)
        roots = [soft.objective, *soft.rows]
        self._values = Expressions(soft.graph, roots, soft.variables, soft.parameters)
        self._places = {symbol: k for k, symbol in enumerate(soft.parameters)}
        self.spreads, self.noise = np.ones(len(soft.rows)), np.zeros(len(soft.rows))
        self.objective_spread = 0.0
        self._units = np.full(len(soft.rows), np.nan)

    def rescale(self, formulation: Formulation, point: Vector, values: Vector) -> None:
        amounts = np.zeros((len(values), 2))
        for symbol, link in formulation.links.items():
            amounts[self._places[symbol]] = link.spread, link.noise
        slopes = abs(self._values.jacobian(point, values, of_input=1))
        spreads, noise = np.nan_to_num(slopes @ amounts, posinf=0).T
        self.objective_spread, self.noise = spreads.item(0), noise[1:]
        # A new unit changes the merit of every point so far, so it must be far smaller.
        units = power_of_two(spreads[1:], np.nan)
        renewed = np.isnan(self._units) | (_FALL * units < self._units)
        self._units = np.where(renewed, units, self._units)
        self.spreads = np.nan_to_num(self._units, nan=1.0)

    def measure(self, point: Vector, values: Vector) -> tuple[float, Callable[[], float]]:
        """The objective, and by how many spreads the rows miss, in the units of the moment."""
        found, program = self._values(point, values), self._program
        misses = excess(found[1:], program.row_lower, program.row_upper)
        # No call can meet an equality more closely than its own noise.
        misses -= 2 * self.noise * (program.row_lower == program.row_upper)
        return found.item(0), lambda: float((misses.clip(0) / self.spreads).sum())
