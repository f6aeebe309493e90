"""The adaptive-covariance fallback, for blackboxes too rough for any local model."""

import math
import warnings
from typing import Any

import numpy as np

from pof_solvers.search.ledger import Ledger
from pof_solvers.search.trials import Steps


class Evolution:
    """CMA-ES on the continuous coordinates, from the incumbent, one generation at a time."""

    def __init__(self, ledger: Ledger, sigma: float, population: float = 1.0) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import cma

        self._ledger, self._origin = ledger, ledger.best.index
        self._moving = moving = ledger.space.continuous
        size = int(population * (4 + 3 * math.log(len(moving))))
        settings: dict[str, Any] = {
            "popsize": size + -size % ledger.width,
            "randn": lambda *shape: ledger.random.standard_normal(shape),
            "seed": math.nan,
            "verbose": -9,
        }
        self._strategy = cma.CMAEvolutionStrategy(np.zeros(len(moving)), sigma, settings)
        self._patience = 30 + 8 * len(moving)
        self._stalled = 0
        self._record = (math.inf, math.inf)
        self.sigma = self.width = sigma
        self.finished = False

    def generation(self) -> Steps[None]:
        ledger, space, moving = self._ledger, self._ledger.space, self._moving
        drawn = self._strategy.ask()
        points = np.tile(self._origin, (len(drawn), 1))
        points[:, moving] += np.array(drawn) * space.scale[moving]
        trials = yield from ledger.ask(points, "covariance")
        # What the range or the constraints cut off a sample counts against it.
        cut = np.linalg.norm(
            (np.array([trial.index for trial in trials]) - points) / space.scale, axis=1
        )
        order = sorted(range(len(trials)), key=lambda i: trials[i].rank)
        width = self.width = float(np.max(self._strategy.stds))
        self._strategy.tell(drawn, (np.argsort(order) + len(trials) * cut / width / 4).tolist())

        first, middle = trials[order[0]], trials[order[len(order) // 2]]
        self._stalled = 0 if first.rank < self._record else self._stalled + 1
        self._record = min(self._record, first.rank)
        spread = middle.value - first.value
        # Once the population differs by far less than it lags, it has settled somewhere worse.
        lag = first.value - ledger.best.value
        self.finished = (
            self._stalled > self._patience
            or width < 1e3 * ledger.tolerance
            or spread <= max(0.01 * lag, ledger.negligible(ledger.best))
            or (lag > 0 and self._strategy.countiter > self._patience and width < 1e-3)
        )
