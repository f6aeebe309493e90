"""The graph's operator `piecewise`: a function of several arguments that engines take exactly."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from pof_solvers.core.arrays import Matrix, Vector


class Piecewise(ABC):
    """The data of such a node. It is smooth on each of its regions."""

    name: str
    # +1 if it is convex in its operands and -1 if concave; likewise if it rises or falls with all.
    bend = trend = 0

    @property
    @abstractmethod
    def work(self) -> int:
        """What one value costs, in ordinary nodes."""

    @abstractmethod
    def at(self, operands: Matrix) -> Vector:
        """Its value for each row of operands."""

    @abstractmethod
    def values(self, ranges: Sequence[tuple[float, float]]) -> tuple[float, float]:
        """An interval around its values, given those of its operands."""

    @abstractmethod
    def symbolic(self, operands: Any) -> Any:
        """Its exact value on a column of CasADi expressions, to evaluate but not to optimise."""

    def given(self, numbers: Sequence[float | None]) -> "Piecewise | None":
        """As a function of the operands that have no number, if it has such a form."""
        return None
