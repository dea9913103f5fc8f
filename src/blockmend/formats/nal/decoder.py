"""FFmpeg's decoder, made to give out each picture at once, in the buffer that it predicts from."""

import functools
from collections.abc import Sequence
from typing import Any

from blockmend.core.limits import MAX_PIXELS
from blockmend.core.types import Array
from blockmend.formats.nal.bits import START_CODE, joined
from blockmend.formats.nal.codecs import SYNTAXES
from blockmend.formats.nal.h264 import END_OF_SEQUENCE
from blockmend.formats.nal.syntax import Layout, Syntax
from blockmend.formats.video.library import pyav
from blockmend.formats.video.planes import arrays_of

_OPTIONS = {
    "ec": "0",
    "flags": "+output_corrupt",
    "flags2": "+showall+ignorecrop",
    "apply_cropping": "0",
}
# H.264 pictures wait for their turn to be shown, unless the sequence seems to end.
_WAITING_PICTURES = 2
_MARK = 96
_TWO_GREY_FRAMES = {
    "h264": (
        "6764000aacb23d08000003000800000301907891324000000168eb83cb22c00000016588840bfffef6c8f900"
        "0001419a390afffec0"
    ),
    "hevc": (
        "40010c01ffff01600000030090000003000003001e9280900000014201010160000003009000000300000300"
        "1ea042085964aabc2e68010000014401c173c0890000012801ac760ddd20bc0000010201d009798ec0a098"
    ),
}


class Decoded:
    """A picture, uncropped. What is written into its planes is what later ones predict from."""

    def __init__(self, frame: Any) -> None:
        self.frame = frame
        self.planes: list[Array] = arrays_of(frame)[:3]

    def paint(self, planes: Sequence[Array]) -> None:
        for ours, theirs in zip(self.planes, planes, strict=True):
            ours[...] = theirs


class Decoder:
    """It conceals nothing: what no slice covers keeps what its buffer held, at first zeros.

    A `strict` one gives no picture where it meets an error. One that goes `by_entries` starts each
    wavefront row where the header says, which FFmpeg does only with threads.
    """

    def __init__(
        self,
        syntax: Syntax,
        *,
        filters: bool = True,
        strict: bool = False,
        by_entries: bool = False,
    ) -> None:
        self._syntax = syntax
        self._sets: tuple[bytes, ...] = ()
        self.context = pyav().CodecContext.create(syntax.name, "r")
        options = _OPTIONS | ({} if filters else {"skip_loop_filter": "all"})
        self.context.options = options | ({"err_detect": "explode"} if strict else {})
        self.context.thread_count = 1
        if by_entries:
            self.context.thread_count, self.context.thread_type = 2, "SLICE"
        self._flush = [joined([END_OF_SEQUENCE])] if syntax.name == "h264" else []
        if self._flush:
            self.context.reorder_depth = _WAITING_PICTURES

    def decode(
        self, sets: tuple[bytes, ...], nals: Sequence[bytes], layout: Layout
    ) -> Decoded | None:
        """The picture that the units make, under those parameter sets; None if it is refused."""
        av, frames = pyav(), []
        if sets is not self._sets:
            nals, self._sets = [*map(self._syntax.for_decoder, sets), *nals], sets
        for data in (joined(nals), *self._flush):
            try:
                frames += self.context.decode(av.Packet(data))
            except av.FFmpegError:
                continue
        if not frames or (frames[-1].width, frames[-1].height) != (layout.width, layout.height):
            return None
        return Decoded(frames[-1])


@functools.cache
def writes_reach(codec: str) -> bool:
    """Whether a picture that repeats the one before shows what we wrote into that."""
    syntax, pictures = SYNTAXES[codec](MAX_PIXELS), []
    decoder = Decoder(syntax)
    for nal in bytes.fromhex(_TWO_GREY_FRAMES[codec]).split(START_CODE):
        if (found := syntax.read(nal)) and (
            picture := decoder.decode(syntax.sets, [nal], found.layout)
        ):
            pictures.append(int(picture.planes[0][0, 0]))
            picture.planes[0][...] = _MARK
    return pictures[1:] == [_MARK]
