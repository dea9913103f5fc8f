"""The stages, in order: from NAL units with gaps between them to runs of whole frames.

- `Gatherer` joins units into coded pictures.
- `Timeline` gives each its time, and stands in for lost references.
- `Loop` decodes, finds the holes and fills them.
- `Display` orders the frames, and makes up the other lost ones.
- `Tracing` follows invented pixels into later frames.
- `Holding` corrects those frames by the next key frame.
"""

import contextlib
from collections.abc import Iterable, Iterator
from fractions import Fraction

from blockmend.core.background import in_background
from blockmend.core.errors import UnreadableError
from blockmend.core.startup import keep_heap
from blockmend.core.streams import Account, ChooseMethod
from blockmend.core.types import Finding
from blockmend.formats.coded.mending.display import Display, Run, shown
from blockmend.formats.coded.mending.frame import Frame
from blockmend.formats.coded.mending.holding import Holding
from blockmend.formats.coded.mending.loop import FALLBACK, Loop
from blockmend.formats.coded.mending.timeline import Timeline
from blockmend.formats.coded.mending.tracing import Tracing
from blockmend.formats.coded.mending.units import Gatherer
from blockmend.formats.coded.sources.pieces import Piece
from blockmend.formats.nal.codecs import SYNTAXES
from blockmend.formats.nal.syntax import Layout
from blockmend.formats.network.rtp import CLOCK_RATE
from blockmend.formats.video.reading import USUAL_RATE

MOST_CHANGES_TOLD = 10
QUANTISER_FRAMES = 8
# Decoding and filling may be so far ahead of correcting and writing.
RUNS_AHEAD = 8


class Stream:
    """Iterates over runs, and enters each in `account`. With no method, holes stay open."""

    def __init__(
        self,
        pieces: Iterable[Piece],
        codec: str,
        choose: ChooseMethod | None,
        *,
        max_pixels: int,
        rate: Fraction = USUAL_RATE,
    ) -> None:
        self.syntax, self.account = SYNTAXES[codec](max_pixels), Account()
        self._units = Gatherer(pieces, self.syntax)
        self.timeline = Timeline(self._units, self.syntax, rate)
        self._loop = Loop(self.timeline, self.syntax, choose)
        self._runs: Iterable[Run] = Display(self._loop, self.timeline, self._units, choose)
        self._threads = contextlib.ExitStack()
        if choose:
            ahead = self._threads.enter_context(
                contextlib.closing(in_background(self._runs, RUNS_AHEAD))
            )
            self._runs = Holding(
                Tracing(ahead, self.syntax), choose, echoes=self.syntax.keeps_motion
            )
        self._start: int | None = None
        self.usual_quantiser = 0.0
        """That of the last few slices, which is a first guess at the quality."""
        self._layout: Layout | None = None

    def close(self) -> None:
        """Stop reading. It must be done before the source is closed."""
        self._threads.close()

    @property
    def aspect(self) -> Fraction | None:
        """The shape of a pixel, once a frame has been decoded."""
        return self._loop.decoder.context.sample_aspect_ratio or None

    def __iter__(self) -> Iterator[Run]:
        keep_heap()
        account = self.account
        for run in self._runs:
            for frame in shown(run):
                self._enter(frame)
            yield run
        account.notes += [FALLBACK] * self._loop.falls_back
        if not account.frames:
            cause = "its parameter sets are missing" if self._units.unreadable else "it has none"
            raise UnreadableError(f"no frame can be decoded: {cause}")

    def seconds(self, frame: Frame) -> float:
        """After the first frame."""
        return (frame.time - (self._start or 0)) / CLOCK_RATE

    def _enter(self, frame: Frame) -> None:
        account = self.account
        if self._start is None:
            self._start = frame.time
            if skipped := self.timeline.skipped:
                problem = f"it starts with {skipped:,} frames that need earlier ones"
                account.notes.append(Finding("late-start", problem, "left them out"))
        if frame.layout != self._layout:
            self._note_layout(frame)
        if frame.unit and frame.unit.slices[0].kind != "B" and not frame.unit.stand_in:
            share = max(1 / (account.frames + 1), 1 / QUANTISER_FRAMES)
            self.usual_quantiser += share * (frame.unit.slices[0].quantiser - self.usual_quantiser)
        account.add_frame(
            "damaged" if frame.findings else "intact", frame.findings, self.seconds(frame)
        )
        if frame.cells is not None:
            account.add_fill(frame.shown_cells, frame.method)

    def _note_layout(self, frame: Frame) -> None:
        old, new, notes = self._layout, frame.layout, self.account.notes
        self._layout, number, time = new, self.account.frames, self.seconds(frame)
        if len(notes) > MOST_CHANGES_TOLD:
            return
        if new.interlaced and not (old and old.interlaced):
            action = "where it is damaged, the two fields are filled and encoded as one frame"
            notes.append(Finding("interlaced", "it is interlaced", action, frame=number, time=time))
        if old and _form(old) != _form(new):
            problem = f"it changes from {_form(old)} to {_form(new)}"
            action = "an output of exact pixels keeps the first form, and converts the rest"
            notes.append(Finding("format-change", problem, action, frame=number, time=time))


def _form(layout: Layout) -> str:
    sampling = ("grey", "4:2:0", "4:2:2", "4:4:4")[layout.chroma_format]
    return f"{layout.shown[2]}x{layout.shown[3]} {sampling} at {layout.bits} bits"
