"""Reads scikit-learn's trees, forests, boosting, linear models and networks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pof_model.predictors.ensemble import Ensemble, Split, joined, leaves_of, outside, up_to
from pof_model.predictors.networks import activation
from pof_model.predictors.reading import (
    Layer,
    Reading,
    Unreadable,
    affine,
    both_classes,
    classifying,
    each,
    likeliest,
    logistic,
    softmax,
)
from pof_solvers.core.arrays import Matrix, Vector

_LOG_LINKED = ("PoissonRegressor", "GammaRegressor")


def read(estimator: Any, method: str) -> Reading:
    from sklearn import ensemble, neural_network, svm, tree

    readers: list[tuple[Any, Callable[[Any, str], list[Layer]]]] = [
        (tree.BaseDecisionTree, _forest),
        (ensemble.RandomForestRegressor | ensemble.RandomForestClassifier, _forest),
        (ensemble.ExtraTreesRegressor | ensemble.ExtraTreesClassifier, _forest),
        (ensemble.GradientBoostingRegressor | ensemble.GradientBoostingClassifier, _boosted),
        (ensemble.HistGradientBoostingRegressor | ensemble.HistGradientBoostingClassifier, _binned),
        (neural_network.MLPRegressor | neural_network.MLPClassifier, _network),
        (svm.LinearSVR | svm.LinearSVC, _linear),
    ]
    reader = next((own for kind, own in readers if isinstance(estimator, kind)), None)
    if any(kind.__module__.startswith("sklearn.linear_model") for kind in type(estimator).__mro__):
        reader = _linear if hasattr(estimator, "intercept_") else None
    if reader is None:
        raise Unreadable(f"a {type(estimator).__name__}")
    if isinstance(getattr(estimator, "classes_", None), list):
        raise Unreadable("a classifier of several targets")
    labels = _labels(estimator) if reader is _binned else {}
    predict = method_of(estimator, method, labels)
    layers = reader(estimator, method)
    kinds = list(_categories(estimator)) if reader is _binned else []
    return Reading(
        estimator.n_features_in_, layers, predict, names_of(estimator), labels, categorical=kinds
    )


def names_of(estimator: Any) -> list[str] | None:
    names = getattr(estimator, "feature_names_in_", None)
    return None if names is None else list(map(str, names))


def method_of(
    estimator: Any, method: str, labels: dict[int, list[Any]] | None = None
) -> Callable[[Matrix], Any]:
    """On plain rows, which go in as a data frame if it was trained on one."""
    return partial(_in_frame, getattr(estimator, method), names_of(estimator), labels or {})


def _in_frame(
    method: Any, names: list[str] | None, labels: dict[int, list[Any]], rows: Matrix
) -> Any:
    table = rows.astype(object) if labels else rows
    for k, own in labels.items():
        table[:, k] = [own[int(x)] if x in range(len(own)) else "" for x in rows[:, k].tolist()]
    if names is None:
        return method(table)
    import pandas

    return method(pandas.DataFrame(table, columns=names).infer_objects())


def _look(tree: Any, values: Matrix) -> tuple[int, Callable[[int], Split | Vector]]:
    parts = tree.feature, tree.threshold, tree.children_left, tree.children_right
    nodes = list(zip(*(part.tolist() for part in parts), strict=True))

    def look(node: int) -> Split | Vector:
        feature, threshold, left, right = nodes[node]
        return values[node] if left < 0 else Split(feature, up_to(threshold), left, right)

    return 0, look


def _forest(estimator: Any, method: str) -> list[Layer]:
    trees = [member.tree_ for member in getattr(estimator, "estimators_", [estimator])]
    classes = getattr(estimator, "classes_", None)

    def values(tree: Any) -> Matrix:
        own = tree.value.reshape(tree.node_count, -1)
        return (own if classes is None else own / own.sum(axis=1, keepdims=True)) / len(trees)

    looks = (_look(tree, values(tree)) for tree in trees)
    found = Ensemble(leaves_of(estimator.n_features_in_, looks)).rounding_features()
    if classes is None or method != "predict":
        return [found]
    # As one sum, the lead of the second class is exactly zero at a tie.
    return [
        found.mixed(np.array([[-1.0], [1.0]])) if len(classes) == 2 else found,
        likeliest(classes),
    ]


def _boosted(estimator: Any, method: str) -> list[Layer]:
    if estimator.init not in (None, "zero") and "Dummy" not in type(estimator.init).__name__:
        raise Unreadable(f"boosting that starts from a {type(estimator.init).__name__}")
    units = estimator.learning_rate * np.eye(estimator.estimators_.shape[1])
    looks = (
        _look(member.tree_, member.tree_.value[:, 0] * units[k])
        for (_, k), member in np.ndenumerate(estimator.estimators_)
    )
    found = Ensemble(leaves_of(estimator.n_features_in_, looks)).rounding_features()
    if not hasattr(estimator, "classes_"):
        return [found.based_on(method_of(estimator, "predict"))]
    found = found.based_on(method_of(estimator, "decision_function"))
    if estimator.loss == "exponential" and method == "predict_proba":
        return [found, partial(logistic, slope=2.0), both_classes]
    return [found, *classifying(method, estimator.classes_)]


def _categories(estimator: Any) -> dict[int, list[Any]]:
    """Of each categorical feature of histogram boosting, in the order of their codes."""
    if estimator.is_categorical_ is None:
        return {}
    known = estimator._preprocessor.named_transformers_["encoder"].categories_
    pairs = zip(np.flatnonzero(estimator.is_categorical_).tolist(), known, strict=True)
    return {k: [c for c in own.tolist() if c == c and c is not None] for k, own in pairs}


def _labels(estimator: Any) -> dict[int, list[Any]]:
    return {k: own for k, own in _categories(estimator).items() if isinstance(own[0], str)}


def _binned(estimator: Any, method: str) -> list[Layer]:
    """Its trees have no public form, and see the categorical features first."""
    labels, count = _labels(estimator), estimator.n_features_in_
    categories = _categories(estimator) | {k: list(range(len(own))) for k, own in labels.items()}
    order = [*categories, *(k for k in range(count) if k not in categories)]

    def look(tree: Any, unit: Vector, number: int) -> Split | Vector:
        node = tree.nodes[number]
        if node["is_leaf"]:
            return node["value"] * unit
        feature, left = order[node["feature_idx"]], up_to(node["num_threshold"])
        if node["is_categorical"]:
            words, missing_left = (
                tree.raw_left_cat_bitsets[node["bitset_idx"]],
                node["missing_go_to_left"],
            )
            # Any number but a known category counts as missing.
            others = joined(
                (float(c), float(c))
                for code, c in enumerate(categories[feature])
                if bool(int(words[code // 32]) >> code % 32 & 1) != bool(missing_left)
            )
            left = outside(others) if missing_left else others
        return Split(feature, left, node["left"], node["right"])

    looks = (
        (0, partial(look, tree, unit))
        for stage in estimator._predictors
        for tree, unit in zip(stage, np.eye(len(stage)), strict=True)
    )
    found = Ensemble(leaves_of(count, looks))
    if hasattr(estimator, "classes_"):
        scores = method_of(estimator, "decision_function", labels)
        return [found.based_on(scores), *classifying(method, estimator.classes_)]
    predict = method_of(estimator, "predict", labels)
    if estimator.loss in ("poisson", "gamma"):
        return [found.based_on(lambda rows: np.log(predict(rows))), each("exp")]
    return [found.based_on(predict)]


def _linear(estimator: Any, method: str) -> list[Layer]:
    weights, name = estimator.coef_, type(estimator).__name__
    scores = affine(
        weights.toarray() if hasattr(weights, "toarray") else weights, estimator.intercept_
    )
    if hasattr(estimator, "classes_"):
        return [scores, *classifying(method, estimator.classes_)]
    link = getattr(estimator, "link", "identity")
    logged = name in _LOG_LINKED or link == "log" or (link == "auto" and estimator.power > 0)
    return [scores, *[each("exp")] * logged]


def _network(estimator: Any, method: str) -> list[Layer]:
    layers: list[Layer] = []
    for weights, offsets in zip(estimator.coefs_, estimator.intercepts_, strict=True):
        layers += [*activation(estimator.activation) * bool(layers), affine(weights.T, offsets)]
    if not hasattr(estimator, "classes_"):
        return layers + activation(estimator.out_activation_)
    if estimator.out_activation_ == "logistic" and estimator.n_outputs_ > 1:
        raise Unreadable("a classifier of several labels")
    return layers + classifying(method, estimator.classes_, softmax)


def through_scalers(pipeline: Any, inner: Reading) -> Reading:
    """`inner` is the reading of its last step."""
    steps = pipeline[:-1]
    count, transform = (
        getattr(steps, "n_features_in_", inner.features),
        method_of(steps, "transform"),
    )
    slopes, offsets = scaling_of(steps, transform, count)
    if inner.labels:
        raise Unreadable("categories with labels behind a pipeline")
    sources, layers = np.abs(slopes).argmax(axis=1), [affine(slopes, offsets), *inner.layers]
    if inner.ensemble is not None:
        layers[:2] = [inner.ensemble.behind(lambda x: np.asarray(transform(x)), sources, count)]
    typical, rates = np.array([np.zeros(count), np.ones(count)]), slopes.sum(axis=1)
    typical[:, sources] = -offsets / rates, 1 / rates
    predict, names = partial(_one_after_another, transform, inner.predict), names_of(steps)
    return replace(
        inner, features=count, layers=layers, predict=predict, names=names, typical=typical
    )


def _one_after_another(transform: Any, predict: Any, rows: Matrix) -> Any:
    return predict(np.asarray(transform(rows), dtype=float))


def scaling_of(
    scaler: Any, transform: Callable[[Matrix], Any], count: int
) -> tuple[Matrix, Vector]:
    """The slopes and the offsets of a transform that only scales and picks features."""
    _check_scaler(scaler)
    # A long step loses no digit to the offsets.
    length = 2.0**60
    found = np.asarray(transform(np.vstack([np.zeros(count), length * np.eye(count)])), dtype=float)
    return (found[1:] - found[0]).T / length, found[0]


def _check_scaler(step: Any) -> None:
    name = type(step).__name__
    if name in ("Pipeline", "ColumnTransformer"):
        for part in step.steps if name == "Pipeline" else step.transformers_:
            _check_scaler(part[1])
    elif getattr(step, "clip", False):
        raise Unreadable(f"a {name} that clips")
    elif not (
        name
        in ("StandardScaler", "MinMaxScaler", "MaxAbsScaler", "RobustScaler", "str", "NoneType")
        or (name == "FunctionTransformer" and step.func is None)
    ):
        raise Unreadable(f"the step {name}")


def with_target_restored(inner: Reading, regressor: Any) -> Reading:
    """Of a `TransformedTargetRegressor`, whose own regressor has the reading `inner`."""
    back, inverse = regressor.transformer_, getattr(regressor.transformer_, "inverse_func", None)
    if inverse in (np.exp, np.expm1):
        last = each(inverse.__name__)
    else:
        last = affine(*scaling_of(back, back.inverse_transform, back.n_features_in_))
    predict = method_of(regressor, "predict", inner.labels)
    return replace(inner, layers=[*inner.layers, last], predict=predict)
