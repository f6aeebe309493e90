"""What the loop asks of every kind of surrogate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.oracle.formulation import Candidate, Formulation


@dataclass(frozen=True, eq=False)
class Region:
    """Where the surrogates are trusted: around an index at which the blackboxes were called."""

    index: Vector
    values: Vector
    # As a share of each argument's range.
    radius: float


@dataclass(eq=False)
class Lesson:
    """Calls that only teach, with the coordinates of the index at which the model makes them."""

    requests: list[Request] = field(default_factory=list)
    coordinates: dict[int, float] = field(default_factory=dict)


class Surrogate(Protocol):
    @property
    def fits(self) -> bool:
        """False once the calls show that the function is not of this kind."""

    def fit(self, region: Region) -> None:
        """Take in the calls that were made since the last time."""

    def wanted(self, region: Region, *, sure: bool) -> Sequence[Lesson]:
        """The calls that it needs to be formulated there, or if `sure`, to be trusted."""

    def distrust(self) -> None:
        """Promises have failed although it was sure, so it is to want more calls from now on."""

    def formulate(self, region: Region) -> Formulation: ...

    def refine(self, candidate: Candidate) -> Sequence[Lesson]:
        """The calls to make first, where the candidate counts on what no call has shown."""

    def reach(self, region: Region, index: Vector) -> float:
        """The radius that takes in that index."""

    def error(self, region: Region, index: Vector) -> Mapping[int, Vector]:
        """For each call of the partition, by how much its formulation may miss at that index."""

    def cover(self, region: Region) -> Sequence[Lesson]:
        """The next calls of a covering, until it has predicted them or found that it cannot."""

    def describe(self) -> Mapping[Blackbox, str]: ...
