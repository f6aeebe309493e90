"""Reads a dense network from an ONNX file, by running its operations on the graph's nodes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pof_model.predictors.networks import activation, rectifier
from pof_model.predictors.reading import Layer, Reading, Unreadable, affine, softmax
from pof_solvers.core.arrays import Matrix
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph, Node

_ACTIVATIONS = {
    "Relu": "relu",
    "Tanh": "tanh",
    "Sigmoid": "logistic",
    "Exp": "exp",
    "Softplus": "softplus",
}
# One row of features stays the same row under these.
_IDLE = ("Identity", "Cast", "Reshape", "Flatten", "Dropout", "Squeeze", "Unsqueeze")

# A constant, or the nodes of one row.
Value = Matrix | list[Node]


def read(source: Any, method: str) -> Reading:
    try:
        import onnx
    except ImportError:
        raise ModelError(
            "pof.predictor needs onnx to read this network. Run: pip install onnx"
        ) from None
    if method != "predict":
        raise ModelError("An ONNX network gives its last output as it is. Leave `method` out.")
    try:
        model = onnx.load(os.fspath(source)) if isinstance(source, str | os.PathLike) else source
    except Exception as error:  # Protobuf raises kinds of its own.
        raise ModelError(
            f"pof.predictor cannot open '{source}' as an ONNX file ({error}). For a model of any "
            "other kind, load it first and pass the estimator."
        ) from None
    constants = {t.name: onnx.numpy_helper.to_array(t) for t in model.graph.initializer}
    inputs = [entry for entry in model.graph.input if entry.name not in constants]
    shape = [size.dim_value for size in inputs[0].type.tensor_type.shape.dim] if inputs else []
    if len(inputs) != 1 or not shape or not shape[-1] or any(size > 1 for size in shape[1:-1]):
        raise Unreadable("a network whose input is not one row of features")
    kind = onnx.helper.tensor_dtype_to_np_dtype(inputs[0].type.tensor_type.elem_type)
    given = inputs[0].name, kind, [max(size, 1) for size in shape]
    # A classifier's export may end in a step that only gives its probabilities their labels.
    for node in [node for node in model.graph.node if node.op_type == "ZipMap"]:
        node.CopyFrom(onnx.helper.make_node("Identity", node.input, node.output))
    predict = _Network(model, *given)
    return Reading(
        shape[-1], [partial(_run, model.graph, constants, inputs[0].name)], predict, is_rounded=True
    )


@dataclass(frozen=True)
class _Network:
    """ONNX's own evaluation. It goes row by row, since an export often has a fixed batch."""

    model: Any
    name: str
    kind: Any
    shape: list[int]

    def __call__(self, rows: Matrix) -> Matrix:
        from onnx.reference import ReferenceEvaluator

        evaluator, shape = ReferenceEvaluator(self.model), self.shape
        given = ({self.name: np.broadcast_to(row, shape).astype(self.kind)} for row in rows)
        runs: Any = (evaluator.run(None, inputs) for inputs in given)
        return np.array([own[-1].reshape(shape[0] if shape[1:] else 1, -1)[0] for own in runs])


def _run(
    network: Any, constants: dict[str, Matrix], name: str, graph: Graph, features: Sequence[Node]
) -> list[Node]:
    from onnx import helper, numpy_helper

    values: dict[str, Any] = {**constants, name: list(features)}
    for node in network.node:
        settings = {entry.name: helper.get_attribute_value(entry) for entry in node.attribute}
        if node.op_type == "Constant" and "value" in settings:
            values[node.output[0]] = numpy_helper.to_array(settings["value"])
        elif all(entry in values for entry in node.input if entry):
            operands = [values.get(entry) for entry in node.input]
            try:
                values[node.output[0]] = _operation(graph, node.op_type, operands, settings)
            except Unreadable as fault:
                # It matters only if the last output needs it.
                values.setdefault("", fault)
    if network.output[-1].name not in values:
        raise values[""]
    return values[network.output[-1].name]


def _operation(graph: Graph, name: str, operands: list[Any], settings: dict[str, Any]) -> Value:
    row = operands[0]
    if name in _IDLE:
        return row
    if name == "Transpose" and not isinstance(row, list):
        return row.T
    if name in ("Add", "Sub", "Mul", "Div", "Concat"):
        nodes = [
            x if isinstance(x, list) else list(map(graph.constant, x.ravel())) for x in operands
        ]
        if name == "Concat":
            return [node for own in nodes for node in own]
        pairs = np.transpose(np.broadcast_arrays(*nodes)).tolist()
        if name in ("Add", "Sub"):
            return [graph.sum([(a, 1.0), (b, 1.0 if name == "Add" else -1.0)]) for a, b in pairs]
        return [graph.apply(name.lower(), *pair) for pair in pairs]
    if not isinstance(row, list) or any(isinstance(other, list) for other in operands[1:]):
        raise Unreadable(f"the operation {name}")
    for layer in _layers(name, len(row), operands[1:], settings):
        row = list(layer(graph, row))
    return row


def _layers(name: str, width: int, constants: list[Any], settings: dict[str, Any]) -> list[Layer]:
    if name in _ACTIVATIONS:
        return activation(_ACTIVATIONS[name])
    if name == "LeakyRelu":
        return [rectifier(settings.get("alpha", 0.01))]
    if name == "Softmax":
        return [softmax]
    constants = [np.asarray(0.0 if own is None else own, dtype=float) for own in constants]
    if name in ("MatMul", "Gemm") and not settings.get("transA"):
        weights = constants[0] if settings.get("transB") else constants[0].T
        offsets = settings.get("beta", 1.0) * np.ravel(constants[1] if constants[1:] else 0.0)
        return [affine(settings.get("alpha", 1.0) * weights, offsets)]
    if name == "BatchNormalization":
        scale, shift, mean, variance = constants
        rates = scale / np.sqrt(variance + settings.get("epsilon", 1e-5))
        return [affine(np.diag(rates), shift - rates * mean)]
    if name == "Scaler":
        rates = np.broadcast_to(settings["scale"], width)
        return [affine(np.diag(rates), -rates * settings["offset"])]
    raise Unreadable(f"the operation {name}")
