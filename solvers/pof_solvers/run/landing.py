"""Lands the returned point on the proper side of every jump.

The blackboxes were called at x, and the visible steps were given their pieces. The user will
compute both from the point, in their library's own arithmetic. That differs by round-off, and
optima tend to sit on jumps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import lsqr

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.errors import Stopped
from pof_solvers.core.expressions import Expressions
from pof_solvers.oracle.oracle import Response
from pof_solvers.run.feasibility import row_misses
from pof_solvers.run.recorded import Recorded

# As a share of a sum's terms, what any order of adding them stays within.
_MARGIN = 16 * np.finfo(float).eps
_MOVES = 12
# As a share of a variable's size.
_SPECK = 2e-9


@dataclass(frozen=True, eq=False)
class Landing:
    """A point of the user's model, with what the user's own arithmetic says there."""

    point: Vector
    objective: float
    rows: Vector
    violation: float
    # The largest of a row beyond its round-off, in the user's scale.
    miss: float
    # f(y) - x, then how far each step that lies at an edge is from it.
    strays: Vector
    # Whether every blackbox value is the one at f(y) itself, and else at least one from nearby.
    verified: bool
    near: bool
    paid: bool


class Lander:
    """Aims the index, and then the arguments of the visible steps that lie at an edge."""

    def __init__(self, caller: Caller, response: Response) -> None:
        self._caller, self._parameters = caller, response.parameters
        self._partition = partition = caller.partition
        index, self._values = np.split(response.parameters, [partition.dimension])
        self._point = partition.substitution.restore(response.solution.point, response.parameters)
        self._point = np.where(partition.problem.integer, np.round(self._point), self._point)
        self._random = np.random.default_rng(0)
        graph = partition.graph
        edges = [e for e in response.solution.edges if not e[0].stepped.learned]
        roots = [entry.expression for entry in partition.index] + [e.argument for e, _ in edges]
        ends = [held.piece.last if side < 0 else held.piece.first for held, side in edges]
        self._goals = np.append(index, ends)
        self._inward = np.append(np.zeros(len(index)), [side for _, side in edges])
        # A variable is exact in any arithmetic.
        self._summed = np.array([graph.operators[root] != "symbol" for root in roots], dtype=bool)
        self._aimed = caller.index_function
        if edges:
            self._aimed = Expressions(
                graph, roots, partition.whole.variables, partition.value_symbols
            )
        if partition.dimension and not self._goals.all():
            self._switch_off()

    def _switch_off(self) -> None:
        """Amounts that should sum to zero are left by IPOPT as specks, which a fee would see."""
        program = self._partition.whole
        slopes = self._aimed.jacobian(self._point, self._values).tocsr()[self._goals == 0]
        specks = np.abs(self._point) <= _SPECK * self._partition.sizes
        specks &= (slopes.getnnz(axis=0) > 0) & (program.lower <= 0) & (program.upper >= 0)
        self._point = np.where(specks, 0.0, self._point)

    def look(self, point: Vector | None = None, *, pay: bool = False) -> Landing:
        point = self._point if point is None else point
        problem = self._partition.problem
        recorded = Recorded(self._caller, self._parameters, "all" if pay else "none")
        objective, rows = problem.evaluate(point, recorded)
        program = problem.program
        violation = max(
            excess(rows, program.row_lower, program.row_upper).max(initial=0.0),
            excess(point, program.lower, program.upper).max(initial=0.0),
        )
        miss = float(row_misses(problem, point, rows).max(initial=0.0))
        strays = self._aimed(point, self._values) - self._goals
        strays[list(recorded.strays)] = list(recorded.strays.values())
        known = not recorded.guessed, not recorded.far, bool(recorded.paid)
        return Landing(point, objective, rows, float(violation), miss, strays, *known)

    def aim(self, sides: Vector | float = 0.0, *, clear: bool = True) -> Landing:
        """The point moved by round-off until f(y) is x, or just beyond x on the given sides.

        Each step's argument ends inside its piece, and with `clear`, by more than round-off.
        """
        landing = self.look()
        wanted = clear * self._inward
        wanted[: self._partition.dimension] = sides
        if not landing.strays.any() and not (wanted * self._summed).any():
            return landing
        slopes = self._aimed.jacobian(self._point, self._values).tocsr()
        slopes.data = np.nan_to_num(slopes.data)
        terms = abs(slopes) @ np.abs(self._point) + np.abs(self._goals)
        wanted = _MARGIN * wanted * terms * self._summed
        for _ in range(_MOVES):
            missing = np.nan_to_num(wanted - landing.strays)
            missing[missing * self._inward < 0] = 0.0
            if (np.abs(missing) <= np.abs(wanted) / 2).all():
                break
            point = self._move(landing.point, slopes, missing)
            if not np.array_equal(point, landing.point):
                moved = self.look(point)
                landing = moved if moved.miss <= max(2 * landing.miss, 1e-7) else landing
        return landing

    def _move(self, point: Vector, slopes: Any, missing: Vector) -> Vector:
        """Change one variable per coordinate, so that rounding does not eat the whole move."""
        program = self._partition.whole
        uses = np.bincount(slopes.indices, minlength=len(point)).clip(1)
        taken = program.whole.copy()
        for number, change in enumerate(missing.tolist()):
            own = slice(*slopes.indptr[number : number + 2])
            columns, row = slopes.indices[own], slopes.data[own]
            ends = np.where(row * change > 0, program.upper[columns], program.lower[columns])
            room = np.abs(row) * np.minimum(np.abs(ends - point[columns]), 1e300)
            usable = (room > abs(change)) & ~taken[columns]
            # What is off stays exactly zero, if another variable can move instead.
            score = np.abs(row) / uses[columns] ** 4.0 * np.where(point[columns], 1, 1e-30)
            if usable.any():
                draw = self._random.uniform(0.2, 1, len(row))
                taken[columns[np.argmax(usable * score * draw)]] = True
        chosen = np.flatnonzero(taken & ~program.whole)
        moved, size = point.copy(), np.abs(missing).max()
        if len(chosen):
            moved[chosen] += (
                size * lsqr(slopes[:, chosen], missing / size, atol=1e-12, btol=1e-12)[0]
            )
            moved[chosen] = np.clip(moved, program.lower, program.upper)[chosen]
        return moved

    def candidates(self, jumps: Vector | None) -> Iterator[Landing]:
        """Points to try, likeliest first. Clear of a known jump, any order of summation agrees."""
        count = self._partition.dimension
        if jumps is not None:
            yield self.aim(-jumps)
        exact = self.aim()
        yield exact
        if self._inward.any():
            yield self.aim(clear=False)
        if count:
            yield self.aim(-np.sign(exact.strays[:count]))
        for _ in range(4 if count else 0):
            sides = self._random.choice([-1.0, 1.0], count)
            yield self.aim(sides)
            yield self.aim(-sides)

    def confirm(self, landing: Landing) -> Landing:
        """The landing with the blackboxes really called at f(y), if there is still time."""
        try:
            return self.look(landing.point, pay=True)
        except Stopped:
            return landing
