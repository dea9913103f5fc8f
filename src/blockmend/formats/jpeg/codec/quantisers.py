"""The example quantisation tables of T.81, which most encoders scale to a quality."""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import ZIGZAG

# Tables K.1 and K.2, row after row.
_LUMA = bytes.fromhex(
    "100b0a101828333d 0c0c0e131a3a3c37 0e0d101828394538 0e11161d3357503e"
    "12162538446d674d 182337405168715c 31404e5767797865 485c5f6270646763"
)
_CHROMA = bytes.fromhex("1112182f63636363 12151a4263636363 181a386363636363 2f42" + "63" * 38)
EXAMPLES = np.array([list(_LUMA), list(_CHROMA)])[:, ZIGZAG]


def by_quality(quality: int) -> Array:
    """(2, 64): the steps for luma and chroma in zigzag order, as libjpeg scales them."""
    percent = 5000 // quality if quality < 50 else 200 - 2 * quality
    return np.asarray(np.clip((EXAMPLES * percent + 50) // 100, 1, 255))
