"""The one place that decides which of an engine's claims hold before a program's rewrites."""

import math
from dataclasses import replace

from pof_solvers.claims.numbers import out_of_range, unseen_costs
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.engines.interface import Attempt, Ending
from pof_solvers.reductions.chain import Chain

RESTRICTED = "it was solved with some points left out"
_RELAXED = "it was solved with the edges of its steps on both sides"


def surviving(attempt: Attempt, chain: Chain, *, exact_arithmetic: bool = False) -> Attempt:
    """With its bound in the terms of the chain's first program, or else withheld with a doubt.

    `exact_arithmetic` is for an engine that drops no small number and has no largest one.
    """
    unbounded = attempt.ending is Ending.UNBOUNDED
    if not unbounded and attempt.bound == -math.inf:
        return attempt
    needed = Fidelity.RESTRICTION if unbounded else Fidelity.RELAXATION
    doubt = None if exact_arithmetic else out_of_range(chain.program)
    if needed not in chain.fidelity:
        doubt = _RELAXED if unbounded else RESTRICTED
    if doubt:
        return replace(attempt, bound=-math.inf, doubt=doubt)
    unseen = 0.0 if exact_arithmetic else unseen_costs(chain.program)
    return replace(attempt, bound=(attempt.bound - unseen) / chain.weight)
