"""What a reader makes of an estimator, and the links from its scores to what it predicts."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np

from pof_model.predictors.ensemble import Ensemble
from pof_solvers.core import builtins
from pof_solvers.core.arrays import Matrix
from pof_solvers.core.graph import Graph, Node

METHODS = ("predict", "predict_proba", "decision_function")

# From some nodes to others: from the features to the scores, or from those to the outputs.
Layer = Callable[[Graph, Sequence[Node]], Sequence[Node]]


class Unreadable(Exception):
    """Its text names the part, and goes on a sentence that begins with "cannot read"."""


@dataclass(eq=False)
class Reading:
    """One method of an estimator, as layers of the graph."""

    features: int
    layers: list[Layer]
    # The estimator's own method, on a row of features for each point.
    predict: Callable[[Matrix], Any]
    names: list[str] | None = None
    # For a categorical feature: its labels, which the layers and `predict` know by position.
    labels: dict[int, list[Any]] = field(default_factory=dict)
    # Whether the estimator adds up in 32 bits.
    is_rounded: bool = False
    # Of each feature, a likely value and a likely spread.
    typical: Matrix | None = None
    # The features whose values have no order.
    categorical: Collection[int] = ()

    @property
    def ensemble(self) -> Ensemble | None:
        return self.layers[0] if isinstance(self.layers[0], Ensemble) else None

    def nodes(self, graph: Graph, features: Sequence[Node]) -> Sequence[Node]:
        return reduce(lambda nodes, layer: layer(graph, nodes), self.layers, features)


def affine(weights: Matrix, offsets: Any) -> Layer:
    """`weights` has a row for each output."""
    rows = np.atleast_2d(weights).astype(float).tolist()
    pairs = list(zip(rows, np.broadcast_to(offsets, len(rows)).astype(float).tolist(), strict=True))
    return partial(_sums, pairs)


def _sums(rows: list[tuple[list[float], float]], graph: Graph, nodes: Sequence[Node]) -> list[Node]:
    return [graph.sum(zip(nodes, row, strict=True), at) for row, at in rows]


def each(operator: str, data: Any = None) -> Layer:
    return partial(_applied, operator, data)


def _applied(operator: str, data: Any, graph: Graph, nodes: Sequence[Node]) -> list[Node]:
    return [graph.apply(operator, node, data=data) for node in nodes]


def logistic(graph: Graph, scores: Sequence[Node], slope: float = 1.0) -> list[Node]:
    halves = (graph.sum([(score, slope / 2)]) for score in scores)
    return [graph.sum([(graph.apply("tanh", half), 0.5)], 0.5) for half in halves]


def both_classes(graph: Graph, chances: Sequence[Node]) -> list[Node]:
    return [graph.sum([(chances[0], -1.0)], 1.0), chances[0]]


def softmax(graph: Graph, scores: Sequence[Node]) -> list[Node]:
    """One score is that of the second of two classes."""
    if len(scores) <= 2:
        lead = scores[0] if len(scores) == 1 else graph.difference(scores[1], scores[0])
        return both_classes(graph, logistic(graph, [lead]))
    odds = ([(graph.apply("exp", graph.difference(o, s)), 1.0) for o in scores] for s in scores)
    return [graph.apply("div", graph.constant(1), graph.sum(terms)) for terms in odds]


def likeliest(classes: Sequence[Any]) -> Layer:
    """The first class of those with the highest score. One score is that of the second class."""
    try:
        values = [float(label) for label in classes if not isinstance(label, str)]
    except (TypeError, ValueError):
        values = []
    if len(values) < len(classes):
        raise Unreadable(
            f"the classes {list(map(str, classes))!s:.60} as numbers (use method='predict_proba')"
        )
    return partial(_label, values)


def _label(values: list[float], graph: Graph, scores: Sequence[Node]) -> list[Node]:
    scores = [graph.constant(0), *scores] if len(scores) < len(values) else scores
    found = graph.constant(values[-1])
    for k in reversed(range(len(values) - 1)):
        leads = (graph.difference(scores[k], later) for later in scores[k + 1 :])
        tests = (builtins.compare(graph, "le", graph.constant(0), lead) for lead in leads)
        wins = reduce(partial(builtins.both, graph), tests)
        found = graph.apply("select", wins, graph.constant(values[k]), found)
    return [found]


def classifying(method: str, classes: Sequence[Any], chances: Layer = softmax) -> list[Layer]:
    """The layers from a classifier's scores to what that method gives."""
    if method == "predict":
        return [likeliest(classes)]
    return [chances] * (method == "predict_proba")
