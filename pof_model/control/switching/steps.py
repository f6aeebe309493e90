"""Finds the steps and integers that a transcription has at every time point."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pof_model.control.mesh import DEGREE
from pof_model.control.transcription import Stage
from pof_solvers.core.arrays import Vector
from pof_solvers.core.builtins import reveal
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval, intervals
from pof_solvers.core.pieces import Piece
from pof_solvers.core.problem import Problem
from pof_solvers.core.stepped import Stepped
from pof_solvers.reductions.bounds import rows_to_bounds

# An integer control counts as a step of itself.
_WHOLE = Stepped("whole", rounding="round")
# Of a rounding, the most levels that are listed.
_MOST_LEVELS = 200


class Place(NamedTuple):
    stage: int
    point: int


_SEVERAL = Place(-1, -1)


@dataclass(eq=False)
class Family:
    """One step of the model, at each point of a stage. Its pieces go by their numbers."""

    # The same on every mesh.
    key: Hashable
    stage: int
    stepped: Stepped
    # Of the series in its argument. A step of time alone has none.
    names: tuple[str, ...]
    nodes: dict[int, Node] = field(default_factory=dict)
    span: Interval = (math.inf, -math.inf)
    # Whether a control can make its argument jump, and whether other steps alone decide it.
    is_steered: bool = False
    is_implied: bool = False

    @property
    def is_integer(self) -> bool:
        return self.stepped is _WHOLE

    @property
    def label(self) -> str:
        inside = ", ".join(self.names) or "time"
        return inside if self.is_integer else f"{self.stepped.name}({inside})"

    @cached_property
    def numbers(self) -> list[int] | None:
        """Of the pieces within its span; None if they are too many."""
        if self.stepped.rounding and not self.span[1] - self.span[0] < _MOST_LEVELS:
            return None
        if self.stepped.rounding:
            return list(range(int(self.stepped(self.span[0])), int(self.stepped(self.span[1])) + 1))
        return [self.stepped.pieces.index(piece) for piece in self.stepped.within(*self.span)]

    def beside(self, number: int, side: int) -> int | None:
        """The next piece on that side. A continuous argument spends no time on a single point."""
        number += side
        if self.numbers is not None and number not in self.numbers:
            return None
        piece = piece_of(self.stepped, number)
        passed = max(piece.first, self.span[0]) >= min(piece.last, self.span[1])
        is_inner = self.span[0] < piece.first and piece.last < self.span[1]
        return self.beside(number, side) if passed and is_inner and not self.is_steered else number


def piece_of(stepped: Stepped, number: int) -> Piece:
    return stepped.level(number) if stepped.rounding else stepped.pieces[number]


def number_at(stepped: Stepped, argument: float) -> int:
    piece = stepped.piece_at(argument)
    return int(piece.offset) if stepped.rounding else stepped.pieces.index(piece)


def revealed(problem: Problem) -> Problem:
    program = problem.program
    roots = reveal(program.graph, [program.objective, *program.rows])
    return replace(problem, program=program.with_roots(roots))


class Steps:
    """Of a `revealed` problem on elastic meshes."""

    def __init__(self, problem: Problem, stages: Sequence[Stage]) -> None:
        self.problem, self.stages = problem, stages
        self.program, self.graph = problem.program, problem.program.graph
        # For each node that holds a series or the time: at which point, and which series.
        self.places: dict[Node, Place] = {}
        self.names: dict[Node, frozenset[str]] = {}
        # The nodes that some variable moves, and those that it moves without passing a jump.
        self._free: set[Node] = set()
        self._moving: set[Node] = set()
        self._bounded = rows_to_bounds(self.program)
        self._trace()
        self.families = self._families()
        self.chosen = [family for family in self.families if not family.is_implied]

    def is_fixed(self, node: Node) -> bool:
        return node not in self._free

    def argument(self, node: Node) -> Node:
        return self.graph.operands[node][0]

    def at(self, nodes: Sequence[Node], point: Vector) -> Vector:
        return np.array(
            self.program.at(nodes, np.clip(point[: len(self.program.variables)], *self._limits))
        )

    @property
    def _limits(self) -> tuple[Vector, Vector]:
        return self._bounded.lower, self._bounded.upper

    def _trace(self) -> None:
        graph, variables, (lower, upper) = self.graph, self.program.variables, self._limits
        self._free = {variables[i] for i in np.flatnonzero(lower < upper)}
        for number, stage in reversed(list(enumerate(self.stages))):
            lines = {name: one.positions for name, one in stage.series.items()}
            for name, positions in ({"": stage.moments} | lines).items():
                for point, i in enumerate(() if positions is None else positions.tolist()):
                    if i >= 0:
                        self.places[variables[i]] = Place(number, point)
                        self.names[variables[i]] = frozenset([name] if name else [])
                        self._free.update([variables[i]] * (not name))
                        self._moving.update([variables[i]] * (not self.problem.integer[i]))
        self._free = graph.depending(self.program.order, self._free)
        for node in self.program.order:
            inner = [operand for operand in graph.operands[node] if operand in self.places]
            if inner:
                places = {self.places[operand] for operand in inner}
                self.places[node] = places.pop() if len(places) == 1 else _SEVERAL
                self.names[node] = frozenset().union(*map(self.names.__getitem__, inner))
                if not (self._is_flat(node) or self._moving.isdisjoint(inner)):
                    self._moving.add(node)

    def _is_flat(self, node: Node) -> bool:
        if self.graph.operators[node] != "step":
            return False
        return not any(piece.slope or piece.curve for piece in self.graph.data[node].pieces)

    def is_local(self, node: Node) -> bool:
        """Whether it holds series of one point only."""
        return self.places.get(node, _SEVERAL) != _SEVERAL

    def _families(self) -> list[Family]:
        graph, nodes = self.graph, [n for n in self.program.nodes("step") if self.is_local(n)]
        for i in np.flatnonzero(self.problem.integer):
            if (variable := self.program.variables[i]) in self.places:
                nodes.append(node := graph.apply("step", variable, data=_WHOLE))
                self.places[node], self.names[node] = self.places[variable], self.names[variable]
                self._free.update([node] * (variable in self._free))
        edges = {own: _edges(own) for own in {graph.data[node] for node in nodes}}
        uses = Counter(edges[graph.data[node]] for node in nodes)
        seen: Counter[Hashable] = Counter()
        found: dict[Hashable, Family] = {}
        for node in nodes:
            stepped, place, names = graph.data[node], self.places[node], sorted(self.names[node])
            # A threshold that changes with time differs at every point.
            shape = edges[stepped] if uses[edges[stepped]] > 1 else len(stepped.pieces)
            kind = stepped.name, tuple(names), shape
            seen[kind, place] += 1
            key = *kind, seen[kind, place]
            family = Family(key, place.stage, stepped, tuple(names))
            found.setdefault((key, place.stage), family).nodes[place.point] = node
        families = [own for own in found.values() if any(point % DEGREE for point in own.nodes)]
        roots = [self.argument(node) for own in families for node in own.nodes.values()]
        spans = intervals(graph, graph.below(roots), self._bounded.bounds)
        for own in families:
            arguments = [self.argument(node) for node in own.nodes.values()]
            own.span = min(spans[n][0] for n in arguments), max(spans[n][1] for n in arguments)
            own.is_steered = not self.continuous[own.stage].issuperset(own.names)
            own.is_implied = self._moving.isdisjoint(arguments) and not own.is_integer
        return families

    @cached_property
    def continuous(self) -> list[set[str]]:
        """By stage: the states, and the series that an equality without a jump ties to them."""
        program, graph = self.program, self.graph
        jumps = [node for node in program.nodes("step") if not graph.data[node].is_continuous]
        broken, ties = graph.depending(program.order, jumps), defaultdict(set)
        for row, low, high in zip(program.rows, program.row_lower, program.row_upper, strict=True):
            if low == high and self.is_local(row) and row not in broken:
                ties[self.places[row].stage].update(
                    [self.names[row]] * (self.places[row].point == 1)
                )
        found = [{name for name, one in s.series.items() if one.is_state} for s in self.stages]
        for number, known in enumerate(found):
            while new := [rest for names in ties[number] if len(rest := names - known) == 1]:
                known.update(*new)
        return found


def _edges(stepped: Stepped) -> Hashable:
    return stepped.rounding or tuple(f"{piece.last:.6g}" for piece in stepped.pieces)
