"""The slope of each blackbox at the answer: learned, given by the user, fitted or differenced."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pof_solvers.blackboxes.gateway import Failure, Outcome, Request
from pof_solvers.core.arrays import Matrix
from pof_solvers.core.errors import Stopped
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval, intervals
from pof_solvers.core.pieces import edge_size
from pof_solvers.run.history import ONLY_LEARNING
from pof_solvers.sensitivity.nearby_calls import NearbyCalls
from pof_solvers.sensitivity.operating_point import OperatingPoint

# As a share of an argument's size. Second-order differences allow a step this long, which a
# simulator's own tolerance does not spoil.
_STEP = 1e-4
# A call this near shows whether a jump lies right beside the answer.
_ACROSS = 1e-7
# Secants that differ by this share of all that a value has varied do not lie on one smooth piece.
_BROKEN = 1e-3


@dataclass(frozen=True, eq=False)
class Slopes:
    """Of one call: a row for each value, and a column for each quantity that it depends on."""

    quantities: Sequence[Node]
    matrix: Matrix
    # False for a fit to whatever calls the search happened to make.
    sure: bool = True


def is_learned(at: OperatingPoint, number: int) -> bool:
    """Whether a curve gives the call's slope, and shows on each side whether there is a jump."""
    if number not in at.curves:
        return False
    section, _, x = at.curves[number]
    for curve in section.curves:
        run = curve.run_at(x)
        if run is None or run.kind == "point":
            return False
        near, jumps = _ACROSS * edge_size(x, (0.0, curve.width)), dict(curve.jumps_beside(x))
        for side, end in ((-1, run.first), (1, run.last)):
            if abs(x - end) <= near and side not in jumps and curve.gap_beside(run, side):
                return False
    return True


def known_slopes(at: OperatingPoint, number: int, nearby: NearbyCalls | None) -> Slopes:
    """Costs no call."""
    call = at.partition.calls[number]
    if call.site.gradient is not None:
        outcome = at.answer.session.gateway.known(_gradient_request(at, number))
        if (given := _from_gradient(at, number, outcome)) is not None:
            return given
    if number in at.curves:
        section, quantity, x = at.curves[number]
        runs = [run for c in section.curves if (run := c.run_at(x)) and run.kind != "point"]
        if len(runs) == len(section.curves):
            slopes = [[float(run.spline(x, 1)) if run.spline else run.slope] for run in runs]
            return Slopes([quantity], np.array(slopes), sure=nearby is None)
    if nearby is None:
        return Slopes(call.stated, np.zeros((call.site.blackbox.outputs, len(call.stated))), False)
    return Slopes(call.stated, nearby.fitted_slopes(), sure=False)


def measured_slopes(at: OperatingPoint, nearby: Mapping[int, NearbyCalls]) -> dict[int, Slopes]:
    """Of those calls, by new ones, as far as the run's limits allow."""
    calls, found = at.partition.calls, {}
    asked = {i: _gradient_request(at, i) for i in nearby if calls[i].site.gradient is not None}
    for number, outcome in _evaluate(at, asked).items():
        if (given := _from_gradient(at, number, outcome)) is not None:
            found[number] = given
    rest = [i for i in nearby if i not in found and not calls[i].site.blackbox.noisy]
    matrices = {i: np.zeros((len(nearby[i].values), len(calls[i].stated))) for i in rest}
    for axis in range(max((len(calls[i].stated) for i in rest), default=0)):
        varying = [i for i in rest if at.continuous.intersection(calls[i].stated[axis : axis + 1])]
        steps = {i: _steps(at, i, axis, nearby[i]) for i in varying}
        outcomes = [
            _evaluate(at, {i: _moved(at, i, axis, own[k]) for i, own in steps.items() if own})
            for k in range(2)
        ]
        beside = {}
        for i, own in steps.items():
            matrices[i][:, axis], side = _difference(own, [o.get(i) for o in outcomes], nearby[i])
            if side:
                beside[i] = _moved(at, i, axis, side * _ACROSS * nearby[i].sizes[axis])
        _evaluate(at, beside)
    finite = {i: matrix for i, matrix in matrices.items() if np.isfinite(matrix).all()}
    return found | {i: Slopes(calls[i].stated, matrix) for i, matrix in finite.items()}


