"""Checks a gradient against differences along one direction, and halves that to find a fault."""

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.gradients import Gradients
from pof_solvers.surrogates.noise import aside, rounding_errors
from pof_solvers.surrogates.protocol import Lessons, Region
from pof_solvers.surrogates.uses import Uses

# As shares of the range. A fault must show at both, since round-off spoils one and bends the other.
_STEPS = 1e-4, 3e-3
# As a share of the change that the gradient predicts, a miss that does no harm.
_ALLOWED = 1e-3


def wrong_entry(
    uses: Uses, region: Region, gradients: Gradients, scales: Vector
) -> Lessons[str | None]:
    """What is wrong with it, as a sentence without its stop. `scales` are the inputs' ranges."""
    number, index = uses.first, aside(uses, region)[0]
    base, axes = uses.inputs(number, index, region.values), uses.smooth[number]
    (level,) = yield from uses.call_on(number, [base], [index], "learn")
    if np.isnan(level).any() or (slopes := gradients.at(base)) is None:
        return None
    way = scales * (0.75 + np.sin(1.0 + np.arange(len(base))) / 4)
    sides = (base + side * _STEPS[1] * np.diag(way) for side in (-1, 1))
    inside = np.all([[uses.allows(number, own) for own in side] for side in sides], axis=0)

    def misses(moved: list[int]) -> Lessons[tuple[Vector, Matrix]]:
        """Which outputs miss, and the differences."""
        wrong, found = np.ones(len(level), dtype=bool), np.zeros(len(level))
        for length in _STEPS:
            step = np.where(np.isin(np.arange(len(base)), moved), length * way, 0.0)
            ends = yield from uses.call_on(number, [base - step, base + step], [index] * 2, "learn")
            found, known = (ends[1] - ends[0]) / 2, uses.samples.values
            doubt = np.abs(ends.sum(axis=0) - 2 * level) / 4 + 1e-11 * np.abs(level)
            doubt += 2 * rounding_errors(np.nan_to_num(known[::-1]))
            allowed = _ALLOWED * np.abs(slopes) @ step / max(len(moved), 1) ** 0.5
            wrong &= np.abs(found - slopes @ step) > allowed + doubt
            if not wrong.any():
                break
        return wrong, found / length

    suspects = [k for k in axes if inside[k]]
    if not suspects or not (yield from misses(suspects))[0].any():
        return None
    while len(suspects) > 1:
        half = suspects[: len(suspects) // 2]
        suspects = half if (yield from misses(half))[0].any() else suspects[len(half) :]
    wrong, changes = yield from misses(suspects)
    if not wrong.any():
        return None
    output, (axis,) = int(wrong.argmax()), suspects
    entry = (
        f"{f'output {output}' if len(level) > 1 else 'the value'} in "
        f"'{uses.site.argument_names[axis]}'"
    )
    return (
        f"The gradient of blackbox '{uses.site.name}' is wrong: its entry {axis}, the slope of "
        f"{entry}, is "
        f"{slopes[output, axis]:.6g}, but differences give {changes[output] / way[axis]:.6g}"
    )
