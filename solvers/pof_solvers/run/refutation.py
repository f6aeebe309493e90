"""Tries to refute a run's claim on the user's own expressions, before it is made."""

import math
from dataclasses import replace

from pof_solvers.claims.counterexamples import counterexamples, is_worth_sampling
from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.builtins import reveal
from pof_solvers.core.problem import Problem
from pof_solvers.core.program import Program
from pof_solvers.engines.interface import Ending, Settings
from pof_solvers.oracle.choosing import prepared
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.settling import settle_at
from pof_solvers.oracle.smooth import NO_PARAMETERS, REFUTED, is_false, tolerance
from pof_solvers.oracle.tasks import Solution
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.reductions.partition import Partition

_SAMPLED = "IPOPT, from the best of many samples"


def as_stated(partition: Partition) -> Program:
    """A model without blackboxes as its user wrote it, before any rewrite."""
    stated = partition.problem.program
    roots = reveal(stated.graph, [stated.objective, *stated.rows])
    return replace(stated.with_roots(roots), integers=partition.whole.integers)


def better_points(oracle: Oracle, solution: Solution, reached: float) -> list[Solution]:
    """Solutions below the objective `reached`, to try in turn. They keep the bound if it stands."""
    partition, settings = oracle.partition, oracle.settings
    if not is_worth_sampling(partition.problem.program):
        return []
    known = [partition.initial, partition.substitution.restore(solution.point, NO_PARAMETERS)]
    found = _counterexample(partition, known, reached - tolerance(reached, settings), settings)
    if found is None:
        return []
    point, objective = found[0][partition.substitution.kept], found[1]
    sample = Solution(Ending.SOLVED, point, objective=objective, engine="sampling alone")
    stated = prepared(oracle.program).program
    polished = settle_at(stated, point, oracle.sizes, settings, _SAMPLED)
    tried = [polished, sample] if polished.objective <= objective else [sample]
    if is_false(solution.bound, tried[0].objective, settings):
        solution = replace(solution, bound=-math.inf, doubt=REFUTED)
    return [replace(entry, bound=solution.bound, doubt=solution.doubt) for entry in tried]


def _counterexample(
    partition: Partition, known: list[Vector], below: float, settings: Settings
) -> tuple[Vector, float] | None:
    program = rows_to_bounds(as_stated(partition))
    points = counterexamples(program, known, below, settings.seed)
    judged = [(point, _own_objective(partition.problem, point)) for point in points]
    return min((pair for pair in judged if pair[1] < below), key=lambda p: p[1], default=None)


def _own_objective(problem: Problem, point: Vector) -> float:
    """By the modelling library. Infinite unless every constraint holds to the last digit."""
    program = problem.program
    try:
        objective, rows = problem.evaluate(point, lambda site, arguments: site.invoke(arguments))
    except (ArithmeticError, ValueError):
        return math.inf
    missed = excess(rows, program.row_lower, program.row_upper).any()
    return math.inf if missed or not math.isfinite(objective) else problem.sense * objective
