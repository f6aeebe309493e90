"""Where Φ is rough, a ripple of any size may be holding the incumbent."""

import numpy as np

from pof_solvers.search.cdsm import orthogonal_basis
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.trials import Steps, Trial

_REACHES = np.geomspace(0.1, 1e-4, 7)
_WIDEST = 0.2


class Ripples:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._around: Trial | None = None
        self._scatters = 0
        # How often a scattering has beaten the incumbent, and a length that spans a few ripples.
        self.escapes, self.size = 0, _WIDEST

    def scatter(self) -> Steps[None]:
        """A few points at each of many distances from the incumbent."""
        ledger, space, before = self._ledger, self._ledger.space, self._ledger.best
        if not ledger.barriers[0].rough or ledger.flat:
            return
        if self._around is not before:
            self._around, self._scatters = before, 0
        if self._scatters >= 1 + min(self.escapes, 3) + (space.dimension < 4):
            return
        self._scatters += 1
        for reach in _REACHES * ledger.random.uniform(0.5, 1.5):
            moves = orthogonal_basis(space.dimension, ledger.random)[:3]
            moves = reach * space.scale * np.vstack([moves, -moves])
            yield from ledger.ask(before.index + moves, "restart")
            if ledger.gain(before, ledger.best) > 1e4 * ledger.negligible(before):
                self.escapes, self.size = self.escapes + 1, min(5 * reach, _WIDEST)
                return
