"""A damaged PNG as the pipeline sees it."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Array, Bools, Filler, Finding, Mended, Received, Status
from blockmend.formats.lossless import deflate_flips
from blockmend.formats.parts.filling import require_bytes_for, require_pixels_left
from blockmend.formats.png import mending
from blockmend.formats.png.chunks import Chunk, State
from blockmend.formats.png.frames import Frame, assembled, palette_of
from blockmend.formats.png.salvage import Salvage, salvage
from blockmend.formats.raster.decode import decode


@dataclass(frozen=True)
class Harm:
    """What is wrong with a frame's data, and either what survived or the stream as it was."""

    finding: Finding
    salvage: Salvage | None = None
    restored: bytes | None = None


def examine(frame: Frame, is_animated: bool) -> Harm:
    """Of a frame that is not sound."""
    layout = frame.layout
    if all(chunk.is_whole for chunk in frame.chunks):
        flips = deflate_flips.undone(frame.data, layout.size)
        for bit, raw in flips.items():
            if len(flips) == 1 and frame.has_filters(np.frombuffer(raw, np.uint8)):
                words = "one bit is wrong", "flipped it back, as the checksum shows"
                finding = Finding("flipped-bit", *words, frame.in_file(bit // 8))
                return Harm(finding, restored=zlib.compress(raw))
    found = salvage(frame, resume=not is_animated)
    kind, problem, action = "corrupt", "the data is damaged", "filled the rest"
    if found.doubtful is not None:
        kind, problem = "uncertain", "some bytes are wrong, but the rows do not show which"
        action = "kept the rows as they decode, and marked them"
    elif found.tail:
        row = layout.rows_from(found.tail[1])[0]
        action = (
            f"read on from row {row}, and filled what builds on the lost rows from its outlines"
        )
    elif found.byte == len(found.stream.data) and not frame.spans(State.HARMED):
        kind, problem = "truncated", "the data ends early"
    rows = layout.rows_from(len(found.head) if found.doubtful is None else found.doubtful)
    if len(found.head) == layout.size and found.doubtful is None:
        return Harm(Finding(kind, problem, "no pixels are lost", frame.in_file(found.byte)), found)
    return Harm(Finding(kind, problem, action, frame.in_file(found.byte), rows), found)


class DamagedPng(Received):
    format, suffixes = "png", (".png",)
    status: Status = "damaged"

    def __init__(
        self,
        findings: list[Finding],
        chunks: list[Chunk],
        frames: list[tuple[Frame, Harm | None]],
        trailer: bytes,
    ) -> None:
        self.findings = tuple(findings)
        self._chunks, self._frames, self._trailer = chunks, frames, trailer

    def mend(self, fill: Filler) -> Mended:
        layout = self._frames[0][0].layout
        palette = palette_of(self._chunks, layout)
        frames, streams, masks, findings = [], [], [], []
        file_bytes = sum(len(chunk.body) for chunk in self._chunks)
        lost = 0
        for number, (frame, harm) in enumerate(self._frames):
            try:
                lost += _lost_pixels(frame, harm)
                require_bytes_for(lost, file_bytes)
                stream, mask = _completed(frame, harm, fill, palette)
            except UnreadableError as error:
                if not number:
                    raise
                findings.append(Finding("frame-lost", str(error), "left it out", frame=number))
                continue
            frames.append(frame)
            streams.append(stream)
            masks.append(None if number else mask)
        file = assembled(self._chunks, frames, streams) + self._trailer
        # The later frames have no part in the pixels, and a decoder would walk through them.
        still = assembled(self._chunks, [replace(frames[0], control=None)], streams[:1])
        raster, first = decode(still, layout.width * layout.height), masks[0]
        if any(chunk.name == b"PLTE" and not chunk.is_whole for chunk in self._chunks):
            first = first if palette is None else np.ones(layout.shape[:2], bool)
        return Mended(
            image=lambda: raster.pixels,
            mask=lambda: np.zeros(layout.shape[:2], bool) if first is None else first,
            encode=lambda: file,
            metadata=raster.metadata,
            findings=tuple(findings),
            has_more=len(frames) > 1,
        )


def _lost_pixels(frame: Frame, harm: Harm | None) -> int:
    if harm is None or harm.salvage is None:
        return 0
    layout = frame.layout
    area = layout.width * layout.height
    left = area * harm.salvage.count(layout.size) // layout.size
    require_pixels_left(left, layout.shape)
    return area - left


def _completed(
    frame: Frame, harm: Harm | None, fill: Filler, palette: Array | None
) -> tuple[bytes | None, Bools | None]:
    if harm is None or harm.salvage is None:
        return harm.restored if harm else None, None
    samples, mask = mending.completed(frame.layout, harm.salvage, fill, palette)
    return mending.compressed(frame.layout, samples), mask
