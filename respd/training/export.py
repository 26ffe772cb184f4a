"""A fitted chest score as the ONNX model that `respd.chests.score` runs."""

from typing import Any

import numpy as np
from onnx import ModelProto, NodeProto, TensorProto, helper, numpy_helper

from respd.training.fitting import FARTHEST, LEAST_SHARE, Fit

OPSET, IR_VERSION = 17, 8  # onnxruntime 1.17 runs these


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []

    def add(self, operator: str, *inputs: Any, name: str = "", **attributes: Any) -> str:
        """The name of the node's output. An input is such a name, or else a constant."""
        names = [each if isinstance(each, str) else self.constant(each) for each in inputs]
        name = name or f"value{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [name], **attributes))
        return name

    def constant(self, values: Any) -> str:
        name, array = f"constant{len(self.constants)}", np.asarray(values)
        array = array.astype(np.int32 if array.dtype.kind == "i" else np.float32)
        self.constants.append(numpy_helper.from_array(array, name))
        return name


def as_onnx(fit: Fit) -> ModelProto:
    graph, count = _Graph(), len(fit.centre)
    rows = graph.add("Div", graph.add("Sub", "clues", fit.centre), fit.spread)
    rows, parts = graph.add("Clip", rows, -FARTHEST, FARTHEST), []
    if fit.networks:
        parts.append(graph.add("Mean", *(_network(graph, rows, each) for each in fit.networks)))
    if fit.forest:
        share = graph.add("Clip", _forest(graph, rows, fit.forest), LEAST_SHARE, 1 - LEAST_SHARE)
        parts.append(graph.add("Log", graph.add("Div", share, graph.add("Sub", 1.0, share))))
    graph.add("Mean", *parts, name="log_odds")
    graph.add("Identity", fit.centre[None], name="typical")

    def port(name: str, *shape: int | str) -> Any:
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)

    outputs = [port("log_odds", "modes", 1), port("typical", 1, count)]
    return helper.make_model(
        helper.make_graph(
            graph.nodes, "chest_score", [port("clues", "modes", count)], outputs, graph.constants
        ),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
    )


def _network(graph: _Graph, values: str, network: Any) -> str:
    for layer, (weights, biases) in enumerate(
        zip(network.coefs_, network.intercepts_, strict=True)
    ):
        values = graph.add("Gemm", graph.add("Relu", values) if layer else values, weights, biases)
    return values


def _forest(graph: _Graph, rows: str, forest: Any) -> str:
    """The mean share of chests in the leaves that a row reaches.

    All trees are descended together, a level at a time, by looking their nodes up in tables.
    ONNX's own `TreeEnsembleRegressor` would hold ten times the memory.
    """
    trees = [each.tree_ for each in forest.estimators_]
    sizes = [tree.node_count for tree in trees]
    roots = np.cumsum(sizes) - sizes
    left, right, feature, threshold, value = (
        np.concatenate([getattr(tree, name) for tree in trees])
        for name in ("children_left", "children_right", "feature", "threshold", "value")
    )
    own, root = np.arange(len(left)), np.repeat(roots, sizes)
    children = [np.where(each < 0, own, root + each) for each in (right, left)]  # a leaf stays
    tables = [graph.constant(each) for each in (np.maximum(feature, 0), threshold, *children)]
    one_clue = graph.add("ReduceMax", rows, axes=[1])
    nodes = graph.add("Expand", roots, graph.add("Shape", one_clue))  # (rows, trees)
    for _ in range(max(tree.max_depth for tree in trees)):
        clues, thresholds, *onward = (graph.add("Gather", table, nodes) for table in tables)
        values = graph.add("GatherElements", rows, clues, axis=1)
        nodes = graph.add("Where", graph.add("Greater", values, thresholds), *onward)
    shares = graph.add("Gather", value[:, 0, 1] / value[:, 0].sum(axis=1), nodes)
    return graph.add("ReduceMean", shares, axes=[1])
