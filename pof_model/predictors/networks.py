"""The activations of dense networks."""

import math
from functools import cache

from pof_model.predictors.reading import Layer, Unreadable, each, logistic
from pof_solvers.core.pieces import line
from pof_solvers.core.stepped import NEURON, Stepped


@cache
def _kink(leak: float) -> Stepped:
    return Stepped(NEURON, (line(-math.inf, 0.0, 0.0, leak), line(0.0, math.inf, 0.0, 1.0)))


def rectifier(leak: float = 0.0) -> Layer:
    return each("step", _kink(leak))


def activation(name: str) -> list[Layer]:
    """By scikit-learn's name for it."""
    known: dict[str, list[Layer]] = {
        "identity": [],
        "relu": [rectifier()],
        "tanh": [each("tanh")],
        "logistic": [logistic],
        "exp": [each("exp")],
        "softplus": [each("exp"), each("log1p")],
    }
    if name not in known:
        raise Unreadable(f"the activation '{name}'")
    return known[name]
