"""A file of H.264 or HEVC: a raw stream, a transport stream, MP4 or Matroska."""

import contextlib
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

from blockmend.core.errors import UnreadableError
from blockmend.formats.coded.sources import transport_stream
from blockmend.formats.coded.sources.pieces import Begin, ByteStream, Gap, Nal, Piece
from blockmend.formats.nal.bits import START_CODE
from blockmend.formats.nal.codecs import configuration
from blockmend.formats.network.rtp import CLOCK_RATE
from blockmend.formats.source import open_bytes
from blockmend.formats.video.reading import Video, open_video

RAW, TRANSPORT = "raw", "mpegts"
READ_BYTES = 1 << 18


@dataclass(frozen=True)
class CodedFile:
    source: Path | bytes
    form: str
    """"raw", or a container's name."""
    codec: str

    @contextlib.contextmanager
    def container(self, max_pixels: int) -> Iterator[Video]:
        """As FFmpeg sees it. Each call reads the file on its own."""
        demuxer = {RAW: self.codec, TRANSPORT: TRANSPORT}.get(self.form)
        with open_bytes(self.source) as file, open_video(file, max_pixels, demuxer) as video:
            if video.codec != self.codec:
                raise UnreadableError("its header is damaged")
            yield video

    def pieces(self, video: Video) -> Generator[Piece, None, None]:
        if self.form not in (RAW, TRANSPORT):
            yield from _samples(video)
            return
        with open_bytes(self.source) as file:
            if self.form == RAW:
                yield from _raw(file)
            else:
                start = round(self.origin(video) * CLOCK_RATE)
                yield from transport_stream.read(file, video.stream.id, start)

    def origin(self, video: Video) -> Fraction:
        """The second that becomes zero. A transport stream's clock starts anywhere."""
        streams = video.container.streams if self.form == TRANSPORT else ()
        starts = (s.start_time * s.time_base for s in streams if s.start_time is not None)
        return Fraction(min(starts, default=0))


def _raw(file: IO[bytes]) -> Iterator[Piece]:
    units, offset = ByteStream(), 0
    while data := file.read(READ_BYTES):
        yield from units.feed(data, offset)
        offset += len(data)
    yield from units.flush()
    yield Gap(certain=False)


def _samples(video: Video) -> Iterator[Piece]:
    record = video.stream.codec_context.extradata or b""
    length_bytes = None
    if record.startswith((START_CODE, b"\0" + START_CODE)) or not record:
        yield from _delimited(record, None)
    else:
        sets, length_bytes = configuration(record, video.codec)
        yield from map(Nal, sets)
    ticks = video.timing[1] * CLOCK_RATE
    for packet in video.packets():
        time = None if packet.pts is None else round(packet.pts * ticks)
        yield Begin(time, packet.is_discard)
        if length_bytes:
            yield from _prefixed(packet, length_bytes)
        else:
            yield from _delimited(bytes(packet), packet.pos)


def _delimited(data: bytes, offset: int | None) -> Iterator[Piece]:
    units = ByteStream()
    yield from units.feed(data, offset, exact=False)
    yield from units.flush()


def _prefixed(packet: Any, length_bytes: int) -> Iterator[Piece]:
    data, at = bytes(packet), 0
    while at < len(data):
        size, at = int.from_bytes(data[at : at + length_bytes]), at + length_bytes
        is_cut = size > len(data) - at
        if not size and at > length_bytes and not any(data[at:]):
            yield Gap(certain=False)
            return
        if not size or (is_cut and not packet.is_corrupt):
            yield Gap()
            return
        # Some cameras put several units, with start codes, under one length.
        yield from _delimited(START_CODE + data[at : at + size], packet.pos)
        if is_cut:
            yield Gap()
            return
        at += size
