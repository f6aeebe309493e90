"""A few calls that tell why a smooth surrogate fails: flats, jumps or kinks."""

import enum

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.surrogates.covering import FEW
from pof_solvers.surrogates.noise import aside, rounding_errors
from pof_solvers.surrogates.protocol import Lessons, Region
from pof_solvers.surrogates.transect import find_jump
from pof_solvers.surrogates.uses import Uses

# An integer with fewer values is a category, such as a zone, and each value is a step.
_MOST_CATEGORIES = 14
# The halvings of a segment. Over the last few, a bend keeps this share at a jump.
_HALVINGS, _LAST = 8, 4
_AT_JUMP = 0.5
# A curve bends alike in neighbouring windows, to this share.
_ALIKE = 0.3
# The segment is so many steps long, up to a share of the range, and begins this share of that
# behind the centre, where a kink may lie.
_STRETCH, _LONGEST, _BEHIND = 5, 0.05, 0.77


class Break(enum.Enum):
    NONE = enum.auto()
    KINK = enum.auto()
    JUMP = enum.auto()


def is_flat(uses: Uses, region: Region) -> Lessons[bool]:
    """Along all its continuous coordinates at once."""
    base, step = aside(uses, region)
    values = yield from uses.call(uses.first, region, [base, base + step])
    return bool((values[0] == values[1]).all())


def grid_base(uses: Uses, region: Region) -> tuple[float, ...] | None:
    """The arguments through which a grid's sections can run, if it is fit to have one."""
    calls, space = list(uses.calls.values()), uses.space
    places = [uses.partition.axes(call) for call in calls]
    sites = {uses.archive.gateway.standing_for(call.site) for call in calls}
    if (
        None in places
        or len(sites) > 1
        or uses.outputs > 1
        or uses.site.choices
        or not 1 < len(calls[0].arguments) <= FEW
    ):
        return None
    axes = np.array(places)
    base = aside(uses, region)[0][axes[0]]
    shared = (space.lower[axes] <= base) & (base <= space.upper[axes])
    alike = space.integer[axes] == space.integer[axes[0]]
    return tuple(base.tolist()) if (shared & alike).all() else None


def stepped_axes(uses: Uses, region: Region) -> Lessons[list[int]]:
    """Of a function that has a `grid_base`. None unless at most one argument is smooth."""
    space, (base, step) = uses.space, aside(uses, region)
    axes = uses.partition.axes(uses.calls[uses.first])
    moves = np.diag(np.where(space.integer, space.inward(base), step))[axes]
    values = yield from uses.call(uses.first, region, [base, *space.clip(base + moves)])
    flat = values[1:, 0] == values[0, 0]
    stepped = flat | (space.integer & (space.upper - space.lower < _MOST_CATEGORIES))[axes]
    return np.flatnonzero(stepped).tolist() if flat.any() and (~stepped).sum() <= 1 else []


def jumps_across(uses: Uses, region: Region) -> Lessons[bool]:
    """Along a diagonal of the range, which crosses every jump that is square to an axis."""
    space, own, transect = uses.space, uses.continuous[uses.first], find_jump()
    low, high = region.index.copy(), region.index.copy()
    low[own], high[own] = (end[own] for end in space.around(region.index, 1.0))
    try:
        shares = next(transect)
        while True:
            indices = low + shares[:, None] * (high - low)
            shares = transect.send((yield from uses.call(uses.first, region, indices, "covering")))
    except StopIteration as end:
        return bool(end.value)


def _is_within(uses: Uses, index: Vector) -> bool:
    return bool(np.allclose(uses.space.clip(index), index, rtol=0, atol=1e-7 * uses.space.scale))


def break_along(
    uses: Uses, number: int, region: Region, end: Vector, output: int
) -> Lessons[tuple[Break, Vector]]:
    """Between the centre and that index, with each output's height if it is a jump.

    The window that bends most is halved. A curve soon bends alike in all windows. Otherwise that
    halves the second difference at a kink, and leaves it at a jump.
    """
    own, step = uses.continuous[number], np.zeros(len(end))
    step[own] = (end - region.index)[own]
    stretch = float(np.clip(_LONGEST / (uses.space.distance(step, 0 * step) or 1.0), 1, _STRETCH))
    first, last = [
        next((t for t in shares if _is_within(uses, region.index + t * step)), shares[-1])
        for shares in ([-_BEHIND * stretch, -_BEHIND, 0.0], [stretch, 1.0])
    ]
    shares, alike = np.linspace(first, last, 3), 0
    bends: list[Vector] = []
    none = Break.NONE, np.full(uses.outputs, np.inf)
    for _ in range(_HALVINGS):
        shares = np.insert(shares, [1, 2], (shares[:-1] + shares[1:]) / 2)
        indices = uses.space.clip(region.index + shares[:, None] * step)
        values = yield from uses.call(number, region, indices)
        windows = np.diff(values, 2, axis=0)
        own_windows, floor = (
            windows[:, output],
            4 * rounding_errors(values) + 1e-12 * np.abs(values[0]),
        )
        largest = int(np.argmax(np.abs(own_windows)))
        bend = abs(own_windows[largest])
        if bend <= floor[output] and not bends and not rounding_errors(values).any():
            # A function that is straight here, and yet no plane, has kinks.
            return Break.KINK, none[1]
        alike = alike + 1 if np.ptp(own_windows) < _ALIKE * bend else 0
        if not bend > floor[output] or alike > 1:
            return none
        shares, bends = shares[largest : largest + 3], [*bends, np.abs(windows[largest])]
    kept = bends[-1] / np.maximum(bends[-1 - _LAST], 1e-300)
    if kept[output] > _AT_JUMP and bends[-1][output] > 1e3 * floor[output]:
        return Break.JUMP, np.where((kept > _AT_JUMP) & (bends[-1] > floor), bends[-1], np.inf)
    return Break.KINK, none[1]
