"""Mends the frames of a Motion JPEG stream, each from the frames around it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from blockmend.core.startup import keep_heap
from blockmend.core.streams import UNKNOWN, Account, ChooseMethod, Neighbour, VideoMethod, per_pixel
from blockmend.core.types import Bools, Floats
from blockmend.formats.jpeg.codec import metadata
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.frame import Frame
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.fill.mend import mend
from blockmend.formats.jpeg.fill.partial import LEVEL_BIT
from blockmend.formats.mjpeg import bands
from blockmend.formats.mjpeg.coded import CodedFrame, with_later
from blockmend.formats.mjpeg.detection import size_of

# Rows of pixels that a method sees above and below a hole; vertical motion is found this far.
CONTEXT = 32


@dataclass(frozen=True)
class MendedFrame:
    """A frame as it goes out."""

    source: CodedFrame
    data: bytes
    cells: Bools | None = None
    """For each 8x8 pixels, whether they were invented; None for a frame handed on as it came."""
    method: str | None = None

    @property
    def size(self) -> tuple[int, int]:
        """Width and height; zero for a frame that is past reading."""
        if size := size_of(self.data):
            return size
        # The reader gets past flaws in a header at which `size_of` gives up.
        picture = self.source.picture
        return (picture.frame.width, picture.frame.height) if picture else (0, 0)

    @property
    def mask(self) -> Bools:
        width, height = self.size
        if self.cells is None:
            return np.zeros((height, width), bool)
        return per_pixel(self.cells, width, height)

    def enter(self, account: Account, time: float | None) -> None:
        account.add_frame(self.source.status, self.source.findings, time)
        if self.cells is not None:
            account.add_fill(self.cells, self.method)


def mend_frames(frames: Iterable[CodedFrame | None], choose: ChooseMethod) -> Iterator[MendedFrame]:
    """Each frame, whole."""

    def waits(frame: CodedFrame, later: list[CodedFrame]) -> bool:
        return frame.status == "damaged" and choose().looks_ahead

    keep_heap()
    previous: CodedFrame | None = None
    doubt: Floats | None = None
    for frame, later in filter(None, with_later(frames, 1, waits)):
        picture = frame.picture if frame.status == "damaged" else None
        if picture is None:
            previous, doubt = frame, None
            yield MendedFrame(frame, frame.data)
            continue
        invented = picture.missing != 0
        invented[picture.guessed] = True
        method = choose()
        following = later[0] if later and method.looks_ahead else None
        before, after = (_if_alike(other, picture) for other in (previous, following))
        previous, doubt = frame, _fill(picture, before, doubt, after, method)
        picture.metadata, _ = metadata.keepable(picture.metadata, frame.trailer)
        # Many cameras leave their tables out, and FFmpeg then decodes with the last that it saw.
        # Any but the standard ones would spoil the intact frames after this.
        whole = encode(picture, standard_tables=True)
        data = metadata.with_trailer(whole, picture.metadata, frame.trailer)
        yield MendedFrame(frame, data, picture.cell_mask(invented), method.name)


def _if_alike(other: CodedFrame | None, picture: Picture) -> Picture | None:
    theirs = other.picture if other else None
    if theirs is None:
        return None
    sizes = [(p.frame.width, p.frame.height, p.frame.precision) for p in (picture, theirs)]
    return theirs if sizes[0] == sizes[1] and theirs.frame.grid == picture.frame.grid else None


def _fill(
    picture: Picture,
    before: Picture | None,
    doubt_before: Floats | None,
    after: Picture | None,
    method: VideoMethod,
) -> Floats | None:
    """Complete the picture in place, and return the doubt of each of its pixels."""
    frame, grid = picture.frame, picture.frame.grid
    high, wide = int(grid.mcu_height), int(grid.mcu_width)
    lost, doubt = _lost_mcus(picture), None
    if bands.can_render(frame) and lost.any():
        doubt = np.zeros((grid.rows * high, grid.columns * wide), np.float32)
        for band in _bands(lost, frame):
            rows = slice(band.start * high, band.stop * high)
            own = lost[band.start : band.stop]
            mask, planes = own.repeat(wide, 1).repeat(high, 0), bands.render(picture, band)
            planes *= ~mask
            inherited = None if doubt_before is None else doubt_before[rows]
            earlier = _rendered(before, band, inherited) if before else None
            later = _rendered(after, band) if after else None
            pixels = np.moveaxis(planes, 0, 2)
            filled = method.fill_frame(pixels, mask, earlier, later)
            bands.absorb(picture, band, np.moveaxis(filled.pixels, 2, 0), own)
            doubt[rows] = 0 if filled.doubt is None else filled.doubt
    if picture.missing.any():
        mend(picture, method.fill_picture)
    return doubt


def _lost_mcus(picture: Picture) -> Bools:
    grid = picture.frame.grid
    gone = picture.missing & LEVEL_BIT != 0
    return np.asarray(gone.reshape(grid.rows, grid.columns, -1).all(2))


def _bands(lost: Bools, frame: Frame) -> list[range]:
    reach = -(-CONTEXT // int(frame.grid.mcu_height))
    near = np.convolve(lost.any(1), np.ones(2 * reach + 1))[reach:-reach] > 0
    edges = np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2)
    return [range(*rows) for rows in edges.tolist()]


def _rendered(picture: Picture, band: range, doubt: Floats | None = None) -> Neighbour:
    if picture.missing.any():
        grid = picture.frame.grid
        by_mcu = _lost_mcus(picture)[band.start : band.stop] * np.float32(UNKNOWN)
        doubt = by_mcu.repeat(int(grid.mcu_width), 1).repeat(int(grid.mcu_height), 0)
    return Neighbour(np.moveaxis(bands.render(picture, band), 0, 2), doubt)
