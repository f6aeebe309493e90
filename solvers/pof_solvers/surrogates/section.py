"""A blackbox along one line of its arguments, with the calls of all its uses there."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Site
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval
from pof_solvers.surrogates import probing
from pof_solvers.surrogates.curve import PAIR, Borrowed, Curve, is_smooth
from pof_solvers.surrogates.spline import value_scale

# Of a larger batch of calls, only those that the curves did not predict are kept.
_BATCH = 24
_PREDICTED = 1e-8
# As a share of the range, how near two calls of a batch are that tell the same.
_TWINS = 1e-8
# Misses this small that would break up a smooth curve are a simulator's own tolerance.
_FAINT = 1e-5
# As a share of the range, how far apart the samples of a blurred curve are.
_BLUR = 0.015
# Into how many parts the first calls cut the range, and the covering step.
_OPENING_PARTS, COVERING_PARTS = 7, 12
# A function with so many calls that follow no rule has none that can be learned.
_MOST_ALONE, _FEW_ALONE = 14, 6
# A broken curve whose values span so many times their usual spread is beyond splines and engines.
_POLE = 1e6
# So is a spline whose values span so many times those of its latest calls: they drown in round-off.
_DROWNED, _LATEST = 1e10, 3
# A function that needs more calls to look smooth is not.
_MOST_SMOOTHING = 40
# With more uses, all edges are located at once, for up to so many calls.
_FEW_USES, _MOST_KEPT = 8, 600
# A range this many times the start's size may be only a stand-in for none.
_LOOSE = 1e3
# How far the master problem may go down an endless range, in widths of what has been seen.
_REACH, _CURVED_REACH = 10, 1.01
# In those widths, how far a flat is followed before it is taken to have no end.
_FARTHEST = 1e6
# The first poll step as a share of the range, the factor on each later one, and the uses polled.
_POLL, _SHRINK, _POLLED = 1e-3, 0.1, 4
# In a loose range, the first calls lie so many sizes of the start from zero. None is round.
_NEAR_START = 4.3 ** np.arange(1, 4)
# The ranges that are covered one by one, and the growth of a covering down an endless one.
_COVERED, _OUTWARD = 4, 3.1
# Near zero a poll step shrinks with the position, to this share.
_NEAR_ZERO = 0.1


@dataclass(eq=False)
class Use:
    """A place in the model where the blackbox is called."""

    # Among the partition's calls.
    number: int
    # The position along the line, as an expression of the model's variables.
    position: Node
    # The coordinate of the index that it is a multiple of, with the factor and the offset.
    coordinate: int | None
    factor: float = 1.0
    offset: float = 0.0
    span: Interval = (-math.inf, math.inf)
    # The coordinates of the blackbox's other arguments, where it has some.
    held: dict[int, float] = field(default_factory=dict)
    # Positions that the master problem has chosen.
    focus: list[float] = field(default_factory=list)


class Section:
    def __init__(
        self,
        site: Site,
        arguments: Callable[[float], tuple[float, ...]],
        whole: bool,
        seed: int,
        *,
        stepped: bool = False,
    ) -> None:
        """`arguments` gives the blackbox's arguments at a position. `stepped` rules slopes out."""
        self.stepped = stepped
        self.site, self.arguments, self.whole, self._seed = site, arguments, whole, seed
        self.uses: list[Use] = []
        # Where the user began: a value may hold only there, as a fee does for no change.
        self.landmarks: set[float] = set()
        # +1 or -1 if it is declared to rise or fall along the line.
        self.direction = 0
        # -1 if the model only wants its values lower, and +1 if only higher.
        self.better = 0
        # The endless sides towards which the algebra gains without limit.
        self.pulls: set[int] = set()
        self.called: dict[float, tuple[float, ...]] = {}
        # The positions among those at which only an old run gave the values.
        self.assumed: set[float] = set()
        # The argument that it runs along, if it is one.
        self.argument: int | None = None
        # Whether earlier solves have shown that a borrowed curve needs no call of its own.
        self.is_vouched_for = False
        # By how much the last calls missed, as a share of the values' variation.
        self.surprise = 0.0
        # Whether close calls disagree, as by a simulator's own tolerance, and so are left out.
        self.blurred = False
        self._kept: dict[float, tuple[float, ...]] = {}
        self._curves: list[Curve] | None = None
        self._spans: list[Interval] = []
        self.polls, self._visited = 0, (math.inf, -math.inf)

    def moves(self, use: Use, x: float) -> dict[int, float]:
        """The coordinates of the index at which that use makes the call at a position."""
        moved = {} if use.coordinate is None else {use.coordinate: (x - use.offset) / use.factor}
        return {**use.held, **moved}

    def set_spans(self, spans: Sequence[Interval]) -> None:
        for use, span in zip(self.uses, spans, strict=True):
            use.span = span
        distinct = sorted(set(spans), key=lambda span: (span[1] - span[0], span))
        if distinct != self._spans:
            self._spans, self._curves = distinct, None

    def along(self, site: Site, others: tuple[float, ...]) -> "Section":
        """An empty one over the same range, at other constants. No use of the model has it."""
        axis = self.argument
        twin = Section(site, lambda x: (*others[:axis], x, *others[axis:]), self.whole, self._seed)
        twin._spans = [self.span]
        return twin

    @property
    def span(self) -> Interval:
        return min(low for low, _ in self._spans), max(high for _, high in self._spans)

    @property
    def curves(self) -> list[Curve]:
        """One for each output."""
        if self._curves is None:
            x, outputs = sorted(self._kept), self.site.blackbox.outputs
            x = _thinned(x) if self.blurred else x
            y = np.reshape([self._kept[position] for position in x], (len(x), outputs))
            latest, span = next(reversed(self._kept), None), self.span
            low, high = self.window(span)
            self._curves = [
                Curve(
                    np.array(x),
                    column,
                    span,
                    high - low,
                    whole=self.whole,
                    stepped=self.stepped,
                    latest=latest,
                )
                for column in y.T
            ]
        return self._curves

    @curves.setter
    def curves(self, curves: list[Curve] | None) -> None:
        self._curves = curves

    @property
    def borrowed(self) -> bool:
        return isinstance(self.curves[0], Borrowed)

    def absorb(self, calls: dict[float, tuple[float, ...]]) -> None:
        self.called.update(calls)
        x, y = np.array(list(calls)), np.array(list(calls.values()))
        if self.blurred and len(calls) > _BATCH:
            return
        first = True
        while len(x):
            pairs = zip(self.curves, y.T, strict=True)
            with np.errstate(over="ignore"):
                shares = [
                    c.surprise(x, own, self.better) / value_scale(own, c.variation)
                    for c, own in pairs
                ]
            misses = np.max(shares, axis=0)
            self.surprise = max(self.surprise, float(misses.max())) if first else self.surprise
            taken = np.arange(len(x))
            if len(calls) > _BATCH:
                unruled = [self.curves[0].run_at(position) is None for position in x.tolist()]
                taken = np.flatnonzero((misses > _PREDICTED) | unruled)
            if not len(taken):
                return
            taken = taken[np.argsort(x[taken])]
            if len(calls) > _BATCH:
                taken = taken[self._most_telling(x[taken])]
            if len(self._kept) < 10 * _BATCH:
                # Spread out, since one call mends its whole neighbourhood.
                taken = taken[:: -(-len(taken) // _BATCH)]
            faint = len(calls) > _BATCH and misses.max() < _FAINT and is_smooth(self.curves)
            self._kept.update({float(x[i]): calls[float(x[i])] for i in taken})
            x, y, first, self._curves = np.delete(x, taken), np.delete(y, taken, 0), False, None
            if faint and not is_smooth(self.curves):
                self.blurred, self._curves = True, None
            if faint and self.blurred:
                return

    def assume(self, rows: dict[float, tuple[float, ...]]) -> None:
        self.assumed = set(rows)
        if new := {x: values for x, values in rows.items() if x not in self.called}:
            self.absorb(new)

    def retract(self, calls: dict[float, tuple[float, ...]]) -> None:
        """Forget what was assumed. `calls` are the fresh ones at those positions."""
        known = {x: values for x, values in self.called.items() if x not in self.assumed} | calls
        self.called, self._kept, self._curves, self.assumed = {}, {}, None, set()
        self.absorb(known)

    def _most_telling(self, x: Vector) -> Vector:
        """Which of the rising positions to keep first. Close ones could pass for a kink."""
        kept, width = np.array(list(self._kept)), self.curves[0].width
        cells, first = np.unique(x // (_BLUR * width), return_index=True)
        lonely = first[~np.isin(cells, kept // (_BLUR * width))]
        return lonely if len(lonely) else np.diff(x, prepend=-np.inf) > _TWINS * width

    def move_to(self, x: float) -> None:
        """Note a start or a best point. On an endless range, they set the scale."""
        low, high = self._visited
        if not low <= x <= high:
            self._visited = min(low, x), max(high, x)
            self._curves = self._curves if math.isfinite(self.span[1] - self.span[0]) else None

    def window(self, span: Interval, reach: float = 1.0) -> Interval:
        """The span, with an endless side cut off so many widths beyond the points of interest."""
        low, high = span
        if math.isfinite(high - low):
            return span
        known = [*self._visited, *span, *(self.called if reach > 1 else ())]
        ends = [x for x in known if math.isfinite(x)] or [0.0]
        least, most = min(ends), max(ends)
        size = max(most - least, abs(least), abs(most))
        width = reach * (size if size > 1e-9 else 1.0)
        low = low if math.isfinite(low) else least - width
        high = high if math.isfinite(high) else most + width
        return (float(math.floor(low)), float(math.ceil(high))) if self.whole else (low, high)

    def reach(self, use: Use) -> Interval:
        return self.window(use.span, _REACH if self.is_ruled else _CURVED_REACH)

    def wanted(self) -> list[float]:
        """The calls to make before the master problem can say anything useful."""
        if self.borrowed:
            (low, high), count = self.span, len(self.called)
            share = np.random.default_rng([self._seed, self.uses[0].number]).uniform()
            return self.fresh(
                [low + share * (high - low)] * (count < 2 and not self.is_vouched_for)
            )
        return (
            self._filling([self.window(self.span)], _OPENING_PARTS, [0.0, *self._near_start()])
            or self.fresh(
                x for c in self.curves if not self.blurred for x in probing.slope_tests(c)
            )
            or self.fresh(x for c in self.curves for x in probing.kink_tests(c))
            or self._smoothing()
            or self._all_edges()
        )

    def outward(self) -> list[float]:
        """Where the algebra pulls, the last flat must end or the model is unbounded. Find out."""
        curve, found = self.curves[0], []
        for side in sorted(self.pulls) if curve.runs else ():
            run, length = curve.runs[-(side > 0)], curve.points[-1] - curve.points[0]
            end = run.last if side > 0 else run.first
            if run.kind == "flat" and length < _FARTHEST * curve.width:
                found.append(end + side * (_REACH - 1) * length)
            else:
                self.pulls.remove(side)
                self.move_to(end if run.kind != "flat" else curve.points[0])
        return self.fresh(found)

    def _all_edges(self) -> list[float]:
        """With many uses, nearly every edge matters, and calls cost less than master problems."""
        if len(self.uses) <= _FEW_USES or len(self._kept) > _MOST_KEPT:
            return []
        found = []
        for curve in self.curves:
            for gap in curve.gaps if not curve.long_staircase else ():
                if gap.left or gap.right:
                    side = 1 if gap.left and (not gap.right or gap.right.kind != "point") else -1
                    found.append(probing.locating(curve, gap, side, gap.high, self.landmarks))
        return self.fresh(found)

    def _near_start(self) -> list[float]:
        (low, high), size = self.span, max(map(abs, self.landmarks), default=0.0)
        if self.whole or not _LOOSE * size < high - low < math.inf or size < 1e-12 * (high - low):
            return []
        return [side * size * k for k in _NEAR_START for side in (-1, 1)]

    def _smoothing(self) -> list[float]:
        if self.is_ruled:
            return []
        found = self._filling([self.window(self.span)], COVERING_PARTS)
        if found or len(self._kept) > _MOST_SMOOTHING or self._alone > _MOST_ALONE:
            return found
        if (
            len(self.uses) > _FEW_USES
            and not self.blurred
            and any(c.is_ragged for c in self.curves)
        ):
            self.blurred, self._curves = True, None
        return self.fresh(x for curve in self.curves for x in probing.smoothing(curve))

    def covering(self, parts: int = COVERING_PARTS) -> list[float]:
        """Calls in the widest gaps of every range, and far down an endless one."""
        if self.borrowed:
            return []
        spans = self._spans[:: -(-len(self._spans) // _COVERED)] + self._spans[-1:]
        found = self._filling([self.window(span) for span in spans], parts)
        rounds = range(1, round(2 * math.log2(2 * parts / COVERING_PARTS)) + 1)
        (low, high), ends = self.window(self.span), self.span
        for end, side in ((low, -1), (high, 1)):
            if math.isinf(ends[side > 0]) and (self.is_ruled or parts > COVERING_PARTS):
                found += self.fresh(end + side * (high - low) * (_OUTWARD**k - 1) for k in rounds)
        return found

    def polling(self, positions: Sequence[float]) -> list[float]:
        """Beside a few of the positions in use, where only a spline or a guess vouches for them."""
        found: list[float] = []
        chosen = sorted(set(positions))
        for x in [] if self.borrowed or self.blurred else chosen[:: -(-len(chosen) // _POLLED)]:
            kinds = {run.kind if (run := curve.run_at(x)) else "" for curve in self.curves}
            curve = self.curves[0]
            if self.whole and kinds & {"curved", "sloped"}:
                found += [x - 1, x + 1]
            elif "curved" in kinds:
                step = max(
                    _POLL
                    * min(curve.width, abs(x) / _NEAR_ZERO + _NEAR_ZERO * curve.width)
                    * _SHRINK**self.polls,
                    PAIR * curve.width,
                )
                found += [
                    x + s for s in (-step, step) if abs(curve.nearest(x + s) - x - s) > step / 2
                ]
        found = self.fresh(found)
        self.polls += bool(found)
        return found

    def _filling(
        self, spans: Sequence[Interval], parts: int, first: Sequence[float] = ()
    ) -> list[float]:
        found = self.fresh(first)
        for span in spans:
            known = sorted([*self.called, *found])
            found += self.fresh(probing.filling(known, span, parts, self.whole, self._seed))
        return list(dict.fromkeys(found))

    def fresh(self, positions: Iterable[float | None]) -> list[float]:
        """Those that are new, and within the range of a use."""
        given = [float(round(x) if self.whole else x) + 0.0 for x in positions if x is not None]
        return [
            x
            for x in dict.fromkeys(given)
            if x not in self.called and any(low <= x <= high for low, high in reversed(self._spans))
        ]

    @property
    def is_ruled(self) -> bool:
        return all(curve.is_ruled for curve in self.curves)

    @property
    def _alone(self) -> int:
        """How many samples follow no rule, in a function that has neither flats nor lines."""
        unruled = [curve for curve in self.curves if not curve.is_ruled and not self.whole]
        return max((sum(run.kind == "point" for run in c.runs) for c in unruled), default=0)

    @property
    def _is_drowned(self) -> bool:
        sizes = np.abs(list(self._kept.values())[-_LATEST:]).max(axis=0, initial=1.0)
        return any(
            not curve.is_ruled and curve.variation > _DROWNED * size
            for curve, size in zip(self.curves, np.resize(sizes, len(self.curves)), strict=True)
        )

    @property
    def rough(self) -> bool:
        """Once it wants no more calls, whether it fits no pattern."""
        ragged = any(curve.is_ragged or _has_pole(curve) for curve in self.curves)
        return (
            ragged or self._is_drowned or self._alone > max(_FEW_ALONE, len(self.curves[0].x) / 3)
        )


# The positions at which each section is to be called.
Wishes = Mapping[Section, Sequence[float]]


def _has_pole(curve: Curve) -> bool:
    if curve.is_ruled or len(curve.runs) < 2:
        return False
    return curve.variation > _POLE * curve.usual_deviation


def _thinned(x: list[float]) -> list[float]:
    spacing = _BLUR * (x[-1] - x[0])
    kept = [x[0]]
    for position in x:
        kept += [position] * (kept[-1] + spacing < position < x[-1] - spacing)
    return [*kept, x[-1]]
