"""What the restoring network is told about a JPEG. Format version 1 fixes all of it."""

from typing import NamedTuple

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from blockmend.core.types import Array, Floats

# Where in a table, row after row, the steps lie that stand for all of it.
TELLING_STEPS = [0, 1, 8, 18, 36, 63]
FACTS = 3 * len(TELLING_STEPS) + 4


class Inputs(NamedTuple):
    samples: Array
    """uint8 (H, W) luma or (H, W, 3) YCbCr, with chroma enlarged as a viewer does."""
    steps: Floats
    """The 64 luma steps, row after row."""
    facts: Floats
    """What holds for the whole picture."""


def network_inputs(file: JpegImageFile, ours: bool) -> Inputs:
    """From a grey or YCbCr JPEG that is open and not yet decoded."""
    colour = file.mode != "L"
    if colour:
        file.draft("YCbCr", None)
    tables = [np.maximum(file.quantization[layer[3]], 1) for layer in file.layer]
    logs = np.log(tables)[:, TELLING_STEPS]
    facts = np.zeros(FACTS, np.float32)
    facts[: logs.size] = (logs - logs[0].mean()).ravel()
    facts[-4:-2] = ours, colour
    if colour:
        facts[-2:] = [file.layer[0][axis] > file.layer[1][axis] for axis in (1, 2)]
    return Inputs(np.asarray(file), tables[0].astype(np.float32), facts)
