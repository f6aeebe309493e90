"""Surrogates that stand for the blackboxes along a trajectory, at all times and on all meshes."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from itertools import pairwise

import casadi as ca
import numpy as np
from scipy.interpolate import make_interp_spline

from pof_model.control.mesh import DEGREE
from pof_solvers.blackboxes.outcome import Outcome, Request
from pof_solvers.core.arrays import Matrix, Vector, latin_hypercube
from pof_solvers.core.blackbox import Site, constants_of, function_of, with_constants
from pof_solvers.core.builtins import reveal
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import intervals
from pof_solvers.core.lowering import SmoothFunction
from pof_solvers.core.pieces import Piece
from pof_solvers.core.program import Program
from pof_solvers.core.stepped import Stepped
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.surrogates.chart import Chart
from pof_solvers.surrogates.curve import Curve
from pof_solvers.surrogates.emulator import Emulator
from pof_solvers.surrogates.gaussian_process import spread_out
from pof_solvers.surrogates.section import Section, Use

# Makes the calls, and counts them.
Calls = Callable[[Sequence[Request]], list[Outcome]]

# A function with fewer uses on the first mesh is left to the search.
_FEWEST_USES = 3 * DEGREE
_MOST_INPUTS, _MOST_PIECES = 4, 40
# The calls that pieces may take, and those after which they must show some pattern.
_MOST_LEARNING, _PATIENCE = 700, 60
# For each input: the first calls across the range, and those that test a trajectory.
_OPENING, _TESTS = 10, 8
# As a share of a trajectory's extent, how far off it some tests lie, so that they show the slopes.
_ASIDE = 0.03
# As shares of the range: calls that tell the same, and a call whose miss is added to a use.
_SAME, _ANCHORED = 1e-3, 1e-4
# A surface's spline: its degree, its points along each of so many inputs, and as a share of the
# range how far it reaches beyond.
_DEGREE, _GRID, _OVERHANG = 5, {1: 301, 2: 49, 3: 23, 4: 12}, 0.01


class Unsuited(Exception):
    """The problem must be searched as it stands."""


class StandIn:
    """Its inputs are a call's varying arguments, and then its numeric constants."""

    def __init__(self, site: Site, lower: Vector, upper: Vector, calls: Calls, seed: int) -> None:
        self.site, self._lower, self._upper, self._calls = site, lower, upper, calls
        self._axes, self._seed = np.flatnonzero(lower < upper), seed
        self._random = np.random.default_rng([seed, 3])
        # Calls whose misses are added to the uses there, with those misses.
        self._anchors = np.empty((0, len(self._axes))), np.empty((0, site.blackbox.outputs))

    def nodes(self, graph: Graph, inputs: Sequence[Node]) -> list[Node]:
        return self._nodes(graph, [inputs[axis] for axis in self._axes.tolist()])

    def _nodes(self, graph: Graph, moving: Sequence[Node]) -> list[Node]:
        raise NotImplementedError

    def _predicted(self, moving: Matrix) -> Matrix:
        raise NotImplementedError

    def _absorb(self, moving: Matrix, values: Matrix) -> None:
        raise NotImplementedError

    def __call__(self, inputs: Sequence[float]) -> Vector:
        return self._predicted(np.array([inputs])[:, self._axes])[0] + self.correction(inputs)

    def correction(self, inputs: Sequence[float]) -> Vector:
        places, misses = self._anchors
        apart = np.abs(places - np.array(inputs)[self._axes]) / self._widths
        nearest = int(apart.max(axis=1).argmin()) if len(places) else None
        is_near = nearest is not None and apart[nearest].max() < _ANCHORED
        return misses[nearest] if is_near else np.zeros(misses.shape[1])

    @property
    def is_anchored(self) -> bool:
        return bool(len(self._anchors[0]))

    @property
    def _widths(self) -> Vector:
        return (self._upper - self._lower)[self._axes]

    def _called(self, moving: Matrix) -> Matrix:
        """NaN where a call fails."""
        inputs = np.tile(self._lower, (len(moving), 1))
        inputs[:, self._axes] = moving
        count = inputs.shape[1] - len(constants_of(self.site))
        requests = [
            Request(
                with_constants(self.site, own[count:]) if self._axes.max() >= count else self.site,
                tuple(own[:count]),
            )
            for own in (inputs + 0.0).tolist()
        ]
        failed = [math.nan] * self.site.blackbox.outputs
        return np.array(
            [own if isinstance(own, tuple) else failed for own in self._calls(requests)]
        )

    def test(self, inputs: Matrix) -> float:
        """Learns from a few calls along a trajectory. Returns the worst relative miss."""
        moving = inputs[:, self._axes]
        units = moving / np.maximum(np.ptp(moving, axis=0), _SAME * self._widths)
        order = self._random.permutation(len(moving))
        tests = moving[order[spread_out(units[order], _SAME, _TESTS * len(self._axes))]]
        count = len(tests)
        if len(self._axes) > 1:
            shifts = _ASIDE * np.ptp(moving, axis=0) * self._random.normal(size=tests.shape)
            tests = np.vstack([tests, (tests + shifts)[::2]])
        tests = tests.clip(self._lower[self._axes], self._upper[self._axes])
        predicted, values = self._predicted(tests), self._called(tests)
        self._absorb(tests, values)
        misses = np.abs(predicted - values) / np.abs(predicted).max(axis=0).clip(1e-300)
        return float(np.nan_to_num(misses[:count], nan=1.0).max())

    def anchor(self, inputs: Matrix, values: Matrix) -> None:
        """From now on it is exact at those calls."""
        moving = inputs[:, self._axes]
        self._anchors = moving, np.nan_to_num(values - self._predicted(moving))


