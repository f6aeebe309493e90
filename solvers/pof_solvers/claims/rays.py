"""Whether the objective falls without end along a ray, by the program's own expressions."""

import math
from collections.abc import Callable

import numpy as np

from pof_solvers.claims.sampling import Sampled
from pof_solvers.core.arrays import Vector
from pof_solvers.core.program import Program

# A ray is followed in strides of this factor, to this size or well past the model's own limits.
_STRIDE, _FAR = 1e3, 1e30
# Each stride must gain this share of the last one's gain, as a logarithm does and 1 / x does not.
_STEADY = 0.5
# As a share of a row's terms, what their round-off and that of the ray explains.
_ROUND_OFF = 1e-9


def falls_without_end(
    program: Program, point: Vector, direction: Vector, value: Callable[[Vector], float]
) -> bool:
    """`value` is the objective, or infinity where a row fails by more than its round-off."""
    endless = np.isinf(np.where(direction > 0, program.upper, program.lower))
    direction = np.where(endless, direction, 0.0)
    limits = np.abs([*program.row_lower, *program.row_upper])
    far = max(_FAR, _STRIDE**2 * limits[limits < 1e200].max(initial=0.0))
    last, gain, length = value(point), 0.0, 1.0
    if not direction.any() or last == math.inf:
        return False
    least = 1e-3 * (1 + abs(last))
    while True:
        length *= _STRIDE
        now = value(point + length * direction)
        if now == math.inf:
            # An exponential overflows on the way.
            return last < -_FAR
        if last - now < max(_STEADY * gain, least):
            return False
        if now < -(_FAR**3) or length * np.abs(direction).max() > far:
            return True
        last, gain = now, last - now


def is_endless_ray(program: Program, point: Vector, direction: Vector) -> bool:
    """For a program that has choices. The integers move by whole steps."""
    if not Sampled.suits(program):
        return False
    sampled = Sampled(program)

    def value(at: Vector) -> float:
        (objective,), (violation,) = sampled.measure(at[None], _ROUND_OFF)
        (noise,) = _ROUND_OFF * sampled.size(program.objective, sampled.nodes(at[None]))
        return math.inf if violation > _ROUND_OFF else float(objective + noise)

    whole = np.where(program.whole, np.round(direction), direction)
    return falls_without_end(program, point, whole, value)
