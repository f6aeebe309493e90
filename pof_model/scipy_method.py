"""`pof.cdsm`: the covering direct search alone, as a method of `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from pof_model.frontends.scipy_constraints import Inequality, inequalities, limits
from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import Options
from pof_solvers.core.space import Space
from pof_solvers.search.cdsm import cdsm as cdsm_steps
from pof_solvers.search.trials import Search, Trial

_CONVERGED, _BUDGET, _INFEASIBLE, _UNBOUNDED, _STOPPED = 0, 1, 2, 3, 99
_MESSAGES = {
    _CONVERGED: "The poll radius fell below the tolerance.",
    _BUDGET: "The limit of evaluations or iterations was reached.",
    _INFEASIBLE: "No point was found that meets the constraints and has a value.",
    _UNBOUNDED: "The objective improves without end.",
    _STOPPED: "The callback asked to stop.",
}
# Constraints can rule out points for ever without a call of the objective.
_TRIALS_PER_CALL = 100


def cdsm(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    shrink: float = 0.5,
    grow: float = 1.0,
    seed: int = 0,
    disp: bool = False,
    **unused: Any,
) -> OptimizeResult:
    """Minimise any function: `scipy.optimize.minimize(fun, x0, method=pof.cdsm)`.

    `fun` is called only within the bounds and the constraints, and may return `inf` or NaN where
    it has no value. The poll radius starts at 1 and ends at `tol`. An iteration is one covering
    step, with a poll if that fails.
    """
    options = Options.parse({"tolerance": tol, "shrink": shrink, "grow": grow, "seed": seed})
    if unknown := sorted(unused.keys() - {"jac", "hess", "hessp"}):
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, 3)
    start = np.array(x0, dtype=float).ravel()
    if not len(start) or not np.isfinite(start).all():
        raise ModelError(f"x0 must hold finite numbers, not {x0!r}.")
    space = Space(*limits(bounds, len(start)), np.ones(len(start)), np.zeros(len(start), bool))
    start = space.clip(start)
    budget = _count("maxfev", maxfev, 2000 * (len(start) + 1))
    iterations, notify = _count("maxiter", maxiter, math.inf), _notifier(callback)
    barrier = _Barrier(lambda x: fun(x, *args), inequalities(constraints), space, Trial(start))

    def search_from(point: Vector) -> Search:
        rates = options.shrink or 0.5, options.grow or 1.0
        return Search(cdsm_steps(space, point, options.smallest_step, *rates, options.seed))

    if barrier.violation(start):
        start = barrier.enter(search_from(start), budget)
    status, done = _minimise(search_from(start), barrier, budget, iterations, notify)
    best = barrier.best
    if not best.feasible and status != _STOPPED:
        status = _INFEASIBLE
    if disp:
        print(f"{_MESSAGES[status]} Value {best.value:.10g} after {barrier.calls} evaluations.")
    return OptimizeResult(
        x=best.index.copy(),
        fun=best.value,
        success=status == _CONVERGED,
        status=status,
        message=_MESSAGES[status],
        nfev=barrier.calls,
        nit=done,
        maxcv=barrier.violation(best.index),
    )


@dataclass(eq=False)
class _Barrier:
    """The objective under the extreme barrier, and the best point so far."""

    objective: Callable[[Vector], Any]
    inequalities: list[Inequality]
    space: Space
    best: Trial
    calls: int = 0
    trials: int = 0
    known: dict[bytes, Trial] = field(default_factory=dict)

    def violation(self, x: Vector) -> float:
        worst = 0.0
        for function, lower, upper in self.inequalities:
            values = np.asarray(function(x.copy()), dtype=float).ravel()
            worst = max(worst, float(excess(values, lower, upper).max(initial=0.0)))
        return worst

    def enter(self, search: Search, budget: float) -> Vector:
        """The point of least violation that a search finds, without calling the objective."""
        least, count = self.best, 0
        while least.objective > 0 and count < budget and (probes := search.ask()):
            points = [self.space.clip(probe.index) for probe in probes]
            trials = [Trial(x, self.violation(x), 0.0) for x in points]
            least, count = min(least, *trials, key=lambda t: t.objective), count + len(trials)
            search.tell(trials)
        return least.index

    def __call__(self, x: Vector) -> Trial:
        self.trials += 1
        x = self.space.clip(x)
        if not np.isfinite(x).all():
            return Trial(self.best.index)
        if x.tobytes() in self.known:
            return self.known[x.tobytes()]
        trial = Trial(x, violation=self.violation(x))
        if trial.feasible:
            self.calls += 1
            values = np.asarray(self.objective(x.copy()), dtype=float)
            if values.size != 1:
                raise ModelError(f"The objective must return one number, not {values.size}.")
            trial = Trial(x, values.item(), 0.0) if values.item() < math.inf else Trial(x)
        self.known[x.tobytes()] = trial
        self.best = min(self.best, trial, key=lambda entry: entry.rank)
        return trial


def _minimise(
    search: Search,
    barrier: _Barrier,
    budget: float,
    iterations: float,
    notify: Callable[[OptimizeResult], Any],
) -> tuple[int, int]:
    """The status, and how many iterations were completed."""
    done, begun = 0, False
    while True:
        probes = search.ask()
        if not probes or probes[0].step == "covering":
            if begun:
                done, best = done + 1, barrier.best
                state = {"x": best.index.copy(), "fun": best.value, "nfev": barrier.calls}
                try:
                    notify(OptimizeResult(**state, nit=done))
                except StopIteration:
                    return _STOPPED, done
            if not probes or done >= iterations:
                return _BUDGET if probes else _CONVERGED, done
            begun = True
        trials = []
        for probe in probes:
            if barrier.calls >= budget or barrier.trials >= _TRIALS_PER_CALL * budget:
                return _BUDGET, done
            trials.append(barrier(probe.index))
            if barrier.best.value == -math.inf or np.abs(barrier.best.index).max() > 1e100:
                return _UNBOUNDED, done
        search.tell(trials)


def _count(name: str, given: Any, default: float) -> float:
    if given is None:
        return default
    if not isinstance(given, int | float | np.number) or not given >= 1:
        raise ModelError(f"Option '{name}' must be a number of at least 1, not {given!r}.")
    return float(given)


def _notifier(callback: Callable[..., Any] | None) -> Callable[[OptimizeResult], Any]:
    """SciPy tells its two kinds of callback apart by the parameter's name."""
    if callback is None:
        return lambda state: None
    try:
        names = set(inspect.signature(callback).parameters)
    except (TypeError, ValueError):
        names = set()
    if names == {"intermediate_result"}:
        return lambda state: callback(intermediate_result=state)
    return lambda state: callback(state.x)
