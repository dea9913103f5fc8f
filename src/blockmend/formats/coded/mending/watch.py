"""Notices at almost no cost that a picture may have holes of which its carrier said nothing."""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.coded.mending.units import Unit
from blockmend.formats.nal.decoder import Decoded

MOST_BUFFERS = 64
# Each sample is so many bytes from this row of a block, which filters from above do not reach.
SAMPLE_BYTES, SAMPLE_ROW = 8, 4


class Watch:
    """Where a slice stops short, the picture shows what its buffer held before.

    So this keeps a few pixels of each block of each buffer. A still scene repeats them too, but
    then also those of the picture before.
    """

    def __init__(self) -> None:
        self._buffers: dict[int, Array] = {}
        self._last: Array | None = None

    def suspects(self, picture: Decoded, unit: Unit) -> bool:
        samples, last = _samples(picture, unit), self._last
        old = self._buffers.get(picture.frame.planes[0].buffer_ptr)
        stale = samples == 0
        if old is not None and old.shape == samples.shape:
            stale |= samples == old
        moved = samples != last if last is not None and last.shape == samples.shape else stale
        ends = [*(one.address for one in unit.slices[1:]), len(samples)]
        for one, end in zip(unit.slices, ends, strict=True):
            if end > one.address and stale[end - 1]:
                run = np.logical_and.accumulate(stale[one.address : end][::-1])
                if moved[end - np.count_nonzero(run) : end].any():
                    return True
        return False

    def remember(self, picture: Decoded, unit: Unit) -> None:
        if len(self._buffers) > MOST_BUFFERS:
            self._buffers.clear()
        self._last = self._buffers[picture.frame.planes[0].buffer_ptr] = _samples(picture, unit)


def _samples(picture: Decoded, unit: Unit) -> Array:
    """A number for each block, by its address."""
    (wide, high), luma, scan = unit.layout.block, picture.planes[0], unit.slices[0].scan
    words = luma[SAMPLE_ROW::high].view(np.uint64)
    samples = words[:, :: wide * luma.itemsize // SAMPLE_BYTES].flatten()
    return samples[list(scan)] if scan else samples
