"""Where to call next, to locate a jump between two points."""

import math
from collections.abc import Container

from pof_solvers.core.arrays import roundest

# In resolutions, a gap that holds no further call, with room for round-off.
ADJACENT = 1.5
# An end that is the roundest number within so many widths is no accident.
_ROUNDEST_WITHIN = 8


def split(
    inside: float, outside: float, resolution: float, landmarks: Container[float] = ()
) -> float:
    """Tariffs and tables jump at round numbers, so those come first. `inside` if it is located."""
    low, high = sorted((inside, outside))
    width, middle = high - low, (low + high) / 2
    if width <= ADJACENT * resolution:
        return inside
    beside = beside_landmark(low, high, resolution, landmarks)
    if beside is not None:
        return beside
    candidate = roundest(middle - width / 4, middle + width / 4)
    return candidate if is_short(candidate) else middle


def beside_landmark(
    low: float, high: float, resolution: float, landmarks: Container[float] = ()
) -> float | None:
    """Just inside an end that is far rounder than chance, and so may be the edge itself."""
    reach = _ROUNDEST_WITHIN * (high - low)
    for end, inward in ((low, 1), (high, -1)):
        if end in landmarks or (is_short(end) and end == roundest(end - reach, end + reach)):
            return end + inward * resolution
    return None


def split_whole(low: float, high: float) -> float:
    """The same between two integers that are not neighbours."""
    return min(max(float(math.floor(split(low, high, 1.0) + 0.5)), low + 1), high - 1)


def is_short(number: float) -> bool:
    return float(f"{number:.5g}") == number
