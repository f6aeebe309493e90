"""Runs reductions one after another, and carries a point down the chain and back."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Protocol, TypeVar

from pof_solvers.core.arrays import Vector
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.program import Program


class Reduction(Protocol):
    """A rewritten program. One that did not apply has no summary, and changes nothing."""

    @property
    def program(self) -> Program: ...

    @property
    def summary(self) -> str | None: ...

    @property
    def fidelity(self) -> Fidelity: ...

    def lift(self, point: Vector, parameters: Vector) -> Vector:
        """From the variables of the program before it to those of its own."""

    def restore(self, point: Vector) -> Vector:
        """The way back."""


Link = Callable[[Program], Reduction]
R = TypeVar("R")


class Chain:
    def __init__(self, original: Program, links: Sequence[Link]) -> None:
        self.program = original
        self.reductions: list[Reduction] = []
        for link in links:
            self.reductions.append(link(self.program))
            self.program = self.reductions[-1].program

    def then(self, links: Sequence[Link]) -> "Chain":
        return self.followed_by(Chain(self.program, links))

    def followed_by(self, other: "Chain") -> "Chain":
        joined = Chain(other.program, [])
        joined.reductions = [*self.reductions, *other.reductions]
        return joined

    @property
    def summaries(self) -> list[str]:
        return [reduction.summary for reduction in self.reductions if reduction.summary]

    @property
    def fidelity(self) -> Fidelity:
        return reduce(operator.and_, (link.fidelity for link in self.reductions), Fidelity.EXACT)

    @property
    def weight(self) -> float:
        """The factor on the objective."""
        return math.prod(getattr(reduction, "weight", 1.0) for reduction in self.reductions)

    def first(self, kind: type[R]) -> R:
        return next(reduction for reduction in self.reductions if isinstance(reduction, kind))

    def lift(self, point: Vector, parameters: Vector) -> Vector:
        for reduction in self.reductions:
            point = reduction.lift(point, parameters)
        return point

    def restore(self, point: Vector) -> Vector:
        for reduction in reversed(self.reductions):
            point = reduction.restore(point)
        return point
