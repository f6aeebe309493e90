"""Whether a function jumps along a line, from far fewer calls than its curve would take."""

from collections.abc import Generator

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.jumps import is_jump
from pof_solvers.surrogates.runs import curved_stretches

# As shares of the line, unevenly so that no pattern escapes.
_SHARES = np.linspace(0.02, 0.98, 9) + 0.015 * np.sin(np.arange(9) ** 2)
# A kink or a sharp bend would be bisected for ever.
_BISECTIONS = 10
# As a share of the line, how closely its ends are looked at.
_AT_ENDS = 0.08


def find_jump() -> Generator[Vector, Matrix, bool]:
    """Yields positions from 0 to 1, and is sent a row of values for each.

    An interval that no smooth run vouches for is bisected, until one does or it shows a jump.
    """
    x, values = _SHARES, (yield _SHARES)
    for _ in range(_BISECTIONS):
        valued = np.isfinite(values[:-1] + values[1:]).all(axis=1)
        broken = np.array([np.isinf(curved_stretches(x, y, valued)[1]) for y in values.T]).T
        widths = np.diff(x)[:, None]
        slopes = np.diff(values, axis=0) / widths
        padded = np.pad(slopes, ((1, 1), (0, 0)), mode="reflect")
        before, after = padded[:-2], padded[2:]
        # At a kink, the slope lies between those on either side.
        excess = np.nan_to_num(broken * np.abs(slopes - np.median([before, slopes, after], axis=0)))
        # An end has a neighbour on one side only, so any bend there looks like a jump.
        excess[[0, -1]] *= widths[[0, -1]] > _AT_ENDS
        if not excess.any():
            return False
        shares = excess * widths / (np.ptp(np.nan_to_num(values), axis=0) + 1e-300)
        place = k, _ = np.unravel_index(np.argmax(shares), shares.shape)
        inner = 0 < k < len(slopes) - 1
        if inner and is_jump(excess[place], 1.0, np.abs(after - before)[place] / 2):
            return True
        middle = x[k : k + 2].mean(keepdims=True)
        x, values = np.insert(x, k + 1, middle), np.insert(values, k + 1, (yield middle), axis=0)
    return False
