"""A few calls close together, which tell why smooth models fail: steps, noise, or neither."""

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.direct.local_models import Group
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.trials import Probe, Steps
from pof_solvers.surrogates.noise import may_be_noisy, noise_level
from pof_solvers.surrogates.transect import find_jump

# As shares of the range. The best point often lies on a jump or a kink, so the calls keep away.
_ASIDE, _STEP = 0.02, 1e-6
# The calls in the table of differences.
_TABLE = 8
# With more arguments, a grid has too many cells.
_MOST_AXES = 3
# An integer with fewer values is a category, such as a zone, and each value is a step.
_MOST_CATEGORIES = 14


def jumps_across(structure: Structure, group: Group, best: Vector) -> Steps[bool]:
    """Along a diagonal of the range, which crosses every jump that is square to an axis."""
    space, caller, number = structure.space, structure.caller, structure.groups.index(group)
    if any(call.wave for call in caller.partition.calls):
        return False
    low = np.where(np.isfinite(space.lower), space.lower, best - space.scale)
    high = np.where(np.isfinite(space.upper), space.upper, best + space.scale)
    low, high = space.holding_integers(best, low, high)
    failed, transect = (np.nan,) * (group.values.stop - group.values.start), find_jump()
    try:
        shares = next(transect)
        while True:
            points = low + shares[:, None] * (high - low)
            asked = [caller.requests(x)[number : number + 1] for x in points]
            yield [Probe(x, "covering", True, own) for x, own in zip(points, asked, strict=True)]
            outcomes = [caller.gateway.known(own[0]) if own else None for own in asked]
            shares = transect.send(np.array([o if type(o) is tuple else failed for o in outcomes]))
    except StopIteration as end:
        return bool(end.value)


class Diagnosis:
    def __init__(self, structure: Structure, best: Vector, random: np.random.Generator) -> None:
        self._structure, self._caller, self._best = structure, structure.caller, best
        self._surrogates, space = structure.surrogates, structure.space
        self._inward = space.inward(best)
        self._way = self._inward * random.uniform(0.5, 1, space.dimension) * space.scale
        self._way[np.setdiff1d(np.arange(space.dimension), space.continuous)] = 0.0
        self._base = space.clip(best + _ASIDE * self._way)

    def _values(self, points: list[Vector]) -> Steps[Matrix]:
        nested = any(call.wave for call in self._caller.partition.calls)
        yield [Probe(x, "learn", True, () if nested else self._caller.requests(x)) for x in points]
        return np.array([self._caller.known_values(x) for x in points])

    def noise(self) -> Steps[Vector]:
        """The standard deviation of each blackbox value, and zero where there is none."""
        partition = self._caller.partition
        if len(self._surrogates.noiseless) == len(partition.calls):
            return np.zeros(len(partition.value_symbols))
        points = [self._base + k * _STEP * self._way for k in range(_TABLE)]
        values = yield from self._values(points[:3])
        for more in (points[3:4], points[4:]):
            if not may_be_noisy(values):
                return np.zeros(values.shape[1])
            values = np.vstack([values, (yield from self._values(more))])
        return noise_level(np.nan_to_num(values))

    def steps(self) -> Steps[bool]:
        """Add a grid for each blackbox that is flat along some of its few arguments."""
        groups, found = self._structure.groups, False
        for group in self._structure.unlearned:
            single = group.values.stop == group.values.start + 1
            if group.axes is not None and group.is_first_use and single:
                stepped = yield from self._stepped_axes(group)
                if stepped or (yield from self._deserves_sections(group)):
                    base = tuple(self._base[group.axes].tolist())
                    self._surrogates.add_grid([groups.index(p) for p in group.peers], base, stepped)
                    found = True
        return found

    def _deserves_sections(self, group: Group) -> Steps[bool]:
        """Whether it has two arguments, and jumps between pieces that are not flat."""
        plain = len(group.coordinates) == 2 and self._has_base(group)
        return plain and (yield from jumps_across(self._structure, group, self._best))

    def _has_base(self, group: Group) -> bool:
        """Whether all uses can share one base point."""
        space, axes = self._structure.space, np.asarray(group.axes)
        base, others = self._base[axes], np.array([peer.axes for peer in group.peers])
        shared = (space.lower[others] <= base) & (base <= space.upper[others])
        return bool((shared & (space.integer[others] == space.integer[axes])).all())

    def _stepped_axes(self, group: Group) -> Steps[list[int]]:
        """None unless at most one argument is smooth, and all uses can share a base point."""
        space, axes = self._structure.space, np.asarray(group.axes)
        if not 1 < len(axes) <= _MOST_AXES or not self._has_base(group):
            return []
        moves = np.diag(np.where(space.integer, self._inward, _STEP * self._way))[axes]
        values = yield from self._values([self._base, *space.clip(self._base + moves)])
        flat = values[1:, group.values.start] == values[0, group.values.start]
        listed = space.integer[axes] & ((space.upper - space.lower)[axes] < _MOST_CATEGORIES)
        stepped = flat | listed
        return np.flatnonzero(stepped).tolist() if flat.any() and (~stepped).sum() <= 1 else []
