"""Writes the JPEG of `auto`: chooses the chroma sampling, the levels and the scans."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from blockmend.compression import jpeg_file, names
from blockmend.compression.auto.receiver import FULL_STRENGTH, correction, scales_of
from blockmend.compression.auto.sender import Sender
from blockmend.compression.auto.tuning import DEFAULT_TUNING, Tuning
from blockmend.compression.colour import as_planes
from blockmend.compression.planes import Planes, shrink
from blockmend.compression.scheme import ByQuality, Original, Written
from blockmend.compression.side_data import SideData
from blockmend.core.types import Floats

# Qualities, and the steps with which a photograph is about as good as libjpeg's at that quality.
QUALITIES = (1, 5, 10, 30, 50, 75, 90, 97, 100)
STEPS = (1200.0, 340.0, 200.0, 82.0, 54.0, 32.0, 16.0, 6.0, 1.0)
# Chroma stays whole if what halving loses of it is worth more than this share of the file's bits.
MOST_CHROMA_LOSS = 0.3
MOST_STRENGTH = 160


class AutoWriter(ByQuality):
    settings: Sequence[float] = [fifths / 5 for fifths in range(5, 501)]

    def __init__(self, original: Original, tuning: Tuning = DEFAULT_TUNING) -> None:
        self.original, self.tuning = original, tuning
        self.full = Planes(original.pixels, chroma_factor=1)
        errors = map(_halving_error, self.full.samples[1:])
        self.chroma_loss = sum(errors) * (tuning.blue + tuning.red) / 2
        self.halved = Sender(Planes(original.pixels), tuning)

    @cached_property
    def whole(self) -> Sender:
        return Sender(self.full, self.tuning)

    def write(self, setting: float) -> Written:
        step = step_for(setting)
        sender = self.sender_for(step)
        expected, strengths = rehearse(sender.trial(step), self.full)
        jpeg = sender.write(step, expected)
        side = SideData(names.AUTO, self.original.pixels.shape, (strengths,))
        return Written(jpeg_file.assemble(with_best_scans(jpeg), self.original.segments, side))

    def sender_for(self, step: float) -> Sender:
        lost_bits = self.chroma_loss / (self.tuning.bit_price * step**2)
        if lost_bits and lost_bits > MOST_CHROMA_LOSS * 8 * len(self.halved.write(step)):
            return self.whole
        return self.halved


def rehearse(jpeg: bytes, full: Planes) -> tuple[Floats, bytes]:
    """What the receiver would add to this file, at the strengths that suit it best."""
    image = jpeg_file.JpegFile(jpeg, full.samples[0].size).decoded("YCbCr")
    change, shown = correction(image), as_planes(np.asarray(image))
    strengths = bytearray(len(change))
    for plane, truth in enumerate(full.samples):
        missing = truth[: image.height, : image.width] - shown[plane]
        power = np.vdot(change[plane], change[plane])
        fitted = np.vdot(missing, change[plane]) / power if power else 0
        strengths[plane] = np.clip(round(FULL_STRENGTH * fitted), 0, MOST_STRENGTH)
    change *= scales_of(bytes(strengths))
    return change, bytes(strengths)


def step_for(quality: float) -> float:
    return float(np.exp(np.interp(quality, QUALITIES, np.log(STEPS))))


def with_best_scans(jpeg: bytes) -> bytes:
    """The same coefficients in progressive scans, if that is smaller."""
    try:
        import mozjpeg_lossless_optimization
    except ImportError:  # It has no wheel for Windows on ARM.
        return jpeg
    return min(jpeg, bytes(mozjpeg_lossless_optimization.optimize(jpeg)), key=len)


def _halving_error(plane: Floats) -> float:
    """The squared error of giving each square of four samples its mean."""
    means = shrink(plane, 2)
    return sum(float(np.square(plane[y::2, x::2] - means).sum()) for y, x in np.ndindex(2, 2))
