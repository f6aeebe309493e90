"""A stage's sequence of arcs. On each, every step keeps one piece."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from pof_model.control.mesh import Mesh, Mode
from pof_solvers.core.arrays import Vector

# In a mode, the key of how many pinned times have gone by. No arc lasts across one.
PINS = "pins"
# As shares of the stage: an arc that has shrunk to nothing, and one that is given a new try.
_COLLAPSED, _SEED = 2e-6, 1e-3


@dataclass(frozen=True, eq=False)
class Arc:
    mode: Mode
    # Of its elements.
    widths: Vector

    @property
    def length(self) -> float:
        return float(self.widths.sum())


@dataclass(frozen=True, eq=False)
class Timetable:
    arcs: list[Arc]
    # It gives the pinned times.
    frame: Mesh

    @classmethod
    def of(cls, mesh: Mesh, widths: Vector | None = None) -> "Timetable":
        widths = mesh.widths if widths is None else widths
        middles = mesh.edges[:-1] + mesh.widths / 2
        passed = (np.searchsorted(mesh.pins, middles) - 1).tolist()
        modes = [
            {**mode, PINS: k}
            for mode, k in zip(mesh.modes or [{}] * len(mesh), passed, strict=True)
        ]
        return cls([Arc(*pair) for pair in zip(modes, widths[:, None], strict=True)], mesh).merged()

    def merged(self) -> "Timetable":
        groups = groupby(self.arcs, key=lambda arc: arc.mode)
        arcs = [Arc(mode, np.concatenate([arc.widths for arc in own])) for mode, own in groups]
        return replace(self, arcs=arcs)

    @property
    def length(self) -> float:
        return self.frame.pins[-1] - self.frame.pins[0]

    @property
    def times(self) -> Vector:
        """When each arc starts, and then when the last one ends."""
        return self.frame.pins[0] + np.cumsum([0.0, *(arc.length for arc in self.arcs)])

    def room(self, arc: Arc) -> float:
        """The time between the two pins around it."""
        return self.frame.pins[arc.mode[PINS] + 1] - self.frame.pins[arc.mode[PINS]]

    def is_collapsed(self, arc: Arc) -> bool:
        return arc.length < min(_COLLAPSED * self.length, _SEED * self.room(arc))

    def mesh(self) -> Mesh:
        """The arcs between two pins are stretched to fit."""
        pins, edges = self.frame.pins, [self.frame.pins[0]]
        for k, own in groupby(self.arcs, key=lambda arc: arc.mode[PINS]):
            ends = np.cumsum(np.concatenate([arc.widths for arc in own]))
            edges += [*(pins[k] + (pins[k + 1] - pins[k]) * ends[:-1] / ends[-1]), pins[k + 1]]
        modes = [_without_pins(arc.mode) for arc in self.arcs for _ in arc.widths]
        return replace(self.frame, edges=np.array(edges), modes=tuple(modes))

    def evened(self, elements: int) -> "Timetable":
        """With at least that many elements, all of a similar width."""
        counts = [
            int(np.ceil(elements * arc.length / self.length - 1e-6)) or 1 for arc in self.arcs
        ]
        pairs = zip(self.arcs, counts, strict=True)
        return replace(self, arcs=[Arc(arc.mode, np.full(n, arc.length / n)) for arc, n in pairs])

    def pruned(self, tried: set[Hashable]) -> "Timetable":
        """Without collapsed arcs. Two switches that have met change places, if not yet `tried`."""
        arcs: list[Arc] = []
        lost: Mode | None = None
        for arc in self.arcs:
            if self.is_collapsed(arc):
                lost = lost or arc.mode
                continue
            if lost and arcs:
                before = arcs[-1].mode
                other = {k: before[k] if lost[k] != before[k] else n for k, n in arc.mode.items()}
                meeting = frozenset(before.items()), frozenset(arc.mode.items())
                if other not in (before, arc.mode) and meeting not in tried:
                    tried.add(meeting)
                    arcs.append(Arc(other, np.array([_SEED * min(arc.length, arcs[-1].length)])))
            arcs, lost = [*arcs, arc], None
        return replace(self, arcs=arcs).merged()

    def spells(self, key: Hashable) -> list[tuple[int, float, float]]:
        """Each piece that one step goes through, with when it starts and ends."""
        timed = zip(self.arcs, pairwise(self.times.tolist()), strict=True)
        groups = groupby(timed, key=lambda pair: pair[0].mode[key])
        ends = [(number, [times for _, times in own]) for number, own in groups]
        return [(number, times[0][0], times[-1][1]) for number, times in ends]

    def following(self, key: Hashable, spells: Iterable[tuple[int, float]]) -> "Timetable":
        """With one step going through those pieces instead, each from its time on."""
        numbers, starts = zip(*spells, strict=True)
        times = self.times
        # A switch that is all but at a known time is put there.
        apart = np.abs(np.subtract.outer(starts, times)).min(axis=1) > _COLLAPSED * self.length
        new = np.array(starts)[apart]
        new = new[np.diff(new, prepend=-np.inf) > _COLLAPSED * self.length]
        arcs = []
        for start, end in pairwise(np.unique([*times, *new]).tolist()):
            middle = (start + end) / 2
            old = self.arcs[min(int(np.searchsorted(times, middle)), len(self.arcs)) - 1]
            number = numbers[max(int(np.searchsorted(starts, middle)) - 1, 0)]
            arcs.append(Arc({**old.mode, key: number}, np.array([end - start])))
        return replace(self, arcs=arcs).merged()


def _without_pins(mode: Mode) -> Mode:
    return {key: number for key, number in mode.items() if key != PINS}
