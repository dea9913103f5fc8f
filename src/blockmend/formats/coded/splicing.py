"""A stream of about the input's size: what is clean is copied, and only the rest is encoded."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from blockmend.formats.coded.mending.display import Run, shown
from blockmend.formats.coded.mending.frame import Frame
from blockmend.formats.coded.mending.units import Unit
from blockmend.formats.coded.stream import Stream
from blockmend.formats.nal.bits import joined
from blockmend.formats.nal.syntax import Syntax
from blockmend.formats.network.rtp import CLOCK_RATE
from blockmend.formats.video.library import pyav

ENCODERS = {"h264": "libx264", "hevc": "libx265"}
# An encoded stretch gets a key frame at least this often.
LONGEST_STRETCH = 120
# What is encoded anew aims at this multiple of the bytes that it had.
SIZE_AIM = 1.25
# Six steps of the quality factor halve the size. It stays within so many of its first guess.
STEPS_A_HALVING, MOST_STEPS_OFF = 6, 9
# Frames past this many pixels get the encoder's quickest setting, to stay in real time.
MOST_LEISURELY_PIXELS = 640 * 480
_PRESETS = {"h264": ("faster", "superfast"), "hevc": ("veryfast", "ultrafast")}
_HURRIED_X265 = ":rd=1:min-cu-size=32"
# Numbers that cameras do not use, so that a player never mistakes our parameter sets for theirs.
_OWN = {"h264": ("x264-params", "sps-id=15"), "hevc": ("x265-params", "log-level=none:info=0")}


class Coded(NamedTuple):
    data: bytes
    pts: int
    dts: int
    is_key: bool


class Splicer:
    """Once a frame is not clean it encodes, up to the next clean entry."""

    def __init__(self, stream: Stream, *, prompt: bool) -> None:
        self._stream, self._syntax, self._prompt = stream, stream.syntax, prompt
        self._encoder: Any = None
        self._copies, self._needs_sets = True, True
        self._dts: int | None = None
        self._encoded_frames = 0
        self._offset = 0.0
        self._ours = self._theirs = 0
        self._layout: object = None

    def add(self, run: Run) -> Iterator[Coded]:
        first = run[0]
        units = [frame.unit for frame in run if frame.unit]
        if all(frame.is_clean for frame in run) and (self._copies or units[0].is_idr):
            yield from self._copied(run, [unit.nals for unit in units])
            return
        entry = first.unit if first.is_clean and first.unit and first.unit.is_entry else None
        nals = entry and self._syntax.spliced(entry.nals)
        # The frames that lead an entry are shown before it, and nothing later refers to them.
        resumes = bool(nals) and not units[0].hidden
        for frame in shown(run[1:] if resumes else run):
            yield from self._encoded(frame)
        if resumes and nals:
            yield from self._copied(run[:1], [nals])

    def finish(self) -> Iterator[Coded]:
        """End the stretch that is being encoded."""
        if self._encoder is not None:
            yield from self._packets(None)
            self._encoder = None
            if self._theirs:
                # Half of the way, since a stretch may be short or unusual.
                change = STEPS_A_HALVING / 2 * math.log2(self._ours / self._theirs / SIZE_AIM)
                change *= min(self._encoded_frames / 15, 1)
                self._offset = min(max(self._offset + change, -MOST_STEPS_OFF), MOST_STEPS_OFF)

    def _copied(self, run: Run, contents: list[list[bytes]]) -> Iterator[Coded]:
        yield from self.finish()
        self._copies = True
        times = [frame.time for frame in run]
        for index, (frame, nals, turn) in enumerate(zip(run, contents, sorted(times), strict=True)):
            unit = frame.unit
            assert unit is not None
            is_key = self._needs_sets or unit.is_intra
            if is_key and not set(unit.sets) <= set(nals):
                nals = _with_sets(nals, unit, self._syntax)
            self._needs_sets = False
            latest = min(times[index:]) - (len(run) - 1 - index)
            yield Coded(joined(nals), frame.time, self._decoding_time(turn, latest), is_key)

    def _encoded(self, frame: Frame) -> Iterator[Coded]:
        unit = frame.unit if frame.unit and not frame.unit.stand_in else None
        is_due = self._encoded_frames >= LONGEST_STRETCH or (unit and unit.is_entry)
        if is_due or frame.layout != self._layout:
            yield from self.finish()
        picture = frame.cropped()
        if self._encoder is None:
            self._start(frame, picture)
        self._copies, self._needs_sets = False, True
        self._encoded_frames += 1
        self._theirs += sum(map(len, unit.nals)) if unit else 0
        yield from self._packets(picture)

    def _start(self, frame: Frame, picture: Any) -> None:
        av, codec, stream = pyav(), self._syntax.name, self._stream
        encoder = av.CodecContext.create(ENCODERS[codec], "w")
        encoder.width, encoder.height, encoder.pix_fmt = (
            picture.width,
            picture.height,
            picture.format.name,
        )
        encoder.time_base, encoder.framerate = Fraction(1, CLOCK_RATE), stream.timeline.rate
        encoder.max_b_frames, encoder.gop_size, encoder.thread_type = 0, LONGEST_STRETCH, "AUTO"
        for name in ("colorspace", "color_range", "color_trc", "color_primaries"):
            setattr(encoder, name, getattr(picture, name))
        if stream.aspect:
            encoder.sample_aspect_ratio = stream.aspect
        quality = min(max(stream.usual_quantiser - 3 + self._offset, 1), 45)
        is_large = picture.width * picture.height > MOST_LEISURELY_PIXELS
        options = {"crf": f"{quality:.1f}", "preset": _PRESETS[codec][is_large]}
        options |= dict([_OWN[codec]]) | ({"tune": "zerolatency"} if self._prompt else {})
        if is_large and codec == "hevc":
            options["x265-params"] += _HURRIED_X265
        encoder.options = options
        self._encoder, self._layout = encoder, frame.layout
        self._encoded_frames = self._ours = self._theirs = 0

    def _packets(self, picture: Any) -> Iterator[Coded]:
        for packet in self._encoder.encode(picture):
            self._ours += packet.size
            dts = self._decoding_time(packet.pts, packet.pts)
            yield Coded(bytes(packet), packet.pts, dts, packet.is_keyframe)

    def _decoding_time(self, turn: int, latest: int) -> int:
        timeline = self._stream.timeline
        dts = min(turn - round(timeline.depth * CLOCK_RATE / timeline.rate), latest)
        self._dts = dts if self._dts is None else max(dts, self._dts + 1)
        return self._dts


def _with_sets(nals: list[bytes], unit: Unit, syntax: Syntax) -> list[bytes]:
    """After a delimiter, which has to come first."""
    start = syntax.is_delimiter(nals[0])
    return [*nals[:start], *unit.sets, *(nal for nal in nals[start:] if not syntax.is_set(nal))]
