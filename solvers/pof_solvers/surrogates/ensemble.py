"""The surrogates of all a model's blackboxes, as one."""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.oracle.formulation import Candidate, Formulation
from pof_solvers.oracle.tasks import Solution
from pof_solvers.surrogates.kernel import Kernel
from pof_solvers.surrogates.noise import repeats
from pof_solvers.surrogates.planes import Planes
from pof_solvers.surrogates.plateaus import Plateaus
from pof_solvers.surrogates.protocol import Guess, Lessons, Region, Start, Surrogate
from pof_solvers.surrogates.selection import Selection
from pof_solvers.surrogates.uses import Uses

# The master problems of one descent: at least, and for each coordinate of the widest call.
_MOST_STEPS, _STEPS_EACH = 80, 12
# So many times as many, where edges are to be located in several arguments.
_WITH_EDGES = 3
# An earlier estimate of the noise weighs as much as so many fresh calls.
_PRIOR_DRAWS = 6


def _together(wishes: Iterable[Lessons[None]]) -> Lessons[None]:
    """Each batch holds the next of each, so that workers can make them side by side."""
    pending = list(wishes)
    while batches := {one: batch for one in pending if (batch := next(one, None))}:
        pending = list(batches)
        yield [lesson for batch in batches.values() for lesson in batch]


