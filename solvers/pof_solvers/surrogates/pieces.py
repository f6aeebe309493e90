"""The functions of one argument, learned as pieces, as one surrogate of the loop."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.oracle.formulation import Candidate, Formulation
from pof_solvers.surrogates.algebra import Algebra, with_hope
from pof_solvers.surrogates.description import described
from pof_solvers.surrogates.doubts import Doubt, chosen_pieces, doubts_in
from pof_solvers.surrogates.lessons import lessons_for
from pof_solvers.surrogates.protocol import Lesson, Region
from pof_solvers.surrogates.section import Section
from pof_solvers.surrogates.surrogate_set import SurrogateSet

# The bisections of an edge before the master problem is solved again.
_BISECTIONS = 12


class Pieces:
    """They hold across the whole range, so no region limits them."""

    def __init__(self, sections: SurrogateSet, width: int) -> None:
        """`width` calls can run side by side."""
        self._sections, self._width = sections, width
        self._algebra = Algebra()
        self._doubted: tuple[Candidate, list[Doubt], int] | None = None

    @property
    def fits(self) -> bool:
        sections = self._sections
        return bool(sections.wanted()) or (
            sections.has_values and not any(s.rough for s in sections.sections)
        )

    def fit(self, region: Region) -> None:
        sections = self._sections
        sections.expect(region.index)
        sections.update()
        if not any(section.landmarks for section in sections.sections):
            sections.mark_start()
        for section, use in sections.uses.values():
            if use.coordinate is not None:
                section.move_to(sections.position(use, (), region.index))

    def wanted(self, region: Region, *, sure: bool) -> Sequence[Lesson]:
        return lessons_for(self._sections.wanted())

    def distrust(self) -> None:
        """Each call that disagrees already changes the pieces."""

    def formulate(self, region: Region) -> Formulation:
        self._algebra = with_hope(self._sections, Algebra(), outlined=not self._sections.smooth)
        return Formulation(dict(self._algebra.values), rows=list(self._algebra.rows))

    def refine(self, candidate: Candidate) -> Sequence[Lesson]:
        """Bisects the edges beyond which the candidate hopes that a piece goes on."""
        if self._doubted is not None and self._doubted[0] is candidate:
            doubts, turn = (
                [doubt for doubt in self._doubted[1] if doubt.is_open],
                self._doubted[2] + 1,
            )
        else:
            pieces = chosen_pieces(self._algebra, candidate.choices)
            for term, (_, position) in pieces.items():
                term.use.focus.append(position)
            doubts, turn = doubts_in(pieces), 0
        self._doubted = candidate, doubts, turn
        wishes: dict[Section, list[float]] = defaultdict(list)
        for doubt in doubts if turn < _BISECTIONS else ():
            wishes[doubt.term.section] += doubt.calls(self._width)
        return lessons_for({section: list(dict.fromkeys(own)) for section, own in wishes.items()})

    def reach(self, region: Region, index: Vector) -> float:
        return 0.0

    def error(self, region: Region, index: Vector) -> Mapping[int, Vector]:
        return {}

    def cover(self, region: Region) -> Sequence[Lesson]:
        sections, wishes = self._sections, {}
        for section in sections.sections:
            uses = [use for use in section.uses if use.coordinate is not None]
            positions = [sections.position(use, (), region.index) for use in uses]
            wishes[section] = section.covering() or (
                section.polling(positions) if positions and not section.polls else []
            )
        return lessons_for(wishes)

    def describe(self) -> Mapping[Blackbox, str]:
        return described(self._sections)
