"""Writes a video a frame at a time, without loss, together with the sound of another."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from types import MappingProxyType
from typing import IO, Any, NamedTuple

from blockmend.core.errors import ArgumentError, FileError, naming
from blockmend.core.streams import Saving
from blockmend.core.types import Finding
from blockmend.formats.video.library import failing_as, pyav
from blockmend.formats.video.places import saved
from blockmend.formats.video.planes import Planes
from blockmend.formats.video.reading import USUAL_RATE, Video


class Kind(NamedTuple):
    """A container, and the lossless codec that we use in it."""

    muxer: str
    codec: str
    fixed_rate: bool = False
    takes_jpeg: bool = True


KINDS = {
    ".mkv": Kind("matroska", "ffv1"),
    ".avi": Kind("avi", "ffv1", fixed_rate=True),
    ".nut": Kind("nut", "ffv1"),
    ".mov": Kind("mov", "libx264"),
    ".mp4": Kind("mp4", "libx264"),
    ".m4v": Kind("mp4", "libx264"),
    ".webm": Kind("webm", "libvpx-vp9", takes_jpeg=False),
    ".y4m": Kind("yuv4mpegpipe", "rawvideo", fixed_rate=True, takes_jpeg=False),
}
_OPTIONS = {
    "ffv1": {"level": "3"},
    "libx264": {"qp": "0", "preset": "veryfast"},
    "libx265": {"x265-params": "lossless=1:log-level=none", "preset": "ultrafast"},
    "libx264rgb": {"qp": "0", "preset": "veryfast"},
    "libvpx-vp9": {"lossless": "1", "deadline": "realtime", "cpu-used": "6"},
}
# A file that grows is playable up to about this much before its writer was killed.
MOST_HELD_MICROSECONDS = 1_000_000
# Fragments while it grows, and an ordinary index once it is complete.
_FRAGMENTS = {
    "movflags": "+hybrid_fragmented+delay_moov",
    "frag_duration": str(MOST_HELD_MICROSECONDS),
}
_GROWING_OPTIONS = {
    "matroska": {"cluster_time_limit": str(MOST_HELD_MICROSECONDS // 1000)},
    "webm": {"cluster_time_limit": str(MOST_HELD_MICROSECONDS // 1000)},
    "mov": _FRAGMENTS,
    "mp4": _FRAGMENTS,
}
_Y4M_FORMATS = ("yuv420p", "yuv422p", "yuv444p", "yuv411p", "gray")
# Sound is read ahead of the first frame by no more than this many packets in any sane file.
MOST_EARLY_PACKETS = 4096


class Origin(NamedTuple):
    """What a video takes over from its source."""

    rate: Fraction = USUAL_RATE
    time_base: Fraction = 1 / USUAL_RATE
    stream: Any = None
    others: Sequence[Any] = ()
    """Streams of sound and subtitles."""
    metadata: Mapping[str, str] = MappingProxyType({})
    aspect: Fraction | None = None
    """The shape of a pixel."""
    rotation: int = 0

    @classmethod
    def of(cls, video: Video) -> "Origin":
        aspect = video.stream.sample_aspect_ratio or None
        return cls(*video.timing, video.stream, video.others, video.container.metadata, aspect)


def kind_of(path: Path) -> Kind:
    """The container that a name asks for."""
    if path.suffix.lower() not in KINDS:
        raise ArgumentError(f"{path}: a video's name must end in {', '.join(KINDS)}")
    pyav()
    return KINDS[path.suffix.lower()]


@contextlib.contextmanager
def write_video(
    saving: Saving, source: Video | Origin | None = None, kind: Kind | None = None
) -> Iterator["Writer"]:
    """A writer whose file is complete when the block ends well. `source` lends timing and sound."""
    kind = kind or kind_of(saving.output)
    origin = Origin.of(source) if isinstance(source, Video) else source or Origin()
    with contextlib.ExitStack() as stack:
        target: Any = saving.pipe
        if target is None:
            draft = stack.enter_context(saved(saving))
            target = f"file:{draft}"
            if kind == KINDS[".y4m"] and (aspect := origin.aspect):
                target = _WithAspect(stack.enter_context(draft.open("wb")), aspect)
        options = {"strict": "unofficial"}
        if saving.growing or saving.pipe:
            options |= {"flush_packets": "1", "max_interleave_delta": str(MOST_HELD_MICROSECONDS)}
            options |= _GROWING_OPTIONS.get(kind.muxer, {})
        container = pyav().open(target, "w", kind.muxer, container_options=options)
        writer = Writer(container, kind, saving.output, origin)
        try:
            yield writer
            writer.finish()
        finally:
            with contextlib.suppress(pyav().FFmpegError):
                container.close()


class _WithAspect:
    """Puts the shape of a pixel into a Y4M header, which PyAV has no way to set."""

    def __init__(self, file: IO[bytes], aspect: Fraction) -> None:
        self._file, self._aspect = file, aspect

    def write(self, data: bytes) -> None:
        if not self._file.tell():
            data = data.replace(b" A0:0 ", b" A%d:%d " % self._aspect.as_integer_ratio(), 1)
        self._file.write(data)


class Writer:
    """Streams are set up at the first frame. With no source, set `rate` and `time_base` first."""

    def __init__(self, container: Any, kind: Kind, path: Path, source: Origin) -> None:
        self._container, self._kind, self._path, self._source = container, kind, path, source
        self.rate, self.time_base = source.rate, source.time_base
        self.findings: list[Finding] = []
        self._stream: Any = None
        self._decoder: Any = None
        self._encodes = False
        self._copies: dict[int, Any] = {}
        self._early: list[Any] = []
        self._origin: int | None = None
        self._last: int | None = None

    def write(self, planes: Planes) -> None:
        """Encode a frame."""
        frame = planes.frame
        with self._writing():
            if self._stream is None:
                self._start(self._add_encoder(frame), planes.rotation or self._source.rotation)
            frame.pts, frame.time_base = self._time(frame.pts), self._ticks
            self._container.mux(self._stream.encode(frame))

    def write_jpeg(
        self, data: bytes, size: tuple[int, int], pts: int | None, duration: int = 0
    ) -> None:
        """Store a JPEG of that width and height as a frame, as it is if the container allows."""
        packet = pyav().Packet(data)
        if not self._kind.takes_jpeg:
            self._decoder = self._decoder or pyav().CodecContext.create("mjpeg", "r")
            with self._writing():
                frames = self._decoder.decode(packet)
            for frame in frames:
                frame.pts = pts
                self.write(Planes(frame))
            return
        with self._writing():
            if self._stream is None:
                self._start(self._add_jpeg_stream(size), 0)
            packet.stream, packet.time_base, packet.is_keyframe = self._stream, self._ticks, True
            packet.pts = packet.dts = self._time(pts)
            packet.duration = self._step if self._kind.fixed_rate else duration or self._step
            self._container.mux(packet)

    def write_coded(
        self, codec: str, size: tuple[int, int], data: bytes, pts: int, dts: int, is_key: bool
    ) -> None:
        """Store a picture of H.264 or HEVC, given as a byte stream."""
        packet = pyav().Packet(data)
        with self._writing():
            if self._stream is None:
                stream = self._add_coded_stream(codec, size, data)
                stream.time_base = self._ticks
                self._start(stream, self._source.rotation)
            packet.stream, packet.time_base, packet.is_keyframe = self._stream, self._ticks, is_key
            packet.pts, packet.dts, packet.duration = pts, dts, self._step
            self._container.mux(packet)

    def copy(self, packet: Any) -> None:
        """Hand on a packet of one of the source's other streams."""
        if self._stream is None:
            if (
                packet.stream.type in ("audio", "subtitle")
                and len(self._early) < MOST_EARLY_PACKETS
            ):
                self._early.append(packet)
        elif (stream := self._copies.get(packet.stream.index)) and packet.dts is not None:
            packet.stream = stream
            # A muxer may refuse a damaged packet of sound, which is no reason to stop.
            with self._writing(), contextlib.suppress(pyav().InvalidDataError):
                self._container.mux(packet)

    def finish(self) -> None:
        with self._writing():
            if self._encodes:
                self._container.mux(self._stream.encode(None))
            self._container.close()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        with naming(self._path), failing_as(FileError, "FFmpeg could not write it"):
            yield

    @property
    def _ticks(self) -> Fraction:
        return 1 / self.rate if self._kind.fixed_rate else self.time_base

    @property
    def _step(self) -> int:
        return max(round(1 / self.rate / self._ticks), 1)

    def _time(self, pts: int | None) -> int:
        """A time in our ticks, later than the last."""
        if pts is None:
            pts = 0 if self._last is None else self._last + self._step
        elif self._kind.fixed_rate:
            if self._origin is None:
                self._origin = min(pts, 0) if self._copies else pts
            pts = round((pts - self._origin) * self.time_base * self.rate)
        self._last = pts if self._last is None else max(pts, self._last + 1)
        return self._last

    def _add_encoder(self, frame: Any) -> Any:
        av, name, codec = pyav(), frame.format.name, self._kind.codec
        if codec == "libx264" and frame.format.is_rgb:
            codec = "libx264rgb"
        offered = [form.name for form in av.Codec(codec, "w").video_formats or ()]
        if not offered:
            offered = [name] if name.startswith(_Y4M_FORMATS) else ["yuv444p"]
        if codec == "libx264" and (frame.width % 2 or frame.height % 2):
            offered = [form for form in offered if "444" in form or "gray" in form]
        chosen = name
        if name not in offered:
            best, loss = av.codec.find_best_pix_fmt_of_list(
                offered, name, has_alpha="ap" in name or "yuva" in name
            )
            chosen = best.name
            if loss or not (best.is_rgb and frame.format.is_rgb):
                problem = f"{self._path.suffix} cannot hold {name} pixels of this size, as .mkv can"
                self.findings.append(Finding("not-kept", problem, f"saved them as {chosen}"))
        stream = self._container.add_stream(codec, self.rate, dict(_OPTIONS.get(codec, {})))
        stream.width, stream.height, stream.pix_fmt = frame.width, frame.height, chosen
        stream.time_base = stream.codec_context.time_base = self._ticks
        if ("yuv" in chosen) == ("yuv" in name):
            for field in ("colorspace", "color_range", "color_trc", "color_primaries"):
                setattr(stream.codec_context, field, getattr(frame, field))
        if aspect := self._source.aspect:
            stream.codec_context.sample_aspect_ratio = aspect
        self._encodes = True
        return stream

    def _add_coded_stream(self, codec: str, size: tuple[int, int], first: bytes) -> Any:
        if not self._source.rotation:
            return self._container.add_mux_stream(codec, self.rate, width=size[0], height=size[1])
        # PyAV turns only a stream that has a codec. The muxer picks the parameter sets out.
        stream = self._container.add_stream_from_template(self._source.stream, opaque=True)
        stream.codec_context.extradata = first
        return stream

    def _add_jpeg_stream(self, size: tuple[int, int]) -> Any:
        if self._source.stream and self._source.stream.codec_context.name == "mjpeg":
            stream = self._container.add_stream_from_template(self._source.stream)
        else:
            stream = self._container.add_mux_stream(
                "mjpeg", self.rate, width=size[0], height=size[1]
            )
        stream.time_base = self._ticks
        return stream

    def _start(self, stream: Any, rotation: int) -> None:
        self._stream = stream
        if rotation:
            stream.set_display_rotation(rotation)
        self._container.metadata.update(self._source.metadata)
        for other in self._source.others:
            self._add_copy(other)
        while self._early:
            self.copy(self._early.pop(0))

    def _add_copy(self, other: Any) -> None:
        try:
            # FFmpeg would store plain samples there as data that no player knows.
            if (
                self._kind.muxer == "mpegts"
                and other.codec_context
                and other.name.startswith("pcm_s")
            ):
                raise ValueError
            self._copies[other.index] = self._container.add_stream_from_template(other)
            self._copies[other.index].metadata.update(other.metadata)
        except (ValueError, pyav().FFmpegError):
            problem = f"{self._path.suffix} cannot hold its {other.type} stream, as .mkv may"
            self.findings.append(Finding("not-kept", problem, "left it out"))
