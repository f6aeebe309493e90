"""The best point of a program that has neither parameters nor choices."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.program import Program
from pof_solvers.engines.highs import Highs
from pof_solvers.engines.interface import Ending, Limits, Settings
from pof_solvers.engines.scip import Scip
from pof_solvers.engines.selection import SMALL, EngineChoice, choose_engines, solve_with
from pof_solvers.oracle.memory import affordable_starts
from pof_solvers.oracle.multistart import Multistart
from pof_solvers.oracle.tasks import Solution, Task
from pof_solvers.reductions.bounds import force_bounds, rows_to_bounds
from pof_solvers.reductions.chain import Chain, Link
from pof_solvers.reductions.epigraph import rewrite_kinks
from pof_solvers.reductions.scaling import rescale, weigh_objective
from pof_solvers.reductions.substitution import substitute_fixed

NO_PARAMETERS = np.empty(0)
# SCIP's nodes on a first look, and once that has found a better point or nearly closed the gap.
_FIRST_NODES, _FURTHER_NODES = 100, 5000
_NEARLY_CLOSED = 0.02
# By how much a row may miss that no variable can change.
_TOLERANCE = 1e-8
# This near a bound, as a share of its size, a variable is taken to be on it.
_AT_BOUND = 1e-8
_PRESOLVE_ROUNDS = 2
# In allowed gaps, how far above a known point a bound is false.
_FALSE_BOUND = 10


@dataclass(frozen=True)
class Effort:
    """How hard to look for the global minimum of a program that is not convex."""

    most_starts: int | None = None
    # Whether small programs go to SCIP.
    globally: bool = True


LOCALLY = Effort(1, globally=False)


def solve_smooth(
    program: Program, start: Vector, sizes: Vector, settings: Settings, effort: Effort
) -> Solution:
    if not program.nonlinear and program.variables:
        solution = _solve_linear(program, start, sizes, settings)
        return replace(solution, objective=objective_of(program, solution))
    reduced, kept, point = _presolved(program, start)
    fixed = reduced.keeping_rows(~reduced.rows_among(reduced.varying))
    rows = np.array(fixed.at(fixed.rows, point[kept]))
    if (excess(rows, fixed.row_lower, fixed.row_upper) > _TOLERANCE + 1e-13 * np.abs(rows)).any():
        return Solution(Ending.INFEASIBLE, point, bound=math.inf, engine="presolve")
    free = reduced.keeping_rows(reduced.rows_among(reduced.varying))
    solution = _solve_nonlinear(free, point[kept], sizes[kept], settings, effort)
    point[kept] = solution.point
    if solution.ending is Ending.SOLVED:
        point = on_bounds(program, point, sizes)
    solution = replace(solution, point=point, duals=None)
    return replace(solution, objective=objective_of(program, solution))


def _presolved(program: Program, start: Vector) -> tuple[Program, Vector, Vector]:
    """Without the variables that its rows fix: the program, those that stay, and all values."""
    kept, point = np.arange(len(start)), start.copy()
    for _ in range(_PRESOLVE_ROUNDS):
        substitution = substitute_fixed(force_bounds(rows_to_bounds(program)))
        program = substitution.program
        if not substitution.fixed:
            break
        for i, variable in enumerate(substitution.original.variables):
            if variable in substitution.fixed:
                point[kept[i]] = program.graph.number(substitution.fixed[variable])
        kept = kept[substitution.kept]
    point[kept] = np.clip(point[kept], program.lower, program.upper)
    return program, kept, point


def _solve_linear(program: Program, start: Vector, sizes: Vector, settings: Settings) -> Solution:
    engines = choose_engines(program)
    chain = Chain(program, [lambda stated: rescale(stated, sizes), weigh_objective])
    unknown = np.full(len(start), np.nan)
    attempt, engine = solve_with(engines, chain.program, unknown, settings, Limits(1e-9))
    found = attempt.ending in (Ending.SOLVED, Ending.UNBOUNDED)
    point = on_bounds(program, chain.restore(attempt.point), sizes, 1e-13) if found else start
    return Solution(
        attempt.ending,
        point,
        convex=True,
        starts=1,
        converged=attempt.finished,
        report=attempt.report,
        bound=attempt.bound / chain.weight,
        engine=engine,
    )


def _solve_nonlinear(
    program: Program, start: Vector, sizes: Vector, settings: Settings, effort: Effort
) -> Solution:
    multistart = Multistart(program, sizes, {}, settings)
    convex = is_convex(multistart.local.opened, {})
    task = Task(NO_PARAMETERS, start, [], convex, 1, 1, settings.seed)
    solution = multistart.solve(task)
    if convex or solution.at_floor or not program.variables:
        solved = solution.ending is Ending.SOLVED and solution.converged
        bound = program.at([program.objective], solution.point)[0] if solved else -math.inf
        reason = "it is convex" if convex else "it meets a lower bound"
        if solved or not effort.globally:
            return replace(solution, bound=bound, engine=f"IPOPT, because {reason}")
    if effort.globally and solution.ending is not Ending.UNBOUNDED and not settings.clock.over:
        solution = improve_globally(multistart, NO_PARAMETERS, solution)
    most = effort.most_starts or 2 * affordable_starts(len(start))
    if most == 1 or is_closed(solution, settings) or settings.clock.over:
        return solution
    found = [solution] if solution.ending is Ending.SOLVED else []
    spread = multistart.solve(
        replace(task, neighbours=found, fewest_starts=-(-most // 3), most_starts=most)
    )
    better = spread if spread.ending in (Ending.SOLVED, Ending.UNBOUNDED) else solution
    return replace(better, bound=solution.bound, engine=solution.engine)


def improve_globally(multistart: Multistart, parameters: Vector, solution: Solution) -> Solution:
    """SCIP's bound and best point, if the program is small. It goes on while that pays."""
    program, settings = multistart.local.opened.given(parameters), multistart.local.settings
    if len(program.nonlinear) > SMALL or not settings.globally:
        return solution
    links: list[Link] = [
        lambda stated: rewrite_kinks(stated, {}, boxed=True),
        lambda stated: rescale(stated, multistart.sizes),
        weigh_objective,
    ]
    chain, engine = Chain(program, links), Scip() if program.nonlinear else Highs()
    if engine.objection(chain.program):
        return solution
    for nodes in (_FIRST_NODES, _FURTHER_NODES):
        before = objective_of(program, solution)
        known = chain.lift(solution.point, NO_PARAMETERS)
        known = known if before < math.inf else np.full(len(known), np.nan)
        engines = EngineChoice([engine], "it is small and not known to be convex", nodes)
        attempt, told = solve_with(engines, chain.program, known, settings, Limits())
        if attempt.ending is Ending.SOLVED and not settings.clock.over:
            point = np.clip(chain.restore(attempt.point), program.lower, program.upper)
            if program.at([program.objective], point)[0] < before - tolerance(before, settings):
                task = Task(parameters, point, [Solution(Ending.SOLVED, point)], False, 1, 1, 0)
                polished = multistart.solve(task)
                solution = polished if objective_of(program, polished) < before else solution
        after, bound = objective_of(program, solution), attempt.bound / chain.weight
        if is_false(bound, after, settings):
            return solution
        solution = replace(solution, objective=after, bound=bound, engine=told)
        gained = after < before - tolerance(after, settings)
        promising = gained or after == math.inf or after - bound < _NEARLY_CLOSED * abs(after)
        if attempt.finished or not promising or settings.clock.over:
            break
    return solution


