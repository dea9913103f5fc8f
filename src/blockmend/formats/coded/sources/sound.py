"""The sound beside a video, which is copied and never decoded."""

import contextlib
import io
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, Protocol

from blockmend.core.types import Finding
from blockmend.formats.coded.sources.rtp import Clock
from blockmend.formats.network.incoming import Incoming
from blockmend.formats.network.rtp import RtpPacket, signed
from blockmend.formats.network.sdp import Medium
from blockmend.formats.video.library import pyav
from blockmend.formats.video.reading import Video

# A clock that jumps further than this has started again.
LONGEST_PAUSE_SECONDS = 600
_G711 = {"PCMU": "mulaw", "PCMA": "alaw"}
_AAC_SAMPLES, _ADTS_BYTES = 1024, 7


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
            problem = f"its sound is {medium.encoding}, and only AAC and G.711 are kept"
            self.notes.append(Finding("not-kept", problem, "left it out"))

    def until(self, seconds: float) -> Iterator[Any]:
        """All that has come, since the network keeps the two in step."""
        rate, is_g711 = self._medium.clock_rate, self._medium.encoding in _G711
        while self.streams and self._waiting:
            time = self._time(packet := self._waiting.popleft())
            frames = [packet.payload] if is_g711 else _aac_frames(packet.payload, self._medium)
            for frame in filter(None, frames):
                samples = len(frame) // self._medium.channels if is_g711 else _AAC_SAMPLES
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
            return av.open(io.BytesIO(bytes(256)), "r", _G711[medium.encoding], options)
        if medium.encoding == "MPEG4-GENERIC" and medium.parameters.get("sizelength") == "13":
            file = io.BytesIO()
            with av.open(file, "w", "adts") as silence:
                stream = silence.add_stream("aac", medium.clock_rate, layout=f"{medium.channels}c")
                frame = av.AudioFrame("fltp", stream.layout, _AAC_SAMPLES)
                frame.rate = medium.clock_rate
                for plane in frame.planes:
                    plane.update(bytes(plane.buffer_size))
                silence.mux(stream.encode(frame) + stream.encode(None))
            return av.open(io.BytesIO(file.getvalue()), "r", "aac")
    return None


def _aac_frames(payload: bytes, medium: Medium) -> Iterator[bytes]:
    """Each with an ADTS header, which every container takes."""
    config = int(medium.parameters.get("config", "")[:4] or "0", 16)
    profile, rate, channels = (config >> 11) - 1 & 3, config >> 7 & 15, config >> 3 & 7
    count = int.from_bytes(payload[:2]) // 16
    at = 2 + 2 * count
    for number in range(count):
        size = int.from_bytes(payload[2 + 2 * number : 4 + 2 * number]) >> 3
        if at + size > len(payload):
            return
        header = 0xFFF1 << 40 | profile << 38 | rate << 34 | channels << 30
        header |= (size + _ADTS_BYTES & 0x1FFF) << 13 | 0x7FF << 2
        yield header.to_bytes(_ADTS_BYTES) + payload[at : at + size]
        at += size
