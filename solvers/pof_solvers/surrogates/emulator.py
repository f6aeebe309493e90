"""A Gaussian process across a function's whole range, which IPOPT can use in its place."""

from functools import cached_property

import casadi as ca
import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.lowering import SmoothFunction
from pof_solvers.surrogates.chart import Chart
from pof_solvers.surrogates.gaussian_process import (
    Expansion,
    Process,
    likeliest_lengths,
    spread_out,
)

# The variances of the noise, as shares of the signal's, among which the likelihood chooses.
_NUGGETS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2)
# The samples that it rests on, and as a share of the range how far apart they lie.
_MOST, _APART = 200, 2e-3
_TUNINGS = 2


class Emulator:
    """It finds its own chart and noise, so its samples may be rounded."""

    def __init__(self, chart: Chart, inputs: Matrix, values: Matrix) -> None:
        # The rows that it rests on.
        self.kept = np.array(spread_out(chart.units(inputs), _APART, _MOST))
        inputs, values, fits = inputs[self.kept], values[self.kept], []
        ratios = chart.by_ratios() if (inputs > 0).all(axis=0)[chart.lower > 0].all() else None
        for own in filter(None, (chart, ratios)):
            lengths = np.ones(len(chart.widths))
            for nugget in (_NUGGETS[-2],) * (_TUNINGS - 1) + _NUGGETS[::-1]:
                lengths, misfit = likeliest_lengths(own.units(inputs), values, lengths, nugget)
                fits.append((misfit, nugget, own, lengths))
        _, nugget, self.chart, self.lengths = min(fits, key=lambda fit: fit[:2])
        self.units, self.spreads = self.chart.units(inputs), np.ptp(values, axis=0)
        self._process = Process(self.units, values, self.lengths, nugget)

    def mean(self, inputs: Matrix) -> Matrix:
        return self._process.mean(self.chart.units(inputs))

    def changes(self, origin: Vector, inputs: Matrix) -> Matrix:
        return self._process.changes(self.chart.units(origin), self.chart.units(inputs))

    def deviations(self, inputs: Matrix) -> Matrix:
        return self._process.deviation(self.chart.units(inputs))[:, None] * self._process.amplitudes

    def left_out_misses(self) -> tuple[Matrix, Matrix]:
        """Of each sample that it rests on, by the others: as it is, and in deviations."""
        return self._process.left_out_misses()

    def expansion(self, centre: Vector, chart: Chart) -> Expansion:
        """In the units of another chart."""
        own = self._process.expansion(self.chart.units(centre))
        rates = chart.rates(centre) / self.chart.rates(centre)
        bends = (
            chart.widths * chart.logarithmic - self.chart.widths * self.chart.logarithmic * rates
        )
        curvatures = own.curvatures * np.outer(rates, rates)
        return Expansion(
            own.slopes * rates, curvatures + own.slopes[:, :, None] * np.diag(rates * bends)
        )

    @cached_property
    def function(self) -> SmoothFunction:
        """Of all the inputs."""
        chart, x = self.chart, ca.SX.sym("x", len(self.lengths))
        units = [
            ca.log(ca.fmax(x[k], 1e-300)) if ratio else x[k]
            for k, ratio in enumerate(chart.logarithmic)
        ]
        mean = self._process.symbolic(ca.vertcat(*units) / chart.widths)
        return SmoothFunction(
            ca.Function("emulator", [x], [mean], {"never_inline": True}), learned=True
        )
