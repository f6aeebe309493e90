"""The surrogate of a table of two or three arguments that is interpolated linearly along each."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from pof_solvers.core.arrays import Matrix, Vector, tidy
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.pieces import polyline
from pof_solvers.core.stepped import Stepped
from pof_solvers.oracle.formulation import Formulation, LocalModel
from pof_solvers.reductions.disjunctions import Additions, Care
from pof_solvers.surrogates.covering import FEW
from pof_solvers.surrogates.protocol import Lessons, Misfit, Region, Sign, Surrogate
from pof_solvers.surrogates.uses import Uses

# As a share of the range, how far apart the calls are that give a line.
_PAIR = 1e-4
# As a share of each range, where those lines cross. It is not round, and so no knot.
_BASE = 0.5731
# As a share of the values, what a table's own arithmetic may lose.
_EXACT = 1e-9
# The most knots along one argument, and entries in all.
_MOST_KNOTS, _MOST_ENTRIES = 25, 300
# For each argument, the calls off the knots that must bear the table out.
_CHECKS = 4


def _ranges(uses: Uses, region: Region) -> tuple[Vector, Vector] | None:
    """Of the arguments, if the function is fit to be a table."""
    calls, count = list(uses.calls.values()), len(uses.calls[uses.first].arguments)
    alike = len({uses.archive.gateway.standing_for(call.site) for call in calls}) == 1
    plain = not any(uses.discrete.values()) and not any(call.wave for call in calls)
    if not (alike and plain and uses.outputs == 1 and 1 < count <= FEW):
        return None
    lower, upper = (ends[:count] for ends in uses.ranges(uses.centres(region)))
    return (lower, upper) if np.isfinite(upper - lower).all() else None


def _values(uses: Uses, region: Region, points: Sequence[Vector] | Matrix) -> Lessons[Vector]:
    """At those arguments, each called by a use whose range has them."""
    found = []
    for point in points:
        number, index = (
            next((n for n in uses.calls if uses.allows(n, point)), uses.first),
            region.index.copy(),
        )
        if axes := uses.axes(number):
            index[uses.continuous[number]] = point[axes]
        found.append((yield from uses.call_on(number, [point], [index], "learn")).item())
    return np.array(found)


def is_straight(uses: Uses, region: Region) -> Lessons[bool]:
    """Whether three close calls along each argument are in line."""
    if (ranges := _ranges(uses, region)) is None:
        return False
    base = ranges[0] + _BASE * (ranges[1] - ranges[0])
    for step in np.diag(10 * _PAIR * (ranges[1] - ranges[0])):
        triple = yield from _values(uses, region, [base - step, base, base + step])
        if not 0 < abs(triple[2] - triple[0]) * _EXACT >= abs(np.diff(triple, 2).item()):
            return False
    return True


def learn_table(uses: Uses, region: Region, seed: int) -> Lessons["Table | None"]:
    """Finds the knots along one line for each argument, and calls at all their combinations."""
    ranges, call = _ranges(uses, region), partial(_values, uses, region)
    assert ranges is not None
    (lower, upper), random = ranges, np.random.default_rng([seed, uses.first])
    base, knots = lower + _BASE * (upper - lower), []
    for axis in range(len(base)):
        line = _Line(call, base, axis, lower.item(axis), upper.item(axis))
        knots.append((yield from line.knots()))
        if not knots[-1] or np.prod(list(map(len, knots))) > _MOST_ENTRIES:
            return None
    if max(map(len, knots)) == 2:
        return None
    entries = yield from call(np.array(list(product(*knots))))
    table = Table(uses, knots, entries.reshape(list(map(len, knots))))
    yield from call(random.uniform(lower, upper, (_CHECKS * len(lower), len(lower))))
    return table if table.holds else None


class _Line:
    """A call where two known lines meet shows either a knot or a new line."""

    def __init__(
        self,
        call: Callable[[Matrix], Lessons[Vector]],
        base: Vector,
        axis: int,
        low: float,
        high: float,
    ) -> None:
        self._call, self._base, self._axis, self._ends = call, base, axis, (low, high)
        self._pair = _PAIR * (high - low)

    def _values(self, *positions: float) -> Lessons[Vector]:
        points = np.tile(self._base, (len(positions), 1))
        points[:, self._axis] = positions
        return (yield from self._call(points))

    def _tangent(self, x: float) -> Lessons[Vector]:
        """Its position, value and slope."""
        other = x + (self._pair if x + self._pair <= self._ends[1] else -self._pair)
        values = yield from self._values(x, other)
        return np.array([x, values[0], (values[1] - values[0]) / (other - x)])

    def knots(self) -> Lessons[list[float]]:
        """None if there are too many, or the function jumps or bends."""
        (low, high), found = self._ends, list(self._ends)
        tangents = []
        for share in (0.0, 0.263, 0.491, 0.757, 1.0):
            tangents.append(
                (yield from self._tangent(low + share * (high - low) if share < 1 else high))
            )
        slight = 1e-7 * np.abs(np.array(tangents)[:, 1]).max()
        pending = list(pairwise(tangents))
        for _ in range(2 * _MOST_KNOTS):
            if not pending:
                return sorted(set(found))
            (a, at_a, slope_a), (b, at_b, slope_b) = left, right = pending.pop()
            apart = at_b + slope_b * (a - b) - at_a, at_b - at_a - slope_a * (b - a)
            if not np.isfinite(apart).all():
                break
            if np.abs(apart).max() <= slight:
                continue
            x = (
                a + (b - a) * apart[0] / (apart[0] - apart[1])
                if apart[0] * apart[1] <= 0
                else np.nan
            )
            if not np.isnan(x):
                x = tidy(x, 1e-9 * (high - low))
                (value,) = yield from self._values(x)
                if abs(value - at_a - slope_a * (x - a)) <= slight:
                    found.append(x)
                    continue
            if b - a < 10 * self._pair:
                break
            middle = yield from self._tangent(a + 0.487 * (b - a))
            pending += [(left, middle), (middle, right)]
        return []


class Table(Surrogate):
    """An engine chooses each use's cell on the hull of its corners, which is exact on the faces."""

    def __init__(self, uses: Uses, knots: list[list[float]], entries: Matrix) -> None:
        self._uses, self._knots, self._entries = uses, knots, entries
        self._exact = RegularGridInterpolator(knots, entries, bounds_error=False, fill_value=None)
        self._lines: dict[tuple[int, bytes], Stepped] = {}

    @property
    def holds(self) -> bool:
        samples = self._uses.samples
        misses = self._exact(samples.inputs[:, : len(self._knots)]) - samples.values[:, 0]
        return bool((np.abs(misses) <= 100 * _EXACT * np.abs(self._entries).max()).all())

    def fit(self, region: Region) -> None:
        if not self.holds:
            raise Misfit(Sign.OTHER, self)

    def _written(self, arguments: Sequence[Node]) -> list[Node]:
        return [self._expression(self._uses.partition.graph, arguments, self._entries)]

    def formulate(self, region: Region) -> Formulation:
        partition, found = self._uses.partition, Formulation(is_local=True)
        added, spread = Additions(partition.graph, Care(), True), np.ptp(self._entries)[None]
        for call in self._uses.calls.values():
            weights, level = self._weights(added, call.stated), region.values[call.values]
            slopes = self._entries.reshape(1, -1) - level
            exact = partial(self._written, call.stated)
            symbols = partition.value_symbols[call.values]
            model = LocalModel(symbols, level, spread, 0 * level, weights, slopes, exact)
            found.models.append(model)
        found.additions.append(added)
        return found

    def _weights(self, added: Additions, arguments: Sequence[Node]) -> list[Node]:
        """One for each entry. Along each argument, only two neighbouring knots have any."""
        weights = [added.variable(0.0, 1.0) for _ in range(self._entries.size)]
        added.row([(weight, 1.0) for weight in weights], 1.0, 1.0)
        table = np.reshape(weights, self._entries.shape)
        for axis, (argument, knots) in enumerate(zip(arguments, self._knots, strict=True)):
            layers = [layer.ravel().tolist() for layer in np.moveaxis(table, axis, 0)]
            mean = [(w, x) for x, layer in zip(knots, layers, strict=True) for w in layer]
            added.row([(argument, -1.0), *mean], 0.0, 0.0)
            cells = added.one_of(len(knots) - 1)
            for k, layer in enumerate(layers):
                beside = [(cell, -1.0) for cell in cells[max(k - 1, 0) : k + 1]]
                added.row([*((weight, 1.0) for weight in layer), *beside], -np.inf, 0.0)
        return weights

    def _expression(self, graph: Graph, arguments: Sequence[Node], entries: Matrix) -> Node:
        """The first layer, plus the change to each next one as far as the argument has gone."""
        axis = len(self._knots) - len(arguments)

        def line(values: Vector) -> Node:
            key = axis, values.tobytes()
            if key not in self._lines:
                self._lines[key] = Stepped("table", polyline(self._knots[axis], values.tolist()))
            if (fixed := graph.number(arguments[0])) is not None:
                return graph.constant(self._lines[key](fixed))
            return graph.apply("step", arguments[0], data=self._lines[key])

        if len(arguments) == 1:
            return line(entries)
        terms = [self._expression(graph, arguments[1:], entries[0])]
        for k, change in enumerate(np.diff(entries, axis=0)):
            ramp = line(1.0 * (np.arange(len(entries)) > k))
            terms.append(graph.apply("mul", ramp, self._expression(graph, arguments[1:], change)))
        return graph.sum((term, 1.0) for term in terms)

    def describe(self) -> Mapping[Blackbox, str]:
        shape = " by ".join(str(len(knots)) for knots in self._knots)
        return self._uses.described(f"a table, with {shape} entries,")
