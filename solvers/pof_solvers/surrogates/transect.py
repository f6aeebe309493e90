"""Whether a function jumps along a line, from far fewer calls than its curve would take."""

from collections.abc import Generator

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector

# As shares of the line, unevenly so that no pattern escapes.
_SHARES = np.linspace(0.02, 0.98, 9) + 0.015 * np.sin(np.arange(9) ** 2)
# A jump keeps this share of its height through so many bisections, and a steep slope does not.
_KEPT, _BISECTIONS = 0.4, 4
# One bisection leaves a quarter of a curve's bend, half of a kink's, and all of a jump's.
_STEADY = 0.6
# Beside a jump, the excess over the neighbours has the other sign, and is about half as large.
_ECHO = 0.2
_SUSPECTS = 3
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
    # Between two jumps, the echoes add up to more than either, so the largest may be no jump.
    for place in np.argsort(-sizes, axis=None)[:_SUSPECTS]:
        k, output = np.unravel_index(place, sizes.shape)
        x, y = _SHARES[k + 1 : k + 3], values[k + 1 : k + 3, output]
        if sizes[k, output] >= _ROUND_OFF and (
            yield from _survives_bisection(x, y, int(output), float(excess[k, output]))
        ):
            return True
    return False


def _survives_bisection(
    x: Vector, y: Vector, output: int, height: float
) -> Generator[Vector, Matrix, bool]:
    bends = []
    for _ in range(_BISECTIONS):
        middle = yield x.mean(keepdims=True)
        x, y = np.insert(x, 1, x.mean()), np.insert(y, 1, middle[0, output])
        halves = np.diff(y) / height
        half = int(np.argmax(halves))
        bends.append(float(np.ptp(halves)))
        if not bends[-1] >= _KEPT:
            return False
        x, y = x[half : half + 2], y[half : half + 2]
    return bends[-1] > _STEADY * bends[-2]
