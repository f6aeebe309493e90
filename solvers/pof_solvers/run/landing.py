"""Lands the returned point on the same side of every jump as the index that was evaluated.

The blackboxes were called at x, but the user will call them at f(y), computed in their library's
own arithmetic. The two differ by round-off, and optima tend to sit on jumps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.blackboxes.gateway import Failure, Request
from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.blackbox import Site
from pof_solvers.core.errors import Stopped
from pof_solvers.oracle.oracle import Response

_SAME_CALL = 1e-6
_MARGIN = 16 * np.finfo(float).eps


class Recorded:
    """Answers calls from those made at the index, noting how far the arguments stray."""

    def __init__(self, caller: Caller, parameters: Vector, *, pay: bool = False) -> None:
        self._caller, self._parameters, self._pay = caller, parameters, pay
        self._position = {symbol: i for i, symbol in enumerate(caller.partition.symbols)}
        self._arguments = caller.arguments(parameters)
        self.strays: dict[int, float] = {}
        # Calls that were answered with the value at a nearby argument, and that were paid for.
        self.guessed = self.paid = 0

    def __call__(self, site: Site, arguments: Sequence[float]) -> Sequence[float]:
        request = Request(site, tuple(float(number) + 0.0 for number in arguments))
        nearby = self._match(request)
        gateway = self._caller.gateway
        outcome = gateway.known(request)
        if not np.isfinite(arguments).all():
            outcome = Failure("has an undefined argument")
        elif site.blackbox.builtin:
            outcome = site.invoke(request.arguments)
        elif outcome is None and self._pay:
            self.paid += 1
            outcome = gateway.call([request])[0]
        elif outcome is None:
            self.guessed += 1
            outcome = site.invoke(request.arguments) if nearby is None else tuple(nearby.tolist())
        return [np.nan] * site.blackbox.outputs if isinstance(outcome, Failure) else outcome

    def _match(self, request: Request) -> Vector | None:
        partition = self._caller.partition
        matches = [
            (np.max(np.abs(own - request.arguments) / (1 + np.abs(own)), initial=0.0), number)
            for number, own in enumerate(self._arguments)
            if partition.calls[number].site == request.site
        ]
        distance, number = min(matches, default=(np.inf, 0))
        if not distance < _SAME_CALL:
            return None
        call = partition.calls[number]
        for node, given in zip(call.arguments, request.arguments, strict=True):
            if node in self._position:
                i = self._position[node]
                self.strays.setdefault(i, given - self._parameters[i])
        return self._parameters[partition.dimension :][call.values]


@dataclass(frozen=True, eq=False)
class Landing:
    """A point of the user's model, with what the user's own arithmetic says there."""

    point: Vector
    objective: float
    rows: Vector
    violation: float
    # f(y) - x.
    strays: Vector
    # Whether every blackbox value is the one at f(y) itself.
    verified: bool
    paid: bool


class Lander:
    def __init__(self, caller: Caller, response: Response) -> None:
        self._caller, self._parameters = caller, response.parameters
        self._partition = partition = caller.partition
        self._index, self._values = np.split(response.parameters, [partition.dimension])
        self._point = partition.substitution.restore(response.solution.point, response.parameters)
        self._random = np.random.default_rng(0)

    def look(self, point: Vector | None = None, *, pay: bool = False) -> Landing:
        point = self._point if point is None else point
        problem = self._partition.problem
        recorded = Recorded(self._caller, self._parameters, pay=pay)
        objective, rows = problem.evaluate(point, recorded)
        program = problem.program
        violation = max(
            excess(rows, program.row_lower, program.row_upper).max(initial=0.0),
            excess(point, program.lower, program.upper).max(initial=0.0),
        )
        strays = self._caller.index_function(point, self._values) - self._index
        strays[list(recorded.strays)] = list(recorded.strays.values())
        verified, paid = not recorded.guessed, bool(recorded.paid)
        return Landing(point, objective, rows, float(violation), strays, verified, paid)

    def aim(self, sides: Vector | float = 0.0) -> Landing:
        """The point moved by round-off until f(y) is x, or just beyond x on the given sides."""
        landing = self.look()
        if not landing.strays.any() and not np.any(sides):
            return landing
        slopes = np.nan_to_num(
            self._caller.index_function.jacobian(self._point, self._values).toarray()
        )
        terms = np.abs(slopes) @ np.abs(self._point) + np.abs(self._index)
        # A coordinate that is a variable is exact in any arithmetic.
        graph = self._partition.graph
        summed = [graph.operators[entry.expression] != "symbol" for entry in self._partition.index]
        wanted = _MARGIN * sides * np.maximum(terms, 1e-300) * summed
        for _ in range(12):
            missing = np.nan_to_num(wanted - landing.strays)
            if (np.abs(missing) <= np.abs(wanted) / 2).all():
                break
            moved = self.look(self._move(landing.point, slopes, missing))
            if moved.violation > max(2 * landing.violation, 1e-7):
                continue
            landing = moved
        return landing

    def _move(self, point: Vector, slopes: Vector, missing: Vector) -> Vector:
        """Change one variable per coordinate, so that rounding does not eat the whole move."""
        program = self._partition.substitution.original
        chosen: list[int] = []
        for row, change in zip(slopes, missing, strict=True):
            room = np.where(row * change > 0, program.upper - point, point - program.lower)
            usable = (
                np.abs(row) * np.minimum(room, 1e300) > abs(change)
            ) & ~self._partition.problem.integer
            usable[chosen] = False
            if usable.any():
                score = np.abs(row) / np.count_nonzero(slopes, axis=0).clip(1) ** 4
                chosen.append(
                    int(np.argmax(usable * score * self._random.uniform(0.2, 1, len(row))))
                )
        moved = point.copy()
        moved[chosen] += np.linalg.lstsq(slopes[:, chosen], missing, rcond=None)[0]
        return np.clip(moved, program.lower, program.upper)

    def candidates(self, jumps: Vector | None) -> Iterator[Landing]:
        """Points to try, likeliest first. Clear of a known jump, any order of summation agrees."""
        if jumps is not None:
            yield self.aim(-jumps)
        exact = self.aim()
        yield exact
        yield self.aim(-np.sign(exact.strays))
        for _ in range(4):
            sides = self._random.choice([-1.0, 1.0], len(self._index))
            yield self.aim(sides)
            yield self.aim(-sides)

    def confirm(self, landing: Landing) -> Landing:
        """The landing with the blackboxes really called at f(y), if there is still time."""
        try:
            return self.look(landing.point, pay=True)
        except Stopped:
            return landing
