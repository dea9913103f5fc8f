"""The PNG reader."""

import functools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from blockmend.core.limits import require_pixels
from blockmend.core.types import Finding, ReadOptions, Received
from blockmend.formats.png.chunks import DATA, SIGNATURE, Chunk, State, walk
from blockmend.formats.raster import reader as raster
from blockmend.formats.raster.decode import decode
from blockmend.formats.raster.signatures import format_of

if TYPE_CHECKING:
    from blockmend.formats.png.frames import Frame

_FIRST_NAME = slice(12, 16)
# A file whose first bytes are gone is known by the start of its data within so many.
_SEARCHED_BYTES = 1 << 12
_DATA_START = re.compile(rb"IDAT\x78[\x01\x5e\x9c\xda]")


def recognises(data: bytes) -> bool:
    if data.startswith(SIGNATURE) or data[_FIRST_NAME] == b"IHDR":
        return True
    # A whole PNG inside a file of another kind has a header of its own.
    head = data[:_SEARCHED_BYTES]
    return bool(_DATA_START.search(head)) and b"IHDR" not in head and not format_of(head)


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    from blockmend.formats.png import header
    from blockmend.formats.png.frames import frames_of, palette_of, stated_frames

    # Apple's own variant has no zlib stream.
    if data[_FIRST_NAME] == b"CgBI":
        yield from raster.read(data, options)
        return
    chunks, trailer = walk(data)
    layout, findings = header.settle(data, chunks)
    require_pixels(layout.width, layout.height, options.max_pixels)
    frames = frames_of(chunks, layout)
    palette_of(chunks, layout)
    sound = [frame.is_sound() for frame in frames]
    findings += _of_chunks(
        chunks, [frame for frame, is_sound in zip(frames, sound, strict=True) if is_sound]
    )
    ends = chunks[-1].name == b"IEND"
    if not ends and all(sound):
        findings.append(Finding("truncated", "the file ends early", "closed it", len(data)))
    stated, shown = stated_frames(chunks), sum(bool(frame.control) for frame in frames)
    if stated is not None and stated > shown:
        problem = f"{stated - shown} of its {stated} frames are lost"
        findings.append(Finding("frame-lost", problem, "left them out"))
    if all(sound) and not findings:
        load = functools.partial(decode, data, options.max_pixels)
        yield raster.Sound("png", "intact", raster.CHECKSUMS_HOLD, load)
        return
    from blockmend.formats.png.damaged import DamagedPng, examine  # It loads Numba.

    is_animated = len(frames) > 1
    harms = [
        None if is_sound else examine(frame, is_animated)
        for frame, is_sound in zip(frames, sound, strict=True)
    ]
    findings += [
        replace(harm.finding, frame=number if is_animated else None)
        for number, harm in enumerate(harms)
        if harm
    ]
    yield DamagedPng(findings, chunks, list(zip(frames, harms, strict=True)), trailer * ends)


def _of_chunks(chunks: list[Chunk], sound: list["Frame"]) -> Iterator[Finding]:
    """All but the harm to pictures' data."""
    vouched_for = {chunk.start for frame in sound for chunk in frame.chunks}
    for chunk in chunks:
        byte, name = chunk.start - 8, chunk.name.decode("ascii", "replace")
        if chunk.finding:
            yield chunk.finding
        elif chunk.is_whole or (chunk.state is State.CUT_OFF and name != "IEND"):
            continue
        elif chunk.start in vouched_for or name in ("IEND", "acTL"):
            yield Finding("header", f"the framing of an {name} chunk is damaged", "put right", byte)
        elif name == "PLTE":
            problem = "the palette is damaged, so any colour may be wrong"
            yield Finding("uncertain", problem, "kept it as it is", byte)
        elif chunk.name not in DATA:
            problem = f"the {name} chunk is damaged" if name else "some bytes are no chunk"
            yield Finding("metadata", problem, "left out", byte)
