"""`pof.predictor`: a trained model as a function that the engines take exactly."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pof_model.marking import apply, is_symbolic
from pof_model.predictors.arguments import features_of
from pof_model.predictors.libraries import read
from pof_model.predictors.reading import METHODS, Reading, Unreadable
from pof_solvers.claims.sampling import Sampled
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.builtins import reveal
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph
from pof_solvers.core.options import suggestion
from pof_solvers.core.program import Program

_CHECKS = 200
# Trees compare in 32 bits, and refuse a number that overflows there.
_LARGEST = 1e30
# As a share of the values' size, what the estimator's own arithmetic may lose in 64 and in 32 bits.
_ROUND_OFF, _ROUND_OFF_32 = 1e-9, 1e-4


def predictor(estimator: Any, method: str = "predict") -> "Predictor":
    """A trained model as a function of its features, for numbers and expressions alike.

    It reads scikit-learn, LightGBM, XGBoost and the path of an ONNX file. For a classifier,
    `method="predict_proba"` gives one value for each class, and `"decision_function"` the score.
    """
    if method not in METHODS:
        raise ModelError(
            f"pof.predictor has no method {method!r}. {suggestion(str(method), METHODS)}"
        )
    name = type(estimator).__name__ if hasattr(estimator, "predict") else "network"
    try:
        # A copy, since training it again must not part its predictions from what was read.
        model = TrainedModel(read(copy.deepcopy(estimator), method), name)
    except Unreadable as part:
        raise ModelError(
            f"pof.predictor cannot read {part}. Use pof.blackbox, which takes any function: "
            f"pof.blackbox(lambda x: estimator.{method}([x])[0])."
        ) from None
    definition = model.reading.nodes
    return Predictor(Blackbox(model, name, model.outputs, builtin=True, definition=definition))


class TrainedModel:
    """The estimator's own method on one row, once its reading has been checked against it."""

    def __init__(self, reading: Reading, name: str) -> None:
        self.reading, self._name = reading, name
        points = self._samples()
        read, own = self._as_read(points), self.predict(points)
        self.outputs, share = own.shape[1], _ROUND_OFF_32 if reading.is_rounded else _ROUND_OFF
        known = np.isfinite(own) & np.isfinite(read) if read.shape == own.shape else None
        self._allowed = share * np.median(np.abs(own)) + 1e-15
        # Where two classes tie, round-off alone picks one.
        most = 0.02 * len(points) * (own % 1 == 0).all()
        if known is None or not known.any() or (~self._agree(read, own) & known).sum() > most:
            raise Unreadable(f"this {name}, whose own predictions differ from what was read of it")

    def _samples(self) -> Matrix:
        reading, random = self.reading, np.random.default_rng(0)
        if reading.ensemble is not None:
            # A library may take a speck for zero, and no engine returns one.
            points = reading.ensemble.samples(_CHECKS)
            return np.where(np.abs(points) < 1e-30, 1e-9 * np.sign(points), points)
        middle, spread = (0.0, 1.0) if reading.typical is None else reading.typical
        return middle + spread * random.normal(size=(_CHECKS // 4, reading.features))

    @cached_property
    def _stated(self) -> Sampled:
        graph, count = Graph(), self.reading.features
        features, endless = [graph.symbol(k) for k in range(count)], np.full(count, np.inf)
        rows = reveal(graph, list(self.reading.nodes(graph, features)))
        limits = np.zeros(len(rows))
        return Sampled(Program(graph, features, -endless, endless, rows[0], rows, limits, limits))

    def _as_read(self, points: Matrix) -> Matrix:
        found = self._stated.nodes(points)
        return np.column_stack([found[row] for row in self._stated.program.rows])

    def _agree(self, read: Matrix, own: Matrix) -> Matrix:
        share = _ROUND_OFF_32 if self.reading.is_rounded else _ROUND_OFF
        return np.abs(read - own) <= self._allowed + share * np.abs(own)

    def predict(self, rows: Matrix) -> Matrix:
        with warnings.catch_warnings():
            # Inside a pipeline, LightGBM expects the names that it made up itself.
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            return np.asarray(self.reading.predict(rows), dtype=float).reshape(len(rows), -1)

    def __call__(self, features: Vector) -> Vector:
        """Sums in 32 bits would miss any equality, so the reading gives their further digits."""
        rows = features[None].clip(-_LARGEST, _LARGEST)
        own = self.predict(rows)
        if not self.reading.is_rounded:
            return own[0]
        read = self._as_read(rows)
        return np.where(self._agree(read, own), read, own)[0]

    def caution(self, features: Sequence[float]) -> str | None:
        """What the summary says of an answer with those features."""
        ensemble, names = self.reading.ensemble, self.reading.names
        beyond = ensemble.beyond_splits(features) if ensemble else {}
        beyond = {k: ends for k, ends in beyond.items() if k not in self.reading.categorical}
        told = [
            f"{names[k] if names else f'feature {k}'} is {features[k]:.4g}, and is split only "
            f"from {low:.4g} to {high:.4g}"
            for k, (low, high) in beyond.items()
        ]
        if not told:
            return None
        return (
            f"The answer lies outside the range in which the trees of {self._name} split: "
            f"{'; '.join(told[:3])}. They predict no change out there, so check that the training "
            "data reach it, or tighten the bounds."
        )


@dataclass(frozen=True)
class Predictor:
    """What `pof.predictor` returns. A table of numbers gets a prediction for each row."""

    _blackbox: Blackbox

    def __call__(self, *features: Any, **named: Any) -> Any:
        model: Any = self._blackbox.function
        table: Any = features[0] if len(features) == 1 and not named else None
        if hasattr(table, "iterrows"):
            return np.array([self(row) for _, row in table.iterrows()])
        if isinstance(table, np.ndarray | list) and not is_symbolic(table) and np.ndim(table) == 2:
            return np.array([self(row) for row in table])
        given = features_of(model.reading, features, named)
        if is_symbolic(given):
            return apply(self._blackbox, (given,), {}, several=model.outputs > 1)
        found = model.predict(np.array([given], dtype=float))[0]
        return found if model.outputs > 1 else found.item()
