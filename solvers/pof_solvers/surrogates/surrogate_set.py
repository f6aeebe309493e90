"""The surrogates of a model's blackboxes: a section for each function, or a grid of them."""

import math
from collections import defaultdict
from collections.abc import Container, Hashable, Sequence
from functools import cached_property, partial

import numpy as np

from pof_solvers.blackboxes.gateway import Failure, Gateway
from pof_solvers.core.arrays import Vector, tidy
from pof_solvers.core.blackbox import Site
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval, intervals, leaves_domain
from pof_solvers.core.preference import BOTH, DOWN, UP, preferences
from pof_solvers.core.propagation import implied_ranges
from pof_solvers.reductions.partition import Call, Partition
from pof_solvers.surrogates.curve import is_smooth
from pof_solvers.surrogates.grid import Grid
from pof_solvers.surrogates.kinship import Kin, kin_among
from pof_solvers.surrogates.lines import Arguments
from pof_solvers.surrogates.section import Section, Use, Wishes

# About so many first calls become landmarks.
_LANDMARKS = 8
# A bound beyond this stands in for none.
_ENDLESS = 1e15


class SurrogateSet:
    def __init__(self, partition: Partition, gateway: Gateway, seed: int) -> None:
        self.partition, self._gateway, self._seed = partition, gateway, seed
        self._sections: dict[Hashable, Section] = {}
        # The sections of each site by the axis that they run along, then by the other arguments.
        self._along: dict[Site, dict[int, dict[Arguments, list[Section]]]] = defaultdict(dict)
        # The positions of calls on a line that runs along no axis.
        self._positions: dict[tuple[Site, Arguments], list[tuple[Section, float]]] = {}
        # The sections along such lines, each with its coordinate.
        self._slanted: dict[Section, int] = {}
        self._read = 0
        self._implied: dict[Node, Interval] = {}
        # For blackboxes of several arguments that are stepped along some.
        self.grids: list[Grid] = []
        # The calls whose curves were dropped, but had shown that noise was not the reason.
        self.noiseless: set[int] = set()
        # By the number of the call.
        self.uses: dict[int, tuple[Section, Use]] = {}
        for number, call in enumerate(partition.calls):
            if not (call.site.blackbox.builtin or call.site.blackbox.noisy or call.site.choices):
                self._place(number, call)
        self._nested = any(partition.calls[number].wave for number in self.uses)
        self._set_spans()

    @property
    def sections(self) -> list[Section]:
        return list(self._sections.values())

    @property
    def complete(self) -> bool:
        """Whether every blackbox has a section, and the index holds nothing else."""
        return (
            0 < len(self.numbers) == len(self.partition.calls)
            and not self.partition.problem.extra_index
        )

    def drop_rough(self) -> bool:
        """Give up each blackbox that fits no pattern. True if there is one."""
        # A condition may make a failure harmless, and the master problem cannot tell.
        guarded = bool(self.partition.whole.nodes("select"))
        rough = {s for s in self.sections if s.rough or (guarded and np.isnan(s.curves[0].y).any())}
        for grid in list(self.grids):
            if rough.intersection(grid.sections) or not grid.holds:
                rough.update(grid.sections)
                self.grids.remove(grid)
        self.drop(rough)
        return bool(rough)

    def drop_guesses(self) -> bool:
        """The grids that could only suggest a point. True if there was one."""
        guesses = [grid for grid in self.grids if grid.is_rough_guess]
        self.grids = [grid for grid in self.grids if grid not in guesses]
        self.drop([section for grid in guesses for section in grid.sections])
        return bool(guesses)

    def drop(self, sections: Container[Section]) -> None:
        for number, (section, _) in self.uses.items():
            if section in sections and all(curve.is_steady for curve in section.curves):
                self.noiseless.add(number)
        self._sections = {key: s for key, s in self._sections.items() if s not in sections}
        self.uses = {number: pair for number, pair in self.uses.items() if pair[0] not in sections}

    def add_grid(self, numbers: Sequence[int], base: Arguments, stepped: Sequence[int]) -> None:
        """For the calls of one blackbox that is flat along those axes at the arguments `base`."""
        calls = [self.partition.calls[number] for number in numbers]
        site = self._gateway.standing_for(calls[0].site)
        whole = self.partition.integer[self.partition.axes(calls[0])].tolist()
        sections = [self.section_along(site, base, *entry) for entry in enumerate(whole)]
        for axis in stepped:
            sections[axis].stepped = whole[axis]
        for number, call in zip(numbers, calls, strict=True):
            axes = self.partition.axes(call) or []
            for section, position, axis in zip(sections, call.stated, axes, strict=True):
                held = {other: x for other, x in zip(axes, base, strict=True) if other != axis}
                section.uses.append(Use(number, position, axis, held=held))
        self._set_spans()
        for section, x in zip(sections, base, strict=True):
            section.move_to(x)
        self.grids.append(Grid(sections, base, stepped))
        self.update(afresh=True)
        self.note_preferences()

    @property
    def numbers(self) -> set[int]:
        """Of the calls that it has a surrogate for."""
        return {use.number for section in self.sections for use in section.uses}

    @property
    def smooth(self) -> bool:
        return all(is_smooth(section.curves) for section in self.sections)

    @property
    def has_slopes(self) -> bool:
        return any(curve.has_slopes for section in self.sections for curve in section.curves)

    @property
    def has_splines(self) -> bool:
        return any(run.spline for s in self.sections for curve in s.curves for run in curve.runs)

    @property
    def has_values(self) -> bool:
        return all(section.curves[0].runs for section in self.sections)

    @property
    def endless(self) -> bool:
        return any(math.isinf(section.span[1] - section.span[0]) for section in self.sections)

    @property
    def explored(self) -> dict[Section, Interval]:
        """Of each endless range, the part that the calls span."""
        endless = (s for s in self.sections if math.isinf(s.span[1] - s.span[0]) and s.called)
        return {section: (min(section.called), max(section.called)) for section in endless}

    def take_surprise(self) -> float:
        """The largest miss since this was last asked, as a share of that curve's variation."""
        parts: list[Section | Grid] = [*self.sections, *self.grids]
        largest = max(part.surprise for part in parts)
        for part in parts:
            part.surprise = 0.0
        return largest

    def mark_start(self) -> None:
        """The calls so far are where the user began, or where the algebra wants to be."""
        for section in self.sections:
            called = sorted(section.called)
            section.landmarks.update(called[:: len(called) // _LANDMARKS + 1], called[-1:])
            for x in section.landmarks:
                section.move_to(x)

    def distance_from_start(self) -> float:
        """Of the best points, in sizes of the start."""
        return max(
            section.curves[0].width / max([1.0, *map(abs, section.landmarks)])
            for section in self.sections
            if math.isinf(section.span[1] - section.span[0])
        )

    def jump_sides(self, arguments: Sequence[Vector], index: Vector) -> tuple[Vector, bool] | None:
        """Per coordinate, +1 or -1 where a jump lies that way; and whether calls fail beyond."""
        sides, found, failing = np.zeros(len(index)), False, False
        lines = [*self.sections, *(witness for grid in self.grids for witness in grid.witnesses)]
        for section, use in ((line, use) for line in lines for use in line.uses):
            x = self.position(use, arguments, index)
            gaps = [pair for c in section.curves if c.gaps for pair in c.jumps_beside(x)]
            beside = {side for side, _ in gaps}
            failing |= any(gap.left is None or gap.right is None for _, gap in gaps)
            found |= bool(beside)
            if beside and use.coordinate is not None:
                sides[use.coordinate] = sum(beside) * np.sign(use.factor)
        return (sides, failing) if found else None

    def _place(self, number: int, call: Call) -> None:
        partition, graph = self.partition, self.partition.graph
        site, numbers = (
            self._gateway.standing_for(call.site),
            list(map(graph.number, call.arguments)),
        )
        varying = [axis for axis, value in enumerate(numbers) if value is None]
        # A fixed argument, such as an initial state, is one more use of the same curve.
        varying = [0] if len(numbers) == 1 else varying
        coordinate = call.coordinates[0] if len(call.coordinates) == 1 and not call.wave else None
        whole = coordinate is not None and bool(partition.integer[coordinate])
        terms, offset = graph.linear_form(call.arguments[varying[0]]) if varying else ({}, 0.0)
        factor = terms.get(partition.symbols[coordinate]) if coordinate is not None else None
        affine = len(varying) == len(terms) == 1 and factor is not None
        if len(varying) == 1 and (
            coordinate is None or (affine and (not whole or (factor, offset) == (1, 0)))
        ):
            use = Use(number, call.stated[varying[0]], coordinate, factor or 1.0, offset)
            base = tuple(0.0 if value is None else value for value in numbers)
            section = self.section_along(site, base, varying[0], whole)
        elif coordinate is not None:
            use = Use(number, partition.index[coordinate].expression, coordinate)
            section = self._section_of_coordinate(site, call, coordinate, whole)
            monotone = site.directions[varying[0]]
            section.direction = int(monotone * np.sign(factor or 0)) if affine else 0
        else:
            return
        section.uses.append(use)
        self.uses[number] = section, use

    def section_along(self, site: Site, base: Arguments, axis: int, whole: bool) -> Section:
        others = base[:axis] + base[axis + 1 :]
        key = site, axis, others, whole
        if key not in self._sections:
            section = Section(
                site, lambda x: (*others[:axis], x, *others[axis:]), whole, self._seed
            )
            section.direction, section.argument = site.directions[axis], axis
            self._sections[key] = section
            self._along[site].setdefault(axis, defaultdict(list))[others].append(section)
        return self._sections[key]

    def _section_of_coordinate(
        self, site: Site, call: Call, coordinate: int, whole: bool
    ) -> Section:
        graph, symbol = self.partition.graph, self.partition.symbols[coordinate]

        def arguments(x: float) -> Arguments:
            found = tuple(value + 0.0 for value in values_at(graph, call.arguments, {symbol: x}))
            self._positions.setdefault((site, found), []).append((section, x))
            return found

        section = self._sections[site, call.values.start] = Section(
            site, arguments, whole, self._seed
        )
        self._slanted[section] = coordinate
        return section

    def _set_spans(self) -> None:
        """From the bounds and constraints, and for a nested call from the values seen inside it."""
        whole, positions = self.partition.whole, [u.position for s in self.sections for u in s.uses]
        if not self._implied.keys() >= set(positions):
            self._implied = implied_ranges(whole, positions)
        known = {**whole.bounds, **self.value_ranges()}
        bounded = intervals(whole.graph, whole.graph.below(positions), known)
        for section in self.sections:
            spans = [(bounded[use.position], self._implied[use.position]) for use in section.uses]
            section.set_spans(list(map(partial(self._tightened, section.whole, {}), spans)))

    @staticmethod
    def _tightened(
        whole: bool, known: dict[Hashable, Interval], spans: tuple[Interval, Interval]
    ) -> Interval:
        if spans not in known:
            (low, high), implied = spans
            size = max([abs(end) for end in implied if math.isfinite(end)], default=0.0)
            least, most = (tidy(end, 1e-11 * size) for end in implied)
            if max(low, least) <= min(high, most):
                low, high = max(low, least), min(high, most)
            if whole:
                low, high = float(np.ceil(low - 1e-9)), float(np.floor(high + 1e-9))
            known[spans] = (
                low if low > -_ENDLESS else -math.inf,
                high if high < _ENDLESS else math.inf,
            )
        return known[spans]

    def narrow(self, ranges: dict[Node, Interval]) -> None:
        """Of some positions, found otherwise than by propagating bounds."""
        self._implied.update(ranges)
        self._set_spans()

    def clip(self, index: Vector) -> Vector:
        """Into the ranges that the constraints imply."""
        index = index.copy()
        for _, use in self.uses.values():
            if use.coordinate is not None and (use.factor, use.offset) == (1, 0):
                index[use.coordinate] = min(max(index[use.coordinate], use.span[0]), use.span[1])
        return index

    def value_ranges(self) -> dict[Node, Interval]:
        """What each value has been seen to take."""
        found: dict[Node, Interval] = {}
        for section in self.sections:
            values = np.array(list(section.called.values())).reshape(
                -1, section.site.blackbox.outputs
            )
            values = values[np.isfinite(values).all(axis=1)]
            if len(values):
                ends = list(
                    zip(values.min(axis=0).tolist(), values.max(axis=0).tolist(), strict=True)
                )
                for use in section.uses:
                    found.update(zip(self.symbols(use), ends, strict=True))
        return found

    def symbols(self, use: Use) -> list[Node]:
        return self.partition.value_symbols[self.partition.calls[use.number].values]

    def preferences(self, ranges: dict[Node, Interval]) -> dict[Node, int]:
        """Which way the model wants each value, given that they lie in these ranges."""
        whole, symbols = self.partition.whole, self.partition.value_symbols
        known = intervals(whole.graph, whole.order, whole.bounds | ranges)
        found = preferences(whole, symbols, known)
        inner = [a for call in self.partition.calls if call.wave for a in call.stated]
        # Under a logarithm, say, the lowest value may have no value at all.
        limited = (leaves_domain(whole.graph, node, known) for node in whole.nonlinear)
        feeding = set(whole.graph.below([*inner, *(n for n in limited if n is not None)]))
        return {s: BOTH if s in feeding else found.get(s) or BOTH for s in symbols}

    def note_preferences(self) -> dict[Node, int]:
        """Those at the values seen so far. Each section is told which way is better."""
        preference = self.preferences(self.value_ranges())
        for section in self.sections:
            preferred = {preference[symbol] for use in section.uses for symbol in self.symbols(use)}
            section.better = (preferred == {UP}) - (preferred == {DOWN})
        return preference

    def position(self, use: Use, arguments: Sequence[Vector], index: Vector) -> float:
        """Of a use, given the index and the arguments of all calls there."""
        if use.coordinate is not None:
            return float(use.factor * index[use.coordinate] + use.offset)
        call = self.partition.calls[use.number]
        return float(arguments[use.number][call.stated.index(use.position)])

    def expect(self, index: Vector) -> None:
        """Prepare to place the calls at this index."""
        for section, coordinate in self._slanted.items():
            section.arguments(float(index[coordinate]))

    def update(self, *, afresh: bool = False) -> None:
        """Take in the calls that were made since the last time."""
        news: dict[Section, dict[float, Arguments]] = defaultdict(dict)
        for request, outcome in self._gateway.log[0 if afresh else self._read :]:
            site, given = request.site, request.arguments
            failed = (math.nan,) * site.blackbox.outputs
            values = failed if isinstance(outcome, Failure) else outcome
            places = list(self._positions.get((site, given), ())) if self._positions else []
            for axis, lines in self._along.get(site, {}).items():
                places += [
                    (s, given[axis]) for s in lines.get(given[:axis] + given[axis + 1 :], ())
                ]
            for grid in self.grids:
                if grid.site == site:
                    grid.add(given, values[0])
            for section, x in places:
                if x not in section.called and not (section.whole and x % 1):
                    news[section][x] = values
        self._read = len(self._gateway.log)
        for section, calls in news.items():
            section.absorb(calls)
        if self._nested and news:
            self._set_spans()

    @cached_property
    def _kin(self) -> list[Kin]:
        return kin_among(self.sections, self._gateway.recalled)

    def wanted(self) -> Wishes:
        """The calls to make before the master problem is solved. Followers wait for leaders."""
        waiting: set[Section] = set()
        for kin in self._kin:
            if not {one for one in kin.leaders + kin.followers if one.uses} <= set(self.sections):
                continue
            if any(leader.uses and leader.wanted() for leader in kin.leaders):
                waiting.update(kin.followers)
            else:
                kin.lend()
        found: dict[Section, list[float]] = {}
        for wave in sorted({self.partition.calls[s.uses[0].number].wave for s in self.sections}):
            for section in self.sections:
                own = self.partition.calls[section.uses[0].number].wave == wave
                if own and section not in waiting and (positions := section.wanted()):
                    found[section] = positions
            if found:
                return found
        # A slope of any blackbox could end the descent that the algebra alone would make.
        if not self.has_slopes and (found := {s: x for s in self.sections if (x := s.outward())}):
            return found
        return {section: x for grid in self.grids for section, x in grid.wanted().items()}
