"""From a file with no usable header to a placed picture of coefficients."""

from dataclasses import dataclass, field, replace

import numpy as np

from blockmend.core.limits import require_pixels
from blockmend.core.types import Array, Finding
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.frame import BLOCK, COEFFICIENTS, Frame
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.preview import Preview, find_previews
from blockmend.formats.jpeg.codec.segments import APP14
from blockmend.formats.jpeg.codec.structure import Scan, Structure, parse
from blockmend.formats.jpeg.headers.evidence import padding, trial
from blockmend.formats.jpeg.headers.evidence.rims import Rims
from blockmend.formats.jpeg.headers.lost import geometry, models, steps, tone
from blockmend.formats.jpeg.headers.lost.models import Model
from blockmend.formats.jpeg.headers.spans import Inner, Span
from blockmend.formats.jpeg.headers.words import Lost
from blockmend.formats.jpeg.recovery.analysis import analyse

# Of the MCUs decoded from data with faults, this share may be noise or another picture's.
FALSE_SHARE = 0.25
# Fewer bytes than this before the data are no measure of what was lost: the start was cut off.
SHORTEST_OVERWRITTEN = 2048
# With intervals this short, the MCUs before the first restart marker are too few to be tinted.
FEWEST_TINTED = 8


@dataclass
class Rebuilt:
    """A picture, and all that was done to get it."""

    picture: Picture
    findings: list[Finding] = field(default_factory=list)
    preview: Preview | None = None


def rebuild(
    markers: Markers, span: Span, references: list[Model], copies: list[Inner], max_pixels: int
) -> Rebuilt | None:
    """None if no tables make a picture of the span. `copies` may be previews of it."""
    remains = _remains(markers.data[: span.start], copies)
    own = models.of_remains(remains)
    named = [own, *references, *(model.turned() for model in references)]
    found = models.likeliest(named, trial.samples(markers, span.start, span.stop))
    found = found or _by_count(markers, span, named)
    if found is None:
        return None
    return _Rebuilder(markers, span, remains, *found, named, copies, max_pixels).run()


def _remains(head: bytes, copies: list[Inner]) -> Structure:
    """What is left of a header, apart from the tables of a thumbnail in it."""
    start = max((one.stop for one in copies if one.stop <= len(head)), default=0)
    markers = Markers(head)
    remains = parse(markers, start=start, trust_lengths=False)
    return replace(remains, metadata=parse(markers, trust_lengths=False).metadata)


def _by_count(markers: Markers, span: Span, named: list[Model]) -> tuple[Model, int] | None:
    """For a picture too small or plain to show its rows: a model that it fills exactly."""
    stream = trial.stretch(markers, span.start, span.stop)
    for model in named:
        grid = model.frame.grid
        if 0 < grid.count <= trial.SAMPLE_MCUS:
            tried = model.trial(stream, 2 * grid.count)
            if tried.is_regular and len(tried.sequence) == grid.count:
                return model, grid.columns
    return None


