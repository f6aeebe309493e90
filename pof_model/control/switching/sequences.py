"""Sequences of pieces to try: the one that a trajectory goes through, and its neighbours."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pof_model.control.mesh import Mesh
from pof_model.control.switching.smoothing import extent
from pof_model.control.switching.steps import Family, Steps, number_at, piece_of
from pof_model.control.switching.timetable import Timetable
from pof_solvers.core.arrays import Vector
from pof_solvers.core.evaluation import values_at

# A piece and the time from which it holds.
Spells = list[tuple[int, float]]

# An end of the trajectory may lie on an edge, so it is read this share of the way to the next
# point.
_INWARD = 1e-3
# With more pieces, a control is offered only the two beside its own.
_ALL_OFFERED = 4
# As shares of its extent: an argument that touches an edge, and one too far to be led across it.
_TOUCHING, _FAR = 1e-4, 1.0
# As a share of its spell, half the length of a new excursion.
_EXCURSION = 0.15


def course(steps: Steps, family: Family, mesh: Mesh, point: Vector) -> tuple[Vector, Vector]:
    """The times and the values of its argument. `mesh` has the times that go with the point."""
    points = sorted(k for k in family.nodes if k)
    nodes = [steps.argument(family.nodes[k]) for k in points]
    stage, variables = steps.stages[family.stage], steps.program.variables
    known = dict(zip(variables, point.tolist(), strict=False))
    if stage.moments is not None:
        known.update(
            {variables[i]: t for i, t in zip(stage.moments, mesh.times, strict=True) if i >= 0}
        )
    values = np.nan_to_num(values_at(steps.graph, nodes, known))
    if points[0] > 1 or family.is_steered:
        return mesh.times[points], values
    for name, curve in stage.curves(point).items():
        if name in family.names:
            known[variables[stage.series[name].positions[1]]] = curve(curve.mesh.edges[:1]).item()
    (start,) = np.nan_to_num(values_at(steps.graph, nodes[:1], known))
    return mesh.times[[0, *points]], np.append(start, values)


def as_followed(steps: Steps, meshes: list[Mesh], point: Vector, slack: float) -> list[Timetable]:
    """An argument that passes an edge by less than `slack` of its extent keeps its piece."""
    tables = list(map(Timetable.of, meshes))
    for family in steps.chosen:
        times, values = course(steps, family, meshes[family.stage], point)
        values[[0, -1]] += _INWARD * (values[[1, -2]] - values[[0, -1]]) * (not family.is_steered)
        room = slack * extent(steps, family, point) * bool(family.names)
        spells = _spells(family, times, values.clip(*family.span), room)
        tables[family.stage] = tables[family.stage].following(family.key, spells)
    return tables


def _spells(family: Family, times: Vector, values: Vector, room: float) -> Spells:
    stepped, found = family.stepped, [(number_at(family.stepped, values[0]), times[0])]
    for k, value in enumerate(values.tolist()):
        now, wanted = piece_of(stepped, found[-1][0]), number_at(stepped, value)
        if now.first - room <= value <= now.last + room:
            continue
        side = 1 if wanted > found[-1][0] else -1
        while side * (wanted - found[-1][0]) > 0:
            number = wanted if family.is_steered else family.beside(found[-1][0], side)
            if number is None:
                break
            now = piece_of(stepped, found[-1][0])
            edge = now.last if side > 0 else now.first
            before = max(np.flatnonzero(side * (values[:k] - edge) <= 0), default=k - 1)
            share = (edge - values[before]) / (values[before + 1] - values[before] or np.inf)
            time = times[before] + np.clip(share, 0, 1) * (times[before + 1] - times[before])
            found.append((number, max(time, found[-1][1] + 1e-4 * (times[-1] - times[0]))))
    return [(number, time) for number, time in found if time < times[-1]]


def interleaved(table: Timetable, family: Family, cycles: int, sides: tuple[int, ...]) -> Timetable:
    """A control's other pieces on those sides get a spell in each cycle, up and down in turn.

    With free durations this is as good as relaxing the choice, and can still be flown. It is the
    time-scaling transformation of Lee, Teo, Rehbock and Jennings (1999).
    """
    found: Spells = []
    order = 1
    for own, start, end in table.spells(family.key):
        offered = [family.beside(own, side) for side in sides]
        if family.numbers and len(family.numbers) <= _ALL_OFFERED:
            offered = [number for number in family.numbers if np.sign(number - own) in sides]
        numbers = sorted({own, *(number for number in offered if number is not None)})
        count = int(np.ceil(cycles * (end - start) / table.length))
        for first, last in pairwise(np.linspace(start, end, count + 1)):
            shares = np.array([len(numbers) if n == own else 1 for n in numbers[::order]])
            starts = first + (last - first) * (np.cumsum(shares) - shares) / shares.sum()
            found += zip(numbers[::order], starts.tolist(), strict=True)
            order = -order
    return table.following(family.key, found)


def gathered(table: Timetable, family: Family, between: tuple[float, ...]) -> Timetable:
    """Between each two of those times, all of a control's spells on one piece are put together."""
    found: Spells = []
    for first, last in pairwise(between):
        lengths: dict[int, float] = defaultdict(float)
        for number, start, end in table.spells(family.key):
            if min(end, last) - max(start, first) > 1e-9 * table.length:
                lengths[number] += min(end, last) - max(start, first)
        found += zip(lengths, first + np.cumsum([0, *lengths.values()]), strict=False)
    return table.following(family.key, found)


