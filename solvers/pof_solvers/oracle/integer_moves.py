"""The integers behind a blackbox's discrete arguments, and the moves that the master may make."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Bounded, Program

# A move goes to a neighbour, or a power of the first number away within this share of the range.
_GROWTH, _REACH = 3, 0.2
# Stands for the range of an integer that has none.
_ENDLESS = 30

Assignment = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Integer:
    """An integer variable, or the place of the one binary of a group that is 1."""

    expression: Node
    # Among the model's variables. In a group, -1 stands for none of them.
    columns: list[int]
    low: float
    high: float
    # False if it picks among options, so that every other value is as near as any.
    is_ordered: bool = True

    def at(self, point: Vector) -> int:
        if len(self.columns) == 1:
            return round(point.item(self.columns[0]))
        return int(np.argmax([point[column] if column >= 0 else 0.5 for column in self.columns]))

    def moved(self, point: Vector, value: int) -> Vector:
        point = point.copy()
        for place, column in enumerate(self.columns):
            if column >= 0:
                point[column] = value if len(self.columns) == 1 else place == value
        return point

    def around(self, value: int) -> tuple[int, int]:
        """Its range, or a stand-in for an endless one."""
        width = max(_ENDLESS, abs(value))
        low, high = (value + side * width for side in (-1, 1))
        finite = np.isfinite([self.low, self.high])
        return int(self.low if finite[0] else low), int(self.high if finite[1] else high)

    def offsets(self, value: int) -> list[int]:
        (low, high), lengths = self.around(value), [1]
        if not self.is_ordered:
            return [other - value for other in range(low, high + 1) if other != value]
        while _GROWTH * lengths[-1] <= _REACH * (high - low):
            lengths.append(_GROWTH * lengths[-1])
        return [k for n in lengths for k in (-n, n) if low <= value + k <= high]


class IntegerMoves:
    """A binary for each move of each integer from the centre, shared by all surrogates."""

    def __init__(self, whole: Program, arguments: Sequence[Node], picking: Sequence[Node]) -> None:
        """`picking` are those of the arguments that pick an option."""
        self._graph = graph = whole.graph
        self.binary = cache(lambda integer, offset: graph.symbol("move"))
        self.tried: set[Assignment] = set()
        wanted = whole.integers.intersection(graph.below(arguments))
        column = {variable: i for i, variable in enumerate(whole.variables)}
        weights = {
            n: w for argument in arguments for n, w in graph.linear_form(argument)[0].items()
        }
        self.integers, left = [], set(wanted)
        for group, optional in _groups(whole) if wanted else ():
            if len(group) > 1 and left.intersection(group) == wanted.intersection(group) != set():
                left.difference_update(group)
                group.sort(key=lambda binary: weights.get(binary, 0.0))
                place = graph.sum((binary, float(k)) for k, binary in enumerate(group, optional))
                columns = [-1] * optional + [column[binary] for binary in group]
                self.integers.append(Integer(place, columns, 0, len(columns) - 1))
        self.integers += [Integer(n, [column[n]], *whole.bounds[n]) for n in sorted(left)]
        unordered = {column[n] for n in wanted.intersection(graph.below(picking))}
        self.integers = [
            replace(k, is_ordered=unordered.isdisjoint(k.columns)) for k in self.integers
        ]

    def at(self, point: Vector) -> Assignment:
        return tuple(integer.at(point) for integer in self.integers)

    def holding(self, point: Vector) -> list[Bounded]:
        pairs = zip(self.integers, self.at(point), strict=True)
        return [(integer.expression, value, value) for integer, value in pairs]

    def moving(self, point: Vector) -> tuple[list[Node], list[Bounded]]:
        """The binaries, and rows that tie them to the integers and rule out what was tried."""
        graph, centre = self._graph, self.at(point)
        rows: list[Bounded] = []
        moves = [
            {offset: self.binary(integer, offset) for offset in integer.offsets(value)}
            for integer, value in zip(self.integers, centre, strict=True)
        ]
        for integer, value, own in zip(self.integers, centre, moves, strict=True):
            change = [(binary, -float(offset)) for offset, binary in own.items()]
            rows.append((graph.sum([(integer.expression, 1.0), *change]), value, value))
            rows.append((graph.sum((binary, 1.0) for binary in own.values()), -np.inf, 1.0))
        for other in sorted(self.tried):
            pairs = list(zip(np.subtract(other, centre).tolist(), moves, strict=True))
            if all(not offset or offset in own for offset, own in pairs):
                # Balas and Jeroslow's cut: some binary differs from its value there.
                made = [(own[offset], -1.0) for offset, own in pairs if offset]
                unmade = [(b, 1.0) for offset, own in pairs if not offset for b in own.values()]
                rows.append((graph.sum(made + unmade), 1.0 - len(made), np.inf))
        return [binary for own in moves for binary in own.values()], rows


def _groups(whole: Program) -> Iterable[tuple[list[Node], bool]]:
    """The binaries of which one is 1, each with whether all may be 0."""
    for row, low, high in zip(whole.rows, whole.row_lower, whole.row_upper, strict=True):
        terms, offset = whole.graph.linear_form(row)
        binary = all(n in whole.integers and whole.bounds[n] == (0, 1) for n in terms)
        if binary and set(terms.values()) == {1.0} and high - offset == 1:
            yield list(terms), bool(low - offset < 1)
