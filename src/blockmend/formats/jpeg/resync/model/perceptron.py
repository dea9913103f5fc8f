"""Runs the small classifiers that `training/` fits."""

import functools
from pathlib import Path

import numpy as np

from blockmend.core.types import Floats


def run(file: Path, values: Floats) -> Floats:
    """One score for each row of `values`, from the weights and biases in a file."""
    *hidden, (weights, bias) = _layers(file)
    for inner_weights, inner_bias in hidden:
        values = np.maximum(values @ inner_weights + inner_bias, 0)
    return np.asarray((values @ weights + bias)[:, 0])


@functools.cache
def _layers(file: Path) -> list[tuple[Floats, Floats]]:
    with np.load(file) as stored:
        arrays = [stored[name].astype(np.float32) for name in stored.files]
    return list(zip(arrays[::2], arrays[1::2], strict=True))