def _gradient_request(at: OperatingPoint, number: int) -> Request:
    site = at.partition.calls[number].site.gradient
    assert site is not None
    return Request(site, tuple(at.arguments[number].tolist()))


def _from_gradient(at: OperatingPoint, number: int, outcome: Outcome | None) -> Slopes | None:
    if outcome is None or isinstance(outcome, Failure):
        return None
    call = at.partition.calls[number]
    return Slopes(call.stated, np.reshape(outcome, (call.site.blackbox.outputs, -1)))


def _range(at: OperatingPoint, quantity: Node) -> Interval:
    """An equality that fixes a variable has a price, which takes calls beside it."""
    low, high = at.ranges[quantity]
    if low < high:
        return low, high
    return intervals(at.graph, at.graph.below([quantity]), at.problem.program.bounds)[quantity]


def _steps(at: OperatingPoint, number: int, axis: int, nearby: NearbyCalls) -> list[float]:
    """Two, within the argument's range and clear of any known jump; or none."""
    low, high = _range(at, at.partition.calls[number].stated[axis])
    x, step = at.arguments[number][axis], min(_STEP * nearby.sizes[axis], (high - low) / 4)
    sides = [
        s for s in (-1, 1) if low <= x + 2 * s * step <= high and (axis, s) not in nearby.leaps
    ]
    if not step or not sides:
        return []
    return [-step, step] if len(sides) == 2 else [sides[0] * step, 2 * sides[0] * step]


def _moved(at: OperatingPoint, number: int, axis: int, step: float) -> Request:
    arguments = at.arguments[number].copy()
    arguments[axis] += step
    return Request(at.partition.calls[number].site, tuple(arguments.tolist()))


def _difference(
    steps: Sequence[float], outcomes: Sequence[Outcome | None], nearby: NearbyCalls
) -> tuple[Matrix | float, float]:
    """The slopes, and the side of a jump that the search never met, or 0."""
    pairs = zip(steps, outcomes, strict=False)
    secants = [(h, (np.array(o) - nearby.values) / h) for h, o in pairs if isinstance(o, tuple)]
    if len(secants) < 2:
        return (secants[0][1] if secants else math.nan), 0.0
    (h, first), (k, second) = secants
    if (np.abs((first - second) * h) <= _BROKEN * nearby.table.spread).all():
        return (k * first - h * second) / (k - h), 0.0
    if h * k > 0:
        # Both steps crossed it, unless it lies between them.
        return (math.nan, np.sign(h)) if abs(first).max() > abs(second).max() else (first, 0.0)
    return (second, np.sign(h)) if abs(first).max() > abs(second).max() else (first, np.sign(k))


def _evaluate(at: OperatingPoint, requests: Mapping[int, Request]) -> dict[int, Outcome]:
    """The calls count as one evaluation. None is made once the run's limits are reached."""
    answer, session = at.answer, at.answer.session
    if not requests or len(session.history) >= (session.options.max_evaluations or math.inf):
        return {}
    paid = len(session.gateway.log)
    try:
        outcomes = session.gateway.call(list(requests.values()))
    except Stopped:
        return {}
    if len(session.gateway.log) > paid:
        index = answer.index.copy()
        for number, request in requests.items() if at.partition is answer.partition else ():
            if axes := at.partition.axes(at.partition.calls[number]):
                index[axes] = request.arguments
        values = [at.known.get(symbol, math.nan) for symbol in answer.partition.value_symbols]
        pairs = zip(requests.values(), outcomes, strict=True)
        causes = [f"{request} {end.cause}" for request, end in pairs if isinstance(end, Failure)]
        moved = (index != answer.index).any()
        session.record(
            index,
            answer.partition.reported.at(at.point, np.append(index, values)) if moved else answer.x,
            again=True,
            step="prices",
            objective=math.nan,
            violation=math.inf,
            status="failed" if causes else "unsolved",
            cause=causes[0] if causes else ONLY_LEARNING,
        )
    return dict(zip(requests, outcomes, strict=True))
