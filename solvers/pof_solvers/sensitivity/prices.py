"""The price of each constraint and bound: the objective's rate of change with its limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Site
from pof_solvers.run.answer import Answer
from pof_solvers.sensitivity.edges import JumpEdge, blackbox_edges, step_edges
from pof_solvers.sensitivity.linearisation import Linearisation
from pof_solvers.sensitivity.multipliers import Multipliers
from pof_solvers.sensitivity.nearby_calls import CallTable, NearbyCalls, call_tables
from pof_solvers.sensitivity.operating_point import OperatingPoint
from pof_solvers.sensitivity.slopes import Slopes, is_learned, known_slopes, measured_slopes


@dataclass(frozen=True, eq=False)
class Prices:
    """In the model's own sense. Each array has the rows, then the bounds of each variable."""

    values: Vector
    # Whether a jump voids the price when the limit falls, and when it rises.
    void_below: Vector
    void_above: Vector
    # Whether it rests on a blackbox's slope that is only fitted.
    fitted: Vector
    # False if the answer is not a stationary point, so that all are approximate.
    exact: bool


class Sensitivity:
    """Of a feasible answer."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer
        self._prices: Prices | None = None
        self._measured = False

    @cached_property
    def at(self) -> OperatingPoint:
        return OperatingPoint(self._answer)

    @cached_property
    def tables(self) -> dict[Site, CallTable]:
        return call_tables(self._answer.session.gateway)

    @cached_property
    def _nearby(self) -> dict[int, NearbyCalls]:
        """For the calls that no learned curve gives a slope for."""
        at, gateway, found = self.at, self._answer.session.gateway, {}
        for number in at.calls_in_use:
            site = gateway.standing_for(at.partition.calls[number].site)
            if not is_learned(at, number) and site in self.tables:
                found[number] = NearbyCalls(at, number, self.tables[site])
        return found

    @cached_property
    def edges(self) -> list[JumpEdge]:
        return [*blackbox_edges(self.at, self._nearby), *step_edges(self.at)]

    @cached_property
    def _slopes(self) -> dict[int, Slopes]:
        return {i: known_slopes(self.at, i, self._nearby.get(i)) for i in self.at.calls_in_use}

    def prices(self, *, calling: bool) -> Prices:
        """With `calling`, a slope that a price depends on is measured, if it is not known."""
        if self._prices is None:
            self._prices = self._priced()
        if calling and not self._measured and self._prices.fitted.any():
            self._measured = True
            unsure = {i: own for i, own in self._nearby.items() if not self._slopes[i].sure}
            self._slopes.update(measured_slopes(self.at, unsure))
            # The new calls may have met a jump.
            del self.tables, self._nearby, self.edges
            self._prices = self._priced()
        return self._prices

    def _priced(self) -> Prices:
        at, answer = self.at, self._answer
        model = Linearisation(at, self._slopes, self.edges)
        multipliers, own = Multipliers(model), slice(len(at.program.rows) + len(at.point))
        values = at.problem.sense * multipliers.values + 0.0
        below, above = multipliers.sides()
        # Short of the optimum, the arguments' multipliers hide what is left of the gradient.
        finished = answer.status == "converged" or answer.proved or not self._slopes
        return Prices(
            values[own] if multipliers.found else np.full(own.stop, np.nan),
            below[own],
            above[own],
            multipliers.fitted()[own],
            multipliers.found and multipliers.stationary and finished,
        )
