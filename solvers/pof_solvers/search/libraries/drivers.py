"""How each library is called. These run in the library's own process."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector

# The violation and the objective at each of some points, infinite where unknown.
Scores = Sequence[tuple[float, float]]
Evaluate = Callable[[Matrix], Scores]


@dataclass(frozen=True, eq=False)
class Assignment:
    """One descent from the origin. A unit is a fair first step, or 1 along an integer."""

    lower: Vector
    upper: Vector
    integer: Vector
    step: Vector
    # The step at which to stop.
    resolution: Vector
    # Whether the origin is feasible.
    feasible: bool
    seed: int
    width: int


class Merit:
    """One finite number per point, for a library that knows no barrier.

    From an infeasible origin it is the violation. From a feasible one it is the objective, and a
    point without one gets a value worse than any so far, but not so vast as to wreck a model.
    """

    def __init__(self, job: Assignment) -> None:
        self._feasible = job.feasible
        self._best, self._worst = math.inf, -math.inf

    def __call__(self, scores: Scores) -> list[float]:
        violations, objectives = np.array(scores).T
        values = np.where(violations == 0, objectives, np.inf) if self._feasible else violations
        known = np.isfinite(values)
        self._best = values[known].min(initial=self._best)
        self._worst = values[known].max(initial=self._worst)
        worst = self._worst if math.isfinite(self._worst) else 0.0
        margin = max(worst - self._best, 0.0) or 1 + abs(worst)
        penalties = worst + margin * (1 + np.arctan(violations))
        return np.where(known, values, penalties).tolist()


def run_nomad(job: Assignment, evaluate: Evaluate) -> None:
    import PyNomad

    def answer(points: list[Any]) -> list[bool]:
        scores = evaluate(np.array([[p.get_coord(i) for i in range(p.size())] for p in points]))
        for point, (violation, objective) in zip(points, scores, strict=True):
            # NOMAD squares a constraint, and would take a tiny violation for none.
            excess = max(math.sqrt(violation), 1e-6) if violation else 0.0
            point.setBBO(f"{min(objective, 1e100)!r} {min(excess, 1e100)!r}".encode())
        return [violation < math.inf for violation, _ in scores]

    def blackbox(asked: Any) -> Any:
        if job.width == 1:
            return int(answer([asked])[0])
        return answer([asked.get_x(i) for i in range(asked.size())])

    def listed(values: Vector) -> str:
        return f"( {' '.join(repr(v) if math.isfinite(v) else '-' for v in values.tolist())} )"

    parameters = [
        f"DIMENSION {len(job.step)}",
        "BB_OUTPUT_TYPE OBJ PB",
        f"BB_INPUT_TYPE ( {' '.join(np.where(job.integer, 'I', 'R'))} )",
        f"LOWER_BOUND {listed(job.lower)}",
        f"UPPER_BOUND {listed(job.upper)}",
        f"INITIAL_FRAME_SIZE {listed(job.step)}",
        f"MIN_FRAME_SIZE {listed(np.maximum(job.resolution, 1e-12))}",
        f"BB_MAX_BLOCK_SIZE {job.width}",
        f"SEED {job.seed}",
        "DISPLAY_DEGREE 0",
    ]
    if job.integer.any():
        # On a lattice, minimising its quadratic models is very slow and can crash.
        parameters += ["QUAD_MODEL_SEARCH no", "DIRECTION_TYPE ORTHO N+1 NEG"]
    PyNomad.optimize(blackbox, [0.0] * len(job.step), [], [], parameters)


def run_cma(job: Assignment, evaluate: Evaluate) -> None:
    # cma would spend seconds importing these for its plots and statistics, and does without.
    sys.modules.update(dict.fromkeys(["matplotlib", "scipy"]))  # type: ignore[arg-type]
    import cma

    size = len(job.step)

    def padded(values: Vector, filler: float) -> list[float]:
        """cma needs two coordinates."""
        return values.tolist() + [filler] * (size == 1)

    continuous = ~job.integer
    settings = {
        "bounds": [padded(job.lower, -1.0), padded(job.upper, 1.0)],
        "CMA_stds": padded(job.step, 0.2),
        "integer_variables": np.flatnonzero(job.integer).tolist(),
        # Its default, or what fills the workers beside the covering point.
        "popsize": max(4 + int(3 * math.log(max(size, 2))), job.width - 1),
        "seed": job.seed,
        "tolfun": 0,
        "tolfunhist": 0,
        "tolx": 0,
        "tolflatfitness": 5,
        "tolfacupx": math.inf,
        "verbose": -10,
    }
    strategy = cma.CMAEvolutionStrategy([0.0] * max(size, 2), 2.0, settings)
    merit = Merit(job)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, merit(evaluate(np.array(points)[:, :size])))
        if continuous.any() and (strategy.stds[:size] < job.resolution)[continuous].all():
            return


def run_cobyqa(job: Assignment, evaluate: Evaluate) -> None:
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    merit, met_constraint = Merit(job), False

    @cache
    def measured(*point: float) -> tuple[float, float, float]:
        """The merit, then the objective and the violation; COBYQA asks for each separately."""
        nonlocal met_constraint
        scores = evaluate(np.array([point]) * job.step)
        (violation, objective), value = scores[0], merit(scores)[0]
        if not job.feasible or violation + objective == math.inf:
            return value, value, 0.0
        met_constraint |= violation > 0
        return value, objective, violation

    finest = np.min(job.resolution / job.step / np.where(job.integer, 4, 1))
    descend = partial(
        minimize,
        method="COBYQA",
        bounds=Bounds(job.lower / job.step, job.upper / job.step),
        options={"final_tr_radius": min(finest, 0.1), "maxfev": 10**9, "maxiter": 10**9},
    )
    reached = descend(lambda point: measured(*point)[0], np.zeros(len(job.step))).x
    # A barrier stops it at the boundary and a constraint lets it slide along. But a violation is
    # zero wherever it is met, so stated from the outset it would always look active.
    if met_constraint:
        constraint = NonlinearConstraint(lambda point: measured(*point)[2], -np.inf, 0)
        descend(lambda point: measured(*point)[1], reached, constraints=constraint)


@dataclass(frozen=True)
class Library:
    run: Callable[[Assignment, Evaluate], None]
    module: str
    install: str
    # Whether an exception ends a descent, so that one process can serve the next.
    reusable: bool = True


LIBRARIES = {
    "nomad": Library(
        run_nomad, "PyNomad", "pip install PyNomadBBO (pof's extra 'nomad')", reusable=False
    ),
    "cma": Library(run_cma, "cma", "pip install cma"),
    "cobyqa": Library(run_cobyqa, "scipy", "pip install 'scipy>=1.14'"),
}
