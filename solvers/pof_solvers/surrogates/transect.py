"""Whether a function jumps along a line, from far fewer calls than its curve would take."""

from collections.abc import Generator

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector

# As shares of the line, unevenly so that no pattern escapes.
_SHARES = np.linspace(0.01, 0.99, 9) + 0.015 * np.sin(np.arange(9) ** 2)
# A jump keeps this share of its height through so many bisections, and a steep slope does not.
_KEPT, _BISECTIONS = 0.4, 4
# Beside a jump, the excess over the neighbours has the other sign, and is about half as large.
_ECHO = 0.2
_ROUND_OFF = 1e-9


def find_jump() -> Generator[Vector, Matrix, bool]:
    """Yields positions from 0 to 1, and is sent a row of values for each."""
    values = yield _SHARES
    widths = np.diff(_SHARES)[:, None]
    slopes, middles = np.diff(values, axis=0) / widths, _SHARES[:-1, None] + widths / 2
    share = (middles[1:-1] - middles[:-2]) / (middles[2:] - middles[:-2])
    expected = slopes[:-2] + share * (slopes[2:] - slopes[:-2])
    excess = (slopes[1:-1] - expected) * widths[1:-1]
    padded = np.pad(excess, ((1, 1), (0, 0)))
    echoed = np.minimum(padded[:-2] * excess, padded[2:] * excess) < -_ECHO * excess**2
    sizes = np.nan_to_num(echoed * np.abs(excess) / (np.abs(values).max(axis=0) + 1e-300))
    k, output = np.unravel_index(np.argmax(sizes), sizes.shape)
    if sizes[k, output] < _ROUND_OFF:
        return False
    x, y = _SHARES[k + 1 : k + 3], values[k + 1 : k + 3, output]
    for _ in range(_BISECTIONS):
        middle = yield x.mean(keepdims=True)
        x, y = np.insert(x, 1, x.mean()), np.insert(y, 1, middle[0, output])
        halves = np.diff(y) / excess[k, output]
        half = int(np.argmax(halves))
        if not np.ptp(halves) >= _KEPT:
            return False
        x, y = x[half : half + 2], y[half : half + 2]
    return True
