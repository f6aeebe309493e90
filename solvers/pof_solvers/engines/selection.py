"""Chooses the engines for a program from its structure, and falls back from one to the next."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.convexity import is_convex
from pof_solvers.core.errors import Stopped
from pof_solvers.core.program import Program
from pof_solvers.engines.branching import Branching
from pof_solvers.engines.claims import RESTRICTED, surviving
from pof_solvers.engines.highs import Highs
from pof_solvers.engines.interface import SUNK, Attempt, Ending, Engine, Limits, Settings
from pof_solvers.engines.scip import Scip
from pof_solvers.reductions.balancing import balance
from pof_solvers.reductions.chain import Chain, Link
from pof_solvers.reductions.scaling import rescale

# Beyond so many nonlinear operations, SCIP seldom closes a program that is not convex.
SMALL = 150
# With up to so many integers, IPOPT can branch on them itself.
FEW_INTEGERS = 60
# The work allowed on a nonlinear program. SCIP's end is not assured, even on a convex one.
_NODES, _CONVEX_NODES = 20_000, 1_000_000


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
    engines: EngineChoice,
    chain: Chain,
    start: Vector,
    sizes: Vector | None,
    settings: Settings,
    limits: Limits,
) -> tuple[Attempt, str]:
    """An attempt at the chain's last program, and which engine made it and why.

    Its claims are those that hold for the chain's first program. `sizes` are the likely ones of
    the first variables; without them nothing is scaled.
    """
    program, limits = chain.program, replace(limits, nodes=min(limits.nodes, engines.nodes))
    able = [engine for engine in engines.engines if not engine.objection(program)]
    if limits.checking:
        able = [engine for engine in able if not isinstance(engine, Branching)] or able
    best, told = Attempt(Ending.FAILED, start, None, ""), str(engines)
    bound, doubt = -math.inf, ""
    for engine, before in zip(able, [None, *able], strict=False):
        try:
            attempt = _solve(engine, chain, start, sizes, settings, limits)
        except Stopped:
            if best.ending is not Ending.SOLVED:
                raise
            break
        if best.ending is not Ending.SOLVED or attempt.bound < math.inf:
            bound, doubt = max(bound, attempt.bound), doubt or attempt.doubt
        if before is None or _is_better(program, attempt, best):
            if before is not None:
                told = f"{engine.name}, because {before.name} did not finish ({best.report})"
            best = attempt
        # What a margin leaves out, it leaves out for every engine.
        sure = attempt.doubt == RESTRICTED or (attempt.bound > -math.inf and not attempt.doubt)
        if attempt.finished and sure and best.ending is not Ending.FAILED:
            break
        if best.ending is Ending.SOLVED and attempt.doubt == SUNK:
            # A relaxation that gave one engine no bound will not close for the next.
            limits = replace(limits, nodes=min(limits.nodes, _NODES // 10))
        found = best.ending is Ending.SOLVED and not engines.insists
        if found or best.ending is Ending.UNBOUNDED or settings.clock.over:
            break
    return replace(best, bound=bound, doubt=best.doubt or doubt), told


def scaling_for(engine: Engine, sizes: Vector | None, settings: Settings) -> list[Link]:
    """IPOPT is scaled by the user's start, from which it converges, and the others by the rows."""
    if sizes is None:
        return []
    if isinstance(engine, Branching):
        return [partial(rescale, sizes=sizes)]
    return [partial(balance, given=sizes if settings.scaled else None)]


def _solve(
    engine: Engine,
    chain: Chain,
    start: Vector,
    sizes: Vector | None,
    settings: Settings,
    limits: Limits,
) -> Attempt:
    # IPOPT needs the start whatever its worth.
    local = isinstance(engine, Branching)
    with settings.clock.timing("set-up"):
        scaling = Chain(chain.program, scaling_for(engine, sizes, settings))
    known = scaling.lift(start if limits.trusting or local else start * np.nan, np.empty(0))
    if objection := engine.objection(scaling.program):
        return Attempt(Ending.FAILED, start, None, f"it cannot express {objection}")
    attempt = engine.solve(scaling.program, known, settings, limits)
    attempt = surviving(attempt, chain.followed_by(scaling), exact_arithmetic=local)
    return replace(attempt, point=scaling.restore(attempt.point), duals=None)


def _is_better(program: Program, attempt: Attempt, best: Attempt) -> bool:
    if best.ending is not Ending.SOLVED:
        return attempt.ending is not Ending.FAILED or best.ending is Ending.FAILED
    if attempt.ending is not Ending.SOLVED:
        return False
    found, known = (program.at([program.objective], own.point) for own in (attempt, best))
    return found < known
