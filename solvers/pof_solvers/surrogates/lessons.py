"""Packs the calls that sections want into as few evaluations as will hold them."""

from pof_solvers.blackboxes.outcome import Request
from pof_solvers.surrogates.protocol import Lesson
from pof_solvers.surrogates.section import Section, Use, Wishes


def lessons_for(wishes: Wishes, step: str = "learn", *, solve: bool = False) -> list[Lesson]:
    """Each has at most one call for each use, and one value for each coordinate."""
    taken: dict[Lesson, set[int]] = {}

    def take(lesson: Lesson, section: Section, use: Use, x: float) -> bool:
        moves = section.moves(use, x)
        clash = any(lesson.coordinates.get(i, value) != value for i, value in moves.items())
        if use.number in taken.get(lesson, ()) or clash or not use.span[0] <= x <= use.span[1]:
            return False
        lesson.requests.append(Request(section.site, section.arguments(x)))
        lesson.coordinates.update(moves)
        taken.setdefault(lesson, set()).add(use.number)
        return True

    for section, positions in wishes.items():
        for x in positions:
            for lesson in [*taken, Lesson(step=step, solve=solve)]:
                if any(take(lesson, section, use, x) for use in section.uses):
                    break
    return list(taken)
