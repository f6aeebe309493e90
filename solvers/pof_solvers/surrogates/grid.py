"""A blackbox of several arguments that is stepped along some, as a tariff by weight and zone is.

One section runs along each axis through a base point. Their sums and products give a first guess
everywhere, and each cell between the steps is corrected by the calls that fall in it.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, product

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.pieces import steps
from pof_solvers.core.stepped import Stepped
from pof_solvers.surrogates.curve import Curve
from pof_solvers.surrogates.section import Section

Arguments = tuple[float, ...]
# The value of each stepped section.
Cell = tuple[float, ...]

# As shares of the variation: a miss that is round-off, and one that a spline may make.
_EXACT, _SPLINE_ERROR = 1e-11, 1e-6
# Within one cell, the smooth part may depart this far from its corrected guess.
_SAME_RULE = 0.05
# An unvisited cell is hoped to be better than its guess by so many times the largest miss.
_HOPE = 1.5
_MOST_CELLS = 400
_POLL = 1e-3


@dataclass(frozen=True)
class _Fit:
    # The factor on the product of each pair of sections.
    couplings: list[float]
    # For each visited cell: a constant, and a factor on the smooth section.
    corrections: dict[Cell, tuple[float, float]]
    largest_miss: float
    consistent: bool


class Grid:
    def __init__(
        self, sections: Sequence[Section], base: Arguments, stepped: Sequence[int]
    ) -> None:
        self.sections, self.site, self._base = list(sections), sections[0].site, base
        self._stepped = list(stepped)
        self._smooth = next((k for k in range(len(base)) if k not in stepped), None)
        self._pairs = list(combinations(range(len(base)), 2))
        self._calls: dict[Arguments, float] = {}
        self._fitted: tuple[list[Curve], int, _Fit] | None = None
        self._polled: list[Arguments] = []
        self.surprise = 0.0

    @property
    def _curves(self) -> list[Curve]:
        return [section.curves[0] for section in self.sections]

    @property
    def _variation(self) -> float:
        return max(curve.variation for curve in self._curves) or 1.0

    def add(self, arguments: Arguments, value: float) -> None:
        if arguments not in self._calls:
            if self._fitted and sum(a != b for a, b in zip(arguments, self._base, strict=True)) > 1:
                self.surprise = max(self.surprise, self._miss(arguments, value) / self._variation)
            self._calls[arguments] = value

    def _rises(self, arguments: Arguments) -> list[float] | None:
        """Of each section over the base value, where all are known."""
        runs = [curve.run_at(x) for curve, x in zip(self._curves, arguments, strict=True)]
        if None in runs or self._base not in self._calls:
            return None
        return [
            float(run(x)) - self._calls[self._base]
            for run, x in zip(runs, arguments, strict=True)
            if run
        ]

    def _miss(self, arguments: Arguments, value: float) -> float:
        rises, fit = self._rises(arguments), self._fit
        if rises is None:
            return 0.0
        constant, factor = fit.corrections.get(self._cell(rises), (0.0, 0.0))
        guess = self._calls[self._base] + sum(rises) + np.dot(fit.couplings, self._products(rises))
        miss = abs(value - guess - constant - factor * self._smooth_rise(rises))
        unknown = self._cell(rises) not in fit.corrections and fit.largest_miss
        return math.inf if unknown or math.isnan(miss) else float(miss)

    def _cell(self, rises: Sequence[float]) -> Cell:
        return tuple(rises[k] for k in self._stepped)

    def _products(self, rises: Sequence[float]) -> list[float]:
        return [rises[j] * rises[k] for j, k in self._pairs]

    def _smooth_rise(self, rises: Sequence[float]) -> float:
        return 0.0 if self._smooth is None else rises[self._smooth]

    @property
    def _fit(self) -> _Fit:
        state = self._curves, len(self._calls)
        if self._fitted is None or self._fitted[:2] != state:
            self._fitted = *state, self._fit_anew()
        return self._fitted[2]

    def _fit_anew(self) -> _Fit:
        placed = [(rises, y) for x, y in self._calls.items() if (rises := self._rises(x))]
        if not placed or any(math.isnan(y) for _, y in placed):
            return _Fit([0.0] * len(self._pairs), {}, 0.0, False)
        products = np.array([self._products(rises) for rises, _ in placed])
        rest = np.array([y - self._calls[self._base] - sum(rises) for rises, y in placed])
        allowed = (_EXACT if self._smooth is None else _SPLINE_ERROR) * self._variation
        couplings = np.linalg.lstsq(products, rest, rcond=None)[0] * (np.abs(rest).max() > allowed)
        misses = rest - products @ couplings
        cells: dict[Cell, list[tuple[float, float]]] = defaultdict(list)
        for (rises, _), miss in zip(placed, misses.tolist(), strict=True):
            cells[self._cell(rises)].append((self._smooth_rise(rises), miss))
        corrections = {cell: _secant(seen, self._variation) for cell, seen in cells.items()}
        left = max(abs(m - np.dot(corrections[c], (1, r))) for c in cells for r, m in cells[c])
        consistent = left <= (allowed if self._smooth is None else _SAME_RULE * self._variation)
        largest = float(np.abs(misses).max())
        return _Fit(couplings.tolist(), corrections, largest * (largest > allowed), consistent)

    @property
    def holds(self) -> bool:
        """Whether the steps are square to the axes, as far as the calls show."""
        curves, fit = [self._curves[k] for k in self._stepped], self._fit
        cells = math.prod(len(curve.runs) for curve in curves)
        listed = (
            cells <= _MOST_CELLS and len(curves) <= 2 and not any(c.long_staircase for c in curves)
        )
        flat = not any(curve.has_slopes for curve in curves)
        return fit.consistent and flat and (listed or not fit.largest_miss)

    def expression(self, graph: Graph, values: Sequence[Node], better: float) -> Node:
        """From those of the sections. `better` is -1 if the model wants it low, +1 if high."""
        fit, base = self._fit, self._calls[self._base]
        rises = [graph.sum([(value, 1.0)], -base) for value in values]
        terms = [(rise, 1.0) for rise in rises]
        for (j, k), coupling in zip(self._pairs, fit.couplings, strict=True):
            terms.append((graph.apply("mul", rises[j], rises[k]), coupling))
        if fit.largest_miss:
            unknown = better * _HOPE * fit.largest_miss, 0.0
            terms.append((self._table(graph, rises, 0, unknown), 1.0))
            if self._smooth is not None:
                factors = self._table(graph, rises, 1, unknown)
                terms.append((graph.apply("mul", factors, rises[self._smooth]), 1.0))
        return graph.sum(terms, base)

    def _table(self, graph: Graph, rises: Sequence[Node], part: int, unknown: Cell) -> Node:
        base, corrections = self._calls[self._base], self._fit.corrections
        levels = [
            sorted({run.offset - base for run in self._curves[k].runs}) for k in self._stepped
        ]

        def lookup(axis: int, entries: Sequence[float]) -> Node:
            edges = [(a + b) / 2 for a, b in pairwise(levels[axis])]
            stepped = Stepped("cell", steps(edges, entries, up_to=True))
            return graph.apply("step", rises[self._stepped[axis]], data=stepped)

        terms = []
        for outer in product(*levels[:-1]):
            row = lookup(-1, [corrections.get((*outer, v), unknown)[part] for v in levels[-1]])
            for level in outer:
                row = graph.apply("mul", lookup(0, [float(v == level) for v in levels[0]]), row)
            terms.append((row, 1.0))
        return graph.sum(terms)

    def wanted(self) -> dict[Section, list[float]]:
        """Calls away from the sections, which show how they combine, and that cells are square."""
        random, points = np.random.default_rng(0), []
        known = [
            [x for x in section.called if section.curves[0].run_at(x)] for section in self.sections
        ]
        placed = [x for x in self._calls if all(a != b for a, b in zip(x, self._base, strict=True))]
        if sum(self._rises(x) is not None for x in placed) < 2 * len(self._pairs) + 2 and all(
            known
        ):
            points = [
                tuple(float(random.choice(own)) for own in known)
                for _ in range(2 * len(self._pairs) + 2)
            ]
        return self._wishes(points)

    def checks(self, arguments: Sequence[Vector]) -> dict[Section, list[float]]:
        """Around the answer: across its cell, beyond its edges, and along the smooth axis."""
        points = []
        for use in self.sections[0].uses:
            here = tuple(arguments[use.number].tolist())
            for k, curve in enumerate(self._curves):
                run, moved = curve.run_at(here[k]), []
                if k in self._stepped and run:
                    gaps = [gap for _, gap in curve.jumps_beside(here[k])]
                    moved = [run.first, run.last, *(x for gap in gaps for x in (gap.low, gap.high))]
                elif self._fit.largest_miss and not self._is_polled(here):
                    moved = [here[k] + side * _POLL * curve.width for side in (-1, 1)]
                points += [(*here[:k], x, *here[k + 1 :]) for x in moved]
            self._polled.append(here)
        return self._wishes(points)

    def _is_polled(self, here: Arguments) -> bool:
        widths = [curve.width for curve in self._curves]
        return any(
            (np.abs(np.subtract(here, x)) < _POLL * np.array(widths)).all() for x in self._polled
        )

    def _wishes(self, points: Sequence[Arguments]) -> dict[Section, list[float]]:
        """Each point as the one position of a section of its own."""
        found = {}
        for point in (point for point in dict.fromkeys(points) if point not in self._calls):
            single = Section(self.site, lambda x, rest=point[1:]: (x, *rest), False, 0)
            for uses in zip(*(section.uses for section in self.sections), strict=True):
                if all(u.span[0] <= x <= u.span[1] for u, x in zip(uses, point, strict=True)):
                    held = {u.coordinate: x for u, x in zip(uses, point, strict=True)}
                    single.uses.append(replace(uses[0], held=held))  # type: ignore[arg-type]
            found[single] = [point[0]]
        return found


def _secant(seen: Sequence[tuple[float, float]], variation: float) -> tuple[float, float]:
    """The line through the latest miss and the nearest other, against the smooth section."""
    x, y = seen[-1]
    others = [entry for entry in seen if abs(entry[0] - x) > 1e-7 * variation]
    if not others:
        return y, 0.0
    near = min(others, key=lambda entry: abs(entry[0] - x))
    slope = (y - near[1]) / (x - near[0])
    return y - slope * x, slope
