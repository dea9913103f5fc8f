"""The MCUs of headerless data, from the first that is the picture's own."""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.frame import BLOCK
from blockmend.formats.jpeg.headers.evidence import trial
from blockmend.formats.jpeg.headers.evidence.rims import Rims
from blockmend.formats.jpeg.headers.lost.models import Model
from blockmend.formats.jpeg.headers.spans import Span

# An MCU decoded from junk meets the one below this many times worse than the picture's own do.
JUNK_RATIO, NOISE_LEVELS = 3.0, 1.5
# A Huffman decoder that starts anywhere is in step within so many MCUs, nearly always.
SETTLING_MCUS = 32
# Fewer MCUs than this before the first restart marker are too few for a DC offset.
FEWEST_UNANCHORED = 8
# Fewer bytes than this before the data are no measure of what was lost: the start was cut off.
SHORTEST_OVERWRITTEN = 2048
RATE_ROWS = 4


class Survivors:
    """A span, decoded under the model that suits it.

    Attributes
    ----------
    blocks : ndarray
        (MCUs, blocks in one, 64), in the order of the file.
    is_one_run : bool
        Whether they lead to the picture's end with no fault of syntax.
    anchored : bool
        Whether the first is the picture's first.
    unanchored : int
        How many at the start were given the levels of those below them.
    """

    def __init__(
        self, markers: Markers, span: Span, model: Model, columns: int, max_pixels: int
    ) -> None:
        self.markers, self.span, self.model, self.columns = markers, span, model, columns
        self.grid = model.frame.grid
        stream = trial.stretch(markers, span.start, span.stop)
        self.whole = model.trial(stream, trial.room(stream, self.grid, max_pixels))
        decoded = self.whole.sequence
        self._first = 0 if span.opened else self._first_sound()
        self.is_one_run = span.closed and self.whole.is_regular_from(self._first)
        fills_rows = self.is_one_run and not self._first and len(decoded) % columns == 0
        self.anchored = span.opened or fills_rows
        self.has_restarts = bool((stream.openers >= 0).any()) and self.whole.markers_are_in_order
        self.unanchored = 0
        if self.has_restarts and not self.anchored:
            self.unanchored = max(int(decoded.firsts[1]) - self._first, 0)
            if self.unanchored < FEWEST_UNANCHORED:
                self._first, self.unanchored = self._first + self.unanchored, 0
        self.blocks = decoded.blocks[self._first :]
        self._tint()

    @property
    def has_levels(self) -> bool:
        """Whether the DC values are the true ones, and not only right among themselves."""
        return self.anchored or self.has_restarts

    @property
    def start(self) -> int:
        """The file offset of the first."""
        if not self._first:
            return self.span.start
        return self.whole.stream.offset(int(self.whole.sequence.spans[self._first, 0]))

    @property
    def lost(self) -> float | None:
        """How many MCUs the bytes before them would hold, at the rate of the first rows."""
        span = self.span
        if self.is_one_run and self.anchored:
            return 0.0
        if span.opened or not span.closed or span.start < SHORTEST_OVERWRITTEN:
            return None
        bits = self.whole.sequence.spans[self._first : self._first + RATE_ROWS * self.columns]
        return 8 * span.start * len(bits) / max(float(bits[-1, 1] - bits[0, 0]), 1)

    @property
    def count(self) -> int:
        """How many MCUs their bytes stand for. Noise decodes to more than it replaced."""
        decoded, stream = self.whole.sequence, self.whole.stream
        if self.is_one_run:
            return len(self.blocks)
        spans = decoded.spans[self._first :]
        odd = np.append(decoded.faulty[self._first :], True)
        odd[np.searchsorted(spans[:, 1], stream.false_markers)] = True
        lengths = np.diff(np.flatnonzero(np.append(True, odd)))
        sound = np.repeat(lengths > self.columns, lengths)[:-1]
        if not sound.any():
            return len(self.blocks)
        return int((spans[-1, 1] - spans[0, 0]) / np.diff(spans[sound]).mean())

    @property
    def longest_stretch(self) -> Array:
        """The most that follow one another with no fault of syntax."""
        faulty = self.whole.sequence.faulty[self._first :]
        faults = np.flatnonzero(np.concatenate([[True], faulty, [True]]))
        longest = int(np.diff(faults).argmax())
        stretch = self.blocks[faults[longest] : faults[longest + 1] - 1]
        return stretch if len(stretch) else self.blocks

    @property
    def restart_interval(self) -> int:
        if not self.has_restarts:
            return 0
        longest = int(np.diff(self.whole.sequence.firsts).max())
        return self.whole.restart_interval or -(-longest // self.columns) * self.columns

    def _first_sound(self) -> int:
        """How many MCUs at the start were decoded from junk, or out of step."""
        decoded, columns = self.whole.sequence, self.columns
        sure = np.searchsorted(decoded.spans[:, 0], self.whole.stream.bit(np.array(self.span.sure)))
        reach = min(int(sure) + SETTLING_MCUS, len(decoded))
        first = int(np.flatnonzero(np.append(True, decoded.faulty[:reach]))[-1])
        rims = Rims.of(decoded.blocks[first : reach + 2 * columns], self.grid, self.whole.steps[0])
        steps = rims.top[columns:] - rims.bottom[:-columns]
        if len(decoded.firsts) > 2:
            # Up to the first restart marker, levels are off by an unknown amount.
            steps -= steps.mean(1, keepdims=True)
        misfits = np.abs(steps).mean(1) + NOISE_LEVELS
        count = max(min(reach - first, len(misfits) - columns), 0)
        gains = np.log(misfits[:count] / misfits[columns : columns + count] / JUNK_RATIO)
        # A true MCU counts only a little against, so that junk which happens to fit is outweighed.
        return first + int(np.append(0, np.cumsum(np.clip(gains, -0.3, 2))).argmax())

    def _tint(self) -> None:
        start = max(self.unanchored - self.columns, 0)
        lower = self.blocks[start + self.columns : self.unanchored + self.columns]
        upper = self.blocks[start : start + len(lower)]
        for channel, steps in enumerate(self.whole.steps if len(lower) else []):
            above, below = (Rims.of(part, self.grid, steps, channel) for part in (upper, lower))
            offset = round(np.median((below.top - above.bottom).mean(1)) * BLOCK / steps[0])
            own = self.blocks[: self.unanchored, self.grid.slots(channel).ravel(), 0].astype(int)
            self.blocks[: self.unanchored, self.grid.slots(channel).ravel(), 0] = own + offset
