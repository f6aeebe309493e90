"""The index as users see it, which is that of the first mesh however fine the last one is."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from pof_model.control.guesses import warm_start
from pof_model.control.transcription import Transcription
from pof_solvers.core.arrays import Vector
from pof_solvers.reductions.coordinates import Coordinates
from pof_solvers.reductions.partition import Partition


@dataclass(frozen=True, eq=False)
class Resampled(Coordinates):
    """The coordinates of the `first` mesh, read off a point of the `current` one."""

    first: Transcription
    current: Transcription
    # The blackbox values of the first mesh's answer, for a coordinate that holds one.
    values: Vector
    # Those of the current mesh, and for each coordinate that both have, its place among them.
    finer: Coordinates
    lasting: dict[int, int]

    def at(self, point: Vector, parameters: Vector) -> Vector:
        found = super().at(warm_start(self.first, self.current, point).initial, self.values)
        found[list(self.lasting)] = self.finer.at(point, parameters)[list(self.lasting.values())]
        return found

    def searched_at(self, x: Vector) -> Vector:
        own = np.full(len(self.finer), np.nan)
        own[list(self.lasting.values())] = x[list(self.lasting)]
        return self.finer.searched_at(own)


def shown_as_first(
    partitioned: Partition,
    current: Transcription,
    first: Transcription,
    shown: Coordinates,
    values: Vector,
) -> Partition:
    """`shown` and `values` are the coordinates and the blackbox values of the first mesh."""
    finer = partitioned.reported
    if len(finer) == len(shown):
        return partitioned
    places = _by_origin(finer)
    lasting = {
        number: place
        for origin, numbers in _by_origin(shown).items()
        if len(numbers) == len(places[origin])
        for number, place in zip(numbers, places[origin], strict=True)
    }
    own = shown.problem, shown.program, shown.entries, (), shown.value_symbols
    return replace(partitioned, reported=Resampled(*own, first, current, values, finer, lasting))


def _by_origin(coordinates: Coordinates) -> dict[str, list[int]]:
    found = defaultdict(list)
    for number, entry in enumerate(coordinates.entries):
        found[entry.origin].append(number)
    return found
