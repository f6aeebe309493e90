"""What LightGBM and XGBoost share: codes for categories, and a link that the objective names."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pof_model.predictors.ensemble import joined
from pof_model.predictors.reading import (
    Layer,
    Unreadable,
    both_classes,
    each,
    likeliest,
    logistic,
    softmax,
)
from pof_solvers.core.arrays import Matrix
from pof_solvers.core.intervals import Interval


class Coding:
    """A data frame's categories reach the trees as codes. A number is given as itself."""

    def __init__(self, categories: dict[int, list[Any]]) -> None:
        self.labels = {k: own for k, own in categories.items() if isinstance(own[0], str)}
        self._numbers = {k: own for k, own in categories.items() if k not in self.labels}

    def ranges(
        self, feature: int, codes: Iterable[int], of_code: Callable[[int], Interval]
    ) -> list[Interval]:
        """The values of a feature that get those codes."""
        if own := self._numbers.get(feature):
            return joined((float(own[code]), float(own[code])) for code in codes)
        return joined(map(of_code, codes))

    def coded(self, rows: Matrix) -> Matrix:
        """An unknown number gets a code that no tree has seen."""
        rows = rows.copy()
        for k, own in self._numbers.items():
            rows[:, k] = [own.index(x) if x in own else len(own) for x in rows[:, k].tolist()]
        return rows


def link_layers(
    link: str,
    method: str,
    classes: Sequence[Any] | None,
    outputs: int,
    coding: Coding,
    predict: Callable[[Matrix, bool], Any],
    slope: float = 1.0,
) -> tuple[list[Layer], Callable[[Matrix], Any]]:
    """The layers after the scores, and the method itself. `predict` is told if scores are wanted.

    With `classes`, the method `predict` gives one of them, and else what the booster predicts.
    """
    links: dict[str, list[Layer]] = {
        "identity": [],
        "exp": [each("exp")],
        "logistic": [partial(logistic, slope=slope)],
        "softmax": [softmax],
    }
    layers = links[link]
    if method == "decision_function":
        layers = []
    elif method == "predict_proba" and link not in ("logistic", "softmax"):
        raise Unreadable("probabilities from a booster that is no classifier")
    elif method == "predict_proba":
        layers = layers + [both_classes] * (outputs == 1)
    elif classes is not None:
        layers = [likeliest(classes)]
    return layers, partial(_method, method, classes, coding, predict)


def _method(
    method: str, classes: Any, coding: Coding, predict: Callable[[Matrix, bool], Any], rows: Matrix
) -> Any:
    found = np.reshape(predict(coding.coded(rows), method == "decision_function"), (len(rows), -1))
    if method == "decision_function" or (method == "predict" and classes is None):
        return found
    chances = np.hstack([1 - found, found]) if found.shape[1] == 1 else found
    return chances if method == "predict_proba" else np.asarray(classes)[chances.argmax(axis=1)]
