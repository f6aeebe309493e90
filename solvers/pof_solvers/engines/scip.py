"""SCIP, for nonlinear programs with integers, and for small ones that are not convex."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Program
from pof_solvers.core.text import describe
from pof_solvers.engines.interface import Attempt, Ending, Limits, Settings
from pof_solvers.engines.scip_model import OPERATORS, ScipModel

_PARAMETERS = {
    "misc/catchctrlc": False,
    "limits/absgap": 1e-9,
    "heuristics/completesol/maxunknownrate": 1.0,
    # With it, SCIP 10 returns wrong optima where a continuous variable is a difference of binaries.
    "presolving/donotmultaggr": True,
    # Multiplied out, the square of a sum of small numbers drowns in the tolerances.
    "expr/pow/expandmaxexponent": 1,
    # On small models these take most of the time, and find little that the others miss.
    "heuristics/mpec/freq": -1,
    "heuristics/multistart/freq": -1,
    "separating/aggregation/maxroundsroot": 3,
}
# SCIP takes larger numbers for infinite.
_LARGEST_NUMBER = 1e19
_FINISHED = ("optimal", "gaplimit")
# Seconds between two looks at the clock.
_TICK = 0.05
# A limit of nodes also limits the simplex iterations, since one node can take very many.
_ITERATIONS_PER_NODE = 100
_ONE_AT_A_TIME = threading.Lock()


class Scip:
    name = "SCIP"

    def objection(self, program: Program) -> str | None:
        graph = program.graph
        ends = np.abs([*program.lower, *program.upper, *program.row_lower, *program.row_upper])
        if (np.isfinite(ends) & (ends >= _LARGEST_NUMBER)).any():
            return f"a limit beyond {_LARGEST_NUMBER:g}"
        foreign = (node for node in program.nonlinear if not _is_expressible(program, node))
        return next((describe(graph, node, depth=2) for node in foreign), None)

    def solve(self, program: Program, start: Vector, settings: Settings, limits: Limits) -> Attempt:
        try:
            with _ONE_AT_A_TIME, _silence():
                stated = ScipModel(program)
        except Exception as error:  # PySCIPOpt raises nothing more specific.
            return Attempt(Ending.FAILED, start, None, f"it refused the model: {error}")
        model = stated.model
        model.setParams(
            {
                **_PARAMETERS,
                "randomization/randomseedshift": settings.seed % 2**31,
                "limits/gap": settings.gap / 2,
                "numerics/feastol": limits.tolerance,
                "limits/totalnodes": int(limits.nodes) if limits.nodes < math.inf else -1,
                "limits/time": min(max(settings.clock.remaining, 0.0), 1e20),
            }
        )
        known = np.flatnonzero(np.isfinite(start))
        if len(known):
            partial = model.createPartialSol()
            for i in known:
                model.setSolVal(partial, stated.variables[i], start[i])
            model.addSol(partial)
        with settings.clock.timing(self.name):
            fault = self._run(model, settings, _ITERATIONS_PER_NODE * limits.nodes)
        status = fault or model.getStatus()
        if status == "infeasible":
            return Attempt(Ending.INFEASIBLE, start, None, status, math.inf)
        if status in ("unbounded", "inforunbd"):
            return Attempt(Ending.UNBOUNDED, start, None, status)
        solving = not fault and model.getStageName() in ("SOLVING", "SOLVED")
        bound = model.getDualbound() if solving else -math.inf
        bound = (
            bound
            if max(stated.floor / 2, -_LARGEST_NUMBER) < bound < _LARGEST_NUMBER
            else -math.inf
        )
        if not model.getNSols():
            return Attempt(Ending.FAILED, start, None, status, bound, bool(fault))
        best: Any = model.getBestSol()
        if model.getSolObjVal(best) <= stated.floor / 2:
            return Attempt(Ending.UNBOUNDED, start, None, "unbounded")
        point = np.array([best[variable] for variable in stated.variables])
        return Attempt(Ending.SOLVED, point, None, status, bound, status in _FINISHED)

    def _run(self, model: Any, settings: Settings, iterations: float) -> str | None:
        """SCIP runs in a thread, so that this one can take signals. Returns any error."""
        from pyscipopt import SCIP_EVENTTYPE

        gap = math.inf

        def watch(model: Any, event: Any) -> None:
            nonlocal gap
            gap = model.getGap()
            if model.getNLPIterations() > iterations:
                model.interruptSolve()

        if settings.progress or iterations < math.inf:
            model.attachEventHandlerCallback(watch, [SCIP_EVENTTYPE.LPSOLVED])
        with _ONE_AT_A_TIME, _silence() as audible:
            running = _thread(os.getpid()).submit(model.optimizeNogil)
            try:
                while wait([running], _TICK).not_done and not settings.clock.over:
                    if settings.progress:
                        with audible():
                            settings.progress(self.name, gap)
            finally:
                while not running.done():
                    _interrupt(model)
                    wait([running], _TICK)
        return None if running.exception() is None else str(running.exception())


@cache
def _thread(process: int) -> ThreadPoolExecutor:
    """Always the same one: SCIP's differentiation crashes once it has met 64 threads."""
    return ThreadPoolExecutor(1, "pof-scip")


def _interrupt(model: Any) -> None:
    # Between two of its stages SCIP refuses, and is asked again a moment later.
    if model.getStageName() in ("PRESOLVING", "SOLVING"):
        model.interruptSolve()


def _is_expressible(program: Program, node: Node) -> bool:
    name, operands = program.graph.operators[node], program.graph.operands[node]
    if name == "pow" and program.graph.number(operands[1]) is None:
        # It becomes exp(exponent × log(base)), which leaves out a base of zero or less.
        base = program.graph.number(operands[0])
        return (program.bounds.get(operands[0], (0, 0))[0] if base is None else base) > 0
    return name in OPERATORS


@contextmanager
def _silence() -> Iterator[Any]:
    """SCIP's LP solver writes to standard error whatever it is told. Yields a way around this."""
    sys.stderr.flush()
    kept, void = os.dup(2), os.open(os.devnull, os.O_WRONLY)

    @contextmanager
    def sent_to(during: int, after: int) -> Iterator[None]:
        os.dup2(during, 2)
        try:
            yield
        finally:
            os.dup2(after, 2)

    try:
        with sent_to(void, kept):
            yield lambda: sent_to(kept, void)
    finally:
        os.close(kept)
        os.close(void)
