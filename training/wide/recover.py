"""Reads an exported graph back into a network that can be trained further.

The export folds each channel's step into the weights. A hidden channel may have any scale, so we
choose the one that gives its weights a set length. That also makes tied weights equal again.
"""

from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import nn

from blockmend.concealment.rays import COLOURS
from training.export import CHANNEL_SET, LARGEST_ACTIVATION
from training.model import Network

# About the length that the layers with no such freedom have, so that one rate suits all.
WEIGHT_LENGTH = 0.6


def recover(path: Path) -> Network:
    """The network that `export` wrote to `path`, up to the rounding of its weights."""
    net, graph = Network(), _Reader(path)
    half = graph.blocks(net.encode_half, graph.layer(net.stem, graph.input_steps()))
    quarter = graph.blocks(net.encode_quarter, graph.layer(net.down_quarter, half))
    eighth = graph.blocks(net.middle, graph.layer(net.down_eighth, quarter))
    quarter = graph.blocks(net.decode_quarter, graph.join(quarter, net.up_quarter, eighth))
    graph.head(net.head, graph.blocks(net.decode_half, graph.join(half, net.up_half, quarter)))
    return net


class _Reader:
    """Takes the nodes in the order in which they were written. A tensor is its channels' steps."""

    def __init__(self, path: Path) -> None:
        graph = onnx.load(path).graph
        constants = {one.name: numpy_helper.to_array(one) for one in graph.initializer}
        self.nodes: dict[str, list[list[np.ndarray]]] = {}
        for node in graph.node:
            self.nodes.setdefault(node.op_type, []).append([constants.get(n) for n in node.input])

    def input_steps(self) -> np.ndarray:
        return np.concatenate([inputs[1] for inputs in self.nodes["QuantizeLinear"]])

    def layer(self, layer: nn.Module, x: np.ndarray, steps: np.ndarray | None = None) -> np.ndarray:
        weight = self._weight(x)
        if steps is None:
            steps = WEIGHT_LENGTH / np.linalg.norm(weight.reshape(len(weight), -1), axis=1)
        _assign(layer, weight * steps[:, None, None, None])
        return steps

    def blocks(self, blocks: nn.Sequential, x: np.ndarray) -> np.ndarray:
        for block in blocks:
            gathered = self.layer(block.gather, x)
            self.layer(block.gate, x, np.full(len(x), 1 / LARGEST_ACTIVATION))
            mixed, x = self._sum(x)
            self.layer(block.mix, gathered, mixed)
        return x

    def join(self, skip: np.ndarray, up: nn.Module, x: np.ndarray) -> np.ndarray:
        enlarged, joined = self._sum(skip)
        weight = self._weight(x).reshape(2, 2, len(skip), len(x)) * enlarged[:, None]
        _assign(up, weight.transpose(3, 2, 0, 1))
        return joined

    def head(self, head: nn.Module, x: np.ndarray) -> None:
        weight = self._weight(x) * self.nodes["DequantizeLinear"][0][1]
        taps = weight.reshape(2, 2, CHANNEL_SET // 4, len(x), 2, 2)[:, :, :COLOURS]
        _assign(head, taps.transpose(3, 2, 4, 0, 5, 1)[:, :, ::-1, :, ::-1])

    def _weight(self, x: np.ndarray) -> np.ndarray:
        whole, unit = self.nodes["QLinearConv"].pop(0)[3:5]
        return whole * unit[:, None, None, None] / x[:, None, None]

    def _sum(self, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steps of the second term, and of the sum."""
        inputs = self.nodes["QLinearAdd"].pop(0)
        return first * inputs[4] / inputs[1], first / inputs[1]


def _assign(layer: nn.Module, weight: np.ndarray) -> None:
    layer.weight.data.copy_(torch.from_numpy(weight.reshape(layer.weight.shape).copy()))
