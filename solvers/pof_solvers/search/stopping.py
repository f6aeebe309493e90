"""Why a search ends. The status is `converged` only if one of these tests has held."""

import enum


class Verdict(enum.Enum):
    GAP = "The search converged: the gap is closed"
    SURROGATE = (
        "The search converged: the surrogates predict the calls and promise no gain above the "
        "gap, and a poll and a covering agree"
    )
    INTEGERS = "The search converged: no choice that has not been called promises a gain"
    STEP = "The search converged: the poll step fell below the tolerance"
    NOISE = "The search converged: any further gain is within the noise"
    NOISE_LIMIT = "The search stalled: the noise hides whether further gains are real"
    STALLED = "The search stalled: it found no new index to try, but no stopping test held"

    @property
    def status(self) -> str:
        return "budget" if self in (Verdict.STALLED, Verdict.NOISE_LIMIT) else "converged"
