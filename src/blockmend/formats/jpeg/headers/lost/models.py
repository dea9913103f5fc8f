"""The headers that headerless data may have had, and the search for the one that decodes it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy.sequence import Coding
from blockmend.formats.jpeg.codec.entropy.stream import Stream
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.frame import ZIGZAG, Component, Frame
from blockmend.formats.jpeg.codec.huffman import Table
from blockmend.formats.jpeg.codec.quantisers import by_quality
from blockmend.formats.jpeg.codec.segments import APP14, ScanHeader, Segment
from blockmend.formats.jpeg.codec.structure import Structure, parse, tables_for
from blockmend.formats.jpeg.headers.evidence.trial import SAMPLE_MCUS, Trial, stretch
from blockmend.formats.jpeg.headers.spans import Span

# Blocks of luma across and down an MCU, the commonest first.
SAMPLINGS = ((2, 2), (2, 1), (1, 1), (1, 2), (4, 1), (4, 2))
TRIAL_QUALITY = 90
# A sampling or tables that nobody named must make this much more of the data than those that were.
UNNAMED_MARGIN = 1.1
_TRANSPOSED = np.argsort(ZIGZAG)[ZIGZAG % 8 * 8 + ZIGZAG // 8]

Tables = tuple[tuple[Table, Table], ...]


@dataclass(frozen=True)
class Model:
    """A header to try. Its size is 0x0 where that is not known."""

    frame: Frame
    tables: Tables
    """The DC and the AC table of each component."""
    steps: Array | None = None
    """(components, 64)."""
    lender: str = "the standard"
    is_reference: bool = False
    colour: tuple[Segment, ...] = ()
    """The segment that names its colour space, if it has one."""
    luma_chroma: bool = True

    def trial(self, stream: Stream, most_mcus: int = SAMPLE_MCUS) -> Trial:
        count = len(self.frame.components)
        usual = by_quality(TRIAL_QUALITY)[np.minimum(np.arange(count), 1)]
        steps = usual if self.steps is None else self.steps
        return Trial(stream, Coding(self.frame.grid, self.tables), steps, most_mcus)

    @property
    def coding(self) -> tuple[object, ...]:
        return self.frame.grid.shapes, self.tables

    def turned(self) -> "Model":
        """As after a lossless rotation by a quarter."""
        frame = self.frame
        components = tuple(replace(c, across=c.down, down=c.across) for c in frame.components)
        turned = replace(frame, width=frame.height, height=frame.width, components=components)
        return replace(
            self, frame=turned, steps=None if self.steps is None else self.steps[:, _TRANSPOSED]
        )


def of_reference(data: bytes, name: str = "the reference") -> Model:
    structure = parse(Markers(data))
    frame = structure.frame
    if (
        not structure.is_complete
        or not frame
        or frame.progressive
        or structure.scans[0].header.components != frame.grid.components
    ):
        raise ArgumentError("the reference is not a baseline JPEG with an intact header")
    return Model(
        frame,
        _defined(structure.scans[0].tables),
        np.stack([structure.quantisers[c] for c in frame.grid.components]),
        name,
        is_reference=True,
        colour=tuple(part for part in structure.metadata if part.marker == APP14),
        luma_chroma=structure.is_luma_chroma,
    )


def of_remains(remains: Structure) -> Model:
    """What is left of the file's own header, with the usual for the rest."""
    frame = (
        remains.frame if remains.frame and not remains.frame.progressive else _frame(SAMPLINGS[0])
    )
    frame = replace(frame, precision=8) if remains.other_coding else frame
    count, defined = len(frame.components), remains.defined
    own = [defined.quantisers.get(c.table) for c in frame.components]
    steps = [table for table in own if table is not None and table.all()]
    lender = "what is left of it" if defined.huffman or steps or frame.width else Model.lender
    tables = _defined(tables_for(usual_scan(count), defined.huffman))
    return Model(frame, tables, np.stack(steps) if len(steps) == count else None, lender)


def usual_scan(components: int) -> ScanHeader:
    numbers = tuple((min(c, 1), min(c, 1)) for c in range(components))
    return ScanHeader(tuple(range(components)), numbers)


def likeliest(named: list[Model], samples: list[Stream]) -> tuple[Model, int] | None:
    """The model under which the samples are most like a picture, and the MCUs in a row of that."""
    best, found = 0.0, None
    tried = set()
    for number, model in enumerate(itertools.chain(named, _variants(named))):
        if model.coding in tried:
            continue
        tried.add(model.coding)
        trials = (model.trial(stream) for stream in samples)
        shown = [(t.merit, t.rims.row_length) for t in trials if t.decodes and t.rims.row_length]
        if not shown:
            continue
        # Clusters of another photograph may fill one sample.
        votes = {
            length: sum(merit for merit, other in shown if other == length) for _, length in shown
        }
        columns = max(votes, key=lambda length: votes[length])
        if columns and votes[columns] > best * (1 if number < len(named) else UNNAMED_MARGIN):
            best, found = votes[columns], (model, columns)
    return found


def by_count(named: list[Model], markers: Markers, span: Span) -> tuple[Model, int] | None:
    """For a picture too small or plain to show its rows: a model that it fills exactly."""
    stream = stretch(markers, span.start, span.stop)
    for model in named:
        grid = model.frame.grid
        if 0 < grid.count <= SAMPLE_MCUS:
            tried = model.trial(stream, 2 * grid.count)
            if tried.is_regular and len(tried.sequence) == grid.count:
                return model, grid.columns
    return None


def at_width(
    model: Model | None, named: list[Model], samples: list[Stream], width: int
) -> tuple[Model, int] | None:
    """For a width that a person gave. If no rows showed, the model that decodes best will do."""
    if model is None and samples:
        usual = itertools.chain(named, _variants(named))
        model = min(usual, key=lambda one: sum(one.trial(part).broken_share for part in samples))
        model = model if any(model.trial(part).decodes for part in samples) else None
    return (model, -(-width // int(model.frame.grid.mcu_width))) if model else None


def _variants(named: list[Model]) -> Iterator[Model]:
    """Each one's tables, and then the standard's, under every usual sampling."""
    standard = Model(_frame(SAMPLINGS[0]), _defined(tables_for(usual_scan(3), {})))
    for model in [*named, standard]:
        unsized = replace(model, steps=None, colour=(), luma_chroma=True)
        for sampling in SAMPLINGS if len(model.tables) == 3 else ():
            yield replace(unsized, frame=_frame(sampling))
        grey = Frame(0, 0, (Component(1, 1, 1, 0),))
        yield replace(unsized, frame=grey, tables=model.tables[:1], luma_chroma=False)


def _frame(sampling: tuple[int, int]) -> Frame:
    return Frame(0, 0, (Component(1, *sampling, 0), Component(2, 1, 1, 1), Component(3, 1, 1, 1)))


def _defined(tables: tuple[tuple[Table | None, Table | None], ...]) -> Tables:
    return tuple((dc, ac) for dc, ac in tables if dc and ac)
