"""`auto` for a link that loses packets: a file that SSDV and RTP/JPEG (RFC 2435) can carry.

That is one interleaved scan in 4:2:0, with the standard Huffman codes and two tables of steps.
"""

from collections.abc import Sequence

import numpy as np

from blockmend.compression import jpeg_file, names
from blockmend.compression.auto import trellis
from blockmend.compression.auto.sender import Sender
from blockmend.compression.auto.tuning import BASELINE_TUNING
from blockmend.compression.auto.worth import Weights
from blockmend.compression.auto.writer import AutoWriter, rehearse, step_for
from blockmend.compression.planes import Planes
from blockmend.compression.scheme import ByQuality, Original, Written
from blockmend.compression.side_data import SideData
from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.huffman import AC, DC, STANDARD
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.ssdv.scan import steps_at

LONGEST_INTERVAL = 65535
"""In MCUs: what a DRI segment holds."""
# FFmpeg's RTP sender takes this byte for the start of a marker, even inside a segment.
MARKER_BYTE = 0xFF
# An SSDV packet gives each side in one byte, in units of so many pixels.
SSDV_UNIT = 16
SSDV_LARGEST_SIDE = 255 * SSDV_UNIT


class BaselineWriter(ByQuality):
    settings: Sequence[float] = AutoWriter.settings

    def __init__(self, original: Original, restart: int = 0, ssdv: int | None = None) -> None:
        self.original, planes = original, Planes(original.pixels)
        self.sender = BaselineSender(planes, restart) if ssdv is None else SsdvSender(planes, ssdv)
        self.full = Planes(original.pixels, chroma_factor=1)

    def write(self, setting: float) -> Written:
        step = step_for(setting)
        expected, strengths = rehearse(self.sender.trial(step), self.full)
        side = _without_markers(self.original.pixels.shape, strengths)
        jpeg = self.sender.write(step, expected)
        return Written(jpeg_file.assemble(jpeg, self.original.segments, side))


class BaselineSender(Sender):
    """Prices each choice by the standard codes, and restarts every so many rows of MCUs."""

    def __init__(self, planes: Planes, restart: int = 0) -> None:
        columns = planes.frame.grid.columns
        self.interval = int(restart) * columns
        if self.interval > LONGEST_INTERVAL:
            raise ArgumentError(
                f"restart must be at most {LONGEST_INTERVAL // columns:,} at this width:"
                f" a row has {columns:,} MCUs, and JPEG allows {LONGEST_INTERVAL:,} to a marker"
            )
        super().__init__(planes, BASELINE_TUNING)

    def table(self, component: int, step: float) -> Array:
        steps = self._steps(component, step)
        # Equal tables would be written as one, and both links want two.
        if component and np.array_equal(steps, self._steps(0, step)):
            steps[-1] = steps[-1] - 1 or 2
        return steps

    def _steps(self, component: int, step: float) -> Array:
        sharing = self.weights[1:] if component else self.weights[:1]
        weights = np.mean([one.by_frequency() for one in sharing], axis=0)
        return np.minimum(self._table_for(weights, step), MARKER_BYTE - 1)

    def _encoded(self, picture: Picture) -> bytes:
        picture.restart_interval = self.interval
        return encode(picture, standard_tables=True)

    def _choose_ac(self, component: int, targets: Floats, steps: Floats, weights: Weights) -> Array:
        return trellis.choose_ac(targets, steps, weights, STANDARD[AC, min(component, 1)])

    def _choose_dc(self, component: int, wanted: Floats, prices: Floats) -> Array:
        mcus = self.planes.frame.grid.count
        blocks = (self.interval or mcus) * (len(wanted) // mcus)
        return trellis.choose_dc_for(STANDARD[DC, min(component, 1)], wanted, prices, blocks)


class SsdvSender(BaselineSender):
    """Uses the steps of one of SSDV's levels, so that its encoder has nothing to round again.

    A quality then sets only the price of a bit.
    """

    def __init__(self, planes: Planes, level: int) -> None:
        width, height = planes.frame.width, planes.frame.height
        if width % SSDV_UNIT or height % SSDV_UNIT or max(width, height) > SSDV_LARGEST_SIDE:
            raise ArgumentError(
                f"it is {width}x{height}, but SSDV needs sides that are multiples of {SSDV_UNIT},"
                f" up to {SSDV_LARGEST_SIDE:,}; crop or resize it"
            )
        self.level = level
        super().__init__(planes)

    def _steps(self, component: int, step: float) -> Array:
        return steps_at(self.level)[component].astype(np.uint16)


def _without_markers(shape: tuple[int, ...], strengths: bytes) -> SideData:
    """The record, with its last strength moved by the least that clears its checksum of markers."""
    nearest = sorted(range(MARKER_BYTE), key=lambda value: abs(value - strengths[-1]))
    records = (SideData(names.AUTO, shape, (strengths[:-1] + bytes([one]),)) for one in nearest)
    return next(record for record in records if MARKER_BYTE not in bytes(record)[-4:])
