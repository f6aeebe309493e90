"""The one test for a jump: a change far too large for its distance, given the slopes around."""

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector

# By this factor a jump is steeper than its surroundings.
_STEEPER = 30
# Seen from so many times farther off, even a square root's cusp is less than that much flatter.
_FARTHER = 300
# The fewest samples that tell the slopes out there.
_WITNESSES = 6
# As a share of the changes across the range, what is only noise.
_NOISE = 1e-3
# A slope must explain less than this share of a jump's height for a sample to have a side.
_CLEAR = 0.25


def is_jump(change: Vector | float, distance: Vector | float, slope: Vector | float) -> Vector:
    """`slope` is the steepest that the calls around would explain."""
    return np.asarray(np.abs(change) > _STEEPER * slope * distance)


def jump_heights(distances: Vector, changes: Matrix) -> Vector:
    """For each value, the least jump between a centre and a sample; else infinity.

    The samples come nearest first, each with the size of its changes from the centre.
    """
    steepest_beyond = np.maximum.accumulate((changes / distances[:, None])[::-1])[::-1]
    farther = np.searchsorted(distances, _FARTHER * distances)
    judged = farther <= len(distances) - _WITNESSES
    sudden = is_jump(changes[judged], distances[judged, None], steepest_beyond[farther[judged]])
    sudden &= changes[judged] > _NOISE * np.median(changes[-_WITNESSES:], axis=0)
    return np.where(sudden, changes[judged], np.inf).min(axis=0, initial=np.inf)


def sides(distances: Vector, changes: Matrix, heights: Vector) -> tuple[Vector, Vector]:
    """Which samples are near enough to tell a jump from a slope, and which have jumped."""
    jumped = np.count_nonzero(changes > heights / 2, axis=1) > 0
    steepest = (changes / distances[:, None])[~jumped].max(axis=0, initial=0.0)
    return distances * np.max(steepest / heights) < _CLEAR, jumped
