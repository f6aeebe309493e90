"""Which gap between the samples of a line may hold a better basin than the best one's."""

import math

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.search.bracket import Samples
from pof_solvers.surrogates.bisection import split
from pof_solvers.surrogates.jumps import is_jump

# A gap takes its slope from those within so many widths, unless they are so many times narrower,
# and may dip by so many times what that slope gives. Close to the best point more is allowed.
_ANYWHERE, _CLOSE = (4, 8, 1), (30, 300, 2)
# A gap is close if it is so many times wider than its distance from the best point.
_LOPSIDED = 2.5
# As a share of the gap, how far from its lower end it is cut; and at least, if it is close.
_CUT, _CLOSE_CUT = 0.4, 0.3
# The covering cuts the range into so many parts, and more for each basin, up to a limit.
_PARTS, _PER_BASIN, _MOST_PARTS = 7, 4, 60
# In units of the scale: minima that count as one, and how far an endless side is probed.
_SAME_BASIN, _OUTERMOST = 0.01, 10
# The scale may be far too large for the model, so the covering's gaps grow with their distance from
# the best point by this factor, from a share of the scale.
_GRADED, _FINEST = 4, 0.01
# A longer range may stand in for none, so there the gaps begin at this length.
_VAST, _FINEST_IF_VAST = 1e3, 0.03
# This share of a gap is left out at each end, or a round end would be taken for an edge.
_MARGIN = 1 / 7


def hopeful_gap(
    samples: Samples, i: int, resolution: float, negligible: float, *, close: bool
) -> float | None:
    """By Piyavskii's lower bound with a local slope, where the samples show ripples or a jump."""
    x, y = samples.positions, samples.values
    reach, narrower, dip = _CLOSE if close else _ANYWHERE
    widths, distances = np.diff(x), _distances(x, i)
    with np.errstate(invalid="ignore"):
        rises = np.nan_to_num(np.diff(y), posinf=0, neginf=0) * np.where(x[:-1] < x[i], -1, 1)
    hopes = {}
    open_ = (distances > 0) & (widths > np.maximum(resolution, close * _LOPSIDED * distances))
    for k in np.flatnonzero(open_ & np.isfinite(np.minimum(y[:-1], y[1:]))):
        around = (x[1:] >= x[k] - reach * widths[k]) & (x[:-1] <= x[k + 1] + reach * widths[k])
        alike = around & (narrower * widths >= widths[k])
        slope = np.median(np.abs(rises[alike]) / widths[alike])
        rippled = (rises[around if close else alike] < -negligible).any()
        if rippled or is_jump(rises[k], widths[k], slope):
            fall, needed = dip * slope * widths[k], min(y[k], y[k + 1]) - y[i] + negligible
            if fall > needed:
                hopes[k] = widths[k] / distances[k] if close else fall / needed
    if not hopes:
        return None
    k = max(hopes, key=hopes.__getitem__)
    share = np.clip(math.sqrt(distances[k] / widths[k]), _CLOSE_CUT, 0.5) if close else _CUT
    return float(x[k] + widths[k] * (share if y[k] < y[k + 1] else 1 - share))


def uncovered_gap(samples: Samples, i: int, scale: float, resolution: float) -> float | None:
    """The ends of the range, then its widest gap: the more basins, the finer."""
    x, y = samples.positions, samples.values
    for end, bound, side in ((x[0], samples.lower, -1), (x[-1], samples.upper, 1)):
        if end != bound and (reach := abs(end - x[i])) < _OUTERMOST * scale:
            farther = x[i] + side * max(_GRADED * reach, scale)
            return float(np.clip(farther, samples.lower, samples.upper))
    padded = np.pad(y, 1, constant_values=np.inf)
    minima = x[(y < padded[:-2]) & (y <= padded[2:])]
    basins = len(np.unique(np.round(minima / scale / _SAME_BASIN)))
    widths, distances = np.diff(x), _distances(x, i)
    bounded = samples.upper - samples.lower <= scale
    length = scale if bounded else 2 * (scale + _GRADED * distances)
    finest = min(_FINEST * scale, math.inf if bounded and scale < _VAST else _FINEST_IF_VAST)
    graded = np.maximum(_GRADED * distances, finest)
    even = length / min(_PARTS + _PER_BASIN * basins, _MOST_PARTS)
    excess = widths / np.maximum(np.minimum(even, graded), resolution)
    if not (excess > 1).any():
        return None
    k = int(np.argmax(excess))
    if widths[k] > 2 * graded[k]:
        reach = max(graded[k], resolution)
        return float(x[k] + reach if k >= i else x[k + 1] - reach)
    return split(x[k] + _MARGIN * widths[k], x[k + 1] - _MARGIN * widths[k], 0.0)


def _distances(x: Vector, i: int) -> Vector:
    """Of each gap from sample `i`."""
    return np.maximum(x[:-1] - x[i], x[i] - x[1:])
