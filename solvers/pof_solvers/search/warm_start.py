"""The first evaluations where calls are known already: from old runs, or from earlier solves."""

import math

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.search.merit import Iterate
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.trials import Steps, Trial
from pof_solvers.surrogates.gaussian_process import spread_out

# The earlier indices that are evaluated again, and as a share of the range how far apart they lie.
_MOST_REVISITED, _APART = 12, 0.1


def begin(stepper: Stepper, start: Vector, *, trusted: bool) -> Steps[bool]:
    """False if what is known gives no start. A `trusted` one is evaluated in any case."""
    surrogates, merit, gateway = stepper.surrogates, stepper.merit, stepper.caller.gateway
    if not gateway.recalled and not any(record.old_runs for record in gateway.records.values()):
        return False
    if merit.has_begun or surrogates.selection.sections.endless:
        return False
    blank = without_calls(stepper, start)
    if surrogates.is_global:
        return not trusted
    if known := [start] * trusted + _earlier_indices(stepper):
        yield from stepper.ask(known, "start")
    if not merit.best.trial.has_values or trusted:
        region = blank.region(0.0)
        yield from stepper.teach(surrogates.survey(region, 0), start)
        if (candidate := stepper.proposer.everywhere(blank)) is not None:
            yield from stepper.evaluate(candidate, region)
    return merit.best.trial.has_values


def without_calls(stepper: Stepper, start: Vector) -> Iterate:
    """Notes the start as the best point, though nothing is known there."""
    partition, sections = stepper.caller.partition, stepper.surrogates.selection.sections
    unknown = np.full(len(partition.value_symbols), np.nan)
    # Any point that has been called is to rank before it.
    trial = Trial(start, math.inf, math.inf, unknown)
    blank = Iterate(trial, unknown, lambda: partition.initial, math.inf, False, math.inf)
    stepper.merit.note(blank)
    sections.expect(start)
    sections.update()
    return blank


def _earlier_indices(stepper: Stepper) -> list[Vector]:
    """Those that cost no call, from the last best one on. With new data, any may be the best."""
    caller, space = stepper.caller, stepper.space
    if any(call.wave for call in caller.partition.calls):
        return []
    alike = [x for x in caller.gateway.store.indices[::-1] if len(x) == space.dimension]
    alike = [x for x in alike if (space.clip(x) == x).all()]
    most = _MOST_REVISITED if stepper.master.is_small else 1
    picked = (
        [alike[k] for k in spread_out(np.array(alike) / space.scale, _APART, most)] if alike else []
    )
    return [x for x in picked if None not in map(caller.gateway.known, caller.requests(x))]
