"""The surrogate of a function with kinks across its arguments: the envelope of its tangents.

It is Kelley's cutting-plane model in a trust region, with difference quotients for the slopes. A
plane that passes on the wrong side of the centre is mirrored, as in Kiwiel's nonconvex method.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.oracle.formulation import Candidate, Formulation, LocalModel
from pof_solvers.surrogates.protocol import Lessons, Misfit, Region, Sign, Surrogate
from pof_solvers.surrogates.uses import Uses

# In lengths of the step. Candidates land on kinks, where a difference quotient is no tangent.
_JITTER, _DIFFERENCE = 3e-3, 3e-6
# As shares of a coordinate, the least of each that round-off leaves meaningful.
_LEAST_JITTER, _LEAST_DIFFERENCE = 3e-8, 3e-10
# The tangents that are kept for each coordinate, and in radii how near the centre one must be.
_PER_COORDINATE, _NEAR = 8, 10
# As a share of the change over a step, a miss that a new tangent would not mend.
_PREDICTED = 1e-3
# A step of the whole radius moves the coordinates by that over this, in the mean square.
_BALL = 2
# As a share of a tangent's change, with this share of the range added, a miss that is no round-off.
_CONCAVE, _SAME_VALLEY = 0.02, 0.01
# The share of tangents that may be false.
_FALSE = 0.2
# How far along a poor step its tangent is taken, as in Ben-Ameur and Neto's in-out separation.
_IN_OUT = 0.6


@dataclass(frozen=True, eq=False)
class _Tangent:
    # In shares of the range.
    point: Vector
    values: Vector
    slopes: Matrix


class Planes(Surrogate):
    """A value that the model wants low lies above all its tangents, and one it wants high below."""

    def __init__(self, uses: Uses, sides: Vector, kernel: Surrogate, seed: int) -> None:
        """`sides` has, for each blackbox value, +1 if it is wanted low, -1 if high, or 0."""
        self._uses, self._sides, self._kernel = uses, sides, kernel
        self._random = np.random.default_rng([seed, uses.first])
        size = _PER_COORDINATE * uses.dimension + 4
        self._tangents: dict[int, deque[_Tangent]] = {n: deque(maxlen=size) for n in uses.calls}
        self._candidate: Vector | None = None
        self._step = 0.0

    @property
    def learns_from_misses(self) -> bool:
        return True

    def _units(self, number: int, index: Vector) -> Vector:
        return (index / self._uses.space.scale)[self._uses.continuous[number]]

    def place(self, region: Region, candidate: Candidate) -> Lessons[Candidate]:
        self._candidate, self._step = candidate.index, self.reach(region, candidate.index)
        yield from ()
        return candidate

    def wanted(self, region: Region, *, sure: bool) -> Lessons[None]:
        """A tangent near the centre, and after a poor step, one along it."""
        uses, candidate, self._candidate = self._uses, self._candidate, None
        for number in uses.calls:
            if candidate is not None and sure:
                yield from self._touch(number, region, candidate, self._step)
            centre = self._units(number, region.index)
            distances = (np.abs(one.point - centre).max() for one in self._tangents[number])
            if min(distances, default=np.inf) > _NEAR * max(region.radius, 1e-3):
                yield from self._add_tangent(number, region, region.index, region.radius)
            if not self._tangents[number]:
                raise Misfit(Sign.OTHER, self)
        if sure and not region.radius:
            self._note_valleys(region)

    def _touch(self, number: int, region: Region, index: Vector, step: float) -> Lessons[None]:
        (values,) = yield from self._uses.call(number, region, [index])
        point, sides = self._units(number, index), self._sides[self._uses.calls[number].values]
        tangents = self._tangents[number]
        gaps = np.array(
            [values - one.values - one.slopes @ (point - one.point) for one in tangents]
        )
        change = step * np.abs(tangents[-1].slopes).sum(axis=1)
        missed = np.abs(gaps).min(axis=0) > _PREDICTED * _JITTER * change
        if (missed & ((sides != 0) | (len(sides) == 1))).any():
            between = region.index + _IN_OUT * (index - region.index)
            yield from self._add_tangent(number, region, between, step)

    def _add_tangent(self, number: int, region: Region, near: Vector, step: float) -> Lessons[None]:
        space, own = self._uses.space, self._uses.continuous[number]
        detail, base = space.detail(near), near.copy()
        jitter = np.maximum(_JITTER * step * space.scale, _LEAST_JITTER * detail)
        base[own] += (jitter * self._random.uniform(-1, 1, len(near)))[own]
        base = np.where((base < space.lower) | (base > space.upper), 2 * near - base, base)
        lengths = np.maximum(_DIFFERENCE * step * space.scale, _LEAST_DIFFERENCE * detail)
        moved = base + np.diag(lengths * space.inward(base))[own]
        values = yield from self._uses.call(number, region, [base, *moved], "planes")
        if np.isfinite(values).all():
            steps = ((moved - base) / space.scale)[:, own].diagonal()
            slopes = ((values[1:] - values[0]) / steps[:, None]).T
            self._tangents[number].append(_Tangent(self._units(number, base), values[0], slopes))

    def formulate(self, region: Region) -> Formulation:
        uses, found = self._uses, Formulation(is_local=True)
        partition, graph = uses.partition, uses.partition.graph
        for number, call in uses.calls.items():
            own, centre = uses.continuous[number].tolist(), self._units(number, region.index)
            for i in call.coordinates:
                if i not in own:
                    found.rows.append(region.holding(partition, i))
            terms = [
                graph.sum([(partition.index[i].expression, 1 / uses.space.scale.item(i))], -x)
                for i, x in zip(own, centre.tolist(), strict=True)
            ]
            # In a box, every step would go to a corner, and across kinks that do not matter.
            squares = (
                (graph.apply("mul", t, t), (_BALL / region.radius) ** 2 / len(own)) for t in terms
            )
            found.rows.append((graph.sum(squares), -np.inf, 1.0))
            tangents = sorted(self._tangents[number], key=lambda t: np.abs(t.point - centre).max())
            symbols, levels = partition.value_symbols[call.values], region.values[call.values]
            sides = self._sides[call.values]
            spreads = np.max([np.abs(one.slopes).sum(axis=1) for one in tangents], axis=0)
            for one in tangents:
                gaps = np.abs(levels - one.values - one.slopes @ (centre - one.point))
                for k in np.flatnonzero(sides * spreads).tolist():
                    plane = zip(
                        terms, (-one.slopes[k] * sides[k] / spreads[k]).tolist(), strict=True
                    )
                    row = graph.sum([(symbols[k], sides[k] / spreads[k]), *plane])
                    found.rows.append((row, (sides[k] * levels[k] - gaps[k]) / spreads[k], np.inf))
            slopes = tangents[0].slopes * (sides == 0)[:, None]
            leeway = 2 * max(region.radius, 1e-3) * spreads * (sides != 0)
            found.models.append(
                LocalModel(symbols, levels, spreads, 0 * levels, terms, slopes, leeway=leeway)
            )
        return found

    def _note_valleys(self, region: Region) -> None:
        """A call on the wrong side of a tangent shows that there may be other valleys."""
        uses, samples = self._uses, self._uses.samples
        for number, call in uses.calls.items():
            if not (axes := uses.axes(number)):
                continue
            held = np.setdiff1d(np.arange(samples.inputs.shape[1]), axes)
            centre = uses.inputs(number, region.index, region.values)
            alike = (samples.inputs[:, held] == centre[held]).all(axis=1)
            points = samples.inputs[alike][:, axes] / uses.space.scale[uses.continuous[number]]
            crossed = 0
            for one in self._tangents[number]:
                steps = points - one.point
                gaps = samples.values[alike] - one.values - steps @ one.slopes.T
                allowed = _CONCAVE * (np.abs(steps) + _SAME_VALLEY) @ np.abs(one.slopes.T)
                crossed += (gaps * self._sides[call.values] < -allowed).any()
            # One that was measured across a kink is no tangent.
            uses.is_rough |= bool(crossed > max(_FALSE * len(self._tangents[number]), 1))

    def trend(self, region: Region) -> Formulation | None:
        self._kernel.fit(region)
        return self._kernel.trend(region)

    def reach(self, region: Region, index: Vector) -> float:
        steps = (self._units(number, index - region.index) for number in self._uses.calls)
        return max(_BALL * float(np.sqrt((step**2).mean())) for step in steps)

    def describe(self) -> Mapping[Blackbox, str]:
        return self._uses.described("a kinked function")
