"""A few lines of help for writing an ONNX graph by hand."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

OPSETS = {"": 17, "com.microsoft": 1}
IR_VERSION = 8


class Graph:
    """Collects nodes. A tensor is its name; anything else given as an input becomes a constant."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def __call__(self, operator: str, *inputs: object, **attributes: object) -> str:
        output = f"t{len(self.nodes)}"
        names = [self._name(value) for value in inputs]
        self.nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def model(self, source: str, planes: int, result: str) -> onnx.ModelProto:
        inputs = [helper.make_tensor_value_info(source, TensorProto.FLOAT, [1, planes, "h", "w"])]
        outputs = [helper.make_tensor_value_info(result, TensorProto.FLOAT, [1, None, None, None])]
        graph = helper.make_graph(self.nodes, "blockmend", inputs, outputs, self.constants)
        opsets = [helper.make_opsetid(*opset) for opset in OPSETS.items()]
        return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION)

    def _name(self, value: object) -> str:
        if isinstance(value, str):
            return value
        array = np.asarray(value)
        array = array.astype(np.float32) if array.dtype == np.float64 else array
        self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return self.constants[-1].name
