"""The best point of a program without parameters, with its integers and steps taken exactly.

An engine makes the choices, on closed ranges so that its bound is true. The program is then solved
again with the choices fixed, which gives the digits and the proper side of each edge.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pof_solvers.core.arrays import Vector, tidy
from pof_solvers.core.errors import Stopped
from pof_solvers.core.pieces import Piece
from pof_solvers.core.program import Program
from pof_solvers.core.propagation import implied_ranges
from pof_solvers.core.stepped import Stepped
from pof_solvers.engines.interface import Ending, Limits, Settings
from pof_solvers.engines.local import LocalSolver
from pof_solvers.engines.selection import SMALL, choose_engines, solve_with
from pof_solvers.oracle.smooth import (
    LOCALLY,
    NO_PARAMETERS,
    Effort,
    is_closed,
    is_false,
    solve_smooth,
    tolerance,
)
from pof_solvers.oracle.tasks import Solution
from pof_solvers.reductions.chain import Chain, Link
from pof_solvers.reductions.disjunctions import Care
from pof_solvers.reductions.epigraph import rewrite_kinks
from pof_solvers.reductions.fixing import Choices, Fixing
from pof_solvers.reductions.guards import guard_branches
from pof_solvers.reductions.kinks import sort_kinks
from pof_solvers.reductions.lifting import Lifting
from pof_solvers.reductions.partition import has_choices
from pof_solvers.reductions.scaling import rescale, weigh_objective
from pof_solvers.reductions.tables import open_tables

# Each is tried where the last one's choices did not hold up, with the engine's tolerance.
_CARES = (Care(), 1e-7), (Care(1e-6), 1e-8), (Care(1e-6, switches=True), 1e-9)
# As shares of its edge: the room that a strict inequality must have, and the margin that it keeps.
_ROOM, _MARGIN = 1e-7, 1e-10
# For the solve with fixed choices, once the time is up.
_REPRIEVE_SECONDS = 2.0
_MANY_STEPS, _CROSSINGS = 20, 5
_FOLLOWING = "IPOPT, because it is too large and nonlinear to branch on so many steps"
# For SCIP to improve on such a solution.
_FEW_NODES = 50


def solve_exactly(
    program: Program,
    start: Vector,
    sizes: Vector,
    settings: Settings,
    effort: Effort,
    *,
    incumbent: bool = False,
    known: float = math.inf,
    nodes: float = math.inf,
) -> Solution:
    """`incumbent` says that the start is a good solution, for the engine to begin from.

    `known` is an objective that some point is known to reach.
    """
    if not has_choices(program, {}):
        return solve_smooth(program, start, sizes, settings, effort)
    stated = prepared(program).program
    best = Solution(Ending.FAILED, start)
    steps = [stated.graph.data[node] for node in stated.nodes("step")]
    # A learned step may hide a better piece in a gap, which only an engine would try.
    known_well = all(step.is_continuous for step in steps if step.learned)
    if _is_beyond_branching(stated, settings) and known_well:
        best = follow_pieces(stated, start, sizes, settings)
        if best.ending is Ending.SOLVED and not settings.globally:
            return best
        nodes = min(nodes, _FEW_NODES) if best.ending is Ending.SOLVED else nodes
    for care, accuracy in _CARES:
        chosen = choose(stated, start, sizes, settings, care, Limits(accuracy, nodes, incumbent))
        if chosen.choices is None:
            return best if best.ending is Ending.SOLVED else chosen
        found = settle(chosen, sizes, settings, effort)
        best = found if found.objective <= best.objective or chosen.choices.unsure else best
        best = replace(best, bound=chosen.bound, hope=chosen.hope)
        known = min(known, best.objective)
        if is_false(chosen.bound, known, settings):
            best = replace(best, bound=-math.inf)
            continue
        unprovable = best.ending is Ending.SOLVED and not chosen.is_global
        reached = best.objective <= chosen.hope + tolerance(best.objective, settings) / 2
        if (
            is_closed(best, settings)
            or reached
            or unprovable
            or chosen.choices.unsure
            or settings.clock.over
        ):
            break
    return best


def _is_beyond_branching(stated: Program, settings: Settings) -> bool:
    """Too nonlinear for a global solver, and with too many steps for IPOPT to branch on."""
    steps, plain = len(stated.nodes("step")), len(stated.nodes("select"))
    curved = len(stated.nonlinear) - steps - plain
    return steps > _MANY_STEPS and curved > (SMALL if settings.globally else 0)


def follow_pieces(stated: Program, start: Vector, sizes: Vector, settings: Settings) -> Solution:
    """A local optimum. IPOPT steps across the edges unawares, and each stop is then settled."""
    whole = np.round(start)
    bounds = (np.where(stated.whole, whole, ends) for ends in (stated.lower, stated.upper))
    held = replace(stated, lower=next(bounds), upper=next(bounds), integers=frozenset())
    solver, best = LocalSolver(held, sizes, {}, settings), Solution(Ending.FAILED, start)
    steps = stated.nodes("step")
    arguments = [stated.graph.operands[node][0] for node in steps]
    ranges = implied_ranges(stated, arguments)
    for _ in range(_CROSSINGS):
        point = solver.solve(NO_PARAMETERS, start, "proposal").point
        found = best
        for guess in (point, start):
            pairs = zip(steps, np.nan_to_num(stated.at(arguments, guess)).tolist(), strict=True)
            pieces = {node: _piece_near(stated.graph.data[node], x) for node, x in pairs}
            choices = Choices(stated, pieces, guess, ranges)
            chosen = Solution(Ending.SOLVED, guess, engine=_FOLLOWING, choices=choices)
            found = settle(chosen, sizes, settings, LOCALLY)
            if found.ending is Ending.SOLVED:
                break
        if not found.objective < best.objective - tolerance(best.objective, settings):
            break
        best, start = found, found.point
    return replace(best, hope=best.objective)


def _piece_near(stepped: Stepped, argument: float) -> Piece:
    """IPOPT never lands on a piece of a single point, though an equality may hold it there."""
    return stepped.piece_at(tidy(argument, _ROOM * max(abs(argument), 1e-2)))


def prepared(program: Program) -> Chain:
    """With the same variables, and only kinks that have a smooth form."""
    return Chain(program, [partial(open_tables, parameter_bounds={}), guard_branches, sort_kinks])


def lifted(stated: Program, sizes: Vector, care: Care) -> Chain:
    """From a prepared program to one for the engines."""
    links: list[Link] = [
        partial(rewrite_kinks, parameter_bounds={}, boxed=True),
        partial(Lifting, care=care),
        partial(rescale, sizes=sizes),
        weigh_objective,
    ]
    return Chain(stated, links)


def choose(
    stated: Program,
    start: Vector,
    sizes: Vector,
    settings: Settings,
    care: Care,
    limits: Limits,
) -> Solution:
    """An engine's choices and bound, with its own point, which may be across an edge."""
    with settings.clock.timing("set-up"):
        chain = lifted(stated, sizes, care)
        engines = choose_engines(chain.program, globally=settings.globally)
    known = chain.lift(start, NO_PARAMETERS)
    attempt, engine = solve_with(engines, chain.program, known, settings, limits)
    solution = Solution(
        attempt.ending,
        start,
        converged=attempt.finished,
        report=attempt.report,
        bound=attempt.bound / chain.weight,
        engine=engine,
    )
    if attempt.ending not in (Ending.SOLVED, Ending.UNBOUNDED):
        return solution
    point, lifting = chain.restore(attempt.point), chain.first(Lifting)
    if attempt.ending is Ending.UNBOUNDED:
        return replace(solution, point=point)
    point = np.clip(point, stated.lower, stated.upper)
    choices = Choices(stated, lifting.choices(attempt.point), point, lifting.ranges)
    (hope,) = chain.program.at([chain.program.objective], attempt.point)
    return replace(solution, point=point, choices=choices, hope=hope / chain.weight)


