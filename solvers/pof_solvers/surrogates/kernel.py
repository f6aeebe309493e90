"""The surrogate of a smooth function of several arguments: one Gaussian process for all uses."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np

from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import intervals
from pof_solvers.core.program import Program
from pof_solvers.core.space import Space
from pof_solvers.core.text import counted
from pof_solvers.oracle.formulation import Candidate, Formulation, Link
from pof_solvers.reductions.partition import Partition
from pof_solvers.surrogates.archive import Archive, constants_of
from pof_solvers.surrogates.kernel_fit import KernelFit
from pof_solvers.surrogates.protocol import Lesson, Region

# As a share of the range, the least distance of a call that is made for a slope.
_CLOSEST = 1e-3
# And that of the call that is made for the noise.
_ECHO = 1e-11
# With up to so many arguments, the first such calls are this close, so that they show any flat.
_FEW, _BESIDE = 3, 0.01
# The covering ends once so many calls in a row are predicted to this share of the values' spread.
_IN_A_ROW, _PREDICTED = 2, 0.01
# A miss of this share at the end of a full covering speaks for a jump.
_MISSED = 0.045
_CANDIDATES, _HALVINGS = 32, 4


class KernelSurrogate:
    def __init__(
        self,
        partition: Partition,
        numbers: Sequence[int],
        archive: Archive,
        space: Space,
        seed: int,
    ) -> None:
        """`numbers` are those of the function's uses among the partition's calls."""
        self._partition, self._archive, self._space = partition, archive, space
        self._calls = {number: partition.calls[number] for number in numbers}
        self._site = partition.calls[numbers[0]].site
        self._random = np.random.default_rng([seed, numbers[0]])
        self._constants = {n: constants_of(call.site) for n, call in self._calls.items()}
        self._fit: KernelFit | None = None
        self._dimension = max(len(call.coordinates) for call in self._calls.values())
        # The last call of the covering with its prediction, and the misses before it.
        self._forecast: tuple[Vector, Vector] | None = None
        self._misses: list[float] = []
        self._flat = self._wary = False
        self._echo: tuple[Vector, Vector] | None = None
        # For each use, the ends between which the bounds keep each argument.
        self._allowed: dict[int, Matrix] = {}

    @property
    def fits(self) -> bool:
        noisy = self._echo is not None and self._fitted.differ(*self._echo)
        return not (self._flat or noisy or self._is_rough)

    def _inputs(self, number: int, index: Vector, values: Vector) -> Vector:
        call, partition = self._calls[number], self._partition
        known = {partition.symbols[i]: index.item(i) for i in call.coordinates}
        if call.wave:
            known.update(zip(partition.value_symbols, values.tolist(), strict=True))
        arguments = np.array(values_at(partition.graph, call.arguments, known))
        if number in self._allowed:
            # An argument that is a difference of coordinates misses its bound by round-off.
            inside = arguments.clip(*self._allowed[number].T)
            arguments = np.where(np.isclose(arguments, inside, 1e-7, 1e-12), inside, arguments)
        return np.append(arguments, self._constants[number]) + 0.0

    def _centres(self, region: Region) -> Matrix:
        return np.array([self._inputs(n, region.index, region.values) for n in self._calls])

    @property
    def _fitted(self) -> KernelFit:
        assert self._fit is not None
        return self._fit

    def fit(self, region: Region) -> None:
        centres = self._centres(region)
        if self._fit is None:
            self._fit = KernelFit(*self._ranges(centres), centres)
        self._fit.update(self._archive.samples(self._site), centres)
        self._flat = self._flat or self._fit.flat_axes > (
            0 if self._dimension <= _FEW else self._dimension / 2
        )

    def _ranges(self, centres: Matrix) -> tuple[Vector, Vector]:
        """Of each input, by the bounds of the index and by those of the model's variables."""
        partition, calls = self._partition, self._calls.values()

        def ranges(roots: list[Node], symbols: Sequence[Node], box: Space | Program) -> Matrix:
            limits = zip(box.lower.tolist(), box.upper.tolist(), strict=True)
            bounds = dict(zip(symbols, limits, strict=True))
            found = intervals(partition.graph, partition.graph.below(roots), bounds)
            return np.array([found[root] for root in roots]).reshape(len(calls), -1, 2)

        whole = partition.whole
        ends = ranges([n for call in calls for n in call.arguments], partition.symbols, self._space)
        stated = ranges([n for call in calls for n in call.stated], whole.variables, whole)
        ends = ends.clip(stated[:, :, :1], stated[:, :, 1:])
        self._allowed = dict(zip(self._calls, stated, strict=True))
        lower, upper, count = centres.min(axis=0), centres.max(axis=0), ends.shape[1]
        lower[:count], upper[:count] = ends[:, :, 0].min(axis=0), ends[:, :, 1].max(axis=0)
        return lower, upper

    def wanted(self, region: Region, *, sure: bool) -> Sequence[Lesson]:
        """Along the coordinates in which the slope is least sure, for as long as it is in doubt."""
        fit, found = self._fitted, []
        first = len(fit.inputs) <= self._dimension * len(self._calls) and not sure
        if not (first or sure) or fit.is_exact:
            return [] if self._echo or fit.is_exact else self._echoing(region)
        distance = (
            _BESIDE
            if first and self._dimension <= _FEW
            else max(region.radius, fit.closest(_CLOSEST))
        )
        pending: list[Vector] = []
        for number in self._calls:
            centre = self._inputs(number, region.index, region.values)
            tried = [
                self._move(number, region, centre, i, distance)
                for i in self._calls[number].coordinates
            ]
            moves = [move for move in tried if move is not None]
            judge = fit.novelties if self._wary else fit.doubts
            for _ in range(len(moves) if first or self._wary else min(len(moves), 1)):
                doubts = judge(centre, np.array([inputs for inputs, _ in moves]), pending)
                if doubts.max() <= 1:
                    break
                inputs, coordinates = moves.pop(int(np.argmax(doubts)))
                pending.append(inputs)
                found.append(self._lesson(number, inputs, coordinates, region))
        return found

    def _echoing(self, region: Region) -> Sequence[Lesson]:
        """One call that all but repeats another, and so shows any random noise."""
        for number, call in self._calls.items():
            centre = self._inputs(number, region.index, region.values)
            for coordinate in call.coordinates:
                if move := self._move(number, region, centre, coordinate, _ECHO):
                    self._echo = centre, move[0]
                    return [self._lesson(number, *move, region)]
        return []

    def distrust(self) -> None:
        self._wary = True

    def _move(
        self, number: int, region: Region, centre: Vector, coordinate: int, distance: float
    ) -> tuple[Vector, dict[int, float]] | None:
        """The inputs that far along one coordinate, on a side that is open and has not failed."""
        space, fit, here = self._space, self._fitted, region.index.item(coordinate)

        def at(x: float) -> Vector:
            index = region.index.copy()
            index[coordinate] = x
            return self._inputs(number, index, region.values)

        low, high = space.lower.item(coordinate), space.upper.item(coordinate)
        nudge = (
            1e-6
            * min(space.scale.item(coordinate), abs(here) or np.inf)
            * (1 if high - here > here - low else -1)
        )
        rate = fit.distance(at(here + nudge), centre) / abs(nudge)
        if not low < high or not rate > 0:
            return None
        length = min(distance / rate, max(high - here, here - low))
        for share in (1, -1, 0.9, -0.9, 0.5, -0.5):
            x = here + share * length
            inputs = at(x)
            if low <= x <= high and self._allows(number, inputs) and not fit.was_tried(inputs):
                return inputs, {coordinate: x}
        return None

    def _allows(self, number: int, inputs: Vector) -> bool:
        lower, upper = self._allowed[number].T
        arguments = inputs[: len(lower)]
        return bool(
            np.isfinite(inputs).all() and ((lower <= arguments) & (arguments <= upper)).all()
        )

    def _lesson(
        self, number: int, inputs: Vector, moved: Mapping[int, float], region: Region
    ) -> Lesson:
        call = self._calls[number]
        request = Request(call.site, tuple(inputs[: len(call.arguments)].tolist()))
        return Lesson([request], {**{i: region.index.item(i) for i in call.coordinates}, **moved})

    def formulate(self, region: Region) -> Formulation:
        """For each use, its true value at the centre with the process's slope and curvature."""
        fit, found = self._fitted, Formulation()
        graph, symbols = self._partition.graph, self._partition.value_symbols
        for call, centre in zip(self._calls.values(), self._centres(region), strict=True):
            axes = [k for k, node in enumerate(call.stated) if graph.number(node) is None]
            chart, expansion = fit.chart, fit.expansion(centre)
            tangents, steps = (
                [chart.step(graph, k, call.stated[k], centre.item(k), linear=linear) for k in axes]
                for linear in (True, False)
            )
            pairs = list(combinations_with_replacement(range(len(axes)), 2))
            terms = steps + [graph.apply("mul", steps[j], steps[k]) for j, k in pairs]
            first, second = np.array(axes, dtype=int)[np.array(pairs, dtype=int).reshape(-1, 2).T]
            bends = expansion.curvatures[:, first, second] * np.where(first == second, 0.5, 1.0)
            outputs = symbols[call.values], region.values[call.values].tolist(), fit.noise.tolist()
            for k, (symbol, level, noise) in enumerate(zip(*outputs, strict=True)):
                slopes, factor = expansion.slopes[k, axes], level if fit.logarithmic else 1.0
                linear = graph.sum(zip(tangents, (factor * slopes).tolist(), strict=True), level)
                change = list(zip(terms, [*slopes.tolist(), *bends[k].tolist()], strict=True))
                if fit.logarithmic:
                    curved = graph.sum([(graph.apply("exp", graph.sum(change)), level)])
                else:
                    curved = graph.sum(change, level)
                spread = abs(factor) * float(np.abs(slopes).sum() + np.abs(bends[k]).sum() / 10)
                found.links[symbol] = Link(linear, curved, level, spread, noise)
            radius = max(region.radius, 1.0) if fit.is_exact else region.radius
            low, high = (chart.inputs(chart.units(centre) + side * radius) for side in (-1, 1))
            found.rows += [
                (
                    call.stated[k],
                    max(low.item(k), min(chart.lower.item(k), centre.item(k))),
                    high.item(k),
                )
                for k in axes
            ]
        return found

    def refine(self, candidate: Candidate) -> Sequence[Lesson]:
        return []

    def reach(self, region: Region, index: Vector) -> float:
        there = self._centres(Region(index, region.values, 0.0))
        return max(map(self._fitted.distance, there, self._centres(region)))

    def error(self, region: Region, index: Vector) -> Mapping[int, Vector]:
        there = self._centres(Region(index, region.values, 0.0))
        return dict(
            zip(self._calls, map(self._fitted.error, self._centres(region), there), strict=True)
        )

    def cover(self, region: Region) -> Sequence[Lesson]:
        """One call at a time, where the process is least sure."""
        fit, space = self._fitted, self._space
        if self._forecast is not None:
            self._misses.append(fit.miss(*self._forecast))
            self._forecast = None
        if self._is_covered or len(self._misses) >= self._most_covering:
            return []
        number = list(self._calls)[self._random.integers(len(self._calls))]
        own, (low, high) = self._calls[number].coordinates, space.around(region.index, 1.0)
        indices = np.tile(region.index, (_CANDIDATES, 1))
        indices[:, own] = self._random.uniform(low[own], high[own], (_CANDIDATES, len(own)))
        # Where the index holds a sum of arguments, most of its box lies beyond their bounds.
        for _ in range(_HALVINGS):
            inputs = np.array([self._inputs(number, index, region.values) for index in indices])
            defined = np.flatnonzero([self._allows(number, own) for own in inputs])
            if len(defined):
                break
            indices = (indices + region.index) / 2
        else:
            return []
        best = defined[fit.least_known(inputs[defined])]
        self._forecast = inputs[best], fit.forecast(inputs[best])
        return [self._lesson(number, inputs[best], {i: indices[best].item(i) for i in own}, region)]

    @property
    def _most_covering(self) -> int:
        """With many arguments, no affordable covering would come near most of the range."""
        return 4 * self._dimension + 4 if self._is_small else _IN_A_ROW + 1

    @property
    def _is_small(self) -> bool:
        """As a tariff or a score is. Such a function may well have jumps and several valleys."""
        return self._dimension <= _FEW and self._site.blackbox.outputs == 1

    @property
    def _is_covered(self) -> bool:
        count = _IN_A_ROW * (2 if self._is_small else 1)
        return len(self._misses) >= count and max(self._misses[-count:]) <= _PREDICTED

    @property
    def _is_rough(self) -> bool:
        if not self._is_small or not self._misses:
            return False
        spent = len(self._misses) >= self._most_covering
        missing = spent and max(self._misses[-2 * _IN_A_ROW :]) > _MISSED
        return missing or not self._fitted.is_smooth

    def describe(self) -> Mapping[Blackbox, str]:
        arguments = counted(len(next(iter(self._calls.values())).arguments), "argument")
        shape = f"a {self._fitted.shape} function of {arguments}"
        return {call.site.blackbox: shape for call in self._calls.values()}
