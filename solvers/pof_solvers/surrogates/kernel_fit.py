"""What the calls of one smooth function say about it, near any point of its inputs."""

import numpy as np
from scipy.spatial.distance import cdist

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.archive import Samples
from pof_solvers.surrogates.chart import Chart
from pof_solvers.surrogates.gaussian_process import NUGGET, Expansion, Process, likeliest_lengths
from pof_solvers.surrogates.quadratic import Quadratic, exact_quadratic

# The nearest samples that a process rests on: at least, and for each input.
_NEAREST, _NEAREST_EACH = 80, 10
# The calls for each input that mend a slope. In amplitudes, what the process may miss by.
_SECANTS, _RESIDUAL_SLOPE, _RESIDUAL_CURVATURE = 4, 1e-3, 1e-2
# As a share of the range, how far apart the calls of a forecast are, and its nugget.
_APART, _FAR_NUGGET = 0.008, 1e-9
# A length below this share of the range speaks for a kink, a jump or noise.
_ROUGH = 0.02
# Ratios of values: one that a process cannot span, and a steep change between the first calls.
_VAST, _STEEP = 1e3, 0.2
# Values with no more significant digits than this were rounded for printing.
_PRINTED = 10
# As a share of a value, or of its change across the range, the least random noise that matters.
_RANDOM = 1e-9
# In deviations, how far a prediction is taken to miss.
_DEVIATIONS = 2
# In lengths of a step: which calls are nearby, and how much their errors may grow on the way.
_NEARBY, _POISED = 4, 4


class KernelFit:
    def __init__(self, lower: Vector, upper: Vector, centres: Matrix) -> None:
        self.chart = Chart.around(lower, upper, centres)
        # An input that is the same in every use says nothing.
        self._varies = lower < upper
        self._lengths = np.ones(len(lower))
        # The other chart that the likelihood may come to prefer, with its lengths.
        self._rival = self.chart.by_ratios(), self._lengths
        self.inputs, self._values = np.empty((0, len(lower))), np.empty((0, 0))
        self._tried: dict[bytes, Vector] = {}
        self._exact: Quadratic | None = None
        self._nugget = NUGGET
        # Of each output, how far a value may be from the smooth function.
        self.noise = np.empty(0)
        self.flat_axes = self._count = 0
        # Whether it is the logarithm of the value's size that is fitted.
        self.logarithmic = False

    def update(self, samples: Samples, centres: Matrix) -> None:
        """The lengths are tuned to the calls around one centre, a different one each time."""
        if len(samples.inputs) == self._count:
            return
        self._count = len(samples.inputs)
        valued = np.isfinite(samples.values).all(axis=1)
        self.inputs, raw = samples.inputs[valued], samples.values[valued]
        self.logarithmic = _is_exponential(raw, self.inputs.shape[1])
        values = np.log(np.abs(samples.values)) if self.logarithmic else samples.values
        self._tried = {x.tobytes(): y for x, y in zip(samples.inputs, values, strict=True)}
        self._values = values[valued]
        centre = centres[self._count % len(centres)]
        wider = self.chart.widened(centres)
        self.chart, self._units = wider, wider.units(self.inputs)
        near = self._nearest(centre)
        self._note_rounding(raw[near], self._values[near])
        self.flat_axes = _flat_axes(
            self.inputs[near], self._values[near], self._units[near], self._nugget
        )
        plain = self.chart if not self.chart.logarithmic.any() else self._rival[0]
        assert plain is not None
        self._exact = exact_quadratic(plain.units(self.inputs) * self._varies, self._values)
        if self._exact is None:
            self._tune(near)
        elif plain is not self.chart:
            self._swap_charts(self._rival[1])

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

    def _note_rounding(self, raw: Matrix, values: Matrix) -> None:
        self.noise = rounding_errors(raw)
        spreads = values.std(axis=0) * (np.abs(raw[0]) if self.logarithmic else 1.0)
        shares = self.noise[spreads > 0] / spreads[spreads > 0]
        self._nugget = max(NUGGET, float(np.median(shares)) ** 2 / 30 if len(shares) else 0.0)

    @property
    def is_exact(self) -> bool:
        return self._exact is not None

    @property
    def is_smooth(self) -> bool:
        return self.is_exact or bool(self._lengths[self._varies].min(initial=1.0) > _ROUGH)

    @property
    def shape(self) -> str:
        if self._exact is None or self.logarithmic:
            return "smooth"
        return "quadratic" if self._exact.curvatures.any() else "linear"

    def closest(self, least: float) -> float:
        """The least distance at which a call shows a slope, through the noise."""
        return max(least, 100 * self._nugget**0.5)

    def was_tried(self, inputs: Vector) -> bool:
        return inputs.tobytes() in self._tried

    def differ(self, first: Vector, second: Vector) -> bool:
        """Whether two calls at nearly the same inputs disagree in most of the outputs that vary."""
        one, other = (self._tried.get(inputs.tobytes()) for inputs in (first, second))
        if one is None or other is None:
            return False
        spreads = np.ptp(self._values, axis=0)
        apart = np.abs(one - other) > _RANDOM * (np.abs(one) + 10 * spreads)
        return bool(2 * apart.sum() >= max((spreads > 0).sum(), 1))

    def distance(self, first: Vector, second: Vector) -> float:
        return float(np.abs(self.chart.units(first) - self.chart.units(second)).max())

    def _nearest(self, centre: Vector) -> Vector:
        apart = (((self._units - self.chart.units(centre)) / self._lengths) ** 2).sum(axis=1)
        near = np.argsort(apart, kind="stable")[: max(_NEAREST, _NEAREST_EACH * len(centre))]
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
        process, near = self._process(centre), self._nearest(centre)[: _SECANTS * len(point)]
        expansion = process.expansion(point)
        # The nugget blurs what the closest calls show. They mend the slope, as in a secant method.
        values, units = self._values[near], self._units[near]
        residuals = values - values[0] - process.changes(units[0], units)
        steps = (units - point) / self._lengths
        blur = self._nugget**0.5 if self.noise.any() else 1e-13
        errors = _RESIDUAL_CURVATURE * (steps**2).sum(axis=1, keepdims=True) + blur
        design = np.vstack([steps / errors, np.eye(len(point)) / _RESIDUAL_SLOPE])
        changes = np.vstack([residuals / errors, np.zeros((len(point), len(self.noise)))])
        mended = np.linalg.lstsq(design, changes, rcond=None)[0].T / self._lengths
        return Expansion(expansion.slopes + mended, expansion.curvatures)

    def mean(self, inputs: Vector) -> Vector:
        point = self.chart.units(inputs)
        if self._exact is not None:
            return self._exact(point * self._varies)
        return self._process(inputs).mean(point[None])[0]

    def forecast(self, inputs: Vector) -> Vector:
        """Far from the centres, by calls that are spread out: a cluster extrapolates wildly."""
        if self._exact is not None:
            return self.mean(inputs)
        kept = _spread_out(self._units)
        units, values = self._units[kept], self._values[kept]
        lengths, _ = likeliest_lengths(units, values, np.ones(len(inputs)), self._nugget)
        return Process(units, values, lengths, _FAR_NUGGET).mean(self.chart.units(inputs)[None])[0]

    def error(self, centre: Vector, there: Vector) -> Vector:
        """By how much the expansion at the centre may miss there."""
        if self._exact is not None:
            return self.noise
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

    def least_known(self, points: Matrix) -> int:
        """The farthest from all calls, in the process's lengths but none over the range."""
        lengths = np.minimum(self._lengths, 1.0)
        return int(
            cdist(self.chart.units(points) / lengths, self._units / lengths).min(axis=1).argmax()
        )

    def miss(self, inputs: Vector, forecast: Vector) -> float:
        """Of a call made since, as a share of the outputs' spreads; 0 if it failed."""
        value = self._tried.get(inputs.tobytes(), np.full(len(forecast), np.nan))
        spreads = np.ptp(self._values, axis=0)
        shares = np.abs(value - forecast)[spreads > 0] / spreads[spreads > 0]
        return float(np.nan_to_num(np.sqrt((shares**2).sum() / max(len(shares), 1))))


