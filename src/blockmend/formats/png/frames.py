"""Sorts a PNG's chunks into its pictures and the rest, and puts a file together from those."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Array
from blockmend.formats.png.chunks import DATA, SIGNATURE, Chunk
from blockmend.formats.png.coded import Coded
from blockmend.formats.png.layout import INDEXED, Layout

_CONTROL = struct.Struct(">5I6x")
_WRITTEN_CHUNK_BYTES = 1 << 16


@dataclass
class Frame(Coded):
    control: Chunk | None = None
    """Its place and time in an animation."""


def frames_of(chunks: list[Chunk], layout: Layout) -> list[Frame]:
    """The picture, and then the later frames of an animation whose place is known."""
    frames = [Frame(layout, [chunk for chunk in chunks if chunk.name == b"IDAT"])]
    if not frames[0].chunks:
        raise UnreadableError("it holds none of the picture's data")
    current: Frame | None = None
    for chunk in chunks if any(one.name == b"acTL" for one in chunks) else ():
        if chunk.name == b"fcTL":
            current = _frame(chunk, layout)
            if current and chunk.start < frames[0].chunks[0].start:
                frames[0].control, current = chunk, None
            elif current:
                frames.append(current)
        elif chunk.name == b"fdAT" and current:
            current.chunks.append(chunk)
    return frames


def stated_frames(chunks: list[Chunk]) -> int | None:
    controls = (chunk for chunk in chunks if chunk.name == b"acTL" and chunk.is_whole)
    return next((int.from_bytes(chunk.body[:4]) for chunk in controls), None)


def palette_of(chunks: list[Chunk], layout: Layout) -> Array | None:
    """Red, green, blue and alpha of each index."""
    if layout.colour != INDEXED:
        return None
    bodies = {chunk.name: chunk.body for chunk in chunks if chunk.name in (b"PLTE", b"tRNS")}
    if not (count := min(len(bodies.get(b"PLTE", b"")) // 3, 256)):
        raise UnreadableError("its palette is lost")
    alpha = np.frombuffer(bodies.get(b"tRNS", b"").ljust(count, b"\xff"), np.uint8, count)
    return np.column_stack(
        [np.frombuffer(bodies[b"PLTE"], np.uint8, 3 * count).reshape(-1, 3), alpha]
    )


def assembled(chunks: list[Chunk], frames: list[Frame], streams: list[bytes | None]) -> bytes:
    """A file with these frames. One whose stream is None keeps its own chunks."""
    first, shown = frames[0].chunks[0].start, sum(bool(frame.control) for frame in frames)
    before = [Chunk(b"IHDR", bytes(frames[0].layout))]
    after: list[Chunk] = []
    for chunk in chunks:
        if chunk.name == b"acTL" and shown:
            plays = chunk.body[4:8] if chunk.is_whole else b""
            before.append(Chunk(b"acTL", shown.to_bytes(4) + plays.ljust(4, b"\0")))
        elif chunk.name == b"PLTE" and len(chunk.body) >= 3:
            before.append(Chunk(b"PLTE", chunk.body[: min(len(chunk.body) // 3, 256) * 3]))
        elif chunk.is_whole and chunk.name not in (*DATA, b"IHDR", b"IEND", b"acTL", b"fcTL"):
            (before if chunk.start < first else after).append(chunk)
    ordered = [*before, *_numbered(frames, streams), *after, Chunk(b"IEND", b"")]
    return b"".join([SIGNATURE, *map(bytes, ordered)])


def _frame(control: Chunk, layout: Layout) -> Frame | None:
    if not control.is_whole or len(control.body) != _CONTROL.size:
        return None
    _, width, height, left, top = _CONTROL.unpack(control.body)
    fits = 0 < width <= layout.width - left and 0 < height <= layout.height - top
    return Frame(replace(layout, width=width, height=height), [], control) if fits else None


def _numbered(frames: list[Frame], streams: list[bytes | None]) -> Iterator[Chunk]:
    number = 0
    for frame, stream in zip(frames, streams, strict=True):
        if frame.control:
            yield Chunk(b"fcTL", number.to_bytes(4) + frame.control.body[4:])
            number += 1
        starts = range(0, len(stream or b""), _WRITTEN_CHUNK_BYTES)
        pieces = [stream[at : at + starts.step] for at in starts] if stream else frame.pieces()
        for piece in pieces:
            if frame is frames[0]:
                yield Chunk(b"IDAT", piece)
            else:
                yield Chunk(b"fdAT", number.to_bytes(4) + piece)
                number += 1
