"""A blackbox of several arguments that is stepped along some, as a tariff by weight and zone is.

One section runs along each axis through a base point. Their sums and products give a first guess
everywhere, and each cell between the steps is corrected by the calls that fall in it. Two calls
that differ within one cell show a step that the sections miss, and a witness is drawn across it.

Where the guess misses, an axis that is smooth gets a second section. That is a cross
approximation of rank two, and exact for a sum of two products, such as units × cost(T) + loss(T).
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, pairwise, product

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.pieces import steps
from pof_solvers.core.stepped import Stepped
from pof_solvers.surrogates.curve import Curve
from pof_solvers.surrogates.dominance import bound_from_calls
from pof_solvers.surrogates.lines import Arguments, Parallel, Witness, moved
from pof_solvers.surrogates.probing import locating, middle
from pof_solvers.surrogates.section import Section, Use, Wishes

# The value of each stepped section and witness.
Cell = tuple[float, ...]

# As shares of the variation: a miss that is round-off, and one that a spline may make.
_EXACT, _SPLINE_ERROR = 1e-11, 1e-6
# Within one cell, the smooth part may depart this far from its corrected guess.
_SAME_RULE = 0.05
# An unvisited cell is hoped to be better than its guess by so many times the largest miss.
_HOPE = 1.5
# More witnesses, or levels on one, speak for a slanted edge or a slope.
_MOST_WITNESSES, _MOST_LEVELS = 8, 6
# Beyond these, an engine is slow to choose among visited cells, or cannot tell their numbers apart.
_MOST_VISITED, _MOST_CELLS = 150, 50_000
# The same for the cells that the sections alone make, where each may differ from its guess.
_MOST_ROWS = 600
# As shares of the range: the narrowest cell that is looked for, and a poll step.
_SLIVER, _POLL = 0.015, 1e-3
# In resolutions, how far an engine's point is moved off an edge to see which side it meant.
_NUDGE = 100


@dataclass(frozen=True)
class _Fit:
    # The factor on the product of each pair of sections.
    couplings: list[float]
    # For each visited cell: a constant, and a factor on the smooth section.
    corrections: dict[Cell, tuple[float, float]]
    largest_miss: float
    # Pairs of calls that no correction of their cell explains.
    conflicts: list[tuple[Arguments, Arguments]]


class Grid:
    def __init__(
        self, sections: Sequence[Section], base: Arguments, stepped: Sequence[int]
    ) -> None:
        self.sections, self.site, self._base = list(sections), sections[0].site, base
        self.witnesses: list[Witness] = []
        self.parallels: list[Parallel] = []
        self._stepped = list(stepped)
        self._smooth = next((k for k in range(len(base)) if k not in stepped), None)
        self._calls: dict[Arguments, float] = {}
        self._fitted: tuple[list[Curve], int, _Fit] | None = None
        self._polled: list[Arguments] = []
        self._visited: set[Cell] = set()
        self._surveyed = False
        # Along each axis, the way in which the value is declared to get worse for the model.
        self._worse = np.zeros(len(base))
        self.surprise = 0.0

    @property
    def is_rough_guess(self) -> bool:
        """With no flat axis there are no cells to correct. It can then only suggest a point."""
        return not self._stepped

    @property
    def lines(self) -> list[Section]:
        return [*self.sections, *self.parallels, *self.witnesses]

    @property
    def _axes(self) -> list[int]:
        """Of the sections and parallels."""
        return [*range(len(self._base)), *(line.axis for line in self.parallels)]

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        axes = self._axes
        return [(j, k) for j, k in combinations(range(len(axes)), 2) if axes[j] != axes[k]]

    @property
    def _origins(self) -> list[float]:
        """The value of each section and parallel where it passes the base point."""
        own = (line.called.get(self._base[line.axis], (math.nan,))[0] for line in self.parallels)
        return [*[self._calls[self._base]] * len(self._base), *own]

    @property
    def _curves(self) -> list[Curve]:
        return [section.curves[0] for section in self.sections]

    @property
    def _dividers(self) -> list[tuple[int, Curve]]:
        """The curves whose steps part the cells, each with its axis."""
        own = [(k, self.sections[k].curves[0]) for k in self._stepped]
        return own + [(witness.axis, witness.curves[0]) for witness in self.witnesses]

    @property
    def _variation(self) -> float:
        return float(np.nan_to_num(np.ptp([*self._calls.values()]))) or 1.0

    def add(self, arguments: Arguments, value: float) -> None:
        if arguments in self._calls:
            return
        aside = sum(a != b for a, b in zip(arguments, self._base, strict=True)) > 1
        if self._fitted and aside and not self.is_rough_guess:
            self.surprise = max(self.surprise, self._miss(arguments, value) / self._variation)
        self._calls[arguments] = value
        for line in (line for line in (*self.parallels, *self.witnesses) if line.holds(arguments)):
            line.take({arguments: value})

    def _place(self, arguments: Arguments) -> tuple[Cell, list[float]] | None:
        """Its cell, and the rise of each section over the base value; None in a gap."""
        lines = zip(self.lines, self._axes, strict=False)
        values = [_value(line.curves[0], arguments[axis]) for line, axis in lines]
        cell = tuple(_value(curve, arguments[axis]) for axis, curve in self._dividers)
        rises = [value - origin for value, origin in zip(values, self._origins, strict=True)]
        return None if math.isnan(sum(rises) + sum(cell)) else (cell, rises)

    def _miss(self, arguments: Arguments, value: float) -> float:
        place, fit = self._place(arguments), self._fit
        if place is None:
            return 0.0
        cell, rises = place
        constant, factor = fit.corrections.get(cell, (0.0, 0.0))
        guess = self._sum(rises) + np.dot(fit.couplings, self._products(rises))
        miss = abs(value - guess - constant - factor * self._smooth_rise(rises))
        unknown = cell not in fit.corrections and fit.largest_miss
        return math.inf if unknown or math.isnan(miss) else float(miss)

    def _sum(self, rises: Sequence[float]) -> float:
        return self._calls[self._base] + sum(rises[: len(self._base)])

    def _products(self, rises: Sequence[float]) -> list[float]:
        return [rises[j] * rises[k] for j, k in self._pairs]

    def _smooth_rise(self, rises: Sequence[float]) -> float:
        return 0.0 if self._smooth is None else rises[self._smooth]

    @property
    def _fit(self) -> _Fit:
        state = [line.curves[0] for line in self.lines], len(self._calls)
        if self._fitted is None or self._fitted[:2] != state:
            self._fitted = *state, self._fit_anew()
        return self._fitted[2]

    def _fit_anew(self) -> _Fit:
        placed = [
            (x, *place) for x, y in self._calls.items() if y == y and (place := self._place(x))
        ]
        if not placed:
            return _Fit([0.0] * len(self._pairs), {}, 0.0, [])
        products = np.array([self._products(rises) for _, _, rises in placed])
        rest = np.array([self._calls[x] - self._sum(rises) for x, _, rises in placed])
        allowed = (_EXACT if self._smooth is None else _SPLINE_ERROR) * self._variation
        couplings = np.linalg.lstsq(products, rest, rcond=None)[0] * (np.abs(rest).max() > allowed)
        if self.is_rough_guess:
            return _Fit(couplings.tolist(), {}, 0.0, [])
        misses = rest - products @ couplings
        cells: dict[Cell, dict[Arguments, tuple[float, float]]] = defaultdict(dict)
        for (x, cell, rises), miss in zip(placed, misses.tolist(), strict=True):
            cells[cell][x] = self._smooth_rise(rises), miss
        corrections = {c: _secant([*seen.values()], self._variation) for c, seen in cells.items()}
        leeway = allowed if self._smooth is None else _SAME_RULE * self._variation
        conflicts = [
            (x, other)
            for cell, seen in cells.items()
            for x, (rise, miss) in seen.items()
            if abs(miss - np.dot(corrections[cell], (1, rise))) > leeway
            for other in seen
            if self._calls[other] != self._calls[x]
        ]
        largest = float(np.abs(misses).max())
        return _Fit(couplings.tolist(), corrections, largest * (largest > allowed), conflicts)

    @property
    def holds(self) -> bool:
        """Whether the steps are square to the axes, as far as the calls show."""
        curves, fit = [curve for _, curve in self._dividers], self._fit
        # Hope has a direction, which a value in an equality does not give it.
        listed = (
            bool(self.sections[0].better)
            and math.prod(len(self.sections[k].curves[0].runs) for k in self._stepped) <= _MOST_ROWS
            and math.prod(len(curve.runs) for curve in curves) <= _MOST_CELLS
            and len(fit.corrections) <= _MOST_VISITED
            and not any(curve.long_staircase for curve in curves)
            and all(len(witness.curves[0].runs) <= _MOST_LEVELS for witness in self.witnesses)
        )
        flat = not any(curve.has_slopes for curve in curves)
        valued = not math.isnan(sum(self._calls.values()))
        # A function that the sections show as constant has its steps elsewhere.
        varied = len(set(self._calls.values())) > 1
        return valued and varied and flat and not fit.conflicts and (listed or not fit.largest_miss)

    def expression(self, graph: Graph, values: Sequence[Node], better: float) -> Node:
        """From those of its lines. `better` is -1 if low is, and +1 if high."""
        fit, base, count = self._fit, self._calls[self._base], len(self._axes)
        rises = [graph.sum([(v, 1.0)], -at) for v, at in zip(values, self._origins, strict=False)]
        terms = [(rise, 1.0) for rise in rises[: len(self.sections)]]
        for (j, k), coupling in zip(self._pairs, fit.couplings, strict=True):
            terms.append((graph.apply("mul", rises[j], rises[k]), coupling))
        if fit.largest_miss:
            dividers = [*(values[k] for k in self._stepped), *values[count:]]
            terms.append((self._table(graph, dividers, 0, better * _HOPE * fit.largest_miss), 1.0))
            if self._smooth is not None:
                factors = self._table(graph, dividers, 1, 0.0)
                terms.append((graph.apply("mul", factors, rises[self._smooth]), 1.0))
        return graph.sum(terms, base)

    def _table(self, graph: Graph, dividers: Sequence[Node], part: int, unknown: float) -> Node:
        """One part of the corrections, looked up by the number of the cell."""
        levels = [sorted({run.offset for run in curve.runs}) for _, curve in self._dividers]
        strides = np.cumprod([1, *map(len, levels[:-1])]).tolist()
        ranks = [
            _lookup(graph, value, dict(zip(own, range(len(own)), strict=True)))
            for value, own in zip(dividers, levels, strict=True)
        ]
        known = {
            np.dot(strides, list(map(list.index, levels, cell))).item(): correction[part]
            for cell, correction in self._fit.corrections.items()
        }
        entries = {number + side: unknown for number in known for side in (-1, 1)} | known
        return _lookup(graph, graph.sum(zip(ranks, strides, strict=True)), entries)

    def wanted(self) -> Wishes:
        """Calls off the sections: to show how they combine, and to pin a conflict on one axis."""
        if not self._surveyed:
            self._surveyed, random = True, np.random.default_rng(0)
            known = [
                [x for x in curve.points if curve.run_at(x)] or [0.0] for curve in self._curves
            ]
            corners = product(*((own[0], own[-1]) for own in known))
            inner = [
                tuple(float(random.choice(own)) for own in known) for _ in range(2 * len(known))
            ]
            if wishes := self._wishes([*corners, *inner]):
                return wishes
        if wishes := self._crossing():
            return wishes
        while (
            self._fit.conflicts and self._smooth is None and len(self.witnesses) < _MOST_WITNESSES
        ):
            first, second = min(self._fit.conflicts, key=lambda pair: np.not_equal(*pair).sum())
            axis, *others = np.flatnonzero(np.not_equal(first, second)).tolist()
            if others:
                return self._wishes([moved(first, axis, second[axis])], anywhere=True)
            witness = Witness(self.sections[axis], axis, first, second)
            witness.take(self._calls)
            self.witnesses.append(witness)
            self._visited.clear()
        return self._narrowing() if self._fit.largest_miss and self.holds else {}

    def _crossing(self) -> Wishes:
        """Calls on the parallels, which are drawn once the sections alone have missed."""
        if self._smooth is not None and not self.parallels and self._fit.largest_miss:
            base = self._calls[self._base]
            far = tuple(c.points[np.nanargmax(np.abs(c.y - base))] for c in self._curves)
            for axis in (k for k in range(len(far)) if k not in self._stepped):
                line = Parallel(self.sections[axis], axis, far)
                line.take(self._calls)
                self.parallels.append(line)
        return {line: positions for line in self.parallels if (positions := line.wanted())}

    def _narrowing(self) -> Wishes:
        """Where guesses have missed, a wide gap may hide a whole row of cells."""
        found = {}
        for line in (*(self.sections[k] for k in self._stepped), *self.witnesses):
            (curve,) = line.curves
            wide = [
                g for g in curve.gaps if g.high - g.low > max(_SLIVER * curve.width, line.whole)
            ]
            if positions := line.fresh(middle(curve, gap.low, gap.high) for gap in wide):
                found[line] = positions
        return found

    def is_unvisited(self, index: Vector) -> bool:
        """Whether some use lies in a cell whose value is only hoped for."""
        places = map(self._place, self._points(index) if self._fit.largest_miss else ())
        return any(place and place[0] not in self._visited for place in places)

    def visits(self, index: Vector) -> Wishes:
        """Where guesses have missed: two opposite corners of each cell that the index is in."""
        points: list[Arguments] = []
        for here in self._points(index) if self._fit.largest_miss else ():
            if (place := self._place(here)) and place[0] not in self._visited:
                self._visited.add(place[0])
                points += self._corners(here)
        return self._wishes(points)

    def checks(self, index: Vector) -> Wishes:
        """Around the answer: across its cell, beyond its edges, and along the smooth axis."""
        points = []
        for here in filter(self._place, self._points(index)):
            points += self._corners(here)
            for axis, curve in self._dividers:
                for side, gap in curve.jumps_beside(here[axis]):
                    beyond = gap.high if side > 0 else gap.low
                    points += [moved(x, axis, beyond) for x in (here, *self._corners(here))]
            smooth = self._smooth
            if smooth is not None and self._fit.largest_miss and not self._is_polled(here):
                step = _POLL * self._curves[smooth].width
                points += [moved(here, smooth, here[smooth] + s) for s in (-step, step)]
            self._polled.append(here)
        return self._wishes(points)

    def bound(self, graph: Graph, uses: Sequence[Use], side: int) -> Node | None:
        """On one use's value: a lower one if `side` is +1. None until the calls give any."""
        self._worse = worse = side * np.array(self.site.directions)
        ends = self._best_ends(uses)
        if not ends or not self._calls.keys() >= set(ends) or math.isnan(sum(self._calls.values())):
            return None
        return bound_from_calls(graph, self._calls, [use.position for use in uses], worse, side)

    def _best_ends(self, uses: Sequence[Use]) -> list[Arguments]:
        """Calls that vouch for the whole range: one for each value of an undeclared category."""
        choices: list[Sequence[float]] = []
        for section, use, way in zip(self.sections, uses, self._worse, strict=True):
            low, high = use.span
            listed = section.stepped and high - low < _MOST_VISITED
            own = np.arange(low, high + 1).tolist() if listed else []
            choices.append([low if way > 0 else high] if way else own)
        return [x for x in product(*choices) if math.isfinite(sum(x))]

    def tightening(self, index: Vector | None) -> Wishes:
        """For the bound at that index: the best corner of each cell, and a call in each gap."""
        all_uses = zip(*(section.uses for section in self.sections), strict=True)
        points = [x for uses in all_uses for x in self._best_ends(uses)]
        wishes: dict[Section, Sequence[float]] = {}
        for here in () if index is None or self._smooth is not None else self._points(index):
            for axis, line in [*enumerate(self.sections), *((w.axis, w) for w in self.witnesses)]:
                (curve,), way = line.curves, int(self._worse[axis])
                x = here[axis] - way * (not line.whole) * _NUDGE * curve.resolution(here[axis])
                for gap in (gap for gap in curve.gaps if gap.low < x < gap.high):
                    wishes[line] = line.fresh([locating(curve, gap, way or 1, here[axis])])
                    x = gap.low if way > 0 else gap.high
                here = moved(here, axis, min(max(x, curve.span[0]), curve.span[1]))
            low, high = self._corners(here)
            points.append(
                tuple(np.select([self._worse > 0, self._worse < 0], [low, high], here).tolist())
            )
        return {**wishes, **self._wishes(points)}

    def _points(self, index: Vector) -> Iterator[Arguments]:
        """The arguments of each use."""
        for uses in zip(*(section.uses for section in self.sections), strict=True):
            yield tuple(float(index[use.coordinate]) for use in uses)

    def _corners(self, here: Arguments) -> list[Arguments]:
        """The lowest and the highest of the part of its cell that is known."""
        low, high = list(here), list(here)
        for axis in self._stepped:
            if run := self._curves[axis].run_at(here[axis]):
                low[axis], high[axis] = run.first, run.last
        for witness in self.witnesses:
            axis = witness.axis
            for gap in witness.curves[0].gaps:
                if gap.high <= here[axis]:
                    low[axis] = max(low[axis], gap.high)
                else:
                    high[axis] = min(high[axis], gap.low)
        return [tuple(low), tuple(high)]

    def _is_polled(self, here: Arguments) -> bool:
        reach = _POLL * np.array([curve.width for curve in self._curves])
        return any((np.abs(np.subtract(here, x)) < reach).all() for x in self._polled)

    def _wishes(self, points: Sequence[Arguments], *, anywhere: bool = False) -> Wishes:
        """Each point as the one position of a section of its own, for a use whose range has it."""
        found = {}
        for point in (point for point in dict.fromkeys(points) if point not in self._calls):
            single = Section(self.site, partial(moved, point, 0), False, 0)
            for uses in zip(*(section.uses for section in self.sections), strict=True):
                pairs = list(zip(uses, point, strict=True))
                if anywhere or all(use.span[0] <= x <= use.span[1] for use, x in pairs):
                    held = {use.coordinate or 0: x for use, x in pairs}
                    single.uses.append(replace(uses[0], held=held))
            found[single] = [point[0]]
        return found


def _value(curve: Curve, x: float) -> float:
    """NaN in a gap. The outermost runs of a witness go on."""
    run = curve.run_at(min(max(x, curve.points[0]), curve.points[-1]) if curve.stepped else x)
    return math.nan if run is None else float(run(x))


def _lookup(graph: Graph, argument: Node, entries: dict[float, float]) -> Node:
    """The entry whose key is nearest."""
    keys = sorted(entries)
    edges = [(a + b) / 2 for a, b in pairwise(keys)]
    pieces = steps(edges, [float(entries[key]) for key in keys], up_to=True)
    return graph.apply("step", argument, data=Stepped("cell", pieces))


def _secant(seen: Sequence[tuple[float, float]], variation: float) -> tuple[float, float]:
    """The line through the latest miss and the nearest other, against the smooth section."""
    x, y = seen[-1]
    others = [entry for entry in seen if abs(entry[0] - x) > 1e-7 * variation]
    if not others:
        return y, 0.0
    near = min(others, key=lambda entry: abs(entry[0] - x))
    slope = (y - near[1]) / (x - near[0])
    return y - slope * x, slope