def _is_exponential(values: Matrix, inputs: int) -> bool:
    """One value of one sign: the first calls differ by a share of it, and the next by orders."""
    signed, count = values[:, 0] * np.sign(values[0, 0]), inputs + 1
    if values.shape[1] > 1 or signed.min() <= 0:
        return False
    first = signed[: 3 * count]
    return bool(np.ptp(first[:count]) > _STEEP * first[0] and _VAST * first.min() < first.max())


def _spread_out(points: Matrix) -> list[int]:
    """Each as far as can be from those before it, for as long as that is far enough."""
    kept, distances = [0], np.full(len(points), np.inf)
    while len(kept) < _NEAREST:
        distances = np.minimum(distances, np.abs(points - points[kept[-1]]).max(axis=1))
        if distances.max() < _APART:
            break
        kept.append(int(distances.argmax()))
    return kept


def rounding_errors(values: Matrix) -> Vector:
    """For each output that seems to be printed to a few digits, half its last digit; else zero."""
    sizes = np.abs(values)
    leading = 10.0 ** np.floor(np.log10(np.where(sizes > 0, sizes, 1.0)))
    for digits in range(3, _PRINTED + 1):
        counts = values / leading * 10.0 ** (digits - 1)
        if (np.abs(counts - np.round(counts)) < 1e-15 * 10.0**digits).all():
            telling = len(np.unique(values)) > 5 and digits > 3
            return telling * 0.5 * np.where(sizes > 0, leading, 0.0)[0] / 10.0 ** (digits - 1)
    return np.zeros(values.shape[1])


def _flat_axes(inputs: Matrix, values: Matrix, units: Matrix, nugget: float) -> int:
    """Along how many inputs some two calls agree in every output, and not for their closeness."""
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
    return int((apart if apart.any(axis=0)[moved].all() else apart[~zero]).any(axis=0).sum())
