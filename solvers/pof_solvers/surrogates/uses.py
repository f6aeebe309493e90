"""The uses of one function in a model, and what has been found out about that function."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Blackbox, constants_of
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import intervals
from pof_solvers.core.program import Program
from pof_solvers.core.space import Space
from pof_solvers.core.text import counted
from pof_solvers.reductions.partition import Partition
from pof_solvers.surrogates.archive import Archive, Samples
from pof_solvers.surrogates.protocol import Lesson, Lessons, Region

# With up to so many variables, a subproblem takes no time to speak of.
_TINY = 20
_SPECK = 1e-6


class Uses:
    """Turns an index into the function's inputs: its arguments, then its numeric constants."""

    def __init__(
        self,
        partition: Partition,
        numbers: Sequence[int],
        archive: Archive,
        space: Space,
        start: Vector,
    ) -> None:
        """`numbers` are the uses among the partition's calls. `start` is the user's index."""
        self._start = start
        self.partition, self.archive, self.space = partition, archive, space
        self.calls = {number: partition.calls[number] for number in numbers}
        self.first, self.site = numbers[0], partition.calls[numbers[0]].site
        self.outputs = self.site.blackbox.outputs
        self._constants = {n: constants_of(call.site) for n, call in self.calls.items()}
        # Of each output: the standard deviation of a call, and the least jump that has been seen.
        self.noise, self.jumps = np.zeros(self.outputs), np.full(self.outputs, np.inf)
        # Whether its edges are known not to be square to the axes, and it to have several valleys.
        self.is_curved = self.is_rough = False
        # The tests and kinds of surrogate that it has been through.
        self.record = archive.gateway.store.record(self.site)
        self.tried = ["repeat", "straight", "gradient"] * self.record.is_smooth

    def is_first_time(self, test: str) -> bool:
        first = test not in self.tried
        self.tried += [test] * first
        return first

    @cached_property
    def continuous(self) -> dict[int, Vector]:
        """For each use, the coordinates that can move by any amount."""
        free = {
            i for i in self.space.continuous.tolist() if not self.partition.discrete_coordinates[i]
        }
        return {
            number: np.array([i for i in call.coordinates if i in free], dtype=int)
            for number, call in self.calls.items()
        }

    @cached_property
    def discrete(self) -> dict[int, list[int]]:
        """For each use, the arguments that integers alone make up."""
        return {
            number: [k for k, node in enumerate(call.stated) if self.partition.is_discrete(node)]
            for number, call in self.calls.items()
        }

    @cached_property
    def smooth(self) -> dict[int, list[int]]:
        """For each use, the other arguments that vary."""
        graph = self.partition.graph
        return {
            number: [
                k
                for k, node in enumerate(call.stated)
                if graph.number(node) is None and k not in self.discrete[number]
            ]
            for number, call in self.calls.items()
        }

    @cached_property
    def dimension(self) -> int:
        """The most directions in which one use can move by any amount."""
        return max(len(self.continuous[n]) + len(self.nested(n)) for n in self.calls)

    def nested(self, number: int) -> list[int]:
        """The arguments that another blackbox's value makes up."""
        call, graph = self.calls[number], self.partition.graph
        values = set(self.partition.value_symbols) if call.wave else set()
        return [
            k for k, node in enumerate(call.arguments) if values.intersection(graph.below([node]))
        ]

    def axes(self, number: int) -> list[int] | None:
        """The argument that each continuous coordinate is, if each is one."""
        arguments, own = self.calls[number].arguments, self.continuous[number]
        symbols = [self.partition.symbols[i] for i in own]
        return list(map(arguments.index, symbols)) if set(symbols) <= set(arguments) else None

    @property
    def samples(self) -> Samples:
        return self.archive.samples(self.site)

    def _ranges(self, roots: list[Node], symbols: Sequence[Node], box: Space | Program) -> Matrix:
        graph, limits = (
            self.partition.graph,
            zip(box.lower.tolist(), box.upper.tolist(), strict=True),
        )
        found = intervals(graph, graph.below(roots), dict(zip(symbols, limits, strict=True)))
        return np.array([found[root] for root in roots]).reshape(len(self.calls), -1, 2)

    @cached_property
    def _allowed(self) -> dict[int, Matrix]:
        """For each use, the ends between which the variables' bounds keep each argument."""
        whole, roots = self.partition.whole, [n for c in self.calls.values() for n in c.stated]
        return dict(zip(self.calls, self._ranges(roots, whole.variables, whole), strict=True))

    def ranges(self, centres: Matrix) -> tuple[Vector, Vector]:
        """Of each input, over all uses."""
        roots = [node for call in self.calls.values() for node in call.arguments]
        ends, allowed = self._ranges(roots, self.partition.symbols, self.space), self._allowed
        stated = np.array(list(allowed.values()))
        ends = ends.clip(stated[:, :, :1], stated[:, :, 1:])
        lower, upper, count = centres.min(axis=0), centres.max(axis=0), ends.shape[1]
        lower[:count], upper[:count] = ends[:, :, 0].min(axis=0), ends[:, :, 1].max(axis=0)
        return lower, upper

    def sizes(self, region: Region) -> Matrix:
        """The inputs at the centre, or at the user's start where a solver left only a speck."""
        centres = self.centres(region)
        starts = [self.inputs(number, self._start, region.values) for number in self.calls]
        return np.where(np.abs(centres) < _SPECK, np.nan_to_num(starts), centres)

    def allows(self, number: int, inputs: Vector) -> bool:
        lower, upper = self._allowed[number].T
        arguments = inputs[: len(lower)]
        return bool(
            np.isfinite(inputs).all() and ((lower <= arguments) & (arguments <= upper)).all()
        )

    def inputs(self, number: int, index: Vector, values: Vector) -> Vector:
        """`values` are those of all blackboxes, of which it may take some."""
        call, partition = self.calls[number], self.partition
        known = {partition.symbols[i]: index.item(i) for i in call.coordinates}
        if call.wave:
            known.update(zip(partition.value_symbols, values.tolist(), strict=True))
        arguments = np.array(values_at(partition.graph, call.arguments, known))
        # An argument that is a difference of coordinates misses its bound by round-off.
        inside = arguments.clip(*self._allowed[number].T)
        near = np.abs(arguments - inside) <= 1e-12 + 1e-7 * np.abs(inside)
        return np.append(np.where(near, inside, arguments), self._constants[number]) + 0.0

    def centres(self, region: Region) -> Matrix:
        return np.array([self.inputs(n, region.index, region.values) for n in self.calls])

    def request(self, number: int, inputs: Vector) -> Request:
        call = self.calls[number]
        return Request(call.site, tuple(inputs[: len(call.arguments)].tolist()))

    def known(self, request: Request) -> Vector | None:
        """NaN if that call has failed."""
        outcome = self.archive.gateway.known(request)
        if outcome is None:
            return None
        return np.array(outcome if isinstance(outcome, tuple) else [np.nan] * self.outputs)

    @cached_property
    def is_cheap_to_solve(self) -> bool:
        """Whether a lesson can be evaluated at no further call, and in no time to speak of."""
        partition = self.partition
        return len(partition.calls) == 1 and len(partition.subproblem.variables) <= _TINY

    def lesson(
        self,
        number: int,
        inputs: Vector,
        index: Vector,
        step: str = "learn",
        *,
        solve: bool = False,
    ) -> Lesson:
        coordinates = {i: index.item(i) for i in self.calls[number].coordinates}
        solve = solve and self.is_cheap_to_solve and not self.noise.any()
        return Lesson([self.request(number, inputs)], coordinates, step, solve)

    def call(
        self, number: int, region: Region, indices: Sequence[Vector] | Matrix, step: str = "learn"
    ) -> Lessons[Matrix]:
        """The values of one use at each index: NaN where it fails, or the bounds rule it out."""
        inputs = [self.inputs(number, index, region.values) for index in indices]
        return self.call_on(number, inputs, indices, step)

    def call_on(
        self, number: int, inputs: Sequence[Vector], indices: Sequence[Vector] | Matrix, step: str
    ) -> Lessons[Matrix]:
        """The same on any inputs. The history shows them at those indices."""
        lessons = [
            self.lesson(number, own, index, step)
            for own, index in zip(inputs, indices, strict=True)
            if self.allows(number, own) and self.known(self.request(number, own)) is None
        ]
        if lessons:
            yield lessons
        found = (self.known(self.request(number, own)) for own in inputs)
        return np.array([np.full(self.outputs, np.nan) if y is None else y for y in found])

    def described(self, shape: str) -> Mapping[Blackbox, str]:
        arguments = counted(len(self.calls[self.first].arguments), "argument")
        return {call.site.blackbox: f"{shape} of {arguments}" for call in self.calls.values()}
