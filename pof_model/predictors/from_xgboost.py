"""Reads an XGBoost booster from its JSON form."""

import json
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from pof_model.predictors.boosters import Coding, link_layers
from pof_model.predictors.ensemble import Ensemble, Split, in_32_bits, leaves_of, outside, up_to
from pof_model.predictors.reading import Reading, Unreadable
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.pieces import below

_LINKS = {
    **dict.fromkeys(
        ("count:poisson", "reg:gamma", "reg:tweedie", "survival:aft", "survival:cox"), "exp"
    ),
    **dict.fromkeys(("binary:logistic", "reg:logistic"), "logistic"),
    **dict.fromkeys(("multi:softprob", "multi:softmax"), "softmax"),
}


def read(estimator: Any, method: str) -> Reading:
    booster = estimator
    if hasattr(estimator, "get_booster"):
        booster = estimator.get_booster()
        if not np.isnan(estimator.missing):
            raise Unreadable(f"a model that takes {estimator.missing} for a missing value")
        # Only this interface stops at the best round by itself.
        if hasattr(estimator, "best_iteration") and estimator.booster != "gblinear":
            booster = booster[: estimator.best_iteration + 1]
    learner = json.loads(booster.save_raw("json"))["learner"]
    stated, sizes = learner["gradient_booster"], learner["learner_model_param"]
    if stated["name"] == "gblinear":
        raise Unreadable("a linear booster")
    model, count = stated.get("gbtree", stated)["model"], int(sizes["num_feature"])
    units = np.eye(max(int(sizes["num_class"]), int(sizes.get("num_target", 1))))
    weights = stated.get("weight_drop") or model.get("weight_drop") or [1.0] * len(model["trees"])
    coding, predict = Coding(_categories(model)), partial(_predict, booster)
    looks = (
        (0, partial(_look, tree, coding, weight * units[group]))
        for tree, group, weight in zip(model["trees"], model["tree_info"], weights, strict=True)
    )
    ensemble = Ensemble(leaves_of(count, looks))
    numeric = [
        kind != "c" or k in coding.labels or k not in _categories(model)
        for k, kind in enumerate(booster.feature_types or "q" * count)
    ]
    ensemble = ensemble.behind(
        lambda x: np.where(numeric, in_32_bits(x), x), np.arange(count), count
    )
    ensemble = ensemble.based_on(lambda rows: predict(coding.coded(rows), True))
    objective, classes = learner["objective"]["name"], getattr(estimator, "classes_", None)
    if objective == "multi:softmax":
        classes, predict = list(range(len(units))), partial(_chances, booster)
    link = _LINKS.get(objective, "identity")
    if classes is not None and len(units) > 1 and link != "softmax":
        raise Unreadable("a classifier of several labels")
    unordered = [k for k, kind in enumerate(booster.feature_types or ()) if kind == "c"]
    layers, own = link_layers(link, method, classes, len(units), coding, predict)
    return Reading(
        count,
        [ensemble, *layers],
        own,
        booster.feature_names,
        coding.labels,
        True,
        categorical=unordered,
    )


def _predict(booster: Any, rows: Matrix, raw: bool) -> Any:
    kind = "margin" if raw else "value"
    return booster.inplace_predict(rows, predict_type=kind, validate_features=False)


def _chances(booster: Any, rows: Matrix, raw: bool) -> Any:
    """Under this objective a booster gives only its scores and the class."""
    from scipy.special import softmax

    scores = _predict(booster, rows, True)
    return scores if raw else softmax(scores, axis=1)


def _categories(model: dict[str, Any]) -> dict[int, list[Any]]:
    """The labels of a data frame's categorical columns. Texts are kept as one run of bytes."""
    found = {}
    for k, own in enumerate(model.get("cats", {}).get("enc", [])):
        if own.get("offsets"):
            text = bytes(byte % 256 for byte in own["values"])
            found[k] = [text[a:b].decode(errors="replace") for a, b in pairwise(own["offsets"])]
        elif own.get("values"):
            found[k] = own["values"]
    return found


def _look(tree: dict[str, Any], coding: Coding, unit: Vector, node: int) -> Split | Vector:
    if int(tree["tree_param"]["size_leaf_vector"]) > 1:
        raise Unreadable("trees with several values in a leaf")
    # It is printed with just enough digits for 32 bits.
    number, feature = float(np.float32(tree["split_conditions"][node])), tree["split_indices"][node]
    if tree["left_children"][node] < 0:
        return number * unit
    left = up_to(below(number))
    if tree["split_type"][node]:
        place = tree["categories_nodes"].index(node)
        first, size = tree["categories_segments"][place], tree["categories_sizes"][place]
        codes = tree["categories"][first : first + size]
        left = outside(coding.ranges(feature, codes, lambda c: (float(c), below(c + 1.0))))
    return Split(feature, left, tree["left_children"][node], tree["right_children"][node])
