"""The peers, each on a plain function within a box, with its own defaults but for when to stop."""

import math
from collections.abc import Callable

import cma
import numpy as np
import pybobyqa
import PyNomad
from scipy.optimize import Bounds, minimize

from pof_solvers.core.arrays import Vector

Function = Callable[[Vector], float]
# What stands for an infinite value or bound where a solver takes none.
_BARRIER, _FAR = 1e30, 1e20


def nomad(function: Function, start: Vector, lower: Vector, upper: Vector, seed: int) -> None:
    def blackbox(point: PyNomad.PyNomadEvalPoint) -> int:
        value = function(np.array([point.get_coord(i) for i in range(point.size())]))
        # The second output is the extreme barrier.
        point.setBBO(f"{float(min(value, _BARRIER))!r} {int(value == math.inf)}".encode())
        return 1

    parameters = [f"DIMENSION {len(start)}", "BB_OUTPUT_TYPE OBJ EB", "DISPLAY_DEGREE 0"]
    for name, ends in (("LOWER_BOUND", lower), ("UPPER_BOUND", upper)):
        parameters += [
            f"{name} {i} {end!r}" for i, end in enumerate(ends.tolist()) if abs(end) < _FAR
        ]
    PyNomad.optimize(blackbox, start.tolist(), [], [], [*parameters, f"SEED {seed}"])


def bobyqa(function: Function, start: Vector, lower: Vector, upper: Vector, seed: int) -> None:
    np.random.seed(seed)
    # It has one radius for all coordinates, so each is measured in its own scale.
    scale = _scale(start, lower, upper)
    pybobyqa.solve(
        lambda point: min(function(np.clip(point * scale, lower, upper)), _BARRIER),
        start / scale,
        bounds=(np.maximum(lower / scale, -_FAR), np.minimum(upper / scale, _FAR)),
        rhobeg=0.1,
        rhoend=1e-12,
        # It allocates an array of this length.
        maxfun=10**5,
        do_logging=False,
    )


def cma_es(function: Function, start: Vector, lower: Vector, upper: Vector, seed: int) -> None:
    size = len(start)
    function(start)
    if size == 1:
        # It needs two coordinates.
        start, lower, upper = np.append(start, 0), np.append(lower, -1), np.append(upper, 1)
    settings = {
        "bounds": [lower.tolist(), upper.tolist()],
        "CMA_stds": _scale(start, lower, upper),
        "seed": seed,
        "tolx": 1e-13,
        # Equal values are no reason to stop: a whole generation may fall behind the barrier.
        "tolfun": 0,
        "tolfunhist": 0,
        "tolflatfitness": 10**9,
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(start, 0.2, settings)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [min(function(point[:size]), _BARRIER) for point in points])


def cobyqa(function: Function, start: Vector, lower: Vector, upper: Vector, seed: int) -> None:
    minimize(
        lambda point: min(function(point), _BARRIER),
        start,
        method="COBYQA",
        bounds=Bounds(lower, upper),
        options={"final_tr_radius": 1e-12, "maxfev": 10**9, "maxiter": 10**9},
    )


def _scale(start: Vector, lower: Vector, upper: Vector) -> Vector:
    """The range; where that is endless, the size of the start."""
    width = upper - lower
    return np.where((width > 0) & (width < _FAR), width, max(np.abs(start).max(), 1.0))


PEERS = {"NOMAD": nomad, "BOBYQA": bobyqa, "CMA-ES": cma_es}
