"""Solves a program again with its choices fixed, for its digits and each edge's proper side."""

import math
from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Vector, tidy
from pof_solvers.core.errors import Stopped
from pof_solvers.core.program import Program
from pof_solvers.core.propagation import implied_ranges
from pof_solvers.engines.interface import Ending, Settings
from pof_solvers.engines.local import LocalSolver
from pof_solvers.oracle.smooth import LOCALLY, NO_PARAMETERS, Effort, solve_smooth, tolerance
from pof_solvers.oracle.tasks import Solution
from pof_solvers.reductions.fixing import Choices, Fixing, Held

# As shares of its edge: the room that a strict inequality must have, and the margin that it keeps.
_ROOM, _MARGIN = 1e-7, 1e-10
# Clears the 1e-8 by which IPOPT relaxes a limit.
_INSET = 2e-8
_WIDEST_INSET = 1e-4
# For the solve with fixed choices once the time is up: at least, and as a share of the run so far.
_REPRIEVE_SECONDS, _REPRIEVE_SHARE = 2.0, 0.05
_CROSSINGS = 5
_FOLLOWING = "IPOPT, because it is too large and nonlinear to branch on so many steps"


def settle(chosen: Solution, sizes: Vector, settings: Settings, effort: Effort) -> Solution:
    """The best point with those choices. It is given a little more time if the run is over."""
    clock = settings.clock
    if not clock.over:
        # A global solver has already chosen the basin.
        effort = LOCALLY if chosen.is_global or chosen.doubt else replace(effort, proving=False)
        try:
            return _settled(chosen, sizes, settings, effort)
        except Stopped:
            pass
    with clock.reprieve(max(_REPRIEVE_SECONDS, _REPRIEVE_SHARE * clock.elapsed)):
        try:
            return _settled(chosen, sizes, settings, LOCALLY)
        except Stopped:
            return replace(chosen, ending=Ending.FAILED, objective=math.inf)


def _settled(chosen: Solution, sizes: Vector, settings: Settings, effort: Effort) -> Solution:
    assert chosen.choices is not None
    fixing = Fixing(chosen.choices)
    program = fixing.program(_ROOM)

    def arguments(solution: Solution) -> list[tuple[Held, float]]:
        values = program.at([held.argument for held in fixing.held], solution.point)
        return list(zip(fixing.held, values, strict=True))

    def again(solution: Solution, inset: float) -> Solution:
        closer = fixing.program(_MARGIN, inset)
        found = solve_smooth(closer, solution.point, sizes, settings, LOCALLY)
        return found if found.ending is Ending.SOLVED else solution

    solution, edges = solve_smooth(program, chosen.point, sizes, settings, effort), []
    if solution.ending is Ending.SOLVED:
        sides = [(held, held.side_at(x, 3 * _ROOM)) for held, x in arguments(solution)]
        edges = [(held, side) for held, side in sides if side is not None]
        if any(held.piece.margins(_ROOM, held.span)[side < 0] for held, side in edges):
            solution = again(solution, 0.0)
        if solution.relaxed and any(held.is_crossed(x) for held, x in arguments(solution)):
            solution = again(solution, _INSET)
    own = {"engine": chosen.engine, "choices": chosen.choices, "edges": edges}
    if solution.ending is Ending.UNBOUNDED:
        return replace(solution, **own)  # type: ignore[arg-type]
    return replace(solution, bound=chosen.bound, doubt=chosen.doubt, **own)  # type: ignore[arg-type]


def clear_of_edges(solution: Solution, sizes: Vector, settings: Settings) -> Solution:
    """As far inside the pieces of its visible steps as a quarter of the gap pays for."""
    edges = [held for held, side in solution.edges if side and not held.stepped.learned]
    edges = [held for held in edges if not held.stepped.is_continuous]
    if solution.choices is None or not edges:
        return solution
    fixed, inset = Fixing(solution.choices).program(_MARGIN), _WIDEST_INSET
    affordable = tolerance(solution.objective, settings) / 4
    for _ in range(2):
        rows = [(held.argument, *held.limits(_MARGIN, inset)) for held in edges]
        found = solve_smooth(fixed.adding(rows=rows), solution.point, sizes, settings, LOCALLY)
        loss = found.objective - solution.objective
        if loss <= affordable:
            return replace(solution, point=found.point, objective=found.objective)
        if found.ending is not Ending.SOLVED:
            break
        inset *= 0.9 * affordable / loss
    return solution


def settle_at(
    stated: Program,
    point: Vector,
    sizes: Vector,
    settings: Settings,
    engine: str,
    *,
    blurred: bool = False,
) -> Solution:
    """The best point on the pieces that this one lies on, or if `blurred`, all but lies on."""
    graph, steps = stated.graph, stated.nodes("step")
    roots = [graph.operands[node][0] for node in steps]
    arguments = np.nan_to_num(stated.at(roots, point)).tolist()
    pieces = {
        node: graph.data[node].piece_at(tidy(x, blurred * _ROOM * max(abs(x), 1e-2)))
        for node, x in zip(steps, arguments, strict=True)
    }
    choices = Choices(stated, pieces, point, implied_ranges(stated, roots))
    return settle(
        Solution(Ending.SOLVED, point, engine=engine, choices=choices), sizes, settings, LOCALLY
    )


def follow_pieces(stated: Program, start: Vector, sizes: Vector, settings: Settings) -> Solution:
    """A local optimum. IPOPT steps across the edges unawares, and each stop is then settled."""
    whole = np.round(start)
    bounds = (np.where(stated.whole, whole, ends) for ends in (stated.lower, stated.upper))
    held = replace(stated, lower=next(bounds), upper=next(bounds), integers=frozenset())
    solver, best = LocalSolver(held, sizes, {}, settings), Solution(Ending.FAILED, start)
    for _ in range(_CROSSINGS):
        point = solver.solve(NO_PARAMETERS, start, "proposal").point
        found = best
        for guess in (point, start):
            # IPOPT never lands on a piece of a single point, though an equality may hold it there.
            found = settle_at(stated, guess, sizes, settings, _FOLLOWING, blurred=True)
            if found.ending is Ending.SOLVED:
                break
        if not found.objective < best.objective - tolerance(best.objective, settings):
            break
        best, start = found, found.point
        if settings.clock.over:
            break
    return replace(best, hope=best.objective)
