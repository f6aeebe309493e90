"""What the calls of one smooth function say about it, near any point of its inputs."""

import numpy as np
from scipy.spatial.distance import cdist

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.archive import Samples
from pof_solvers.surrogates.chart import Chart
from pof_solvers.surrogates.emulator import Emulator
from pof_solvers.surrogates.gaussian_process import (
    NUGGET,
    Expansion,
    Process,
    likeliest_lengths,
    spread_out,
)
from pof_solvers.surrogates.noise import rounding_errors
from pof_solvers.surrogates.quadratic import Quadratic, exact_quadratic, fitted_quadratic
from pof_solvers.surrogates.valleys import is_simple

# The nearest samples that a process rests on: at least, and for each input.
_NEAREST, _NEAREST_EACH = 80, 10
# The calls for each input that mend a slope, and the most inputs whose curvature is mended too.
_SECANTS, _MOST_BENT = 4, 12
# With more inputs, no call is ever surrounded by others.
_MOST_HULLED = 4
# In amplitudes, what the process may miss its first three derivatives by.
_RESIDUAL = 1e-3, 1e-2, 1e-1
# As a share of the range, how far apart the calls of a forecast are, and its nugget.
_APART, _FAR_NUGGET = 0.008, 1e-9
# A length below this share of the range speaks for a kink, a jump or noise.
_ROUGH = 0.02
# A ratio of values that a process cannot span.
_VAST = 1e3
# With noise: the samples that a process rests on, and the calls that the first estimate counts for.
_NOISY_NEAREST, _FIRST_CALLS = 150, 4
# As a share of the noise, a gain that is not worth a call.
_QUIET = 0.03
# As shares of the range: the farthest call for a slope, and how far apart those of a trend are.
_WIDEST, _TREND_APART = 0.3, 0.05
# In deviations, how far a prediction is taken to miss.
_DEVIATIONS = 2
# In lengths of a step: which calls are nearby, and how much their errors may grow on the way.
_NEARBY, _POISED = 4, 4


