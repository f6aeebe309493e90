"""Whether the best index lies against a jump of Φ, and on which side."""

import math
from collections.abc import Sequence

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.space import Space
from pof_solvers.search.trials import Trial
from pof_solvers.surrogates.jumps import jump_heights

# As a share of its size, how near the best index a call across the jump must lie. On a curved edge
# the nearest one lies farther off, along it, than a line search would leave it.
_BESIDE, _ALONG = 1e-6, 1e-4
# As a share of the objective, what the oracle's tolerance explains.
_ROUND_OFF = 1e-7


def jump_sides(best: Trial, trials: Sequence[Trial], space: Space) -> tuple[Vector, bool] | None:
    """Per coordinate, +1 or -1 where the jump lies that way; and whether calls fail beyond it."""
    if best.values is None or math.isinf(best.value):
        return None
    others = [t for t in trials if t.values is not None and (t.index != best.index).any()]
    if not others:
        return None
    offsets = (np.array([trial.index for trial in others]) - best.index) / space.detail(best.index)
    distances = np.abs(offsets).max(axis=1)
    changes = np.abs(np.array([trial.values for trial in others]) - best.values)
    valued = [k for k in np.argsort(distances) if others[k].has_values]
    heights = jump_heights(distances[valued], changes[valued])
    # A failure is a jump too.
    across = ~(changes < heights / 2).all(axis=1)
    across &= distances < (_ALONG if len(best.index) > 1 else _BESIDE)
    across &= np.array([t.value for t in others]) > best.value + _ROUND_OFF * (1 + abs(best.value))
    if not across.any():
        return None
    sides = np.sign((offsets[across] / distances[across, None] ** 2).sum(axis=0))
    return sides, bool(np.isnan(changes[across]).any())