class Pieces(StandIn):
    """Of one input. Each jump and kink in its range is located."""

    def __init__(self, site: Site, lower: Vector, upper: Vector, calls: Calls, seed: int) -> None:
        super().__init__(site, lower, upper, calls, seed)
        self._section = section = Section(site, lambda x: (x,), False, seed)
        section.uses = [Use(number, 0, None) for number in range(_FEWEST_USES)]
        section.set_spans([(lower[self._axes].item(), upper[self._axes].item())] * _FEWEST_USES)
        self._complete()

    def _absorb(self, moving: Matrix, values: Matrix) -> None:
        self._note(moving, values)
        self._complete()

    def _note(self, moving: Matrix, values: Matrix) -> None:
        self._section.absorb(
            dict(zip(moving[:, 0].tolist(), map(tuple, values.tolist()), strict=True))
        )

    def _complete(self) -> None:
        section = self._section
        while wanted := section.wanted() or section.covering():
            if len(section.called) > _MOST_LEARNING or (
                len(section.called) > _PATIENCE and section.rough
            ):
                raise Unsuited
            self._note(moving := np.array(wanted)[:, None], self._called(moving))
        if section.rough or section.blurred:
            raise Unsuited
        self._steps = [Stepped(self.site.name, _pieces(curve)) for curve in section.curves]

    @property
    def shape(self) -> Hashable:
        return tuple(f"{piece.last:.6g}" for own in self._steps for piece in own.pieces)

    def _nodes(self, graph: Graph, moving: Sequence[Node]) -> list[Node]:
        return [
            own.pieces[0].curve.of(graph, moving[0])
            if own.pieces[0].curve
            and own.pieces[0].last - own.pieces[0].first == math.inf
            and len(own.pieces) == 1
            else graph.apply("step", moving[0], data=own)
            for own in self._steps
        ]

    def _predicted(self, moving: Matrix) -> Matrix:
        return np.array([[own(x) for own in self._steps] for x in moving[:, 0].tolist()])


def _pieces(curve: Curve) -> tuple[Piece, ...]:
    """Where calls fail at an end of the range, the last piece stops short of it."""
    runs = curve.runs
    apart = any(b.first - a.last > 1e-6 * curve.width for a, b in pairwise(runs))
    if not 0 < len(runs) <= _MOST_PIECES or apart:
        raise Unsuited
    firsts = [-math.inf if run.first <= curve.span[0] < run.last else run.first for run in runs]
    lasts = [math.inf if run.first < curve.span[1] <= run.last else run.last for run in runs]
    lows, highs = [firsts[0], *lasts[:-1]], [*firsts[1:], lasts[-1]]
    return tuple(
        Piece(low, high, first, last, run.offset, run.slope, curve=run.spline)
        for run, low, high, first, last in zip(runs, lows, highs, firsts, lasts, strict=True)
    )


