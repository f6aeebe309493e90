"""Reads a LightGBM booster from its own dump."""

from functools import partial
from typing import Any

import numpy as np

from pof_model.predictors.boosters import Coding, link_layers
from pof_model.predictors.ensemble import Ensemble, Split, joined, leaves_of, outside, up_to
from pof_model.predictors.reading import Reading, Unreadable
from pof_solvers.core.arrays import Vector
from pof_solvers.core.intervals import Interval
from pof_solvers.core.pieces import above, below

# It takes a smaller number for zero, and puts the edges of zero's own bin there.
_ZERO = 1.1e-35
_LINKS = {
    **dict.fromkeys(("poisson", "gamma", "tweedie"), "exp"),
    **dict.fromkeys(("binary", "cross_entropy", "multiclassova"), "logistic"),
    "multiclass": "softmax",
}


def read(estimator: Any, method: str) -> Reading:
    booster = getattr(estimator, "booster_", estimator)
    dump = booster.dump_model()
    count, outputs, trees = (
        dump["max_feature_idx"] + 1,
        dump["num_tree_per_iteration"],
        dump["tree_info"],
    )
    kinds = [dump["feature_infos"].get(name, {}) for name in dump["feature_names"]]
    coding = Coding(_categories(booster, dump, kinds))
    units = np.eye(outputs) / (len(trees) / outputs if dump["average_output"] else 1)
    looks = (
        (tree["tree_structure"], partial(_look, coding, units[k % outputs]))
        for k, tree in enumerate(trees)
    )
    objective, *settings = dump.get("objective", "custom").split()
    slope = float(dict(s.partition(":")[::2] for s in settings).get("sigmoid", 1))
    link, classes = _LINKS.get(objective, "identity"), getattr(estimator, "classes_", None)
    layers, predict = link_layers(
        link, method, classes, outputs, coding, partial(_predict, booster), slope
    )
    unordered = [k for k, kind in enumerate(kinds) if kind.get("values")]
    named = not all(name.startswith("Column_") for name in dump["feature_names"])
    ensemble, names = Ensemble(leaves_of(count, looks)), dump["feature_names"] if named else None
    return Reading(count, [ensemble, *layers], predict, names, coding.labels, categorical=unordered)


def _predict(booster: Any, rows: Any, raw: bool) -> Any:
    return booster.predict(rows, raw_score=raw, num_threads=1)


def _categories(booster: Any, dump: dict[str, Any], kinds: list[Any]) -> dict[int, list[Any]]:
    """The labels of a data frame's categorical columns, which it keeps without their places."""
    labels = dump.get("pandas_categorical") or []
    stated = booster.params.get("categorical_column") or booster.params.get("categorical_feature")
    places = [k for k, kind in enumerate(kinds) if kind.get("values")]
    if isinstance(stated, list) and all(isinstance(k, int) for k in stated):
        places = sorted(stated)
    if labels and len(labels) != len(places):
        raise Unreadable("which of its features the data frame's categories belong to")
    return dict(zip(places, labels, strict=False))


def _look(coding: Coding, unit: Vector, node: dict[str, Any]) -> Split | Vector:
    if node.get("leaf_features"):
        raise Unreadable("trees with linear leaves")
    if "leaf_value" in node:
        return node["leaf_value"] * unit
    feature, threshold = node["split_feature"], node["threshold"]
    if node["decision_type"] == "==":
        left = coding.ranges(feature, map(int, str(threshold).split("||")), _truncating)
    else:
        left = up_to(threshold if abs(threshold) > _ZERO else below(0.0) if threshold < 0 else 0.0)
    if node["missing_type"] == "Zero":
        own = left if node["default_left"] else outside(left)
        own = own if any(a <= 0 <= b for a, b in own) else joined([*own, (0.0, 0.0)])
        left = own if node["default_left"] else outside(own)
    return Split(feature, left, node["left_child"], node["right_child"])


def _truncating(code: int) -> Interval:
    return float(code) if code else above(-1.0), below(code + 1.0)