class Ensemble(Surrogate):
    """Passes each request to every member of a selection, and joins their answers."""

    def __init__(self, selection: Selection) -> None:
        self.selection = selection

    @property
    def _members(self) -> list[Surrogate]:
        return self.selection.members

    @property
    def is_global(self) -> bool:
        """Whether its formulation holds across the whole range."""
        return not any(
            call.coordinates for uses in self.selection.kinds for call in uses.calls.values()
        )

    @property
    def can_descend(self) -> bool:
        """Whether the master problem can move any argument while the integers are held."""
        selection = self.selection
        free = [i for uses in selection.kinds for own in uses.continuous.values() for i in own]
        return bool(selection.sections.sections or set(free).difference(selection.unexplained))

    @property
    def is_rough(self) -> bool:
        """Whether some function is known to have several valleys."""
        kinds = self.selection.kinds
        return any(
            uses.is_rough and isinstance(kind, Kernel | Planes) for uses, kind in kinds.items()
        )

    @property
    def is_stepped(self) -> bool:
        """Whether some function is flat on pieces, of which only the called ones are known."""
        return any(isinstance(kind, Plateaus) for kind in self.selection.kinds.values())

    @property
    def most_steps(self) -> int:
        selection = self.selection
        edged = selection.archive.fails_in_regions or any(
            np.isfinite(u.jumps).any() for u in selection.kinds
        )
        widest = max((uses.dimension for uses in selection.kinds), default=0)
        return (_MOST_STEPS + _STEPS_EACH * widest) * (
            _WITH_EDGES if edged or selection.sections.grids else 1
        )

    @property
    def learns_from_misses(self) -> bool:
        return any(one.learns_from_misses for one in self._members)

    def fit(self, region: Region) -> None:
        for one in self._members:
            one.fit(region)

    def orient(self, region: Region, frozen: Formulation, solution: Solution) -> None:
        for one in self._members:
            one.orient(region, frozen, solution)

    def wanted(self, region: Region, *, sure: bool) -> Lessons[None]:
        self.fit(region)
        return _together(one.wanted(region, sure=sure) for one in self._members)

    def formulate(self, region: Region) -> Formulation | None:
        self.fit(region)
        return self._joined([one.formulate(region) for one in self._members])

    def everywhere(self, region: Region) -> Formulation | None:
        return self._joined([one.everywhere(region) for one in self.selection.explaining])

    def survey(self, region: Region, count: int) -> Lessons[None]:
        members = self.selection.explaining
        return _together(one.survey(region, count // len(members)) for one in members)

    def _joined(self, parts: list[Formulation | None]) -> Formulation | None:
        if not all(parts):
            return None
        found, partition = (
            reduce(or_, filter(None, parts or [Formulation()])),
            self.selection.partition,
        )
        # One surrogate's expression may take the values of another.
        for _ in range(max(call.wave for call in partition.calls) if len(parts) > 1 else 0):
            written = partition.graph.substitute(list(found.values.values()), found.values)
            found.values = dict(zip(found.values, written, strict=True))
        return found

    def trend(self, region: Region) -> Formulation | None:
        """The functions that have no trend keep their values."""
        self.fit(region)
        parts = list(filter(None, (one.trend(region) for one in self._members)))
        return reduce(or_, parts) if parts else None

    def guess(self, region: Region, candidate: Candidate) -> Guess:
        return max(one.guess(region, candidate) for one in self._members)

    def refine(self, region: Region, candidate: Candidate, stake: float) -> Lessons[None]:
        return _together(one.refine(region, candidate, stake) for one in self._members)

    def place(self, region: Region, candidate: Candidate) -> Lessons[Candidate]:
        for one in self._members:
            candidate = yield from one.place(region, candidate)
        return candidate

    def has_news(self) -> bool:
        return any(one.has_news() for one in self._members)

    def reach(self, region: Region, index: Vector) -> float:
        return max(one.reach(region, index) for one in self._members)

    def error(self, region: Region, index: Vector) -> Mapping[int, Vector]:
        return {n: miss for one in self._members for n, miss in one.error(region, index).items()}

    def excludes(self, region: Region, index: Vector) -> bool:
        return any(one.excludes(region, index) for one in self._members)

    def distrust(self) -> None:
        for one in self._members:
            one.distrust()

    def cover(self, region: Region) -> Lessons[None]:
        self.fit(region)
        return _together(one.cover(region) for one in self._members)

    def start(self, region: Region, prices: Vector) -> Start | None:
        return next(filter(None, (one.start(region, prices) for one in self._members)), None)

    def relaxation(self) -> Formulation | None:
        return self._members[0].relaxation() if len(self._members) == 1 else None

    def tighten(self, candidate: Candidate | None, stake: float) -> Lessons[None]:
        return _together(one.tighten(candidate, stake) for one in self._members)

    def edges(self, region: Region) -> tuple[Vector, bool] | None:
        found = list(filter(None, (one.edges(region) for one in self._members)))
        sides = np.sign(np.sum([own for own, _ in found], axis=0))
        return (sides, any(failing for _, failing in found)) if found else None

    def describe(self) -> Mapping[Blackbox, str]:
        return {key: shape for one in self._members for key, shape in one.describe().items()}

    @property
    def _noisy(self) -> dict[Uses, Kernel]:
        kinds = self.selection.kinds.items()
        return {uses: kind for uses, kind in kinds if isinstance(kind, Kernel) and uses.noise.any()}

    def noise(self, count: int) -> Vector:
        """The standard deviation of each of the model's so many blackbox values."""
        found = np.zeros(count)
        for uses in self._noisy:
            for call in uses.calls.values():
                found[call.values] = uses.noise
        return found

    def estimates(self, region: Region) -> tuple[Vector, Vector]:
        """The values at the centre without their noise, and the standard errors of those."""
        self.fit(region)
        values, errors = region.values.copy(), np.zeros(len(region.values))
        for uses, kernel in self._noisy.items():
            for call, own, error in zip(
                uses.calls.values(), *kernel.estimates(region), strict=True
            ):
                values[call.values] = np.where(uses.noise > 0, own, values[call.values])
                errors[call.values] = error
        return values, errors

    def fresh_estimates(self, region: Region, count: int) -> Lessons[tuple[Vector, Vector]]:
        """The same from so many new calls, which had no part in choosing it and so no luck."""
        values, errors = region.values.copy(), np.zeros(len(region.values))
        for uses in self._noisy:
            own = {n: repeats(uses, n, region, range(count, 2 * count)) for n in uses.calls}
            yield [lesson for lessons in own.values() for lesson in lessons]
            for number, lessons in own.items():
                draws = np.array([uses.known(lesson.requests[0]) for lesson in lessons])
                if len(draws := draws[np.isfinite(draws).all(axis=-1)]) > 1:
                    variances = [draws.var(axis=0, ddof=1), uses.noise**2]
                    variance = np.average(variances, axis=0, weights=[len(draws), _PRIOR_DRAWS])
                    part, noisy = uses.calls[number].values, uses.noise > 0
                    values[part] = np.where(noisy, draws.mean(axis=0), values[part])
                    errors[part] = noisy * np.sqrt(variance / len(draws))
        return values, errors
