"""What an error in each coefficient of each block costs.

The cost is the squared error in RGB, plus the errors that the eye finds first: those that stand
out from the contrast around them, close up and at a distance.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from blockmend.compression.auto.tuning import Tuning
from blockmend.compression.planes import shrink
from blockmend.core.types import Floats
from blockmend.formats.jpeg.codec.frame import BLOCK, ZIGZAG

FREQUENCIES = np.hypot(*np.divmod(ZIGZAG, BLOCK)).astype(np.float32)
"""In half cycles a block, in zigzag order."""
DISTANT_SCALE = 4
WINDOW_SIGMA, WINDOW_REACH = 1.5, 4
USUAL_CALM, LEAST_CALM = 0.4, 0.04


class Weights(NamedTuple):
    """The weight of a squared error is `close[block] + far[block] * seen[coefficient]`."""

    close: Floats
    far: Floats
    seen: Floats

    def by_frequency(self) -> Floats:
        """The mean over the blocks."""
        return np.asarray(self.close.mean() + self.far.mean() * self.seen, np.float32)


def weigh(planes: list[Floats], chroma_factor: int, tuning: Tuning) -> list[Weights]:
    """For each of a picture's planes."""
    plane, *chroma = planes
    near = _calm(plane, BLOCK, tuning.near_knee)
    far = _calm(shrink(plane, DISTANT_SCALE), BLOCK // DISTANT_SCALE, tuning.far_knee)
    # A picture that is busy all over has its faults too, so calm is judged against its own.
    near_gain, far_gain = (
        (USUAL_CALM / max(float(calm.mean()), LEAST_CALM)) ** tuning.levelling
        for calm in (near, far)
    )
    seen = _seen_from_afar(tuning.far_band, tuning)
    return [
        Weights(1 + tuning.near * near_gain * near, tuning.far * far_gain * far, seen),
        *(_chroma(p, n, chroma_factor, far_gain, tuning) for n, p in enumerate(chroma)),
    ]


def _chroma(plane: Floats, number: int, factor: int, far_gain: float, tuning: Tuning) -> Weights:
    """For a chroma plane, each of whose samples covers `factor` pixels each way."""
    close, far = ((tuning.blue, tuning.blue_far), (tuning.red, tuning.red_far))[number]
    scale = DISTANT_SCALE // factor
    calm = _calm(shrink(plane, scale), BLOCK // scale, tuning.chroma_knee)
    seen = _seen_from_afar(tuning.chroma_band * factor, tuning)
    return Weights(np.full_like(calm, factor**2 * close), factor**2 * far * far_gain * calm, seen)


def _calm(plane: Floats, side: int, knee: float) -> Floats:
    """For each block: 1 where the plane is flat, and towards 0 where contrast hides errors."""
    mean, square = (
        ndimage.gaussian_filter(values, WINDOW_SIGMA, radius=WINDOW_REACH)
        for values in (plane, plane * plane)
    )
    return shrink(knee / (knee + np.maximum(square - mean * mean, 0)), side).ravel()


def _seen_from_afar(band: float, tuning: Tuning) -> Floats:
    return np.asarray(1 / (1 + (FREQUENCIES / band) ** tuning.far_slope), np.float32)
