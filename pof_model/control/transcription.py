"""What both kinds of control problem become on a mesh."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from pof_model.control.mesh import Mesh, Polynomials
from pof_model.frontends.frontend import Frontend
from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.problem import Caller
from pof_solvers.core.program import Bounded


class Unmeasurable(Exception):
    """Why the equations cannot be integrated, as a clause."""


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity at each time of a mesh."""

    # Among the problem's variables; -1 where it is fixed or unused, and `given` stands instead.
    positions: Vector
    given: Vector
    lower: Vector
    upper: Vector
    is_state: bool
    # False for what is only a derivative.
    shown: bool = True


@dataclass(frozen=True, eq=False)
class Stage:
    """A phase, or a `ContinuousSet`, with all that varies along it."""

    mesh: Mesh
    series: dict[str, Series]
    # The mesh's times, as the user's model spells them.
    times: Vector
    # On an elastic mesh, the positions of variables for each element's width and each point's time.
    widths: Vector | None = None
    moments: Vector | None = None
    # Where the time is a plain number instead: the row of each constraint at each point, and the
    # series that only name an integrand, each with the constraint that defines it.
    rows: dict[str, dict[int, int]] = field(default_factory=dict)
    integrands: dict[str, str] = field(default_factory=dict)

    def curves(self, point: Vector) -> dict[str, Polynomials]:
        padded = np.append(point, np.nan)
        return {
            name: Polynomials(
                self.mesh,
                np.where(one.positions < 0, one.given, padded[one.positions]),
                one.lower,
                one.upper,
                one.is_state,
            )
            for name, one in self.series.items()
        }


@dataclass(frozen=True)
class Instant:
    """The continuous problem at one time. It holds no symbols but those of its `Equations`."""

    # One for each state, per unit of the mesh's time.
    rates: tuple[Node, ...]
    integrands: tuple[Node, ...]
    # Path constraints, and the equations that determine derivatives and algebraic variables.
    rows: tuple[Bounded, ...]

    @property
    def roots(self) -> list[Node]:
        return [*self.rates, *self.integrands, *(row[0] for row in self.rows)]

    def with_roots(self, roots: Sequence[Node]) -> "Instant":
        first, second = len(self.rates), len(self.rates) + len(self.integrands)
        pairs = zip(roots[second:], self.rows, strict=True)
        rows = tuple((node, low, high) for node, (_, low, high) in pairs)
        return Instant(tuple(roots[:first]), tuple(roots[first:second]), rows)


@dataclass(frozen=True, eq=False)
class Equations:
    """A stage's continuous problem, with all that is constant in time at its solved value.

    It holds the blackboxes and steps whose arguments vary in time, until it is `sampled`.
    """

    graph: Graph
    time: Node
    states: dict[str, Node]
    others: dict[str, Node]
    # Those of the others that an equality may determine. The rest are controls.
    determinable: frozenset[Node]
    # For each element, one instant that holds all through it, or one for each of `fractions`.
    elements: list[tuple[Instant, ...]]
    fractions: Vector


class Transcription(Frontend, Protocol):
    stages: list[Stage]
    # The positions of the variables that are constant in time, by keys that outlast a mesh.
    constants: dict[Hashable, int]

    def spans(self, point: Vector) -> list[tuple[float, float]]:
        """When each stage starts and ends, in the user's time."""

    def equations(self, point: Vector, caller: Caller) -> list[Equations]:
        """One for each stage. Raises `Unmeasurable`."""


class Control(Protocol):
    """A continuous problem. `release` must follow its last transcription."""

    # False if the mesh is the user's own, or spans space too.
    refinable: bool
    # True if the model came discretised, so that the mesh is part of the problem.
    discrete: bool
    # True if a step of time alone shows only on an elastic mesh.
    folds_time: bool
    model: Any
    notes: list[str]

    def first_meshes(self, elements: int) -> list[Mesh]: ...

    def transcribe(self, meshes: Sequence[Mesh], *, elastic: bool = False) -> Transcription:
        """An `elastic` one has variables for the places of its edges, fixed where they are."""

    def release(self) -> None:
        """Leave the user's model as it was, unless a solution has been loaded into it."""


def with_values(graph: Graph, roots: Sequence[Node], caller: Caller) -> list[Node]:
    """The roots with numbers for the blackbox calls whose arguments are constant."""

    def rule(node: Node, rebuilt: Node) -> Node:
        call = graph.operands[rebuilt][0] if graph.operators[rebuilt] == "output" else rebuilt
        if call != rebuilt and graph.operators[call] == "blackbox":
            numbers: list[Any] = [graph.number(argument) for argument in graph.operands[call]]
            if None not in numbers:
                return graph.constant(caller(graph.data[call], numbers)[graph.data[rebuilt]])
        return rebuilt

    return graph.transform(roots, rule)


def holds_blackbox(graph: Graph, roots: Sequence[Node]) -> bool:
    return any(graph.operators[node] == "blackbox" for node in graph.below(roots))