def objective_of(program: Program, solution: Solution) -> float:
    if solution.ending is not Ending.SOLVED:
        return -math.inf if solution.ending is Ending.UNBOUNDED else math.inf
    return program.at([program.objective], solution.point)[0]


def tolerance(objective: float, settings: Settings) -> float:
    """The gap that is allowed at this objective."""
    return settings.gap * max(abs(objective), 1.0) if math.isfinite(objective) else 0.0


def is_false(bound: float, known: float, settings: Settings) -> bool:
    """An engine's tolerances can cut off a point that is feasible, and then its bound is false."""
    return bound > known + _FALSE_BOUND * tolerance(known, settings)


def is_closed(solution: Solution, settings: Settings) -> bool:
    return solution.objective <= solution.bound + tolerance(solution.objective, settings)


def on_bounds(program: Program, point: Vector, sizes: Vector, share: float = _AT_BOUND) -> Vector:
    """The point with what is all but zero at zero, as far as the rows and the objective allow."""
    near = np.abs(point) <= share * sizes
    moved = np.where(near & (program.lower <= 0) & (program.upper >= 0), 0.0, point)
    if not program.nonlinear:
        return np.clip(moved, program.lower, program.upper)
    if np.array_equal(moved, point):
        return point
    roots = [program.objective, *program.rows]
    (before, *rows), (after, *moved_rows) = program.at(roots, point), program.at(roots, moved)
    missed = [excess(np.array(r), program.row_lower, program.row_upper) for r in (rows, moved_rows)]
    harmless = (missed[1] <= missed[0] + _TOLERANCE).all()
    return moved if harmless and after <= before + _TOLERANCE * abs(before) + 1e-12 else point
