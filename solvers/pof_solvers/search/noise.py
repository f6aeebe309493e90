"""With noisy calls, the loop goes by estimates of the values, and never by a single call."""

from dataclasses import replace

import numpy as np

from pof_solvers.blackboxes.caller import Noise
from pof_solvers.core.arrays import Vector
from pof_solvers.search.merit import Iterate
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.trials import Probe, Steps

# The calls for the final estimate.
_FEWEST_DRAWS, _MOST_DRAWS = 8, 24
# As a share of the range, how far the answer may move to meet a constraint in the mean.
_RESTORING = 0.05


def smoothed(stepper: Stepper, centre: Iterate) -> Steps[Iterate]:
    """The centre on the surrogates' values. It is the answer, should the run be cut short."""
    if not stepper.noise.any():
        return centre
    return (
        yield from _resting_on(stepper, centre, *stepper.surrogates.estimates(centre.region(0.0)))
    )


def _resting_on(
    stepper: Stepper, centre: Iterate, values: Vector, errors: Vector
) -> Steps[Iterate]:
    prices = stepper.proposer.prices if stepper.proposer.prices.any() else np.ones(len(errors))
    levels = np.where(stepper.noise > 0, stepper.noise, errors)
    stepper.caller.noise = Noise(levels, float(np.linalg.norm(prices * errors)))
    (trial,) = yield [Probe(centre.index, "noise", True, values=values)]
    return stepper.iterate(trial, centre.candidate, estimate=True)


def conclude(stepper: Stepper) -> Steps[bool]:
    """The best point on its final estimates. False if those leave it infeasible."""
    best, errors = stepper.merit.best, np.zeros(len(stepper.noise))
    candidate = best.candidate
    if stepper.noise.any():
        level = np.linalg.norm(stepper.proposer.prices * stepper.noise)
        count = np.clip(
            (level / (stepper.merit.wanted(best.objective) or 1e-300)) ** 2,
            _FEWEST_DRAWS,
            _MOST_DRAWS,
        )
        lessons = stepper.surrogates.fresh_estimates(best.region(0.0), int(count))
        values, errors = yield from stepper.teach(lessons, best.index)
        best = yield from _resting_on(stepper, best, values, errors)
        candidate = (
            None if best.trial.feasible else stepper.proposer.best(best, _RESTORING, free=False)
        )
    if best.trial.feasible or candidate is None:
        return best.trial.feasible
    # Rounded or noisy values may meet an equality nowhere, so the answer rests on their model.
    values = np.where(np.isnan(candidate.values), best.values, candidate.values)
    errors = errors if errors.any() else np.abs(values - best.values)
    index = candidate.index if stepper.noise.any() else best.index
    moved = replace(best, trial=replace(best.trial, index=index), candidate=candidate)
    return (yield from _resting_on(stepper, moved, values, errors)).trial.feasible
