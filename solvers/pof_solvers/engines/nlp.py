"""What the two routes to IPOPT have in common."""

from dataclasses import dataclass
from typing import Any, Protocol

from pof_solvers.core.arrays import Vector
from pof_solvers.engines.interface import Attempt, Ending

__all__ = ["MODES", "RELAXING", "Attempt", "Backend", "Ending", "Instance"]


@dataclass(frozen=True)
class Instance:
    """The numbers of one solve. The objective is multiplied by `weight`."""

    parameters: Vector
    weight: float
    start: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector
    # Multipliers of the bounds and of the rows.
    duals: tuple[Vector, Vector] | None = None


class Backend(Protocol):
    def solve(self, instance: Instance, mode: str) -> Attempt: ...


_COMMON = {
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    # IPOPT's `tol` applies to a scaled problem, and a far start can scale it down a lot.
    "compl_inf_tol": 1e-8,
    "dual_inf_tol": 1e-3,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-6,
    "acceptable_iter": 6,
    # The default relaxes the bounds, and then reports values below the optimum.
    "bound_relax_factor": 0.0,
    "max_iter": 300,
}
# IPOPT's own defaults, which relax the bounds by 1e-8, but for the violation that pof accepts.
_PLAIN = {"constr_viol_tol": 5e-7, "honor_original_bounds": "no"}
RELAXING = ("plain", "relaxed")
# An adaptive barrier can become 0 or NaN. IPOPT's regularisation is a power of it by default, and
# would then retry a singular system for ever, within one iteration.
_ADAPTIVE = {
    "mu_strategy": "adaptive",
    "jacobian_regularization_exponent": 0.0,
    "jacobian_regularization_value": 1e-10,
}
_WARM = {**_COMMON, **_ADAPTIVE, "max_iter": 100, "warm_start_init_point": "yes"}
_PUSHES = [
    f"warm_start_{name}"
    for name in (
        "bound_push",
        "bound_frac",
        "slack_bound_push",
        "slack_bound_frac",
        "mult_bound_push",
    )
]
MODES: dict[str, dict[str, Any]] = {
    "plain": _PLAIN,
    # The same from any start but the user's, which is not worth a long struggle.
    "relaxed": {**_PLAIN, "max_iter": 100},
    "cold": {**_COMMON, "max_iter": 3000},
    # A small barrier leaves the start in its own basin.
    "local": {**_COMMON, "mu_init": 1e-3, "bound_push": 1e-4, "bound_frac": 1e-4},
    # From the bottom of a well, which may be narrow or on a bound.
    "close": {**_COMMON, "mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6, "max_iter": 100},
    # A proposal is only a guess, and not worth a long struggle.
    "proposal": {**_COMMON, "mu_init": 1e-2, "max_iter": 150, "acceptable_iter": 3},
    "warm": {**_WARM, **dict.fromkeys(_PUSHES, 1e-6)},
    # From the solution with relaxed bounds. If the exact ones have one, it is a few steps away.
    "finish": {**_WARM, **dict.fromkeys(_PUSHES, 1e-9), "max_iter": 30},
    # From a distant solution many bounds must change sides, which predictor-corrector steps speed.
    "lukewarm": {
        **_WARM,
        **dict.fromkeys(_PUSHES, 1e-2),
        "mu_oracle": "probing",
        "corrector_type": "affine",
    },
    # For a feasible set without interior, on which the other modes stall.
    "careful": {
        **_COMMON,
        **_ADAPTIVE,
        "max_iter": 1000,
        "bound_relax_factor": 1e-11,
        "honor_original_bounds": "yes",
    },
}
