"""What the loop asks of every kind of surrogate. A kind overrides only what concerns it."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.program import Bounded
from pof_solvers.oracle.formulation import Candidate, Formulation
from pof_solvers.oracle.tasks import Solution
from pof_solvers.reductions.partition import Partition

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Region:
    """Where the surrogates are trusted: around an index at which the blackboxes were called."""

    index: Vector
    values: Vector
    # Of the model's variables.
    point: Vector
    # As a share of each argument's range.
    radius: float
    feasible: bool = True
    # Whether the integers behind discrete arguments may move.
    integers_move: bool = False

    def holding(self, partition: Partition, coordinate: int) -> Bounded:
        """The row that keeps a coordinate where it is."""
        value = self.index.item(coordinate)
        return partition.index[coordinate].expression, value, value


@dataclass(eq=False)
class Lesson:
    """Calls that a surrogate wants, with the coordinates of an index at which they are made."""

    requests: list[Request] = field(default_factory=list)
    coordinates: dict[int, float] = field(default_factory=dict)
    # Its name in the history.
    step: str = "learn"
    # Whether the subproblem is worth solving there too.
    solve: bool = False


# Yields batches of lessons. Once it is resumed, their calls are in the archive.
Lessons = Generator[Sequence[Lesson], None, T]


@dataclass(frozen=True, eq=False)
class Start:
    """An index from which a descent may end better."""

    index: Vector
    only_if_better: bool = False


class Guess(enum.IntEnum):
    """How much of a candidate rests on what no call has shown."""

    NOTHING = 0
    HOPE = 1
    POINT = 2


class Sign(enum.Enum):
    """What speaks against a surrogate."""

    FLAT = "calls at different arguments are equal"
    ROUGH = "calls across the range are not predicted"
    STRAIGHT = "calls along each argument are in line"
    POOR_STEPS = "steps do not gain what they promise"
    OTHER = "the master problem leads nowhere"


class Misfit(Exception):
    """Some function is not of its surrogate's kind."""

    def __init__(
        self,
        sign: Sign,
        surrogate: "Surrogate | None" = None,
        step: tuple[Region, Candidate, Vector] | None = None,
    ) -> None:
        """`step` is the last poor one: its centre, its candidate, and the values there."""
        super().__init__(sign.value)
        self.sign, self.surrogate, self.step = sign, surrogate, step
        # Whether the descent had made headway before it.
        self.has_gained = False


class Surrogate(ABC):
    """Stands for some of the model's blackbox calls. Any method may raise `Misfit`."""

    @property
    def learns_from_misses(self) -> bool:
        """Whether a step that fails is its ordinary way to improve."""
        return False

    def fit(self, region: Region) -> None:  # noqa: B027
        """Take in the calls that were made since the last time."""

    def orient(self, region: Region, frozen: Formulation, solution: Solution) -> None:  # noqa: B027
        """Note where the algebra goes while every blackbox keeps its first value."""

    def wanted(self, region: Region, *, sure: bool) -> Lessons[None]:
        """The calls that it needs to be formulated there, or if `sure`, to be trusted."""
        yield from ()

    @abstractmethod
    def formulate(self, region: Region) -> Formulation | None:
        """None if no call has given a value."""

    def everywhere(self, region: Region) -> Formulation | None:
        """One that holds across the whole range, and needs no call at the centre."""
        return None

    def survey(self, region: Region, count: int) -> Lessons[None]:
        """The calls that it needs for that, or about so many across the range."""
        yield from ()

    def trend(self, region: Region) -> Formulation | None:
        """Its shape across the whole range, without the ripples."""
        return None

    def guess(self, region: Region, candidate: Candidate) -> Guess:
        return Guess.NOTHING

    def refine(self, region: Region, candidate: Candidate, stake: float) -> Lessons[None]:
        """Call where the candidate rests on a guess. `stake` is its worth in negligible gains."""
        yield from ()

    def place(self, region: Region, candidate: Candidate) -> Lessons[Candidate]:
        """The candidate, moved onto the right side of any edge that it all but meets."""
        yield from ()
        return candidate

    def has_news(self) -> bool:
        """Whether calls since it was formulated may change the master problem's solution."""
        return False

    def reach(self, region: Region, index: Vector) -> float:
        """The radius that takes in that index."""
        return 0.0

    def error(self, region: Region, index: Vector) -> Mapping[int, Vector]:
        """For each of its calls, by how much its formulation may miss at that index."""
        return {}

    def excludes(self, region: Region, index: Vector) -> bool:
        """Whether the calls at that index lie beyond an edge, so that no model is at fault."""
        return False

    def distrust(self) -> None:  # noqa: B027
        """Promises have failed although it was sure, so it is to want more calls from now on."""

    def cover(self, region: Region) -> Lessons[None]:
        """Calls across the range, until it has predicted them or found that it cannot."""
        yield from ()

    def start(self, region: Region, prices: Vector) -> Start | None:
        """The next place to descend from, given the best point and what the values cost there."""
        return None

    def relaxation(self) -> Formulation | None:
        """One that holds the function for certain. It is the only input to a proof."""
        return None

    def tighten(self, candidate: Candidate | None, stake: float) -> Lessons[None]:
        """Calls that may raise the bound of the relaxation that gave this candidate."""
        yield from ()

    def edges(self, region: Region) -> tuple[Vector, bool] | None:
        """If the centre lies against an edge: its side per coordinate, and whether calls fail."""
        return None

    def describe(self) -> Mapping[Blackbox, str]:
        return {}
