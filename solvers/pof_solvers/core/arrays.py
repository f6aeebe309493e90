"""Array aliases and small numeric helpers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[Any]
Matrix = NDArray[Any]


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value lies outside its bounds. An undefined value is infinitely far."""
    with np.errstate(invalid="ignore"):
        outside = np.maximum(np.maximum(lower - values, values - upper), 0.0)
    return np.where(np.isfinite(values), outside, np.inf)


def latin_hypercube(random: np.random.Generator, count: int, dimension: int) -> Matrix:
    """So many points of the unit cube, with one in each of as many slices along every axis."""
    strata = random.permuted(np.tile(np.arange(count)[:, None], dimension), axis=0)
    return (strata + random.random(strata.shape)) / count


def roundest(low: float, high: float) -> float:
    """The number in [low, high] with the fewest decimal digits."""
    if low <= 0 <= high:
        return 0.0
    middle = (low + high) / 2
    first = -math.floor(math.log10(abs(middle))) - 1
    for digits in range(first, first + 17):
        candidate = round(float(middle), digits)
        if low <= candidate <= high:
            return candidate
    return middle


def tidy(value: float, noise: float) -> float:
    """`value`, or the round number that it is but for `noise`."""
    if not abs(value) + noise < 1e300 or noise <= 0:
        return value
    near = roundest(value - noise, value + noise)
    # Any interval holds some roundest number; only one far rounder than chance is meant.
    return near if near == roundest(value - 1e3 * noise, value + 1e3 * noise) else value


def whole_if_near(bounds: Vector | float) -> Vector:
    """Bounds of integers, rid of the round-off that would cost them a whole value."""
    nearest = np.round(bounds)
    return np.where(np.isclose(bounds, nearest, rtol=1e-14, atol=1e-9), nearest, bounds)


def power_of_two(factors: Vector, otherwise: Vector | float) -> Vector:
    """The nearest, by which scaling is exact, where a factor is a positive number."""
    usable = np.isfinite(factors) & (factors > 0)
    return np.where(usable, 2.0 ** np.round(np.log2(np.where(usable, factors, 1.0))), otherwise)
