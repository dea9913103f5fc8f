"""Works out which scheme a file is of, and has that scheme rebuild it."""

from dataclasses import replace

import numpy as np

from blockmend.compression import h264_file, names
from blockmend.compression.jpeg_file import JpegFile
from blockmend.compression.scheme import Rebuilt
from blockmend.compression.side_data import SideData, unusable
from blockmend.core.checks import one_of
from blockmend.core.errors import ArgumentError, UnreadableError
from blockmend.core.limits import require_pixels
from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.segments import Segment
from blockmend.formats.raster.signatures import format_of


def receive(data: bytes, scheme: str | None, max_pixels: int) -> Rebuilt:
    """With no `scheme`, the file says which; an ordinary JPEG is restored as by `auto`."""
    if scheme is not None:
        one_of("scheme", scheme, (*names.SCHEMES, names.PLAIN))
    if format_of(data) == "jpeg":
        return from_jpeg(JpegFile(data, max_pixels), scheme)
    if h264_file.recognises(data):
        return _from_h264(data, scheme, max_pixels)
    raise UnreadableError("it is neither a JPEG nor an H.264 frame" if data else "it is empty")


def from_jpeg(file: JpegFile, scheme: str | None) -> Rebuilt:
    if scheme == names.PLAIN:
        return _whole(file.pixels(), names.PLAIN, file.segments)
    is_spoilt = file.has_spoilt_strengths()
    side = None if is_spoilt else file.side_data()
    scheme = _agreed(scheme, side, (names.AUTO, names.EDGE_JPEG))
    if side and scheme == names.EDGE_JPEG:
        from blockmend.compression.edge import receiver

        side.require(file.shape, receiver.PARTS)
        return Rebuilt(*receiver.rebuild(file.pixels(), side), scheme, file.segments)
    if scheme == names.BLOCK_DROP:
        from blockmend.compression.block_drop.receiver import rebuild

        if not file.has_luma_blocks:
            raise ArgumentError(f"it has no blocks of luma, so {scheme} did not write it")
        return Rebuilt(*rebuild(file), scheme, file.segments)
    from blockmend.compression.auto.receiver import PARTS, restore

    if side:
        side.require(file.shape, PARTS)
    if not file.has_luma_blocks:
        return _whole(file.pixels(), names.PLAIN, file.segments)
    restored = restore(file.decoded("YCbCr"), side.parts[0] if side else None)
    notes = ("its side data cannot be used, so restored it as an ordinary JPEG",) * is_spoilt
    return replace(_whole(restored, scheme, file.segments), notes=notes)


def _from_h264(data: bytes, scheme: str | None, max_pixels: int) -> Rebuilt:
    if scheme == names.PLAIN:
        return _whole(h264_file.decode(data, max_pixels), names.PLAIN, [])
    side = h264_file.side_data_of(data)
    if side is None:
        raise unusable("is missing")
    scheme = _agreed(scheme, side, (names.EDGE_H264,))
    from blockmend.compression.edge import receiver

    require_pixels(side.shape[1], side.shape[0], max_pixels)
    pixels = h264_file.trimmed(h264_file.decode(data, max_pixels), side.shape)
    side.require(pixels.shape, receiver.PARTS + 1)
    return Rebuilt(*receiver.rebuild(pixels, side), scheme, h264_file.segments_in(side.parts[-1]))


def _agreed(asked: str | None, side: SideData | None, possible: tuple[str, ...]) -> str:
    if side is None:
        if asked not in (None, names.AUTO, names.BLOCK_DROP):
            raise unusable(f"is missing, and {asked} needs it")
        return asked or names.AUTO
    if side.scheme not in possible:
        raise unusable(f"is for {side.scheme}, which is another kind of file")
    if asked not in (None, side.scheme):
        raise ArgumentError(f"it was written by the scheme {side.scheme}, not by {asked}")
    return side.scheme


def _whole(pixels: Array, scheme: str, segments: list[Segment]) -> Rebuilt:
    return Rebuilt(pixels, np.zeros(pixels.shape[:2], bool), scheme, segments)
