"""The rows that hold a local model, whose violation is measured in units of their spread."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pof_solvers.core.arrays import Vector, excess, power_of_two
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Node
from pof_solvers.oracle.formulation import LocalModel
from pof_solvers.reductions.partition import Partition

# A new unit changes the merit of every point so far, so it must be smaller by this factor.
_FALL = 8


class SoftRows:
    """The objective and those rows, as functions of the variables and the blackbox values."""

    def __init__(self, partition: Partition, symbols: Sequence[Node]) -> None:
        whole, self.symbols = partition.whole, list(symbols)
        self.mask = whole.rows_among(whole.graph.depending(whole.order, symbols))
        self._program = soft = whole.keeping_rows(self.mask)
        roots = [soft.objective, *soft.rows]
        self._values = Expressions(soft.graph, roots, soft.variables, soft.parameters)
        place = {symbol: k for k, symbol in enumerate(soft.parameters)}
        # Of the symbols among all blackbox values.
        self.places = np.array([place[symbol] for symbol in symbols], dtype=int)
        self.spreads, self.noise = np.ones(len(soft.rows)), np.zeros(len(soft.rows))
        self.objective_spread = 0.0
        self._units = np.full(len(soft.rows), np.nan)
        # Of the objective and then the rows, in the symbols, at the latest centre.
        self.slopes: Any = None

    def rescale(self, models: Sequence[LocalModel], point: Vector, values: Vector) -> None:
        if not models:
            return
        amounts = np.vstack([np.column_stack([model.spreads, model.noise]) for model in models])
        self.slopes = self._values.jacobian(point, values, of_input=1)[:, self.places]
        spreads, noise = np.nan_to_num(abs(self.slopes) @ amounts, posinf=0).T
        self.objective_spread, self.noise = spreads.item(0), noise[1:]
        units = power_of_two(spreads[1:], np.nan)
        renewed = np.isnan(self._units) | (_FALL * units < self._units)
        self._units = np.where(renewed, units, self._units)
        self.spreads = np.nan_to_num(self._units, nan=1.0)

    def measure(self, point: Vector, values: Vector) -> tuple[float, Vector]:
        """The objective, and by how much each row misses."""
        found, program = self._values(point, values), self._program
        misses = excess(found[1:], program.row_lower, program.row_upper)
        # No call can meet an equality more closely than its own noise.
        misses -= 2 * self.noise * (program.row_lower == program.row_upper)
        return found.item(0), misses.clip(0)
