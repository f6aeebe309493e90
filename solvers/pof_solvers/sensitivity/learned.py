"""A learned curve as the plain list of pieces that the search believed in."""

from dataclasses import dataclass

from pof_solvers.core.intervals import Interval
from pof_solvers.surrogates.curve import Curve
from pof_solvers.surrogates.runs import Segment
from pof_solvers.surrogates.staircase import Staircase

# Of a regular staircase, so many steps are listed on each side of the point of interest.
_STEPS = 150


@dataclass(frozen=True, eq=False)
class LearnedPiece:
    # Holds from its `first` to its `last`.
    run: Segment
    # How far it may go on, where no call shows its end.
    reach: Interval


def learned_pieces(curve: Curve, around: float) -> list[LearnedPiece]:
    """In rising order. A long staircase has steps that no call has met."""
    stairs = curve.long_staircase
    runs = [run for run in curve.runs if stairs is None or run.first < stairs.first]
    found = [LearnedPiece(run, _reach(curve, run)) for run in runs]
    if stairs is not None:
        seen = {stairs.level(run.offset): run for run in curve.runs[len(runs) :]}
        middle = max(stairs.level_at(around), 0)
        levels = range(max(middle - _STEPS, 0), min(middle + _STEPS, max(seen)) + 1)
        found += [_step(curve, stairs, level, seen.get(level)) for level in levels]
    return found


def _reach(curve: Curve, run: Segment) -> Interval:
    """A straight run may go on up to the next call on either side."""
    before, after = (curve.gap_beside(run, side) for side in (-1, 1))
    return (
        before.low if before and not run.spline and not curve.is_located(before) else run.first,
        after.high if after and not run.spline and not curve.is_located(after) else run.last,
    )


def _step(curve: Curve, stairs: Staircase, level: int, seen: Segment | None) -> LearnedPiece:
    (low, first), (last, high) = stairs.edge(level), stairs.edge(level + 1)
    low, first = (low, first) if level else (stairs.first, stairs.first)
    first, last = first + curve.resolution(first), min(last - curve.resolution(last), curve.span[1])
    if seen is not None:
        first, last = min(first, seen.first), max(last, seen.last)
    run = Segment("flat", min(first, last), last, stairs.base + level * stairs.height)
    return LearnedPiece(run, (min(low, run.first), max(high, last)))
