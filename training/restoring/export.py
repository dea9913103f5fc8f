"""Writes the restoring network as an ONNX graph."""

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from blockmend.compression.auto.inputs import FACTS
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from training.restoring.model import Restorer

OPSET = 17
# Smaller tensors, the DCT's among them, stay in full precision.
LEAST_HALVED = COEFFICIENTS * COEFFICIENTS + 1


def export(network: Restorer, path: Path) -> None:
    """Weights are stored in 16 bits, but all sums are in 32, so machines agree to rounding."""
    example = torch.zeros(1, 3, 16, 16), torch.ones(1, COEFFICIENTS), torch.zeros(1, FACTS)
    sides, traced = {2: "height", 3: "width"}, io.BytesIO()
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        torch.onnx.export(
            network,
            example,
            traced,
            input_names=["planes", "steps", "facts"],
            output_names=["restored"],
            dynamic_axes={"planes": sides, "restored": sides},
            opset_version=OPSET,
            dynamo=False,
        )
    model = onnx.load_from_string(traced.getvalue())
    for tensor in model.graph.initializer:
        values, name = numpy_helper.to_array(tensor), tensor.name
        if values.dtype == np.float32 and values.size >= LEAST_HALVED:
            tensor.CopyFrom(numpy_helper.from_array(values.astype(np.float16), f"{name}.half"))
            widen = helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT)
            model.graph.node.insert(0, widen)
    onnx.save(model, path)
