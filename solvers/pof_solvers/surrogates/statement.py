"""A curve as pieces for the master problem: the runs as they are, and the gaps at their best."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pof_solvers.core.intervals import Interval
from pof_solvers.core.pieces import Piece, edge_size
from pof_solvers.core.preference import BOTH, DOWN
from pof_solvers.surrogates.bisection import ADJACENT, is_short
from pof_solvers.surrogates.curve import Curve, Gap
from pof_solvers.surrogates.runs import Segment, flats, straight_runs
from pof_solvers.surrogates.staircase import Staircase

# A run's hope ends this share of its size before a call that is known to differ. That is beyond
# an engine's tolerance, which would else choose the known point again.
_CLEARANCE = 1e-6
# In a narrower gap, as a share of the range, only the runs on either side count.
_NARROW = 1e-4
# The steps of a long staircase that are stated one by one, on either side of a point of interest.
_NEAR_STEPS = 4
# A step costs an engine less than a segment of a curve. A curved run gets at least a few segments.
_PER_SEGMENT, _FEWEST = 3, 8
# No engine can weigh such a value, as of an exponential, against the others.
_VAST = 1e14
# Each segment towards a point of interest is this share of the last. So many such points count.
_FINER, _IN_FOCUS = 0.25, 3
# As a share of its height, how far a band is narrowed.
_HAIR = 1e-3


def hopeful(
    curve: Curve, span: Interval, preference: int, focus: Sequence[float], segments: int
) -> list[Piece]:
    """Curved runs are exact at the points of `focus`, and else share so many segments."""
    stairs = curve.long_staircase
    runs = [run for run in curve.runs if stairs is None or run.first < stairs.first]
    pieces = [] if stairs is None else _steps(curve, stairs, span, focus, _PER_SEGMENT * segments)
    each = max(segments // max(sum(bool(run.spline) for run in runs), 1), min(segments, _FEWEST))
    before = {gap.right: gap for gap in curve.gaps}
    after = {gap.left: gap for gap in curve.gaps}
    for run in runs:
        # The outermost runs are taken to go on, until an evaluation says otherwise.
        first = min(run.first, span[0]) if run.first <= curve.points[0] else run.first
        last = max(run.last, span[1]) if run.last >= curve.points[-1] else run.last
        low = _reach(curve, before[run], -1) if run in before else first
        high = _reach(curve, after[run], 1) if run in after else last
        piece = Piece(low, high, first, last, run.offset, run.slope)
        pieces += _outline(run, piece, span, preference, focus, each) if run.spline else [piece]
    for gap in curve.gaps if stairs is None else ():
        pieces += _between(curve, gap, preference)
    return [piece for piece in _within(pieces, span, curve.width) if _size(piece) < _VAST]


def _size(piece: Piece) -> float:
    return max([abs(piece.offset), *(abs(value) for _, value in piece.hull)])


def _within(pieces: list[Piece], span: Interval, width: float) -> list[Piece]:
    """An end just short of zero is moved there, or it would be a tiny coefficient in its row."""
    slight = 2 * _CLEARANCE * edge_size(0.0, (0.0, width))
    reached = [
        replace(p, low=p.low * (not 0 < p.low < slight), high=p.high * (not 0 < -p.high < slight))
        for p in pieces
        if p.low <= span[1] and p.high >= span[0]
    ]
    return sorted(reached, key=lambda piece: (piece.low, piece.high))


def _reach(curve: Curve, gap: Gap, side: int) -> float:
    """How far the run on one side of a gap may go."""
    own, other = (gap.low, gap.high)[::side]
    if curve.whole:
        return other - side
    if curve.is_located(gap):
        return own if is_short(own) and not is_short(other) else other
    clearance = _CLEARANCE * edge_size(other, (0.0, curve.width))
    return other - side * min(clearance, (gap.high - gap.low) / 2)


def _between(curve: Curve, gap: Gap, preference: int) -> list[Piece]:
    """What a gap may hold that is better than the run on either side."""
    sides = [run for run in (gap.left, gap.right) if run is not None]
    bending = curve.has_slopes and any(run.kind in ("point", "curved") for run in sides)
    narrow = gap.high - gap.low < max(_NARROW * curve.width, ADJACENT * curve.whole)
    if not sides or narrow or not (bending or preference == BOTH):
        return []
    lines = np.array(curve.guesses(gap))
    lowest, highest = lines.min(axis=0), lines.max(axis=0)
    # A hair inside, so that a run wins a tie. One vast value must not widen it.
    hair = _HAIR * np.minimum(highest - lowest, curve.usual_deviation or np.inf)
    lowest, highest = lowest + hair, highest - hair
    return [_band(gap, lowest.tolist(), highest.tolist(), (sides[0](gap.low), sides[-1](gap.high)))]


def is_unresolved(curve: Curve, x: float) -> bool:
    """Whether `x` is a call on a slope that may go on where no engine would look.

    That is beyond the calls of an endless range, or in a very narrow gap beside a lone call.
    """
    run = curve.run_at(x)
    if run is None or not curve.has_slopes or curve.whole:
        return False
    if any(x == curve.points[end] and math.isinf(curve.span[end]) for end in (0, -1)):
        return True
    gaps = filter(None, (curve.gap_beside(run, side) for side in (-1, 1)))
    return run.kind == "point" and any(
        gap.high - gap.low < _NARROW * curve.width
        and not curve.is_located(gap)
        and not any(other and other.kind in ("flat", "sloped") for other in (gap.left, gap.right))
        for gap in gaps
    )


def _band(gap: Gap, lowest: Sequence[float], highest: Sequence[float], chord: Interval) -> Piece:
    """Any value between two lines. With its choice made, it is the chord."""
    slope = float(chord[1] - chord[0]) / (gap.high - gap.low)
    ends = gap.low, gap.high
    hull = [(ends[k], line[k] - float(chord[k])) for line in (lowest, highest) for k in (0, 1)]
    return Piece(*ends, *ends, float(chord[0]) - slope * gap.low, slope, tuple(hull))


def _outline(
    run: Segment,
    piece: Piece,
    span: Interval,
    preference: int,
    focus: Sequence[float],
    segments: int,
) -> list[Piece]:
    """Polygons around a curved run. Where it bends against the preference, one is enough."""
    assert run.spline is not None
    first, last = max(piece.first, span[0]), min(piece.last, span[1])
    inner = max(first, run.first), min(last, run.last)
    # Ever finer towards the latest point of interest, where near ties are decided.
    finer = (last - first) / segments * _FINER ** np.arange(1, segments // 4 + 1)
    around = [x + side * finer for x in focus[-1:] for side in (-1, 1)]
    grid = np.unique(
        np.concatenate([[first, last], np.linspace(*inner, segments + 1), focus, *around])
    )
    grid = grid[(grid >= first) & (grid <= last)]
    grid = grid[np.diff(grid, prepend=-np.inf) > 1e-7 * (last - first)]
    # An argument that cannot move has one point for its polygon.
    hulls = [[(first, run.onward(first))]] if first == last else []
    joining = False
    for triangle in run.spline.triangles(grid.tolist()) if len(grid) > 1 else ():
        (x0, y0), (x1, y1), (x2, y2) = triangle
        sag = y0 + (y2 - y0) * (x1 - x0) / (x2 - x0) - y1
        convex = preference != BOTH and sag * (1 if preference == DOWN else -1) >= -1e-12 * abs(y1)
        if convex and joining:
            hulls[-1] += triangle[1:]
        else:
            hulls.append(list(triangle))
        joining = convex
    for end, sure in ((piece.low, piece.first), (piece.high, piece.last)):
        if end != sure or not hulls:
            tangent = sorted({(x, run.onward(x)) for x in (end, sure)})
            touching = [hull for hull in hulls if sure in (hull[0][0], hull[-1][0])]
            if touching and abs(end - sure) < _NARROW * (run.last - run.first):
                touching[0] += tangent
                touching[0].sort()
            else:
                hulls.append(tangent)
    return [
        replace(piece, low=hull[0][0], high=hull[-1][0], hull=tuple(hull), curve=run.spline)
        for hull in hulls
    ]


def _steps(
    curve: Curve, stairs: Staircase, span: Interval, focus: Sequence[float], most: int
) -> list[Piece]:
    """All steps up to `most`. Else those near the points of interest, and bands between them."""
    ends = max(stairs.level_at(span[0]) - 1, 0), stairs.level_at(span[1]) + 1
    near = range(-_NEAR_STEPS, _NEAR_STEPS + 1)
    listed = {stairs.level_at(x) + k for x in focus[-_IN_FOCUS:] for k in near}
    listed |= set(range(*ends)) if ends[1] - ends[0] <= most else set()
    levels = sorted({*ends, *(k for k in listed if ends[0] < k < ends[1])})
    seen = {stairs.level(run.offset): run for run in curve.runs if run.first >= stairs.first}
    pieces = []
    for level, following in zip(levels, [*levels[1:], levels[-1] + 1], strict=True):
        (low, first), (last, high) = stairs.edge(level), stairs.edge(level + 1)
        first, last = first + curve.resolution(first), last - curve.resolution(last)
        if level in seen:
            first, last = min(first, seen[level].first), max(last, seen[level].last)
        else:
            first, last = min(first, (low + high) / 2), max(last, (low + high) / 2)
        if not level:
            low, first = stairs.first, stairs.first
        pieces.append(Piece(low, high, first, last, stairs.base + level * stairs.height))
        if following > level + 1:
            pieces.append(_flight(stairs, level + 1, following - 1))
    return pieces


def _flight(stairs: Staircase, first: int, last: int) -> Piece:
    corners = [
        (x, stairs.base + level * stairs.height)
        for level in (first, last)
        for x in (stairs.edge(level)[0], stairs.edge(level + 1)[1])
    ]
    (low, start), (high, end) = corners[0], corners[-1]
    slope = (end - start) / (high - low)
    hull = tuple((x, y - start - slope * (x - low)) for x, y in corners)
    return Piece(low, high, low, high, start - slope * low, slope, hull)


def bounding(curve: Curve, span: Interval, preference: int, direction: int) -> list[Piece] | None:
    """Pieces that hold the function for certain, given only the direction in which it moves.

    None if the calls leave it unbounded in a way that the model would use.
    """
    valued = np.isfinite(curve.y)
    x, y = curve.x[valued].tolist(), curve.y[valued].tolist()
    stretches = [entry for entry in flats(x, y, 0.0) if y[entry[1]] == y[entry[2]]]
    runs = sorted(straight_runs(x, y, stretches), key=lambda run: run.first)
    # Towards this side the value only gets worse.
    worse = 0 if preference == BOTH else direction * (1 if preference == DOWN else -1)
    if not runs or (x[0] > span[0] and worse != -1) or (x[-1] < span[1] and worse != 1):
        return None
    pieces, unit = [], float(curve.whole)
    for before, run, after in zip([None, *runs], runs, [*runs[1:], None], strict=False):
        low = -math.inf if before is None else before.last + unit
        high = math.inf if after is None else after.first - unit
        low, high = (run.first if worse == 1 else low), (run.last if worse == -1 else high)
        pieces.append(Piece(low, high, run.first, run.last, run.offset))
        if not worse and after and not (curve.whole and after.first - run.last < 2):
            gap, values = Gap(run.last, after.first, run, after), (run.offset, after.offset)
            # Across a jump that is located, a chord would be too steep for any engine.
            chord = (run.offset, run.offset) if curve.is_located(gap) else values
            pieces.append(_band(gap, [min(values)] * 2, [max(values)] * 2, chord))
    return _within(pieces, span, curve.width)
