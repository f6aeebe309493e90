"""Whether the best index lies against a jump of Φ, and on which side."""

import math
from collections.abc import Sequence

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.space import Space
from pof_solvers.search.trials import Trial

_BESIDE = 1e-6
# On a curved edge the nearest call across lies farther off, along it. There only a large share of
# the values' spread counts as a jump.
_ALONG, _LARGE = 1e-4, 0.1


def jump_sides(best: Trial, trials: Sequence[Trial], space: Space) -> Vector | None:
    """Per coordinate, +1 or -1 where the jump lies that way and else 0; None without a jump."""
    others = [t for t in trials if t is not best and t.values is not None]
    if not others or best.values is None:
        return None
    offsets = (np.array([trial.index for trial in others]) - best.index) / space.detail(best.index)
    distances = np.abs(offsets).max(axis=1, initial=0.0)
    values = np.array([trial.values for trial in others])
    changes = np.abs(values - best.values)
    far = distances > 1e-3
    spread = np.zeros(len(best.values))
    if far.any():
        spread = np.median(np.nan_to_num(changes[far]), axis=0)
    # A value that stays put elsewhere must outrun a steep slope, and any other even a cusp.
    stepped = (changes[distances > 0] == 0).any(axis=0)
    gradual = np.where(stepped, 300 * distances[:, None], 30 * np.sqrt(distances)[:, None]) * spread
    sudden = ~(changes <= gradual + 1e-7 * np.abs(best.values)).all(axis=1)
    worse = np.array([t.value for t in others]) > best.value + 1e-7 * (1 + abs(best.value))
    across = sudden & (distances < _BESIDE)
    if len(best.index) > 1:
        across |= (distances < _ALONG) & (changes > _LARGE * spread).any(axis=1) & spread.all()
    across &= worse & (distances > 0)
    if not across.any() or math.isinf(best.value):
        return None
    pull = (offsets[across] / distances[across, None] ** 2).sum(axis=0)
    return np.sign(pull)
