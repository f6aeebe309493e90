"""Space-filling samples of the range."""

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.trials import Steps


def spread_points(ledger: Ledger, centre: Vector, count: int, reach: float = 1.0) -> Matrix:
    """A Latin hypercube over the range; if endless, within `reach` scales of `centre`."""
    space, random = ledger.space, ledger.random
    # The nearest number of full batches.
    count = max(round((count + ledger.waiting) / ledger.width), 1) * ledger.width - ledger.waiting
    margin = 0.499 * space.integer
    low = np.maximum(space.lower - margin, centre - max(reach, 1) * space.scale)
    high = np.minimum(space.upper + margin, centre + max(reach, 1) * space.scale)
    if reach < 1:
        low, high = centre + reach * (low - centre), centre + reach * (high - centre)
    strata = random.permuted(np.tile(np.arange(count)[:, None], space.dimension), axis=0)
    return low + (high - low) * (strata + random.uniform(0.15, 0.85, strata.shape)) / count


def opening(ledger: Ledger, start: Vector) -> Steps[None]:
    dimension = ledger.coupled
    uses = min((len(group.peers) or 1 for group in ledger.structure.groups), default=1)
    count = max(-(-(dimension + 4) // uses), 2)
    yield from ledger.ask(spread_points(ledger, start, count), "opening")
    # Until something has a value, look both nearer and farther.
    for turn in range(1, 60):
        if ledger.best.violation < np.inf:
            break
        reach = 3.0 ** (min(turn, 24) // 2 * (-1) ** turn) if turn % 3 else 1.0
        yield from ledger.ask(spread_points(ledger, start, dimension + 3, reach), "opening")
