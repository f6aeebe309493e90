"""Sections of a blackbox of several arguments that run beside those through its base point."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from pof_solvers.core.intervals import Interval
from pof_solvers.surrogates.section import Section, Use

Arguments = tuple[float, ...]


def moved(arguments: Arguments, axis: int, x: float) -> Arguments:
    return *arguments[:axis], x, *arguments[axis + 1 :]


class Parallel(Section):
    """Along the same axis as another section, but through another point."""

    def __init__(
        self, along: Section, axis: int, through: Arguments, stepped: bool = False
    ) -> None:
        super().__init__(along.site, partial(moved, through, axis), along.whole, 0, stepped=stepped)
        self.axis, self._along = axis, along
        others = through[:axis] + through[axis + 1 :]
        self.uses = [
            replace(use, held=dict(zip(use.held, others, strict=True)), focus=[])
            for use in along.uses
        ]
        self.set_spans([use.span for use in along.uses])

    def holds(self, arguments: Arguments) -> bool:
        return self.arguments(arguments[self.axis]) == arguments

    def take(self, calls: Mapping[Arguments, float]) -> None:
        """Those of the calls that lie on it."""
        self.absorb({x[self.axis]: (y,) for x, y in calls.items() if self.holds(x)})

    def wanted(self) -> list[float]:
        """The positions of the other section, so that the two are compared at true calls."""
        return self.fresh(self._along.called)

    def window(self, span: Interval, reach: float = 1.0) -> Interval:
        return self._along.window(span, reach)

    def reach(self, use: Use) -> Interval:
        return self._along.reach(use)


class Witness(Parallel):
    """A short line across a step that shows only away from the base point."""

    def __init__(self, along: Section, axis: int, first: Arguments, second: Arguments) -> None:
        super().__init__(along, axis, first, stepped=True)
        self._ends = sorted((first[axis], second[axis]))

    def holds(self, arguments: Arguments) -> bool:
        return self._ends[0] <= arguments[self.axis] <= self._ends[1] and super().holds(arguments)
