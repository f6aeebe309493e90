"""Finds the times at which the data of a Pyomo.DAE model jump, as a tariff by the hour does.

Its rules take the time as a number, so they can only be tried at many times.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector

# The first times that are tried, and the parts into which each suspect interval is then cut.
_TIMES, _PARTS, _ROUNDS = 200, 16, 4
# A change that is so many times those beside it may be a jump.
_SUDDEN = 3.0
# As a share of a value, a change that is round-off.
_ROUND_OFF = 1e-9
_MOST_JUMPS = 200


def time_jumps(data_at: Callable[[Vector], Matrix], stated: Sequence[float]) -> list[float]:
    """For each jump, a time just before it. `data_at` has a row of numbers for each time."""
    start, end = stated[0], stated[-1]
    # At an end, a rule may state a boundary condition.
    times = np.linspace(start, end, _TIMES + 1) + (end - start) * np.linspace(
        1e-7, -1.3e-7, _TIMES + 1
    )
    data = data_at(times)
    changes, least = np.diff(data, axis=0), _ROUND_OFF * np.abs(data).max(axis=0)
    padded = np.pad(changes, ((2, 2), (0, 0)), mode="reflect")
    around = np.median([padded[k : k + len(changes)] for k in (0, 1, 3, 4)], axis=0)
    sudden = np.abs(changes - around) > _SUDDEN * np.abs(around) + least
    suspects = [
        (times[k], times[k + 1], int(sudden[k].argmax()), 0.0)
        for k in np.flatnonzero(sudden.any(axis=1))
    ]
    for _ in range(_ROUNDS):
        if not 0 < len(suspects) <= _MOST_JUMPS:
            return []
        grid = np.array([np.linspace(low, high, _PARTS + 1) for low, high, _, _ in suspects])
        tables, narrowed = data_at(grid.ravel()).reshape(*grid.shape, -1), []
        for own, table, (_, _, column, before) in zip(grid, tables, suspects, strict=True):
            steps = np.diff(table[:, min(column, table.shape[1] - 1)])
            k = int((leaps := np.abs(steps - np.median(steps))).argmax())
            # A jump keeps its size, however closely it is looked at.
            if leaps[k] > max(before / 2, least[column]):
                narrowed.append((own[k], own[k + 1], column, leaps[k]))
        suspects = narrowed
    found = []
    for low, high, _, _ in suspects:
        near = [time for time in stated if low <= time <= high]
        # A stated time that still has the old data is the best edge there is.
        pair = data_at(np.array([low, *near[:1]])) if near else None
        is_old = pair is not None and np.allclose(pair[0], pair[1], rtol=1e-5, atol=0)
        found.append(near[0] if is_old else float(low - (high - low) * bool(near)))
    return found