def shortened(table: Timetable, family: Family) -> Iterator[Timetable]:
    """Each without one spell, from the shortest on."""
    spells = table.spells(family.key)
    for k in sorted(range(len(spells)), key=lambda k: spells[k][2] - spells[k][1]):
        is_excursion = 0 < k < len(spells) - 1 and spells[k - 1][0] == spells[k + 1][0]
        if len(spells) > 1 and (family.is_steered or is_excursion or k == len(spells) - 1):
            yield table.following(family.key, [s[:2] for s in spells[:k] + spells[k + 1 :]])


def excursions(
    steps: Steps, table: Timetable, family: Family, point: Vector
) -> Iterator[tuple[float, Timetable]]:
    """Each with a visit to another piece where the argument comes nearest it, and how near."""
    times, values = course(steps, family, table.mesh(), point)
    size, spells = extent(steps, family, point), table.spells(family.key)
    is_open = not steps.is_fixed(family.nodes[max(family.nodes)])
    for k, (own, start, end) in enumerate(spells):
        piece, inside = piece_of(family.stepped, own), (start <= times) & (times <= end)
        for side, edge in ((-1, piece.first), (1, piece.last)):
            if (other := family.beside(own, side)) is None or not inside.any():
                continue
            away, when = side * (edge - values[inside]) / size, times[inside]
            nearest = when[away <= away.min() + _TOUCHING]
            reach = max(_EXCURSION * (end - start), np.ptp(nearest) / 3)
            first, last = np.median(nearest) + np.array([-reach, reach])
            is_final = k == len(spells) - 1 and last >= end and is_open
            farthest = _TOUCHING if family.stepped.is_continuous else _FAR
            if away.min() < farthest and start < first and (last < end or is_final):
                visit = [(other, first)] + [(own, last)] * (not is_final)
                before, after = (
                    [s[:2] for s in part] for part in (spells[: k + 1], spells[k + 1 :])
                )
                yield away.min(), table.following(family.key, before + visit + after)


def rests(steps: Steps, table: Timetable, family: Family, point: Vector) -> Iterator[Timetable]:
    """Each with a spell on a piece that is a single point, as when friction holds a body still."""
    times, values = course(steps, family, table.mesh(), point)
    spells, size = table.spells(family.key), extent(steps, family, point)
    for number in () if family.stepped.rounding else family.numbers or ():
        piece = piece_of(family.stepped, number)
        if piece.first < piece.last:
            continue
        touching = np.flatnonzero(np.abs(values - piece.first) < _TOUCHING * size)
        for time in times[touching[np.diff(touching, prepend=-2) > 1]]:
            first, last = time + _EXCURSION * table.length * np.array([-1, 1])
            if any(own == number and start <= last and first <= end for own, start, end in spells):
                continue
            later = [(own, max(start, last)) for own, start, end in spells if end > last]
            earlier = [(own, start) for own, start, _ in spells if start < first]
            yield table.following(
                family.key, [*earlier, (number, max(first, table.times[0])), *later]
            )
