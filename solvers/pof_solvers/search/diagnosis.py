"""A few calls close together, which tell why smooth models fail: steps, noise, or neither."""

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.trials import Probe, Steps
from pof_solvers.surrogates.atlas import Atlas
from pof_solvers.surrogates.noise import may_be_noisy, noise_level

# As shares of the range. The best point often lies on a jump or a kink, so the calls keep away.
_ASIDE, _STEP = 0.02, 1e-6
_TABLE = 8
_MOST_AXES = 3


class Diagnosis:
    def __init__(self, ledger: Ledger, caller: Caller, atlas: Atlas) -> None:
        self._ledger, self._caller, self._atlas = ledger, caller, atlas
        space, best = ledger.space, ledger.best.index
        inward = np.where(space.upper - best > best - space.lower, 1.0, -1.0)
        self._way = inward * ledger.random.uniform(0.5, 1, space.dimension) * space.scale
        self._way[np.setdiff1d(np.arange(space.dimension), space.continuous)] = 0.0
        self._base = space.clip(best + _ASIDE * self._way)

    def _values(self, points: list[Vector]) -> Steps[Matrix]:
        nested = any(call.wave for call in self._caller.partition.calls)
        yield [Probe(x, "learn", True, () if nested else self._caller.requests(x)) for x in points]
        return np.array([self._caller.known_values(x) for x in points])

    def noise(self) -> Steps[Vector]:
        """The standard deviation of each blackbox value, and zero where there is none."""
        points = [self._base + k * _STEP * self._way for k in range(_TABLE)]
        values = yield from self._values(points[:3])
        if not may_be_noisy(values):
            return np.zeros(values.shape[1])
        values = np.vstack([values, (yield from self._values(points[3:]))])
        return noise_level(np.nan_to_num(values))

    def steps(self) -> Steps[bool]:
        """Give the atlas a grid for each blackbox that is flat along some of its few arguments."""
        groups, space, known = (
            self._ledger.structure.groups,
            self._ledger.space,
            self._atlas.numbers,
        )
        leaders = [
            group
            for number, group in enumerate(groups)
            if group.axes is not None and group is group.peers[0] and number not in known
            if 1 < len(group.axes) <= _MOST_AXES and group.values.stop == group.values.start + 1
            if np.isin(np.array([peer.axes for peer in group.peers]), space.continuous).all()
        ]
        found = False
        for group in leaders:
            axes, numbers = np.asarray(group.axes), [groups.index(peer) for peer in group.peers]
            moves = _STEP * self._way * np.eye(space.dimension)[axes]
            values = yield from self._values([self._base, *(self._base + moves)])
            here, *around = values[:, group.values.start]
            flat = [k for k, value in enumerate(around) if value == here]
            base, others = self._base[axes], np.array([peer.axes for peer in group.peers])
            shared = ((space.lower[others] <= base) & (base <= space.upper[others])).all()
            if len(flat) >= len(axes) - 1 and shared:
                self._atlas.add_grid(numbers, tuple(base.tolist()), flat)
                found = True
        return found
