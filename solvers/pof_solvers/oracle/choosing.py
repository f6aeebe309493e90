"""Has an engine make a program's discrete choices, on closed ranges so that its bound is true."""

from dataclasses import replace
from functools import partial

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.program import Program
from pof_solvers.engines.interface import Ending, Limits, Settings
from pof_solvers.engines.selection import choose_engines, solve_with
from pof_solvers.oracle.smooth import NO_PARAMETERS
from pof_solvers.oracle.tasks import Solution
from pof_solvers.reductions.big_m import switch_big_ms
from pof_solvers.reductions.chain import Chain, Link
from pof_solvers.reductions.disjunctions import Care
from pof_solvers.reductions.enumeration import tabulate_integers
from pof_solvers.reductions.epigraph import rewrite_kinks
from pof_solvers.reductions.fixing import Choices
from pof_solvers.reductions.guards import guard_branches
from pof_solvers.reductions.kinks import sort_kinks
from pof_solvers.reductions.lifting import Lifting
from pof_solvers.reductions.tables import open_tables

# A trained model may be far too large to close. Its nodes times its coefficients are at most this.
_TRAINED_WORK = 100_000_000


def prepared(program: Program) -> Chain:
    """With the same variables, and only kinks that have a smooth form."""
    tables = partial(open_tables, parameter_bounds={})
    return Chain(program, [tables, guard_branches, tabulate_integers, sort_kinks])


def lifted(stated: Chain, care: Care) -> Chain:
    """From a prepared program to one for the engines."""
    kinks = partial(rewrite_kinks, parameter_bounds={}, boxed=True)
    switches: list[Link] = [switch_big_ms] if care.switches else []
    return stated.then([kinks, *switches, partial(Lifting, care=care)])


def choose(
    chain: Chain,
    stated: Program,
    start: Vector,
    sizes: Vector | None,
    settings: Settings,
    limits: Limits,
) -> Solution:
    """An engine's choices and bound, with its own point, which may be across an edge.

    `chain` is lifted from the prepared program `stated`. Without `sizes` it is not scaled.
    """
    with settings.clock.timing("set-up"):
        engines = choose_engines(chain.program, globally=settings.globally)
        known = chain.lift(start, NO_PARAMETERS)
    lifting = chain.first(Lifting)
    if lifting.has_leaves or lifting.has_neurons:
        nodes = max(_TRAINED_WORK // (chain.program.linear[0].nnz + 1), 1)
        limits = replace(limits, nodes=min(limits.nodes, nodes), probing=not lifting.has_leaves)
    attempt, engine = solve_with(engines, chain, known, sizes, settings, limits)
    solution = Solution(
        attempt.ending,
        start,
        converged=attempt.finished,
        report=attempt.report,
        bound=attempt.bound,
        doubt=attempt.doubt,
        engine=engine,
    )
    if attempt.ending is not Ending.SOLVED:
        return solution
    point = chain.restore(attempt.point)
    point = np.clip(np.where(stated.whole, np.round(point), point), stated.lower, stated.upper)
    choices = Choices(stated, lifting.choices(attempt.point), point, lifting.ranges)
    (hope,) = chain.program.at([chain.program.objective], attempt.point)
    return replace(solution, point=point, choices=choices, hope=hope)