def settle(chosen: Solution, sizes: Vector, settings: Settings, effort: Effort) -> Solution:
    """The best point with those choices."""
    assert chosen.choices is not None
    if settings.clock.over:
        with settings.clock.reprieve(_REPRIEVE_SECONDS):
            try:
                return settle(chosen, sizes, settings, LOCALLY)
            except Stopped:
                return replace(chosen, ending=Ending.FAILED, objective=math.inf)
    fixing = Fixing(chosen.choices)
    # A global solver has already chosen the basin.
    effort = LOCALLY if chosen.is_global else effort
    program = fixing.program(_ROOM)
    solution = solve_smooth(program, chosen.point, sizes, settings, effort)
    edges = []
    if solution.ending is Ending.SOLVED:
        arguments = program.at([held.argument for held in fixing.held], solution.point)
        pairs = zip(fixing.held, arguments, strict=True)
        sides = [(held, held.side_at(argument, 3 * _ROOM)) for held, argument in pairs]
        edges = [(held, side) for held, side in sides if side is not None]
        if any(held.piece.margins(_ROOM, held.span)[side < 0] for held, side in edges):
            closer = solve_smooth(fixing.program(_MARGIN), solution.point, sizes, settings, LOCALLY)
            solution = closer if closer.ending is Ending.SOLVED else solution
    return replace(
        solution,
        bound=chosen.bound,
        engine=chosen.engine,
        choices=chosen.choices,
        edges=edges,
    )
