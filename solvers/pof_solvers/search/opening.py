"""The first evaluations: the user's start, and where the algebra alone would go from there."""

import numpy as np

from pof_solvers.core.arrays import Vector, latin_hypercube
from pof_solvers.core.index import COMFORTABLE_DIMENSION
from pof_solvers.engines.interface import Ending
from pof_solvers.search.merit import Iterate
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.trials import Probe, Steps

# Until a call succeeds, samples look ever nearer and ever farther, in units of the range.
_REACHES = [3.0 ** (min(k, 24) // 2 * (-1) ** k) if k % 3 else 1.0 for k in range(1, 60)]


def begin(
    stepper: Stepper, start: Vector, random: np.random.Generator, *, trusted: bool
) -> Steps[Iterate]:
    """A start that is not `trusted` comes from initial values, which are seldom feasible."""
    surrogates, master, merit = stepper.surrogates, stepper.master, stepper.merit
    sections, is_global = surrogates.selection.sections, surrogates.is_global
    few = len(start) <= COMFORTABLE_DIMENSION or not is_global
    quick = master.is_small or master.oracle.is_large_and_linear
    # With a value in a constraint, a local model has no use for the algebra's own optimum.
    freezing = is_global or not master.constrains_values
    sections.expect(start)
    # A large model is slow to show that an index is infeasible.
    if solved := few and (quick or trusted or not freezing):
        yield from _evaluate(stepper, start)
    else:
        yield from stepper.visit(start, "start", stepper.caller.partition.initial)
    first = merit.best
    if is_global or first.trial.has_values:
        sections.update()
        sections.mark_start()
    if first.trial.has_values and (
        sections.endless or (freezing and not (sections.complete and master.is_small))
    ):
        yield from frozen(stepper, evaluating=freezing)
    if few and not solved and not merit.best.feasible:
        yield from _evaluate(stepper, start)
    return (yield from with_values(stepper, random))


def _evaluate(stepper: Stepper, start: Vector) -> Steps[None]:
    if stepper.surrogates.is_global:
        yield from stepper.ask([start], "start", reachable=True)
    else:
        stepper.iterate((yield from stepper.insist(Probe(start, "start"), start)))


def frozen(stepper: Stepper, *, evaluating: bool = True) -> Steps[None]:
    """With each blackbox held at its value, the algebra shows where it wants to be."""
    master, merit, best = stepper.master, stepper.merit, stepper.merit.best
    formulation = master.constants(best.values)
    solution = master.solve(formulation, None, thorough=False)
    gains = solution.objective < merit.goal - merit.wanted(merit.goal)
    if evaluating and solution.ending is Ending.SOLVED and gains:
        index = master.candidate(formulation, solution).index
        if not stepper.surrogates.is_global:
            index = stepper.space.settle(index)
        master.offer(solution, np.append(index, best.values))
        stepper.surrogates.selection.sections.expect(index)
        probe = Probe(index, "algebra", True)
        trial = (yield [probe, *stepper.companions(probe, index)])[0]
        stepper.iterate(trial)
    stepper.surrogates.selection.sections.update()
    stepper.surrogates.orient(merit.best.region(0.0), formulation, solution)


def with_values(stepper: Stepper, random: np.random.Generator) -> Steps[Iterate]:
    """The best point. Local models need one at which every call has worked."""
    merit, origin = stepper.merit, stepper.merit.best.index
    for reach in () if stepper.surrogates.is_global else _REACHES:
        if merit.best.trial.has_values:
            break
        yield from sample(stepper, origin, reach, random, "opening")
    return merit.best


def sample(
    stepper: Stepper,
    centre: Vector,
    reach: float,
    random: np.random.Generator,
    step: str,
    *,
    holding: bool = False,
) -> Steps[list[Iterate]]:
    """A Latin hypercube over that share of the range, or so many units where it is endless.

    If `holding`, the discrete coordinates stay as they are.
    """
    space = stepper.space
    count = min(len(space.free), COMFORTABLE_DIMENSION // 5) + 2
    # Rounding would give the outermost integers only half their share.
    box = np.array(space.around(centre, max(reach, 1))) + np.outer([-0.499, 0.499], space.integer)
    low, high = centre + min(reach, 1) * (box - centre)
    indices = low + latin_hypercube(random, count, space.dimension) * (high - low)
    held = holding & ~stepper.proposer.movable
    return (yield from stepper.ask(np.where(held, centre, indices), step))
