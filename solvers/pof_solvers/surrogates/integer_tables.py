"""How the values of a function change with each move of the integers behind its arguments."""

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Node
from pof_solvers.oracle.integer_moves import Integer, IntegerMoves
from pof_solvers.surrogates.chart import Chart
from pof_solvers.surrogates.gaussian_process import Process, likeliest_lengths
from pof_solvers.surrogates.protocol import Lessons, Region
from pof_solvers.surrogates.uses import Uses

# The samples that a process rests on, and those that set the scale of its values.
_NEAREST, _TYPICAL = 80, 15
# A catalogue is seldom smooth to the last digit.
_NUGGET = 1e-6
# The lengths are tuned once in so many calls.
_TUNING = 3


class IntegerTables:
    """Each move is predicted alone, by a Gaussian process, and the master problem adds them up.

    The values are fitted on an asinh scale, since one size too small can change them by orders.
    """

    def __init__(self, uses: Uses, moves: IntegerMoves, chart: Chart) -> None:
        self._uses, self.moves, self._chart = uses, moves, chart.by_ratios() or chart
        self._lengths, self._tuned = np.ones(len(chart.widths)), -_TUNING
        whole = uses.partition.whole
        self._integers = {}
        for number, call in uses.calls.items():
            below = set(whole.graph.below([call.stated[k] for k in uses.discrete[number]]))
            self._integers[number] = [
                integer
                for integer in moves.integers
                if any(whole.variables[i] in below for i in integer.columns if i >= 0)
            ]

    def _neighbours(self, region: Region, integer: Integer) -> list[tuple[Node, int, Vector]]:
        """For each of its moves: its binary, its offset, and the index that it leads to."""
        value, moved = integer.at(region.point), self._uses.partition.with_integers
        return [
            (
                self.moves.binary(integer, k),
                k,
                moved(region.index, integer.moved(region.point, value + k)),
            )
            for k in integer.offsets(value)
        ]

    def wanted(self, region: Region, *, sure: bool) -> Lessons[None]:
        """At first each option, and one neighbour of each other integer. To be sure, all."""
        uses = self._uses
        for number, integers in self._integers.items():
            few = len(uses.samples.inputs) <= len(integers) + uses.dimension + 1
            near = []
            for integer in integers:
                own = self._neighbours(region, integer)
                if sure or not integer.is_ordered:
                    near += [x for _, k, x in own if abs(k) == 1 or not integer.is_ordered]
                elif few:
                    near += [x for _, _, x in own[:1]]
            if not sure and not few:
                near = [x for x in near if self._is_new_option(number, region, x)]
            yield from uses.call(number, region, near, "poll" if sure else "learn")

    def _is_new_option(self, number: int, region: Region, index: Vector) -> bool:
        uses, places = self._uses, list(self._uses.site.choices)
        picked = uses.inputs(number, index, region.values)[places]
        return not (uses.samples.inputs[:, places] == picked).all(axis=1).any()

    def changes(self, number: int, region: Region) -> tuple[list[Node], Matrix]:
        """The binaries of the moves, and what each adds to each value."""
        uses, chart = self._uses, self._chart
        moves = [move for k in self._integers[number] for move in self._neighbours(region, k)]
        if not moves:
            return [], np.zeros((uses.outputs, 0))
        indices = [region.index, *(index for _, _, index in moves)]
        inputs = np.array([uses.inputs(number, index, region.values) for index in indices])
        valued = np.isfinite(uses.samples.values).all(axis=1)
        units, points = chart.units(uses.samples.inputs[valued]), chart.units(inputs)
        near = np.argsort((((units - points[0]) / self._lengths) ** 2).sum(axis=1))[:_NEAREST]
        values = uses.samples.values[valued][near]
        middle = np.median(values[:_TYPICAL], axis=0)
        apart = np.abs(values[:_TYPICAL] - middle)
        scale = np.maximum(np.median(apart, axis=0), 1e-3 * apart.max(axis=0)) + 1e-300
        warped = np.arcsinh((values - middle) / scale)
        if len(units) >= self._tuned + _TUNING:
            self._lengths = likeliest_lengths(units[near], warped, self._lengths, _NUGGET)[0]
            self._tuned = len(units)
        mean = Process(units[near], warped, self._lengths, _NUGGET).mean(points)
        found = middle + scale * np.sinh(mean.clip(-30, 30))
        for k, own in enumerate(inputs):
            known = uses.known(uses.request(number, own))
            found[k] = found[k] if known is None or np.isnan(known).any() else known
        return [binary for binary, _, _ in moves], (found[1:] - found[0]).T
