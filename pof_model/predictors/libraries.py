"""Finds the reader for an estimator, without importing a library that the user has not."""

import os
from typing import Any

from pof_model.predictors import from_lightgbm, from_onnx, from_sklearn, from_xgboost
from pof_model.predictors.reading import Reading, Unreadable
from pof_solvers.core.errors import ModelError

_READERS = {"lightgbm": from_lightgbm, "xgboost": from_xgboost, "sklearn": from_sklearn}


def library_of(estimator: Any) -> str | None:
    if isinstance(estimator, str | os.PathLike) or type(estimator).__name__ == "ModelProto":
        return "onnx"
    packages = {kind.__module__.partition(".")[0] for kind in type(estimator).__mro__}
    return next((name for name in _READERS if name in packages), None)


def read(estimator: Any, method: str) -> Reading:
    """Raises `Unreadable`."""
    library, name = library_of(estimator), type(estimator).__name__
    if library is None:
        raise Unreadable(f"a {name} (a network of PyTorch or Keras can be exported to ONNX)")
    if library == "onnx":
        return from_onnx.read(estimator, method)
    if hasattr(estimator, "fit"):
        _check_fitted(estimator)
        scores = library != "sklearn" and method == "decision_function"
        if not scores and not hasattr(estimator, method):
            raise ModelError(f"This {name} has no method '{method}'. Name one that it has.")
    if hasattr(estimator, "best_estimator_"):
        return read(estimator.best_estimator_, method)
    if name == "TransformedTargetRegressor":
        return from_sklearn.with_target_restored(read(estimator.regressor_, method), estimator)
    if name != "Pipeline":
        return _READERS[library].read(estimator, method)
    last = read(estimator[-1], method)
    estimator = type(estimator)(
        [step for step in estimator.steps if step[1] not in (None, "passthrough")]
    )
    if len(estimator) == 1:
        return last
    return from_sklearn.through_scalers(estimator, last)


def _check_fitted(estimator: Any) -> None:
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    try:
        check_is_fitted(estimator)
    except NotFittedError:
        raise ModelError(
            f"This {type(estimator).__name__} is not trained. Call its fit() before pof.predictor."
        ) from None
