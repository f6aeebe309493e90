"""The surrogate of functions of one argument, and of grids: pieces that hold across the range."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.graph import Node
from pof_solvers.core.pieces import Piece
from pof_solvers.engines.interface import Ending
from pof_solvers.oracle.formulation import Candidate, Formulation
from pof_solvers.oracle.master import Master
from pof_solvers.oracle.tasks import Solution
from pof_solvers.surrogates import placing
from pof_solvers.surrogates.algebra import Algebra, Term, likeness, with_certainty, with_hope
from pof_solvers.surrogates.assumed import AssumedRuns
from pof_solvers.surrogates.description import described
from pof_solvers.surrogates.doubts import Bisections, Doubt, chosen_pieces, doubts_in
from pof_solvers.surrogates.lessons import lessons_for
from pof_solvers.surrogates.protocol import Guess, Lessons, Misfit, Region, Sign, Surrogate
from pof_solvers.surrogates.section import COVERING_PARTS, Section, Wishes
from pof_solvers.surrogates.statement import is_unresolved
from pof_solvers.surrogates.surrogate_set import SurrogateSet

# As a share of a curve's variation, a miss that is no news.
_PREDICTED = 1e-7
# Rounds in a row in which only the outline of a curved run promises a gain.
_IDLE_ROUNDS = 6
# Enough for a rough guess to choose a piece.
_GUESSING_ROUNDS = 5
# Rounds spent on a proof after the answer is known, and twice as many more for each grid.
_PROOF_ROUNDS = 25
# With slopes, a proof is given up once two rounds leave this share of the gap.
_SLOW = 0.2
# Along a slope, so many calls at once cut a gap for a proof.
_SLOPE_CALLS = 4
# So far from its start, in units of its size, an argument may be on a descent without end.
_ASTRAY = 1e7
# The finest covering that looks for a piece on which the constraints can be met.
_MOST_PARTS = 8 * COVERING_PARTS
# The uses whose curves an engine is given to choose among. A trusted start needs less of a search.
_MOST_OUTLINED, _MOST_OUTLINED_LOCALLY = 60, 8
# In widths of a curve, a position that only an endless descent reaches.
_RUNAWAY = 1e4
# The endless ranges that are worth two solves each.
_MOST_NARROWED = 4
# With more broken outputs of a single coordinate, a line search costs less than the master problem.
_MOST_BROKEN = 20


class Pieces(Surrogate):
    """The master problem takes each stretch that no call has explored at its most hopeful."""

    def __init__(
        self, sections: SurrogateSet, master: Master, caller: Caller, frugal: bool
    ) -> None:
        """`frugal` if the budget may end before the pieces are of any help."""
        self._sections, self._master, self._caller, self._frugal = sections, master, caller, frugal
        self._partition, self._bisections = sections.partition, Bisections()
        self._algebra, self._is_certain = Algebra(), False
        self._old_runs = AssumedRuns(sections.sections, caller.gateway)
        # The point of the latest candidate, with its pieces and what is in doubt about them.
        self._chosen: tuple[Vector, Mapping[Term, tuple[Piece, float]], list[Doubt]] | None = None
        # The latest index that was placed, with the position of each use.
        self._placed: tuple[Vector, list[tuple[Section, float]]] = np.empty(0), []
        self._centre, self._explored, self._news = np.empty(0), sections.explored, False
        self._idle = self._guesses = self._calls = 0
        self._parts, self._stakes = COVERING_PARTS, [math.inf] * 2

    def fit(self, region: Region) -> None:
        sections = self._sections
        sections.expect(region.index)
        sections.update()
        self._old_runs.confront()
        if not any(section.landmarks for section in sections.sections):
            sections.mark_start()
        if np.array_equal(region.index, self._centre):
            return
        self._centre, self._idle = region.index, 0
        moved = self._placed[1] if np.array_equal(region.index, self._placed[0]) else []
        for section, x in moved if sections.complete else self._positions(region):
            section.move_to(x)

    def _positions(self, region: Region) -> list[tuple[Section, float]]:
        sections, arguments = (
            self._sections,
            self._caller.arguments(np.append(region.index, region.values)),
        )
        return [
            (section, sections.position(use, arguments, region.index))
            for section in sections.sections
            for use in section.uses
        ]

    def orient(self, region: Region, frozen: Formulation, solution: Solution) -> None:
        master, sections, uses = self._master, self._sections, list(self._sections.uses.values())
        sections.mark_start()
        if solution.ending is Ending.UNBOUNDED:
            positions = master.at([use.position for _, use in uses], frozen.values, solution.point)
            for (section, use), x in zip(uses, positions, strict=True):
                if abs(x) > _RUNAWAY * section.curves[0].width and math.isinf(use.span[x > 0]):
                    section.pulls.add(1 if x > 0 else -1)
        # A large model converges only near its solutions, so no piece should lie far from them.
        # A proof must not rest on local solves.
        declared = any(section.direction for section, _ in uses)
        nested = any(call.wave for call in self._partition.calls)
        if master.is_small or master.has_choices or self._decides_feasibility or declared or nested:
            return
        endless = [use.position for _, use in uses if math.isinf(use.span[1] - use.span[0])]
        if region.feasible and solution.ending is Ending.SOLVED and len(endless) <= _MOST_NARROWED:
            sections.narrow({x: master.local_range(x, frozen, solution.point) for x in endless})

    @property
    def _decides_feasibility(self) -> bool:
        failed = any(np.isnan(section.curves[0].y).any() for section in self._sections.sections)
        return failed or self._master.constrains_values

    def _learn(self, wishes: Wishes, step: str = "learn") -> Lessons[bool]:
        """True if there was anything to call."""
        log = self._caller.gateway.log
        known, lessons = len(log), lessons_for(wishes, step, solve=self._solves_lessons)
        if lessons:
            yield lessons
            self._sections.update()
        return len(log) > known

    @property
    def _solves_lessons(self) -> bool:
        """Where the budget may end before the pieces help, or a line search may follow."""
        sections = self._sections
        placed = all(use.coordinate is not None for _, use in sections.uses.values())
        if not sections.complete or sections.grids or not placed:
            return False
        curves = [curve for section in sections.sections for curve in section.curves]
        unruled = any(curve.pair is not None and not curve.is_ruled for curve in curves)
        cheap = self._partition.dimension == 1 and not self._master.has_choices
        return self._frugal or (cheap and unruled)

    def wanted(self, region: Region, *, sure: bool) -> Lessons[None]:
        sections = self._sections
        if checks := self._old_runs.checks():
            yield from self._learn(checks)
        self._old_runs.confront()
        while not self._is_unwieldy and (yield from self._learn(sections.wanted())):
            pass
        if self._is_unwieldy:
            sections.drop(sections.sections)
        elif not sections.drop_rough() and not (
            self._guesses >= _GUESSING_ROUNDS and sections.drop_guesses()
        ):
            if sections.endless and sections.distance_from_start() > _ASTRAY:
                raise Misfit(Sign.OTHER)
            return
        self._guesses = 0
        raise Misfit(Sign.ROUGH, self)

    @property
    def _is_unwieldy(self) -> bool:
        if self._partition.dimension > 1 or self._master.is_linear:
            return False
        curves = (curve for section in self._sections.sections for curve in section.curves)
        return sum(curve.is_ruled and len(curve.runs) > 1 for curve in curves) > _MOST_BROKEN

    def formulate(self, region: Region) -> Formulation | None:
        master, sections = self._master, self._sections
        if not sections.has_values:
            return None
        choices = master.has_choices or not sections.smooth or bool(sections.grids)
        convex, outlined = self._is_convex, not sections.smooth or bool(sections.grids)
        if sections.complete:
            most = _MOST_OUTLINED if master.globally else _MOST_OUTLINED_LOCALLY
            few = len(sections.uses) <= most
            outlined = master.needs_linear_pieces and choices and (few or master.globally)
            if not choices and not convex and master.is_small and few:
                # Only the curves are not convex, and an engine can choose among their pieces.
                uses = [use for _, use in sections.uses.values()]
                outlined = master.is_convex(
                    {s: u.position for u in uses for s in sections.symbols(u)}
                )
        self._guesses += any(grid.is_rough_guess for grid in sections.grids)
        return self._stated(with_hope(sections, outlined=outlined), certain=False)

    def everywhere(self, region: Region) -> Formulation | None:
        self.fit(region)
        known = all(curve.points for one in self._sections.sections for curve in one.curves)
        return self.formulate(region) if known else None

    def survey(self, region: Region, count: int) -> Lessons[None]:
        self.fit(region)
        return self.wanted(region, sure=False)

    def _stated(self, algebra: Algebra, *, certain: bool) -> Formulation:
        sections = self._sections
        self._algebra, self._is_certain, self._chosen = algebra, certain, None
        self._explored, self._news = sections.explored, False
        self._calls = len(self._caller.gateway.log)
        sections.take_surprise()
        return Formulation(
            dict(algebra.values),
            rows=list(algebra.rows),
            is_convex=self._is_convex,
            is_exact=not sections.has_splines and not sections.grids,
        )

    @property
    def _is_convex(self) -> bool:
        master, sections = self._master, self._sections
        plain = sections.complete and sections.smooth and not (master.has_choices or sections.grids)
        return plain and master.is_convex(likeness(sections))

    def _read(self, candidate: Candidate) -> tuple[Mapping[Term, tuple[Piece, float]], list[Doubt]]:
        if self._chosen is None or self._chosen[0] is not candidate.point:
            pieces = chosen_pieces(self._algebra, candidate.choices)
            for term, (_, wish) in pieces.items():
                term.use.focus.append(wish)
            self._chosen = candidate.point, pieces, doubts_in(pieces)
        return self._chosen[1:]

    def _index(self, candidate: Candidate) -> Vector:
        if candidate.is_local:
            return candidate.index
        return placing.place(self._master, self._algebra, self._read(candidate)[0], candidate)[0]

    def guess(self, region: Region, candidate: Candidate) -> Guess:
        doubts, grids = self._read(candidate)[1], self._sections.grids
        if grids and (
            self._is_certain or any(g.is_unvisited(self._index(candidate)) for g in grids)
        ):
            return Guess.POINT
        return (Guess.POINT if candidate.is_local else Guess.HOPE) if doubts else Guess.NOTHING

    def refine(self, region: Region, candidate: Candidate, stake: float) -> Lessons[None]:
        # A cell that is only hoped to be good is called before its edges are located.
        grids, doubts = self._sections.grids, self._read(candidate)[1]
        visits = {s: x for grid in grids for s, x in grid.visits(self._index(candidate)).items()}
        visited = yield from self._learn(visits)
        if not visited:
            yield from self._bisect(candidate, stake)
        called = visited or (bool(doubts) and len(self._caller.gateway.log) > self._calls)
        self._idle = 0 if doubts else self._idle + 1
        outlined = (
            self._sections.has_splines and self._idle < _IDLE_ROUNDS and not candidate.is_local
        )
        self._news = called or outlined

    def _bisect(self, candidate: Candidate, stake: float, count: int = 1) -> Lessons[bool]:
        """Where the candidate is in doubt, for as long as that can matter. True if it called."""
        doubts, turn = self._read(candidate)[1], 0
        dear = candidate.solution is None or not candidate.solution.converged
        allowed = self._bisections.allow(doubts, stake, dear=dear)
        while doubts:
            wishes: dict[Section, list[float]] = defaultdict(list)
            for doubt in doubts:
                wishes[doubt.term.section] += doubt.calls(max(self._caller.gateway.width, count))
            if not (yield from self._learn({s: list(dict.fromkeys(x)) for s, x in wishes.items()})):
                break
            turn += 1
            doubts = [doubt for doubt in doubts if turn < allowed[doubt] and doubt.is_open]
        return turn > 0

    def place(self, region: Region, candidate: Candidate) -> Lessons[Candidate]:
        """The oracle is given the master problem's solution too, to spare a solve."""
        yield from ()
        master, pieces, solution = self._master, self._read(candidate)[0], candidate.solution
        if solution is not None:
            solution = master.cleared(solution) if self._sections.has_splines else solution
            if solution is not candidate.solution:
                candidate = master.candidate(Formulation(self._algebra.values), solution)
            for snap in (placing.SNAP, placing.ROUND_OFF):
                index, values, positions = placing.place(
                    master, self._algebra, pieces, candidate, snap
                )
                if master.offer(solution, np.append(index, values)):
                    break
            candidate = replace(candidate, index=index)
            self._note_visit(index, positions, pieces)
        self._sections.expect(candidate.index)
        return candidate

    def _note_visit(
        self, index: Vector, positions: Mapping[Node, float], chosen: Mapping[Term, object]
    ) -> None:
        terms = self._algebra.terms
        self._placed = index, [(term.section, positions[term.position]) for term in terms]
        for term in terms:
            term.use.focus += [positions[term.position]] * (term in chosen)
        for section, x in self._placed[1]:
            if not section.is_ruled:
                section.move_to(x)

    def has_news(self) -> bool:
        if not self._news:
            miss = self._sections.take_surprise()
            self._master.largest_miss = max(self._master.largest_miss, miss)
            self._news = miss > _PREDICTED or self._sections.explored != self._explored
        return self._news

    def cover(self, region: Region) -> Lessons[None]:
        sections = self._sections
        if not region.feasible and sections.complete:
            # No piece that is known or hoped for allows a solution.
            self._parts *= 2
            hopeful = self._parts <= _MOST_PARTS and self._decides_feasibility
            self._news = hopeful and (yield from self._cover(self._parts))
            return
        if sections.drop_guesses():
            raise Misfit(Sign.ROUGH, self)
        yield from self._cover(COVERING_PARTS)
        in_use: dict[Section, list[float]] = defaultdict(list)
        for section, x in self._positions(region):
            in_use[section].append(x)
        wishes: dict[Section, Sequence[float]] = {s: s.polling(own) for s, own in in_use.items()}
        for grid in sections.grids:
            wishes.update(grid.checks(region.index))
        yield from self._learn(wishes, "poll")
        self._explored = sections.explored
        unresolved = [
            section
            for section, own in in_use.items()
            if any(is_unresolved(curve, x) for curve in section.curves for x in own)
        ]
        if unresolved and not self.has_news():
            raise Misfit(Sign.OTHER)

    def _cover(self, parts: int) -> Lessons[bool]:
        return self._learn(
            {one: one.covering(parts) for one in self._sections.sections}, "covering"
        )

    def relaxation(self) -> Formulation | None:
        sections = self._sections
        sections.update()
        algebra = with_certainty(sections) if sections.complete and sections.has_values else None
        return self._stated(algebra, certain=True) if algebra else None

    def tighten(self, candidate: Candidate | None, stake: float) -> Lessons[None]:
        sections, grids = self._sections, self._sections.grids
        self._stakes.append(stake)
        # Along a slope a proof takes thousands of calls, and each round gains less.
        slow = sections.has_slopes and stake > _SLOW * min(self._stakes[:-2])
        if slow or len(self._stakes) > _PROOF_ROUNDS * (1 + 2 * len(grids)):
            return
        index = candidate.index if candidate else None
        wishes = {section: x for grid in grids for section, x in grid.tightening(index).items()}
        if not (yield from self._learn(wishes)) and candidate is not None:
            yield from self._bisect(candidate, stake, _SLOPE_CALLS if sections.has_slopes else 1)

    def edges(self, region: Region) -> tuple[Vector, bool] | None:
        arguments = self._caller.arguments(np.append(region.index, region.values))
        return self._sections.jump_sides(arguments, region.index)

    def describe(self) -> Mapping[Blackbox, str]:
        return described(self._sections)
