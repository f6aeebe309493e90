"""What every benchmark model offers."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    """`build()` gives a fresh model. `reference()` builds its exact twin and gives the optimum.

    The optimum is in the model's own sense. Where a step's edge belongs to the worse side, it is
    the infimum (or supremum).
    """

    name: str
    build: Callable
    reference: Callable
    # With noise: the true objective of a solved model, and how far from the optimum it may be.
    truth: Callable | None = None
    allowed: float = 0.0
    # As a share of the optimum, how near a right answer is.
    accuracy: float = 1e-5
