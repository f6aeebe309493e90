"""The surrogate of a smooth function of several arguments: one Gaussian process for all uses."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph, Node
from pof_solvers.oracle.formulation import Formulation, LocalModel
from pof_solvers.oracle.integer_moves import IntegerMoves
from pof_solvers.surrogates.archive import Samples
from pof_solvers.surrogates.boundary import Boundary
from pof_solvers.surrogates.chart import Chart
from pof_solvers.surrogates.covering import FEW, FunctionCovering
from pof_solvers.surrogates.gaussian_process import Expansion
from pof_solvers.surrogates.geometry import Geometry
from pof_solvers.surrogates.gradient_check import wrong_entry
from pof_solvers.surrogates.gradients import Gradients
from pof_solvers.surrogates.integer_tables import IntegerTables
from pof_solvers.surrogates.kernel_fit import KernelFit
from pof_solvers.surrogates.noise import TABLE, repeats
from pof_solvers.surrogates.prior import Prior
from pof_solvers.surrogates.protocol import Lesson, Lessons, Misfit, Region, Sign, Start, Surrogate
from pof_solvers.surrogates.table import is_straight
from pof_solvers.surrogates.uses import Uses
from pof_solvers.surrogates.whole_range import emulated, survey

# As a share of a value, or of its change across the range, the least random noise that matters.
_RANDOM = 1e-9
# With more arguments, the master problem gets no products of two of them.
_MOST_COUPLED = 60
# With a budget of fewer calls than this for each argument, none is spent on a test for noise.
_TESTED = 8


class Kernel(Surrogate):
    """Each use is its value at the centre, with the slope and curvature of the process there."""

    def __init__(
        self,
        uses: Uses,
        boundaries: Mapping[int, Boundary],
        moves: Callable[[], IntegerMoves],
        seed: int,
    ) -> None:
        self._uses, self._boundaries, self._moves, self._seed = uses, boundaries, moves, seed
        self._geometry, self._covering = Geometry(uses, seed), FunctionCovering(uses, seed)
        self._gradients = {number: Gradients(uses, number) for number in uses.calls}
        # One for all uses. Where the function jumps, each use has one for its own piece.
        self._fits: dict[int, KernelFit] = {}
        self._tables: IntegerTables | None = None
        self._formulated, self._has_failed = 0, False
        self._prior: Prior | None = None

    def _prior_on(self, chart: Chart) -> Prior | None:
        if self._prior is None and (runs := self._uses.record.old_runs) is not None:
            self._prior = Prior(runs, chart)
        return self._prior

    def _chart_around(self, region: Region) -> Chart:
        uses = self._uses
        return Chart.around(
            *uses.ranges(uses.centres(region)), uses.sizes(region), uses.site.choices
        )

    def _fit_of(self, number: int) -> KernelFit:
        return self._fits.get(number) or self._fits[self._uses.first]

    def fit(self, region: Region) -> None:
        uses, centres, samples = self._uses, self._uses.centres(region), self._uses.samples
        known = (uses.known(uses.request(*pair)) for pair in zip(uses.calls, centres, strict=True))
        if any(own is not None and np.isnan(own).any() for own in known):
            # A condition has made a failure harmless, which no local model can tell.
            raise Misfit(Sign.OTHER, self)
        jumping = self._boundaries if np.isfinite(uses.jumps).any() else {}
        for number in dict.fromkeys([uses.first, *jumping]):
            if number not in self._fits:
                self._fits[number] = KernelFit(self._chart_around(region), uses.noise)
            if prior := self._prior_on(self._fits[number].chart):
                prior.confront(samples)
                self._fits[number].prior = None if jumping else prior.emulator
            own, around = samples, centres
            if number in jumping:
                inside = jumping[number].sides.masks(region)[0]
                own = Samples(samples.inputs[inside], samples.values[inside])
                around = centres[[list(uses.calls).index(number)]]
            if uses.dimension:
                self._fits[number].update(own, around)
        if any(uses.discrete.values()) and not (
            self._tables and self._tables.moves is self._moves()
        ):
            self._tables = IntegerTables(uses, self._moves(), self._fit_of(uses.first).chart)
        if uses.dimension and "flat" not in uses.tried:
            flat = self._fit_of(uses.first).flat_axes(uses.smooth[uses.first])
            if flat > (0 if uses.dimension <= FEW else uses.dimension / 2):
                raise Misfit(Sign.FLAT, self)

    def wanted(self, region: Region, *, sure: bool) -> Lessons[None]:
        uses = self._uses
        if region.integers_move and self._tables is not None:
            yield from self._tables.wanted(region, sure=sure)
        if not uses.dimension or (region.integers_move and sure):
            return
        if uses.site.gradient is not None and uses.is_first_time("gradient"):
            yield from self._check_gradient(region)
        # Where slopes are known without close calls, noise is left to show itself.
        differenced = uses.site.gradient is None and self._fit_of(uses.first).prior is None
        affordable = uses.archive.gateway.limit > _TESTED * (uses.dimension + 1)
        if ((differenced and affordable) or uses.site.blackbox.noisy) and uses.is_first_time(
            "repeat"
        ):
            yield from self._test_for_noise(region)
        # Each use of a table may sit in a wrong cell, with no poor step to show it.
        if (
            len(uses.calls) > 1
            and uses.is_first_time("straight")
            and (yield from is_straight(uses, region))
        ):
            raise Misfit(Sign.STRAIGHT, self)
        while lessons := self._lessons(region, sure=sure):
            yield lessons
            self.fit(region)
            if sure:
                return
        # Beyond a region of failures the function may be better, and its edge is dear to locate.
        if uses.archive.fails_in_regions and not self._has_failed:
            self._has_failed = True
            yield from self.cover(region)

    def _check_gradient(self, region: Region) -> Lessons[None]:
        uses, first = self._uses, self._uses.first
        if uses.site.blackbox.noisy:
            return
        scales = self._fit_of(first).chart.rates(uses.centres(region)[0])
        fault = yield from wrong_entry(uses, region, self._gradients[first], scales)
        if fault and uses.site.blackbox.gradient:
            raise ModelError(f"{fault}. Correct it, or leave `gradient` out.")
        if fault:
            warnings.warn(f"{fault}. It is not used.", stacklevel=2)
            for gradients in self._gradients.values():
                gradients.is_trusted = False
        self.fit(region)

    def _test_for_noise(self, region: Region) -> Lessons[None]:
        """One call that all but repeats the first, and more if they differ."""
        uses = self._uses
        declared, level = uses.site.blackbox.noisy, region.values[uses.calls[uses.first].values]
        if not (lessons := repeats(uses, uses.first, region, range(1, TABLE))):
            return
        if not declared:
            yield [lessons[0], *self._lessons(region, sure=False)]
            spreads = np.ptp(np.nan_to_num(uses.samples.values - level), axis=0)
            change = np.abs(uses.known(lessons[0].requests[0]) - level)
            differing = (change > _RANDOM * (np.abs(level) + 10 * spreads)).sum()
            # A few may lie on a jump or a pole.
            if 2 * differing < max((spreads > 0).sum(), 1):
                self.fit(region)
                return
        yield lessons
        # The start may lie on a jump, so its own call is left out.
        values = np.array([uses.known(lesson.requests[0]) for lesson in lessons])
        values = values[np.isfinite(values).all(axis=1)]
        if len(values) > 3:
            noise = np.sqrt((np.diff(values, 2, axis=0) ** 2).mean(axis=0) / 6)
            uses.noise, self._fits = noise * (noise > _RANDOM * np.abs(level)), {}
        self.fit(region)

    def _lessons(self, region: Region, *, sure: bool) -> list[Lesson]:
        uses, found, pending = self._uses, [], []  # type: ignore[var-annotated]
        for number, centre in zip(uses.calls, uses.centres(region), strict=True):
            fit = self._fit_of(number)
            sharing = 1 if len(self._fits) > 1 else len(uses.calls)
            first = (
                not sure
                and fit.prior is None
                and fit.count_beside(centre, uses.discrete[number]) <= uses.dimension * sharing
            )
            if (
                fit.is_exact
                or not (first or sure)
                or self._gradients[number].at(centre) is not None
            ):
                continue
            if sure and uses.noise.any():
                found += self._geometry.through_noise(number, region, fit)
            else:
                found += self._geometry.lessons(number, region, fit, pending, first=first)
        return found

    def distrust(self) -> None:
        self._geometry.is_wary = True

    def estimates(self, region: Region) -> tuple[Matrix, Matrix]:
        """For each use, its values without their noise, and the standard errors of those."""
        pairs = zip(self._uses.calls, self._uses.centres(region), strict=True)
        found = np.array([self._fit_of(number).estimate(centre) for number, centre in pairs])
        self._uses.noise = self._fit_of(self._uses.first).random_noise
        return found[:, 0], found[:, 1]

    def formulate(self, region: Region) -> Formulation:
        uses, found = self._uses, Formulation(is_local=True)
        self._formulated = len(uses.samples.inputs)
        for (number, call), centre in zip(uses.calls.items(), uses.centres(region), strict=True):
            fit, axes = self._fit_of(number), uses.smooth[number]
            found.models.append(self._model(number, region, centre))
            chart, whole = fit.chart, fit.is_exact and not uses.is_curved
            radius = max(region.radius, 1.0 if whole else fit.noise_radius)
            low, high = (chart.inputs(chart.units(centre) + side * radius) for side in (-1, 1))
            low = np.maximum(low, np.minimum(chart.lower, centre))
            found.rows += [(call.stated[k], low.item(k), high.item(k)) for k in axes]
        return found

    def _model(self, number: int, region: Region, centre: Vector) -> LocalModel:
        uses, fit, call = self._uses, self._fit_of(number), self._uses.calls[number]
        graph, axes, levels = uses.partition.graph, uses.smooth[number], region.values[call.values]
        expansion = self._gradients[number].expansion(centre, fit.chart) if axes else None
        exponential = fit.logarithmic and expansion is None
        if expansion is None:
            shape = len(levels), len(centre)
            flat = Expansion(np.zeros(shape), np.zeros((*shape, len(centre))))
            expansion = fit.expansion(centre) if uses.dimension else flat
        slopes, bends = expansion.slopes[:, axes], expansion.curvatures[:, axes][:, :, axes]
        tangents, steps = (
            [fit.chart.step(graph, k, call.stated[k], centre.item(k), linear=linear) for k in axes]
            for linear in (True, False)
        )
        moves: list[Node] = []
        changes = np.zeros((len(levels), 0))
        if region.integers_move and self._tables is not None:
            moves, changes = self._tables.changes(number, region)
        factors = levels[:, None] if exponential else np.ones((len(levels), 1))
        spreads = np.abs(slopes).sum(axis=1) + np.abs(bends).sum(axis=(1, 2)) / 20
        # In the tangents, a ratio's logarithm has a curvature of its own.
        ratios = np.diag(fit.chart.widths[axes] * fit.chart.logarithmic[axes])
        taylor = steps, slopes, bends, levels, exponential
        return LocalModel(
            uses.partition.value_symbols[call.values],
            levels,
            np.abs(factors[:, 0]) * spreads + np.abs(changes).sum(axis=1),
            fit.tolerance + 0 * levels,
            tangents + moves,
            np.hstack([factors * slopes, changes]),
            partial(_quadratics, graph, *taylor, moves, changes) if axes else None,
            None if exponential or moves else bends - slopes[:, :, None] * ratios,
        )

    def survey(self, region: Region, count: int) -> Lessons[None]:
        return survey(self._uses, region, count, self._seed)

    def everywhere(self, region: Region) -> Formulation | None:
        chart = self._chart_around(region)
        prior = self._prior_on(chart)
        return emulated(self._uses, region, chart, prior.emulator if prior else None)

    def trend(self, region: Region) -> Formulation | None:
        uses, found = self._uses, Formulation()
        fit, graph = self._fit_of(uses.first), uses.partition.graph
        if not uses.is_rough or np.isfinite(uses.jumps).any() or not (trend := fit.trend()):
            return None
        for (number, call), centre in zip(uses.calls.items(), uses.centres(region), strict=True):
            axes, point = uses.smooth[number], fit.chart.units(centre)
            steps = [
                fit.chart.step(graph, k, call.stated[k], centre.item(k), linear=False) for k in axes
            ]
            slopes, bends = trend.slopes_at(point)[:, axes], trend.curvatures[:, axes][:, :, axes]
            roots = _quadratics(graph, steps, slopes, bends, trend(point), False, [], slopes[:, :0])
            found.values.update(zip(uses.partition.value_symbols[call.values], roots, strict=True))
            low, high = (fit.chart.inputs(point + side * 3) for side in (-1, 1))
            found.rows += [(call.stated[k], low.item(k), high.item(k)) for k in axes]
        return found

    def has_news(self) -> bool:
        return len(self._uses.samples.inputs) > self._formulated and bool(self._uses.dimension)

    def _moved(self, region: Region, index: Vector) -> list[tuple[int, Vector, Vector]]:
        """For each use, its inputs at the centre and at that index."""
        uses = self._uses
        there = (uses.inputs(number, index, region.values) for number in uses.calls)
        return list(zip(uses.calls, uses.centres(region), there, strict=True))

    def reach(self, region: Region, index: Vector) -> float:
        return max(
            self._fit_of(number).distance(here, there, self._uses.smooth[number])
            for number, here, there in self._moved(region, index)
        )

    def error(self, region: Region, index: Vector) -> Mapping[int, Vector]:
        moved = self._moved(region, index) if self._uses.dimension else []
        return {number: self._fit_of(number).error(here, there) for number, here, there in moved}

    def cover(self, region: Region) -> Lessons[None]:
        uses, covering = self._uses, self._covering
        if uses.record.is_smooth:
            return
        while uses.dimension:
            # Old runs that cover the range need only be borne out, far from the calls so far.
            spot_check = bool(self._prior and self._prior.covers(covering.most // 2 + 1))
            if not (lessons := covering.lessons(region, self._fit_of(uses.first), spot_check)):
                if spot_check:
                    return
                break
            yield lessons
            self.fit(region)
        fit = self._fit_of(uses.first)
        missed = covering.is_small and uses.dimension and (covering.has_missed or not fit.is_smooth)
        if missed and uses.is_first_time("valleys"):
            uses.is_rough |= not fit.may_have_one_valley
            raise Misfit(Sign.ROUGH, self)

    def start(self, region: Region, prices: Vector) -> Start | None:
        """A call of the covering that is cheaper than the tangent, as no convex function's is."""
        uses = self._uses
        while self._covering.unsolved:
            number, called = self._covering.unsolved.pop()
            index, own = region.index.copy(), uses.continuous[number]
            index[own], values = called[own], uses.calls[number].values
            here, there = (uses.inputs(number, x, region.values) for x in (region.index, index))
            fit, known = self._fit_of(number), uses.known(uses.request(number, there))
            tangent = region.values[values] + fit.first_order_change(
                here, there, region.values[values]
            )
            if (
                known is not None
                and prices[values] @ (known - tangent) < 0
                and len(uses.calls) == 1
            ):
                return Start(index, only_if_better=True)
        return None

    def describe(self) -> Mapping[Blackbox, str]:
        uses = self._uses
        if uses.is_rough or not self._fits:
            return {}
        shape = self._fit_of(uses.first).shape if uses.dimension else "smooth"
        return uses.described(
            f"a {'piecewise ' * bool(np.isfinite(uses.jumps).any())}{shape} function"
        )


def _quadratics(
    graph: Graph,
    steps: list[Node],
    slopes: Matrix,
    bends: Matrix,
    levels: Vector,
    exponential: bool,
    moves: list[Node],
    changes: Matrix,
) -> list[Node]:
    """Each value's Taylor polynomial in the steps, or that of its logarithm, plus its moves."""
    first, second = np.triu_indices(len(steps))
    if len(steps) > _MOST_COUPLED:
        first = second = np.arange(len(steps))
    terms = steps + [
        graph.apply("mul", steps[j], steps[k]) for j, k in zip(first, second, strict=True)
    ]
    weights = np.hstack([slopes, bends[:, first, second] * np.where(first == second, 0.5, 1.0)])
    found = []
    for own, level, moved in zip(weights.tolist(), levels.tolist(), changes.tolist(), strict=True):
        change = list(zip(terms, own, strict=True))
        if exponential:
            change, level = [(graph.apply("exp", graph.sum(change)), level)], 0.0
        found.append(graph.sum([*change, *zip(moves, moved, strict=True)], level))
    return found
