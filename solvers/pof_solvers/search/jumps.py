"""Jumps of a blackbox of several coordinates that is smooth on either side of them."""

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector


def jump_heights(distances: Vector, changes: Matrix) -> Vector:
    """For each value, the change to a sample that is far too near for it; else infinity.

    The samples come nearest first, each with the size of its changes from the centre.
    """
    slopes = changes / distances[:, None]
    steepest_beyond = np.maximum.accumulate(slopes[::-1])[::-1]
    farther = np.searchsorted(distances, 300 * distances)
    judged = farther < len(distances) - 5
    sudden = slopes[judged] > 100 * steepest_beyond[farther[judged]]
    # Anything much smaller than the changes across the range is noise.
    sudden &= changes[judged] > 1e-3 * np.median(changes[-6:], axis=0)
    return np.where(sudden, changes[judged], np.inf).min(axis=0, initial=np.inf)


def sides(distances: Vector, changes: Matrix, heights: Vector) -> tuple[Vector, Vector]:
    """Which samples are near enough to tell a jump from a slope, and which have jumped."""
    jumped = np.count_nonzero(changes > heights / 2, axis=1) > 0
    steepest = (changes / distances[:, None])[~jumped].max(axis=0, initial=0.0)
    return distances * np.max(steepest / heights) < 0.25, jumped
