"""IPOPT under branch and bound, for what SCIP cannot express or close."""

import heapq
import itertools
import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.errors import Stopped
from pof_solvers.core.program import Program
from pof_solvers.engines.interface import Attempt, Ending, Limits, Settings
from pof_solvers.engines.local import LocalSolver
from pof_solvers.reductions.elastic import make_elastic

# IPOPT stays inside its bounds, so a value this near a whole number stands for it.
_INTEGRAL = 1e-6
# The nodes that SCIP would solve in the time that IPOPT takes for one.
_NODE_COST = 20
_MOST_NODES = 2000
# A limit of nodes also limits IPOPT's iterations: so many for each, and as for a few at least.
_ITERATIONS, _FEW_NODES = 20, 100
# A program of so few variables has stalled if it takes more iterations.
_FEW_VARIABLES, _STALLED = 100, 200
# A least violation beyond this is no round-off.
_VIOLATED = 1e-8


class Branching:
    """Dives to a first solution, then takes the lowest node. Only a convex program is proved."""

    name = "IPOPT"

    def objection(self, program: Program) -> str | None:
        return None

    def solve(self, program: Program, start: Vector, settings: Settings, limits: Limits) -> Attempt:
        relaxation = _Relaxation(program, settings)
        place = {variable: i for i, variable in enumerate(program.variables)}
        switches = np.array([[place[n] for n in pair] for pair in program.switches], dtype=int)
        switches = switches.reshape(-1, 2)
        start = np.clip(np.nan_to_num(start), program.lower, program.upper)
        best, least = Attempt(Ending.FAILED, start, None, "no node had a solution"), math.inf
        # `lowest` bounds the nodes that were closed.
        numbers, lowest = itertools.count(), math.inf
        nodes = [_Node(-math.inf, next(numbers), -math.inf, program.lower, program.upper, start)]
        most = int(min(limits.nodes / _NODE_COST, _MOST_NODES))
        for _ in range(most):
            if relaxation.iterations > _ITERATIONS * max(most, _FEW_NODES):
                break
            diving = least == math.inf
            cutoff = least - settings.gap * abs(least) / 2 if not diving else math.inf
            if not nodes or (not diving and nodes[0].value >= cutoff):
                lowest, nodes = min([lowest, *(node.bound for node in nodes)]), []
                break
            node = nodes.pop() if diving else heapq.heappop(nodes)
            try:
                attempt, value, bound = relaxation.solve(node)
            except Stopped:
                return replace(best, finished=False)
            if value >= cutoff:
                lowest = min(lowest, bound)
                continue
            children = _children(program.whole, switches, attempt.point, node.lower, node.upper)
            if not children and value == -math.inf:
                return replace(attempt, doubt="IPOPT diverged")
            if not children:
                best, least, lowest = replace(attempt, duals=None), value, min(lowest, bound)
                heapq.heapify(nodes)
            near = attempt.point if value > -math.inf else node.near
            for box in children:
                child = _Node(value, next(numbers), bound, *box, near)
                nodes.append(child) if diving else heapq.heappush(nodes, child)
        bound = min([lowest, *(node.bound for node in nodes)]) if least < math.inf else -math.inf
        return replace(best, bound=min(bound, least), finished=not nodes)


class _Node(NamedTuple):
    """A box of the variables, with the objective and the bound of its parent."""

    value: float
    number: int
    bound: float
    lower: Vector
    upper: Vector
    near: Vector


class _Relaxation:
    """The program with its integers and switches set free."""

    def __init__(self, program: Program, settings: Settings) -> None:
        self._program = replace(program, integers=frozenset(), switches=())
        if len(program.variables) <= _FEW_VARIABLES:
            settings = replace(settings, options={"max_iter": _STALLED, **settings.options})
        self._settings, self._convex = settings, is_convex(self._program, {})
        self._solver = self._solver_for(self._program)

    @property
    def iterations(self) -> int:
        return self._solver.iterations

    def _solver_for(self, program: Program) -> LocalSolver:
        return LocalSolver(program, np.ones(len(program.variables)), {}, self._settings)

    def solve(self, node: _Node) -> tuple[Attempt, float, float]:
        """IPOPT's attempt, its objective or infinity without one, and a true bound."""
        box = node.lower, node.upper
        attempt = self._solver.solve_somehow(node.near, box, first=node.value == -math.inf)
        if attempt.ending is Ending.UNBOUNDED:
            return attempt, -math.inf, -math.inf
        if attempt.ending is not Ending.SOLVED:
            return attempt, math.inf, math.inf if self._is_empty(node) else node.bound
        (value,) = self._program.at([self._program.objective], attempt.point)
        if not self._convex:
            return attempt, value, -math.inf
        enough = value - self._settings.gap * abs(value) / 4
        bound = self._solver.bound(attempt.point, attempt.duals, enough, box)
        return attempt, value, max(bound, node.bound)

    @cached_property
    def _least_violation(self) -> LocalSolver:
        elastic = make_elastic(self._program, np.ones(len(self._program.rows), dtype=bool))
        return self._solver_for(replace(elastic.program, objective=elastic.violation))

    def _is_empty(self, node: _Node) -> bool:
        """Whether the multipliers of its least violation prove that to be above zero."""
        if not self._convex:
            return False
        solver = self._least_violation
        slacks = np.ones(len(solver.program.variables) - len(node.near))
        box = np.append(node.lower, 0 * slacks), np.append(node.upper, np.inf * slacks)
        attempt = solver.solve(np.empty(0), np.append(node.near, slacks), "local", bounds=box)
        return solver.bound(attempt.point, attempt.duals, _VIOLATED, box) >= _VIOLATED


def _children(
    whole: Vector, switches: Vector, point: Vector, lower: Vector, upper: Vector
) -> list[tuple[Vector, Vector]]:
    """The two halves of a node, the nearer last; none if the point needs no branching."""
    doubt = np.where(whole & (lower < upper), np.abs(point - np.round(point)), 0.0)
    binaries, variables = switches.T
    leaking = (point[binaries] < 0.5) & (np.abs(point[variables]) > _INTEGRAL)
    doubt[binaries[leaking & (lower < upper)[binaries]]] = 0.5
    i = int(np.argmax(doubt))
    if doubt[i] <= _INTEGRAL:
        return []
    # With relaxed bounds, the point may lie just outside them.
    split = min(max(math.floor(point[i]), lower[i]), upper[i] - 1)
    down, up = (lower.copy(), upper.copy()), (lower.copy(), upper.copy())
    down[1][i], up[0][i] = split, split + 1
    for end in down:
        end[variables[binaries == i]] = 0.0
    return [up, down] if point[i] - split < 0.5 else [down, up]
