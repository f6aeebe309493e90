"""Makes IPOPT honour limits of 1e19 or more, which by default it takes for none."""

import sys

import numpy as np

from pof_solvers.core.program import Program

# IPOPT's defaults: where a limit counts as infinite, and where iterates count as diverging.
_INFINITE, _DIVERGING = 1e19, 1e20


def far_limit_options(program: Program) -> dict[str, float]:
    ends = np.abs(
        np.concatenate([program.lower, program.upper, program.row_lower, program.row_upper])
    )
    # The largest float is only ever written to mean no limit.
    farthest = ends[ends < sys.float_info.max / 100].max(initial=0.0).item()
    if farthest < _INFINITE:
        return {}
    return {
        "nlp_lower_bound_inf": -10 * farthest,
        "nlp_upper_bound_inf": 10 * farthest,
        "diverging_iterates_tol": max(_DIVERGING, 10 * farthest),
    }
