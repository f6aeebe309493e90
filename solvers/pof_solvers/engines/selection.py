"""Chooses the engines for a program from its structure, and falls back from one to the next."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.program import Program
from pof_solvers.engines.branching import Branching
from pof_solvers.engines.highs import Highs
from pof_solvers.engines.interface import Attempt, Ending, Engine, Limits, Settings
from pof_solvers.engines.scip import Scip

# Beyond so many nonlinear operations, SCIP seldom closes a program that is not convex.
SMALL = 150
# With up to so many integers, IPOPT can branch on them itself.
FEW_INTEGERS = 60
# The work allowed on a nonlinear program. SCIP's end is not assured, even on a convex one.
_NODES, _CONVEX_NODES = 20_000, 1_000_000
# Stands for infinity where a descent must be followed to a point.
_FAR = 1e9


@dataclass(frozen=True)
class EngineChoice:
    # Each has a turn if those before it have failed.
    engines: list[Engine]
    # Why the first suits the program, as a clause.
    reason: str
    nodes: float = math.inf
    # Whether the next engine has a turn too, where one has a solution but no proof.
    insists: bool = False

    def __str__(self) -> str:
        return f"{self.engines[0].name}, because {self.reason}"


def choose_engines(program: Program, *, globally: bool = True) -> EngineChoice:
    """Without `globally`, far solutions of a nonlinear program are not to be trusted."""
    highs, scip, ipopt = Highs(), Scip(), Branching()
    choices = int(program.whole.sum())
    kind = "with discrete choices" if choices else "and continuous"
    if not highs.objection(program):
        return EngineChoice([highs, scip, ipopt], f"it is linear {kind}")
    if objection := scip.objection(program):
        return EngineChoice([ipopt], f"SCIP cannot express {objection}", _NODES)
    if not program.nonlinear:
        return EngineChoice([scip, ipopt], f"HiGHS cannot express {highs.objection(program)}")
    few = choices <= FEW_INTEGERS
    if few and (len(program.nonlinear) > SMALL or not globally):
        return EngineChoice([ipopt, scip], "it is large and nonlinear, with few choices", _NODES)
    if few and not np.isfinite([program.bounds[part] for _, part in program.switches]).all():
        reason = "it is nonlinear, with a step whose argument has no finite range"
        return EngineChoice([ipopt, scip], reason, _NODES // 10, insists=True)
    if is_convex(program, {}):
        return EngineChoice([scip, ipopt], f"it is convex {kind}", _CONVEX_NODES, insists=few)
    return EngineChoice([scip, ipopt], f"it is nonlinear {kind}", _NODES, insists=few)


def solve_with(
    engines: EngineChoice, program: Program, start: Vector, settings: Settings, limits: Limits
) -> tuple[Attempt, str]:
    """The attempt, and which engine made it and why."""
    limits = replace(limits, nodes=min(limits.nodes, engines.nodes))
    able = [engine for engine in engines.engines if not engine.objection(program)]
    best, told, bound = Attempt(Ending.FAILED, start, None, ""), str(engines), -math.inf
    for engine, before in zip(able, [None, *able], strict=False):
        # IPOPT needs the start whatever its worth.
        wanted = limits.trusting or isinstance(engine, Branching)
        attempt = _solve(engine, program, start if wanted else start * np.nan, settings, limits)
        if best.ending is not Ending.SOLVED or attempt.bound < math.inf:
            bound = max(bound, attempt.bound)
        if best.ending is not Ending.SOLVED or _is_better(program, attempt, best):
            if before is not None:
                told = f"{engine.name}, because {before.name} did not finish ({best.report})"
            best = attempt
        proved = attempt.finished and attempt.bound > -math.inf
        unproved = engines.insists and best.ending is Ending.SOLVED and not proved
        if settings.clock.over or (best.ending is not Ending.FAILED and not unproved):
            break
    return replace(best, bound=bound), told


def _is_better(program: Program, attempt: Attempt, best: Attempt) -> bool:
    if attempt.ending is not Ending.SOLVED:
        return False
    return program.at([program.objective], attempt.point) < program.at(
        [program.objective], best.point
    )


def _solve(
    engine: Engine, program: Program, start: Vector, settings: Settings, limits: Limits
) -> Attempt:
    attempt = engine.solve(program, start, settings, limits)
    if attempt.ending is not Ending.UNBOUNDED or isinstance(engine, Branching):
        return attempt
    # The claim may also mean that there is no solution, and it comes without a point.
    lower = np.where(np.isinf(program.lower), np.minimum(program.upper, 0) - _FAR, program.lower)
    upper = np.where(np.isinf(program.upper), np.maximum(program.lower, 0) + _FAR, program.upper)
    boxed = engine.solve(replace(program, lower=lower, upper=upper), start, settings, limits)
    if boxed.ending is Ending.SOLVED and np.abs(boxed.point).max() > _FAR / 1e3:
        return replace(attempt, point=boxed.point)
    anything = replace(program, objective=program.graph.constant(0))
    if engine.solve(anything, start, settings, limits).ending is Ending.INFEASIBLE:
        return replace(attempt, ending=Ending.INFEASIBLE, bound=math.inf)
    return replace(attempt, ending=Ending.FAILED)
