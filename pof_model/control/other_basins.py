"""Looks for a better basin of a control problem, whose master problem is only solved locally."""

import numpy as np

from pof_solvers.run.answer import Answer
from pof_solvers.run.loop import Run
from pof_solvers.surrogates.gaussian_process import spread_out

# The coordinates up to which a few indices can cover the range, and those indices for each.
_MOST_COORDINATES, _INDICES = 3, 5
# As a share of the range, how far apart they lie.
_APART = 0.12
# As a share of the objective.
_GAIN = 1e-5


def best_basin(run: Run, answer: Answer) -> Answer:
    """Solves at a spread of the indices that were only called, and searches on from a gain."""
    partition, session = run.partition, run.session
    convex = answer.response is not None and answer.response.solution.convex
    small = 0 < partition.dimension <= _MOST_COORDINATES and session.options.method == "auto"
    if not small or answer.status != "converged" or answer.proved or convex:
        return answer
    called = [
        partition.reported.searched_at(e.x) for e in session.history if e.status == "unsolved"
    ]
    indices = np.array([answer.index, *(x for x in called if np.isfinite(x).all())])
    widths = np.ptp(indices, axis=0).clip(1e-300)
    others = indices[spread_out(indices / widths, _APART, _INDICES * partition.dimension + 1)[1:]]
    best = answer
    for index in others:
        if len(session.history) + 2 >= (session.options.max_evaluations or np.inf):
            break
        other = run.execute(index, search=False)
        best = other if other.reached < best.reached - _GAIN * abs(best.reached) else best
        if session.clock.over:
            break
    if best is answer:
        return answer
    searched = run.execute(best.index)
    return searched if searched.feasible else best