class KernelFit:
    """A Gaussian process on the nearest calls, or a quadratic where that is exact."""

    def __init__(self, chart: Chart, noise: Vector) -> None:
        """`noise` is a first estimate of the standard deviation of each output."""
        self.random_noise = self._first_noise = noise
        self.chart = chart
        # An input that is the same in every use says nothing.
        self._varies = chart.lower < chart.upper
        self._lengths = np.ones(len(chart.widths))
        # The other chart that the likelihood may come to prefer, with its lengths.
        self._rival = self.chart.by_ratios(), self._lengths
        self.inputs, self._values = np.empty((0, len(chart.widths))), np.empty((0, 0))
        self._tried: dict[bytes, Vector] = {}
        self._exact: Quadratic | None = None
        self._nugget = NUGGET
        # Of each output that is printed to a few digits, half the last one.
        self._rounding, self._seen = 0 * noise, b""
        # Whether it is the logarithm of the value's size that is fitted.
        self.logarithmic = False
        # Of old runs. The calls then teach only what that misses.
        self.prior: Emulator | None = None

    def update(self, samples: Samples, centres: Matrix) -> None:
        """The lengths are tuned to the calls around one centre, a different one each time."""
        if samples.inputs.tobytes() == self._seen:
            return
        self._seen = samples.inputs.tobytes()
        valued = np.isfinite(samples.values).all(axis=1)
        self.inputs, raw = samples.inputs[valued], samples.values[valued]
        centre = centres[len(samples.inputs) % len(centres)]
        self.chart = self.chart.widened(centres)
        self._units = self.chart.units(self.inputs)
        plainly = self.random_noise.any() or self.prior is not None
        self.logarithmic = not plainly and self._is_exponential(raw, centre)
        values = np.log(np.abs(samples.values)) if self.logarithmic else samples.values
        self._tried = {x.tobytes(): y for x, y in zip(samples.inputs, values, strict=True)}
        self._values = values[valued]
        near = self._near = self._nearest(centre)
        if self.random_noise.any():
            self._note_noise(centre)
        else:
            self._note_rounding(raw[near], self._values[near])
        plain = self.chart if not self.chart.logarithmic.any() else self._rival[0]
        assert plain is not None
        self._exact = exact_quadratic(plain.units(self.inputs) * self._varies, self._values)
        if self._exact is None:
            self._tune(near)
        elif plain is not self.chart:
            self._swap_charts(self._rival[1])

    def _is_exponential(self, values: Matrix, centre: Vector) -> bool:
        """Whether its one value keeps its sign, spans orders, and is likelier as a logarithm."""
        sizes = values[:, 0] * np.sign(values[0, 0])
        if values.shape[1] > 1 or not 0 < _VAST * sizes.min() < sizes.max():
            return False
        near = self._by_distance(centre)[: _SECANTS * len(centre) + _FIRST_CALLS]
        units, own = self._units[near], sizes[near, None]
        if np.ptp(own) == 0:
            return False
        plain, logarithmic = (
            likeliest_lengths(units, y, self._lengths, NUGGET)[1] + 2 * len(y) * np.log(y.std())
            for y in (own, np.log(own))
        )
        # The last term is the change of variable.
        return bool(logarithmic + 2 * np.log(own).sum() < plain)

    def _tune(self, near: Vector) -> None:
        inputs, values = self.inputs[near], self._values[near]
        self._lengths, misfit = likeliest_lengths(
            self._units[near], values, self._lengths, self._nugget
        )
        chart, lengths = self._rival
        if chart is not None:
            lengths, other = likeliest_lengths(chart.units(inputs), values, lengths, self._nugget)
            self._rival = chart, lengths
            if other < misfit:
                self._swap_charts(lengths)

    def _swap_charts(self, lengths: Vector) -> None:
        assert self._rival[0] is not None
        self._rival, self.chart, self._lengths = (
            (self.chart, self._lengths),
            self._rival[0],
            lengths,
        )
        self._units = self.chart.units(self.inputs)

    def _note_noise(self, centre: Vector) -> None:
        """One of MacKay's updates for the noise and the nugget, from the process's residuals."""
        noisy, spreads = self._first_noise > 0, np.ptp(self._values, axis=0)
        if len(self._values) > 3 * len(centre) + _FIRST_CALLS and self._nugget > NUGGET:
            process = self._process(centre)
            squares, freedom = process.residual_squares()
            variances = (squares + _FIRST_CALLS * self._first_noise**2) / (freedom + _FIRST_CALLS)
            self.random_noise, spreads = noisy * np.sqrt(variances), process.amplitudes
        shares = self.random_noise[noisy] / np.maximum(spreads, self.random_noise)[noisy]
        self._nugget = max(float(np.median(shares)) ** 2, 2 * NUGGET)

    def _note_rounding(self, raw: Matrix, values: Matrix) -> None:
        self._rounding = rounding_errors(raw)
        spreads = values.std(axis=0) * (np.abs(raw[0]) if self.logarithmic else 1.0)
        shares = self._rounding[spreads > 0] / spreads[spreads > 0]
        self._nugget = max(NUGGET, float(np.median(shares)) ** 2 / 30 if len(shares) else 0.0)

    @property
    def is_exact(self) -> bool:
        return self._exact is not None

    @property
    def is_smooth(self) -> bool:
        shortest = self._lengths[self._varies].min(initial=1.0)
        return bool(self.is_exact or self.random_noise.any() or shortest > _ROUGH)

    @property
    def shape(self) -> str:
        if self._exact is None or self.logarithmic:
            return "smooth"
        return "quadratic" if self._exact.curvatures.any() else "linear"

    def closest(self, least: float) -> float:
        """The least distance at which a call shows a slope, through the noise."""
        return max(least, min(100 * self._nugget**0.5, _WIDEST))

    @property
    def tolerance(self) -> Vector | float:
        """Of each output, how far an estimate may be from the smooth function to no harm."""
        return _QUIET * self.random_noise if self.random_noise.any() else self._rounding

    @property
    def noise_radius(self) -> float:
        """Within it, the noise would hide the curvature."""
        if not self.random_noise.any():
            return 0.0
        length = min(self._lengths[self._varies].min(initial=1.0), 1.0)
        return float(np.clip(1.5 * self._nugget ** (1 / 6) * length, 3e-3, _WIDEST))

    def count_beside(self, centre: Vector, held: list[int]) -> int:
        """Of the samples that agree with the centre in those inputs, but for repeats."""
        own = self._units[(self.inputs[:, held] == centre[held]).all(axis=1)]
        return len(np.unique(own.round(7), axis=0))

    def flat_axes(self, axes: list[int]) -> int:
        """Along how many of those inputs the calls near the centre have shown a flat."""
        near = self._near
        flat = _flat_axes(self.inputs[near], self._values[near], self._units[near], self._nugget)
        return int(flat[axes].sum())

    def distance(self, first: Vector, second: Vector, axes: list[int] | None = None) -> float:
        steps = np.abs(self.chart.units(first) - self.chart.units(second))
        return float((steps if axes is None else steps[axes]).max(initial=0.0))

    def _by_distance(self, centre: Vector) -> Vector:
        apart = (((self._units - self.chart.units(centre)) / self._lengths) ** 2).sum(axis=1)
        return np.argsort(apart, kind="stable")

    def _nearest(self, centre: Vector) -> Vector:
        count = max(_NEAREST, min(_NEAREST_EACH * len(centre), 2 * len(centre) + _NOISY_NEAREST))
        near = self._by_distance(centre)[: max(count, _NOISY_NEAREST * self.random_noise.any())]
        # Values that are vastly larger than those nearby would drown them.
        sizes = np.abs(self._values[near]).max(axis=1)
        return near[sizes <= _VAST * sizes[: 2 * len(centre) + 2].max()]

    def _process(self, centre: Vector) -> Process:
        near = self._nearest(centre)
        return Process(self._units[near], self._values[near], self._lengths, self._nugget)

    def expansion(self, centre: Vector) -> Expansion:
        point = self.chart.units(centre)
        if self._exact is not None:
            return Expansion(self._exact.slopes_at(point * self._varies), self._exact.curvatures)
        near = self._nearest(centre)
        values = self._values[near]
        if self.prior is not None:
            values = values - self.prior.changes(centre, self.inputs[near])
        process = Process(self._units[near], values, self._lengths, self._nugget)
        found = process.expansion(point)
        if not self.random_noise.any():
            found = self._mended(found, process, point, self._units[near], values)
        if self.prior is None:
            return found
        prior = self.prior.expansion(centre, self.chart)
        return Expansion(found.slopes + prior.slopes, found.curvatures + prior.curvatures)

    def _mended(
        self, expansion: Expansion, process: Process, point: Vector, units: Matrix, values: Matrix
    ) -> Expansion:
        """The nugget blurs what the closest calls show. A quadratic on its residuals does not."""
        count = len(point)
        first, second = np.triu_indices(count * (count <= _MOST_BENT))
        values, units = (own[: _SECANTS * count + len(first)] for own in (values, units))
        residuals = values - values[0] - process.changes(units[0], units)
        steps = (units - point) / self._lengths
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        errors = _RESIDUAL[2] * lengths**3 if len(first) else _RESIDUAL[1] * lengths**2
        errors += self._nugget**0.5 if self._rounding.any() else 1e-13
        terms = np.hstack([steps, steps[:, first] * steps[:, second]])
        prior = np.diag(1 / np.repeat(_RESIDUAL[:2], [count, len(first)]))
        changes = np.vstack([residuals / errors, np.zeros((len(prior), values.shape[1]))])
        found = np.linalg.lstsq(np.vstack([terms / errors, prior]), changes, rcond=None)[0].T
        bends = np.zeros(expansion.curvatures.shape)
        bends[:, first, second] = found[:, count:] / self._lengths[first] / self._lengths[second]
        return Expansion(
            expansion.slopes + found[:, :count] / self._lengths,
            expansion.curvatures + bends + bends.swapaxes(1, 2),
        )

    def mean(self, inputs: Vector) -> Vector:
        point = self.chart.units(inputs)
        if self._exact is not None:
            return self._exact(point * self._varies)
        return self._process(inputs).mean(point[None])[0]

    def estimate(self, inputs: Vector) -> tuple[Vector, Vector]:
        """The mean, and its standard error."""
        deviation = self._process(inputs).deviation(self.chart.units(inputs)[None])
        return self.mean(inputs), self.random_noise * min(deviation.item() / self._nugget**0.5, 1)

    def doubt_between(self, centre: Vector, first: Vector, second: Vector) -> float:
        """The deviation of the change from one point to another, in those of one noisy call."""
        ends = self.chart.units(first), self.chart.units(second)
        return self._process(centre).deviation_between(*ends) / self._nugget**0.5

    def first_order_change(self, centre: Vector, there: Vector, levels: Vector) -> Vector:
        slopes = self.expansion(centre).slopes / self.chart.rates(centre)
        return slopes @ (there - centre) * (levels if self.logarithmic else 1.0)

    @property
    def may_have_one_valley(self) -> bool:
        kept = spread_out(self._units, _APART, _NEAREST)
        return self._varies.sum() > _MOST_HULLED or is_simple(
            self._units[kept], self._values[kept, 0]
        )

    def trend(self) -> Quadratic | None:
        """By least squares, once enough calls lie far apart to average out ripples."""
        kept, count = spread_out(self._units, _TREND_APART, _NEAREST), self._varies.sum()
        if len(kept) < (count + 1) * (count + 2) or self.logarithmic:
            return None
        return fitted_quadratic(self._units[kept], self._values[kept])

    def forecast(self, inputs: Vector) -> Vector:
        """Far from the centres, by calls that are spread out: a cluster extrapolates wildly."""
        if self._exact is not None:
            return self.mean(inputs)
        kept = spread_out(self._units, _APART, _NEAREST)
        units, values = self._units[kept], self._values[kept]
        lengths, _ = likeliest_lengths(units, values, np.ones(len(inputs)), self._nugget)
        return Process(units, values, lengths, max(self._nugget, _FAR_NUGGET)).mean(
            self.chart.units(inputs)[None]
        )[0]

    def error(self, centre: Vector, there: Vector) -> Vector:
        """By how much the expansion at the centre may miss there."""
        if self._exact is not None:
            return self._rounding
        expansion, process = self.expansion(centre), self._process(there)
        point = self.chart.units(there)
        step = point - self.chart.units(centre)
        guess = self.mean(centre) + expansion.slopes @ step + expansion.curvatures @ step @ step / 2
        doubt = _DEVIATIONS * process.deviation(point[None]) * process.amplitudes
        miss = np.abs(process.mean(point[None])[0] - guess) + doubt
        return (
            np.exp(guess.clip(max=300)) * np.expm1(miss.clip(max=300)) if self.logarithmic else miss
        )

    def doubts(self, centre: Vector, points: Matrix, pending: list[Vector]) -> Vector:
        """The deviation at each point, over what it may be if the slope there is to be trusted.

        The calls that are `pending` count as made.
        """
        known = self._units[self._nearest(centre)]
        known = np.vstack([known, self.chart.units(np.array(pending))]) if pending else known
        units = self.chart.units(points)
        deviations = Process(
            known, np.zeros((len(known), 1)), self._lengths, self._nugget
        ).deviation(units)
        apart = np.linalg.norm((units - self.chart.units(centre)) / self._lengths, axis=1)
        return deviations / (np.minimum(0.5 * apart, 10 * apart**2) + 3 * self._nugget**0.5)

    def novelties(self, centre: Vector, points: Matrix, pending: list[Vector]) -> Vector:
        """As `doubts`, by geometry alone: over 1 in a direction that no call nearby has taken."""
        origin = self.chart.units(centre)
        steps = self.chart.units(points) - origin
        known = np.vstack([self._units, *map(self.chart.units, pending)]) - origin
        length = np.abs(steps).max()
        known = known[np.abs(known).max(axis=1) <= _NEARBY * length] / length
        spanned = known.T @ known + 1e-6 * np.eye(len(origin))
        return (steps * np.linalg.solve(spanned, steps.T).T).sum(axis=1) / (_POISED * length) ** 2

    def least_known(self, points: Matrix, pending: list[Vector]) -> int:
        """The farthest from all calls, in the process's lengths but none over the range."""
        lengths = np.minimum(self._lengths, 1.0)
        known = self.chart.units(np.vstack([*map(np.frombuffer, self._tried), *pending]))
        return int(cdist(self.chart.units(points) / lengths, known / lengths).min(axis=1).argmax())

    def miss(self, inputs: Vector, forecast: Vector) -> float:
        """Of a call made since, as a share of the outputs' spreads; 0 if it failed."""
        value = self._tried.get(inputs.tobytes(), np.full(len(forecast), np.nan))
        spreads = np.ptp(self._values, axis=0)
        misses = (np.abs(value - forecast) - 3 * self.random_noise).clip(0)
        shares = misses[spreads > 0] / spreads[spreads > 0]
        return float(np.nan_to_num(np.sqrt((shares**2).sum() / max(len(shares), 1))))


def _flat_axes(inputs: Matrix, values: Matrix, units: Matrix, nugget: float) -> Vector:
    """Along which inputs some two calls agree in every output, and not for their closeness."""
    _, groups = np.unique(values, axis=0, return_inverse=True)
    first, second = np.nonzero(np.triu(groups.ravel()[:, None] == groups.ravel()[None], 1))
    # A symmetric function takes the same value where one input gains what another loses.
    traded = np.zeros(len(first), dtype=bool)
    for steps in (inputs[first] - inputs[second], units[first] - units[second]):
        traded |= np.abs(steps.sum(axis=1)) < 1e-6 * np.abs(steps).sum(axis=1)
    apart = np.abs(units[first] - units[second]) > max(5e-4, 50 * nugget**0.5)
    apart &= ~traded[:, None]
    # A product is zero all along an edge, as the power is at no flow.
    zero = ~values[first].any(axis=1)
    moved = np.ptp(units, axis=0) > 0
    return (apart if apart.any(axis=0)[moved].all() else apart[~zero]).any(axis=0)
