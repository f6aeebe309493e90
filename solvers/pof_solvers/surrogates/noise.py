"""Tells noise from slopes and jumps, and averages it out."""

import math
from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.space import Space
from pof_solvers.surrogates.protocol import Lesson, Lessons, Region
from pof_solvers.surrogates.uses import Uses

# As a share of the values, what a function's own arithmetic may lose.
_ROUND_OFF = 1e-10
# Noise seldom gives two differences that agree to this share.
_ALIKE = 0.01
# Noise disturbs this share of the differences, each by at least that share of the largest.
_MOST, _DISTURBED = 0.7, 1e-3
# The calls in a table of differences.
TABLE = 8
# As shares of the range: how far apart calls are that all but repeat one another, and those of a
# table. The best point often lies on a jump or a kink, so a table keeps away by the last.
_REPEAT, _STEP, _ASIDE = 1e-11, 1e-6, 0.02
# Values with no more significant digits than this were rounded for printing.
_PRINTED = 10


def noise_level(values: Matrix) -> Vector:
    """Moré and Wild's estimate for each column, from calls at short even steps along a line.

    It is zero unless the differences are irregular throughout: a jump or a kink disturbs few.
    """
    second, third = (np.diff(values, order, axis=0) for order in (2, 3))
    floor = _ROUND_OFF * np.abs(values).max(axis=0)
    disturbed = np.abs(second) > np.maximum(floor, _DISTURBED * np.abs(second).max(axis=0))
    levels = [
        np.sqrt((d**2).mean(axis=0) / math.comb(2 * k, k)) for k, d in ((2, second), (3, third))
    ]
    steady = (levels[1] > levels[0] / 3) & (second.min(axis=0) < 0) & (second.max(axis=0) > 0)
    return np.where(steady & (disturbed.mean(axis=0) > _MOST), levels[0], 0.0)


def _may_be_noisy(values: Matrix) -> bool:
    """From the first three or four of those calls. A curve's second differences are alike."""
    second = np.diff(values, 2, axis=0)
    irregular = len(second) == 1 or np.ptp(second, axis=0) > _ALIKE * np.abs(second[0])
    return bool(((np.abs(second[0]) > _ROUND_OFF * np.abs(values).max(axis=0)) & irregular).any())


def aside(uses: Uses, region: Region) -> tuple[Vector, Vector]:
    """An index a little way from the centre, and a short step that moves the first use on."""
    space, own = uses.space, uses.continuous[uses.first]
    way = np.zeros(space.dimension)
    # Unequal, so that no symmetry of the function hides a change.
    way[own] = (space.inward(region.index) * space.scale)[own] * (0.75 + np.sin(1.0 + own) / 4)
    return space.clip(region.index + _ASIDE * way), _STEP * way


def measure_noise(uses: Uses, region: Region) -> Lessons[Vector]:
    """The standard deviation of each output, and zero where there is none."""
    base, step = aside(uses, region)
    for count in (3, 4, TABLE):
        values = yield from uses.call(uses.first, region, [base + k * step for k in range(count)])
        if count < TABLE and not _may_be_noisy(values):
            return np.zeros(uses.outputs)
    return noise_level(np.nan_to_num(values))


def nudged(space: Space, index: Vector, coordinates: Vector, count: int = 1) -> Vector:
    """Moved by so many steps that no smooth function would notice."""
    index = index.copy()
    index[coordinates] += count * _REPEAT * (space.inward(index) * space.detail(index))[coordinates]
    return index


def repeats(uses: Uses, number: int, region: Region, counts: range) -> list[Lesson]:
    """Calls at the centre again, or unless the function is declared noisy, all but there."""
    declared, found = uses.site.blackbox.noisy, []
    for count in counts:
        index = nudged(uses.space, region.index, uses.continuous[number], count * (not declared))
        inputs = uses.inputs(number, index, region.values)
        if uses.allows(number, inputs):
            found.append(uses.lesson(number, inputs, index, "noise"))
            found[-1].requests = [replace(found[-1].requests[0], repeat=count * declared)]
    return found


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
