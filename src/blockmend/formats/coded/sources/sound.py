"""The sound beside a video, which is copied. G.711 is widened to 16 bits, exactly."""

import contextlib
import functools
import io
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from blockmend.core.types import Array, Finding
from blockmend.formats.coded.sources.rtp import Clock
from blockmend.formats.network.incoming import Incoming
from blockmend.formats.network.rtp import RtpPacket, signed
from blockmend.formats.network.sdp import Medium
from blockmend.formats.video.library import pyav
from blockmend.formats.video.reading import Video

# A clock that jumps further than this has started again.
LONGEST_PAUSE_SECONDS = 600
_G711 = {"PCMU": "pcm_mulaw", "PCMA": "pcm_alaw"}
_AAC_SAMPLES = 1024


class Sound(Protocol):
    streams: list[Any]
    """FFmpeg's, as templates for an output's."""

    def until(self, seconds: float) -> Iterator[Any]:
        """The packets not yet given that are due by then, on the video's clock."""


class FileSound:
    """The sound and subtitles of a file."""

    def __init__(self, video: Video, origin: Fraction) -> None:
        self.streams = video.others
        self._packets = self._steady(video, origin) if self.streams else iter(())
        self._next = next(self._packets, None)

    def until(self, seconds: float) -> Iterator[Any]:
        while (packet := self._next) is not None and packet.dts * packet.time_base <= seconds:
            self._next = next(self._packets, None)
            yield packet

    def _steady(self, video: Video, origin: Fraction) -> Iterator[Any]:
        shifts = {s.index: -round(origin / s.time_base) for s in self.streams}
        due: dict[int, tuple[int, int]] = {}
        with contextlib.suppress(pyav().FFmpegError, IndexError):
            for packet in video.container.demux(self.streams):
                if not packet.size or packet.dts is None or packet.is_corrupt:
                    continue
                index = packet.stream.index
                dts = packet.dts + shifts[index]
                last, duration = due.get(index, (dts - 1, 1))
                is_jump = not 0 < (dts - last) * packet.time_base < LONGEST_PAUSE_SECONDS
                if is_jump and packet.stream.type == "audio":
                    shifts[index] += last + duration - dts
                packet.dts = packet.pts = packet.dts + shifts[index]
                due[index] = packet.dts, packet.duration or 1
                yield packet


class RtpSound:
    """G.711, or AAC by RFC 3640. It is set against the video by when the two began to arrive."""

    def __init__(self, incoming: Incoming, video_clock: Clock) -> None:
        self._waiting, self._video_clock = incoming.sound_packets, video_clock
        self._medium = medium = incoming.sound or Medium("")
        self._clock, self._epoch, self._due = Clock(medium.clock_rate), 0, 0
        self._last: RtpPacket | None = None
        self._template = _template(medium)
        self.streams = list(self._template.streams) if self._template else []
        self.notes = []
        if incoming.sound and not self.streams:
            problem = f"its sound is {medium.encoding}, and only AAC-LC and G.711 are kept"
            self.notes.append(Finding("not-kept", problem, "left it out"))

    def until(self, seconds: float) -> Iterator[Any]:
        """All that has come, since the network keeps the two in step."""
        rate, is_g711 = self._medium.clock_rate, self._medium.encoding in _G711
        while self.streams and self._waiting:
            time = self._time(packet := self._waiting.popleft())
            frames = (_widened if is_g711 else _aac_frames)(packet.payload, self._medium)
            for frame in filter(None, frames):
                samples = len(frame) // 2 // self._medium.channels if is_g711 else _AAC_SAMPLES
                if time >= self._due:
                    out = pyav().Packet(frame)
                    out.stream, out.time_base, out.is_keyframe = (
                        self.streams[0],
                        Fraction(1, rate),
                        True,
                    )
                    out.pts, out.dts, out.duration, self._due = time, time, samples, time + 1
                    yield out
                time += samples

    def _time(self, packet: RtpPacket) -> int:
        rate, last, self._last = self._medium.clock_rate, self._last, packet
        if last:
            drift = signed(packet.timestamp - last.timestamp, 32) / rate - (packet.time - last.time)
            self._epoch += packet.sender != last.sender or abs(drift) > LONGEST_PAUSE_SECONDS
        ticks = self._clock.read(self._epoch, packet)
        return ticks + round(((self._clock.began or 0) - (self._video_clock.began or 0)) * rate)


def _template(medium: Medium) -> Any:
    """A tiny file of that kind of sound, since PyAV can copy a stream but not describe one."""
    av = pyav()
    with contextlib.suppress(av.FFmpegError, ValueError):
        if medium.encoding in _G711:
            options = {"sample_rate": str(medium.clock_rate), "ch_layout": f"{medium.channels}c"}
            return av.open(io.BytesIO(bytes(256)), "r", "s16le", options)
        if medium.encoding == "MPEG4-GENERIC" and _is_plain_aac(medium):
            file = io.BytesIO()
            with av.open(file, "w", "matroska") as silence:
                stream = silence.add_stream("aac", medium.clock_rate, layout=f"{medium.channels}c")
                frame = av.AudioFrame("fltp", stream.layout, _AAC_SAMPLES)
                frame.rate = medium.clock_rate
                for plane in frame.planes:
                    plane.update(bytes(plane.buffer_size))
                silence.mux(stream.encode(frame) + stream.encode(None))
            return av.open(io.BytesIO(file.getvalue()), "r", "matroska")
    return None


def _widened(payload: bytes, medium: Medium) -> Iterator[bytes]:
    """Few containers take G.711 as it is."""
    codes = np.frombuffer(payload, np.uint8, len(payload) - len(payload) % medium.channels)
    yield _g711_levels(medium.encoding)[codes].tobytes()


@functools.cache
def _g711_levels(encoding: str) -> Array:
    decoder = pyav().CodecContext.create(_G711[encoding], "r")
    decoder.sample_rate, decoder.layout = 8000, "mono"
    (frame,) = decoder.decode(pyav().Packet(bytes(range(256))))
    return np.asarray(frame.to_ndarray()[0], "<i2")


def _is_plain_aac(medium: Medium) -> bool:
    """Of the low-complexity profile, in the mode AAC-hbr."""
    config = re.match("1[0-7]", medium.parameters.get("config", ""))
    return bool(config) and medium.parameters.get("sizelength") == "13"


def _aac_frames(payload: bytes, medium: Medium) -> Iterator[bytes]:
    count = int.from_bytes(payload[:2]) // 16
    at = 2 + 2 * count
    for number in range(count):
        size = int.from_bytes(payload[2 + 2 * number : 4 + 2 * number]) >> 3
        if at + size > len(payload):
            return
        yield payload[at : at + size]
        at += size