class Surface(StandIn):
    """Smooth, and of up to a few inputs."""

    shape: Hashable = None

    def __init__(self, site: Site, lower: Vector, upper: Vector, calls: Calls, seed: int) -> None:
        super().__init__(site, lower, upper, calls, seed)
        count, low = len(self._axes), lower[self._axes]
        self._chart = Chart.around(low, low + self._widths, np.array([self._widths]), ())
        self._inputs, self._values = np.empty((0, count)), np.empty((0, site.blackbox.outputs))
        opening = low + self._widths * latin_hypercube(self._random, _OPENING * count, count)
        self._absorb(opening, self._called(opening))

    def _absorb(self, moving: Matrix, values: Matrix) -> None:
        valued = np.isfinite(values).all(axis=1)
        self._inputs = np.vstack([moving[valued], self._inputs])
        self._values = np.vstack([values[valued], self._values])
        if (
            len(self._inputs) < _OPENING
            or len(np.unique(self._values, axis=0)) < len(self._values) / 2
        ):
            raise Unsuited
        self._function = _as_spline(Emulator(self._chart, self._inputs, self._values))

    def _nodes(self, graph: Graph, moving: Sequence[Node]) -> list[Node]:
        called = graph.apply("function", *moving, data=self._function)
        return [graph.apply("output", called, data=k) for k in range(self.site.blackbox.outputs)]

    def _predicted(self, moving: Matrix) -> Matrix:
        return self._function.function.map(len(moving))(moving.T).full().T


def _as_spline(emulator: Emulator) -> SmoothFunction:
    """A process sums large terms that cancel. Its round-off would keep IPOPT from converging."""
    chart, count = emulator.chart, len(emulator.lengths)
    overhang = _OVERHANG * np.minimum(
        chart.upper - chart.lower, np.where(chart.logarithmic, chart.lower, np.inf)
    )
    low, high = chart.lower - overhang, chart.upper + overhang
    axes = chart.inputs(np.linspace(chart.units(low), chart.units(high), _GRID[count])).T
    table = emulator.mean(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, count))
    weights, knots = table.reshape(*[_GRID[count]] * count, -1), []
    for k, axis in enumerate(axes):
        spline = make_interp_spline(axis, weights, _DEGREE, axis=k)
        weights = np.moveaxis(spline.c, 0, k)
        knots.append(spline.t.tolist())
    flat = np.moveaxis(weights, -1, 0).ravel(order="F").tolist()
    inner = ca.Function.bspline("surrogate", knots, flat, [_DEGREE] * count, table.shape[1], {})
    x = ca.MX.sym("x", count)
    value = inner(ca.fmin(ca.fmax(x, axes[:, 0]), axes[:, -1]))
    return SmoothFunction(
        ca.Function("surrogate", [x], [value], {"never_inline": True}), learned=True
    )


def stand_in(site: Site, lower: Vector, upper: Vector, calls: Calls, seed: int) -> Pieces | Surface:
    """Pieces judge smoothness point by point, which fails in the far tail of a bell curve."""
    if (lower < upper).sum() == 1:
        with suppress(Unsuited):
            return Pieces(site, lower, upper, calls, seed)
    return Surface(site, lower, upper, calls, seed)


def ranges_along(program: Program) -> dict[Hashable, tuple[Site, Vector, Vector]]:
    """Of the inputs of each function that a transcription calls all along. Raises `Unsuited`."""
    graph, uses = program.graph, defaultdict(list)
    for node in program.nodes("blackbox"):
        if not graph.data[node].blackbox.builtin:
            uses[function_of(graph.data[node])].append(node)
    found, bounds = {}, rows_to_bounds(program).bounds
    for function, nodes in uses.items():
        if len(nodes) < _FEWEST_USES:
            continue
        site, roots = (
            graph.data[nodes[0]],
            reveal(graph, [n for node in nodes for n in inputs_of(graph, node)]),
        )
        order = graph.below(roots)
        if (
            site.blackbox.noisy
            or site.choices
            or any(graph.operators[n] == "blackbox" for n in order)
        ):
            raise Unsuited
        spans = intervals(graph, order, bounds)
        ends = np.reshape([spans[root] for root in roots], (len(nodes), -1, 2))
        lower, upper = ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)
        whole = any(getattr(slot, "whole", False) for slot in site.slots)
        if whole or not (
            np.isfinite(upper - lower).all() and 0 < (lower < upper).sum() <= _MOST_INPUTS
        ):
            raise Unsuited
        found[function] = site, lower, upper
    return found


def inputs_of(graph: Graph, call: Node) -> list[Node]:
    return [*graph.operands[call], *map(graph.constant, constants_of(graph.data[call]))]