class _Rebuilder:
    def __init__(
        self,
        markers: Markers,
        span: Span,
        remains: Structure,
        model: Model,
        columns: int,
        named: list[Model],
        copies: list[Inner],
        max_pixels: int,
    ) -> None:
        self.markers, self.span, self.remains = markers, span, remains
        self.model, self.columns, self.max_pixels = model, columns, max_pixels
        self.named, self.grid = named, model.frame.grid
        self.copies = [one for one in copies if not one.is_gain_map]
        stream = trial.stretch(markers, span.start, span.stop)
        most = int(max_pixels / (self.grid.mcu_height * self.grid.mcu_width))
        self.whole = model.trial(stream, min(most, 4 * len(stream.words)))
        decoded = self.whole.sequence
        sure_bit = int(stream.bit(np.array(span.sure)))
        self.first = 0 if span.opened else geometry.first_sound_mcu(self.whole, columns, sure_bit)
        self.is_one_run = span.closed and self.whole.is_regular_from(self.first)
        self.anchored = span.opened or (
            self.is_one_run and not self.first and len(decoded) % columns == 0
        )
        self.has_restarts = bool((stream.openers >= 0).any()) and self.whole.markers_are_in_order
        if (
            not self.anchored
            and self.has_restarts
            and 0 < decoded.firsts[1] - self.first < FEWEST_TINTED
        ):
            self.first = int(decoded.firsts[1])
        self.blocks = decoded.blocks[self.first :]

    def run(self) -> Rebuilt | None:
        if len(self.blocks) < self.columns:
            return None
        if self.has_restarts and not self.anchored:
            self._tint_first_piece()
        tables, lender, sure = self._steps()
        extent = self._extent(tables)
        frame, sizer = self._frame(extent)
        require_pixels(frame.width, frame.height, self.max_pixels)
        if max(frame.width, frame.height) > geometry.LARGEST_SIDE:
            return None
        rebuilt = self._as_one_run(frame, tables) or self._through_faults(frame, tables)
        if rebuilt.picture.missing.all():
            return None
        previews = find_previews(
            [self.markers.data[one.start : one.stop] for one in self.copies],
            frame,
            self.model.luma_chroma,
        )
        toned = self._tone(rebuilt, previews, steps_known=sure)
        rows = (0, frame.height - 1)
        rebuilt.findings[:0] = self._account(frame, lender, sizer)
        rebuilt.findings += [] if sure else [Lost.STEPS.at(rows=rows)]
        rebuilt.findings += (
            [Lost.HEIGHT.at(height=frame.height)]
            if not (sizer or (self.anchored and self.is_one_run))
            else []
        )
        rebuilt.findings += toned
        return rebuilt

    def _tint_first_piece(self) -> None:
        """Give the MCUs before the first restart marker the levels that meet those below them."""
        count, columns = int(self.whole.sequence.firsts[1]) - self.first, self.columns
        start = max(count - columns, 0)
        upper, lower = self.blocks[start:count], self.blocks[start + columns : count + columns]
        for channel, table in enumerate(self.whole.steps if count > 0 and len(lower) else []):
            above, below = (
                Rims.of(part, self.grid, table, channel) for part in (upper[: len(lower)], lower)
            )
            offset = np.median((below.top - above.bottom).mean(1)) * BLOCK / table[0]
            self.blocks[:count, self.grid.slots(channel).ravel(), 0] += np.int16(round(offset))

    def _steps(self) -> tuple[Array, Model | None, bool]:
        """The steps of each component, the model that they are from, and whether they are sure."""
        count = len(self.grid.shapes)
        known = [(m, m.steps) for m in self.named if m.steps is not None and len(m.steps) == count]
        if known and (
            not known[0][0].is_reference or count not in (1, 3) or not self.model.luma_chroma
        ):
            return known[0][1], known[0][0], True
        sound = self.blocks if self.is_one_run else self._longest_stretch()
        evidence = steps.Evidence.of(sound, self.grid, self.anchored or self.has_restarts)
        choice = steps.likeliest(evidence, [table[[0, min(1, count - 1)]] for _, table in known])
        if choice.known is None:
            return choice.tables[np.minimum(np.arange(count), 1)], None, False
        model, tables = known[choice.known]
        return tables, model, choice.borne_out

    def _longest_stretch(self) -> Array:
        faults = np.flatnonzero(
            np.concatenate([[True], self.whole.sequence.faulty[self.first :], [True]])
        )
        longest = int(np.diff(faults).argmax())
        stretch = self.blocks[faults[longest] : faults[longest + 1] - 1]
        return stretch if len(stretch) else self.blocks

    def _extent(self, tables: Array) -> geometry.Extent:
        span, lost = self.span, None
        if self.is_one_run and self.anchored:
            lost = 0.0
        elif span.closed and not span.opened and span.start >= SHORTEST_OVERWRITTEN:
            lost = geometry.mcus_before(self.whole, self.first, self.columns, span.start)
        ends_well = span.closed and self.whole.ends_flush
        unused = (
            padding.scores(self.blocks, self.grid, tables[0], self.columns)
            if ends_well
            else (np.zeros(1), np.zeros(1))
        )
        return geometry.Extent(self.grid, self.columns, len(self.blocks), lost, *unused)

    def _frame(self, extent: geometry.Extent) -> tuple[Frame, Model | None]:
        """The frame, and the model that its size is from, if any."""
        slack = 0.0 if self.is_one_run else FALSE_SHARE
        for model in self.named:
            if extent.admits(model.frame.width, model.frame.height, slack):
                return replace(
                    self.model.frame, width=model.frame.width, height=model.frame.height
                ), model
        frames = [one.outline.frame for one in self.copies if one.outline.frame]
        # Thumbnails are padded to 4:3, so only a larger copy tells the shape.
        width, height = extent.guess([f.height / f.width for f in frames if f.width > 320])
        return replace(self.model.frame, width=width, height=height), None

    def _as_one_run(self, frame: Frame, tables: Array) -> Rebuilt | None:
        """The MCUs counted back from the picture's last, if no fault shows among them."""
        lost = frame.grid.count - len(self.blocks)
        if not self.is_one_run or lost < 0 or (lost and self.span.opened):
            return None
        rows = len(self.blocks) // self.columns
        crop = Picture.blank(
            replace(
                frame, height=frame.height - (frame.grid.rows - rows) * int(self.grid.mcu_height)
            ),
            tuple(tables),
        )
        crop.put(slice(None), self.blocks[-rows * self.columns :])
        if analyse(parse(Markers(encode(crop)))).findings:
            return None
        del crop
        picture = self._dressed(Picture.blank(frame, tuple(tables)))
        picture.put(slice(lost, None), self.blocks)
        size = f"{self.grid.mcu_width:.0f}x{self.grid.mcu_height:.0f}"
        last_row = min(-(-lost // self.columns) * int(self.grid.mcu_height), frame.height) - 1
        return Rebuilt(
            picture, [Lost.START.at(0, (0, last_row), count=lost, size=size)] if lost else []
        )

    def _through_faults(self, frame: Frame, tables: Array) -> Rebuilt:
        """By the search that any damaged scan gets."""
        span, whole = self.span, self.whole
        start = (
            whole.stream.offset(int(whole.sequence.spans[self.first, 0]))
            if self.first
            else span.start
        )
        interval = whole.restart_interval if self.has_restarts else 0
        if interval is None:
            interval = -(-int(np.diff(whole.sequence.firsts).max()) // self.columns) * self.columns
        header = models.usual_scan(len(frame.components))
        scan = Scan(
            header, self.model.tables, interval, start, span.stop, span.stop, not self.anchored
        )
        end = span.stop if span.closed else None
        structure = Structure(
            self.markers,
            frame,
            None,
            dict(enumerate(tables)),
            [scan],
            list(self.model.colour),
            end=end,
        )
        analysis = analyse(structure)
        return Rebuilt(self._dressed(analysis.picture()), analysis.findings, analysis.preview)

    def _dressed(self, picture: Picture) -> Picture:
        own = self.remains.metadata
        names_colour = any(part.marker == APP14 for part in own)
        picture.metadata = [*own, *(() if names_colour else self.model.colour)]
        picture.luma_chroma = self.model.luma_chroma and len(picture.frame.components) > 2
        return picture

    def _tone(self, rebuilt: Rebuilt, previews: list[Preview], steps_known: bool) -> list[Finding]:
        picture, grid = rebuilt.picture, rebuilt.picture.frame.grid
        present = np.asarray(~picture.missing.reshape(grid.count, -1).any(1))
        is_level = self.anchored or self.has_restarts
        if not present.any():
            return []
        rebuilt.preview = tone.match(
            picture, present, previews, scale=not steps_known, shift_too=not is_level
        )
        if is_level:
            return []
        if rebuilt.preview:
            return [Lost.TONE_BY_PREVIEW.at()]
        blocks = picture.blocks.reshape(grid.count, -1, COEFFICIENTS)
        first = int(present.argmax())
        sound = blocks[first:] if present[first:].all() else blocks[present]
        tone.shift(picture, tone.offsets(sound, grid, np.stack(picture.quantisers)))
        return [
            Lost.TONE.at(
                rows=(first // grid.columns * int(grid.mcu_height), picture.frame.height - 1)
            )
        ]

    def _account(self, frame: Frame, lender: Model | None, sizer: Model | None) -> list[Finding]:
        size = f"{frame.width}x{frame.height}"
        if lender and sizer and lender.lender == sizer.lender and lender.is_reference:
            return [Lost.BORROWED.at(0, size=size, lender=lender.lender)]
        found = [Lost.REBUILT.at(0, size=size, lender=self.model.lender)]
        unlike = [
            what
            for what, source in (("another size", sizer), ("other tables", lender))
            if source is None
        ]
        if unlike and any(model.is_reference for model in self.named):
            found.append(Lost.MISFIT.at(difference=" and ".join(unlike)))
        return found
