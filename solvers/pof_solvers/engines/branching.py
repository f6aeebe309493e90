"""IPOPT under branch and bound, for what SCIP cannot express or close."""

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.errors import Stopped
from pof_solvers.core.program import Program
from pof_solvers.engines.interface import Attempt, Ending, Limits, Settings
from pof_solvers.engines.local import LocalSolver

# IPOPT stays inside its bounds, so a value this near a whole number stands for it.
_INTEGRAL = 1e-6
# The nodes that SCIP would solve in the time that IPOPT takes for one.
_NODE_COST = 20
_MOST_NODES = 2000


class Branching:
    """Dives to a first solution, then takes the lowest node. Only a convex program is proved."""

    name = "IPOPT"

    def objection(self, program: Program) -> str | None:
        return None

    def solve(self, program: Program, start: Vector, settings: Settings, limits: Limits) -> Attempt:
        relaxed = replace(program, integers=frozenset(), switches=())
        solver = LocalSolver(relaxed, np.ones(len(start)), {}, settings)
        place = {variable: i for i, variable in enumerate(program.variables)}
        switches = np.array([[place[n] for n in pair] for pair in program.switches], dtype=int)
        switches = switches.reshape(-1, 2)
        start = np.clip(np.nan_to_num(start), program.lower, program.upper)
        best, least = Attempt(Ending.FAILED, start, None, "no node had a solution"), math.inf
        # `lowest` bounds the nodes that were dropped.
        numbers, lowest = itertools.count(), math.inf
        nodes = [(-math.inf, next(numbers), program.lower, program.upper, start)]
        for _ in range(int(min(limits.nodes / _NODE_COST, _MOST_NODES))):
            if not nodes:
                break
            diving = least == math.inf
            floor, _, lower, upper, near = nodes.pop() if diving else heapq.heappop(nodes)
            cutoff = least - settings.gap * abs(least) / 2 if not diving else math.inf
            if floor >= cutoff:
                lowest, nodes = min(lowest, floor), []
                break
            try:
                attempt = solver.solve_somehow(near, (lower, upper), first=floor == -math.inf)
            except Stopped:
                return replace(best, finished=False)
            (value,) = program.at([program.objective], attempt.point)
            if attempt.ending is Ending.UNBOUNDED:
                value = -math.inf
            elif attempt.ending is not Ending.SOLVED or value >= cutoff:
                ends = {Ending.SOLVED: value, Ending.INFEASIBLE: math.inf}
                lowest = min(lowest, ends.get(attempt.ending, floor))
                continue
            children = _children(program.whole, switches, attempt.point, lower, upper)
            if not children and value == -math.inf:
                # IPOPT can diverge on a node that has no solution at all.
                if _has_solution(replace(relaxed, lower=lower, upper=upper), near, settings):
                    return attempt
                continue
            if not children:
                best, least = replace(attempt, duals=None), value
                heapq.heapify(nodes)
            for box in children:
                node = (value, next(numbers), *box, attempt.point if value > -math.inf else near)
                nodes.append(node) if diving else heapq.heappush(nodes, node)
        bound = min(least, lowest, *(node[0] for node in nodes))
        bound = bound if least < math.inf and is_convex(relaxed, {}) else -math.inf
        return replace(best, bound=bound, finished=not nodes)


def _has_solution(program: Program, start: Vector, settings: Settings) -> bool:
    anything = replace(program, objective=program.graph.constant(0))
    solver = LocalSolver(anything, np.ones(len(start)), {}, settings)
    bounds = program.lower, program.upper
    return solver.solve_somehow(start, bounds, first=True).ending is not Ending.INFEASIBLE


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
