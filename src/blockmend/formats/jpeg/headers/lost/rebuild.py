"""From scan data with no usable header to a picture: coding, steps, size, place and tone."""

from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.limits import require_pixels
from blockmend.core.types import Array, Finding, ReadOptions
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS, Frame
from blockmend.formats.jpeg.codec.preview import Preview, find_previews
from blockmend.formats.jpeg.codec.segments import APP14
from blockmend.formats.jpeg.codec.structure import Structure, parse
from blockmend.formats.jpeg.headers.evidence import trial
from blockmend.formats.jpeg.headers.lost import geometry, models, steps, tone
from blockmend.formats.jpeg.headers.lost.models import Model
from blockmend.formats.jpeg.headers.lost.placing import Rebuilt, place
from blockmend.formats.jpeg.headers.lost.survivors import Survivors
from blockmend.formats.jpeg.headers.spans import Inner, Span
from blockmend.formats.jpeg.headers.words import Lost

# Thumbnails are padded to 4:3, so only a copy wider than this tells the picture's shape.
WIDEST_THUMBNAIL = 320


@dataclass(frozen=True)
class _Steps:
    tables: Array
    """(components, 64)."""
    lender: Model | None = None
    sure: bool = False


def rebuild(
    markers: Markers, span: Span, references: list[Model], inner: list[Inner], options: ReadOptions
) -> Rebuilt | None:
    """None if no tables make a picture of the span. The `inner` pictures may be previews of it."""
    data, copies = markers.data, [one for one in inner if not one.is_gain_map]
    remains, max_pixels = _remains(data[: span.start], inner), options.max_pixels
    named = [models.of_remains(remains), *references, *(model.turned() for model in references)]
    samples, max_pixels = trial.samples(markers, span.start, span.stop), options.max_pixels
    found = models.likeliest(named, samples) or models.by_count(named, markers, span)
    if options.width:
        found = models.at_width(found[0] if found else None, named, samples, options.width)
    if not found:
        return None
    survivors = Survivors(markers, span, *found, max_pixels)
    if len(survivors.blocks) < survivors.columns:
        return None
    chosen = _steps(survivors, named)
    frame, sizer = _frame(survivors, chosen.tables, named, copies)
    frame = replace(frame, width=options.width or frame.width)
    require_pixels(frame.width, frame.height, max_pixels)
    if max(frame.width, frame.height) > geometry.LARGEST_SIDE:
        return None

    rebuilt = place(survivors, frame, chosen.tables)
    picture, model = rebuilt.picture, survivors.model
    if picture.missing.all():
        return None
    names_colour = any(part.marker == APP14 for part in remains.metadata)
    picture.metadata = [*remains.metadata, *(() if names_colour else model.colour)]
    picture.luma_chroma = model.luma_chroma and len(frame.components) > 2
    places = [options.beside(), *(data[c.start : c.stop] for c in copies)]
    previews = find_previews(places, frame, picture.luma_chroma)

    findings = [*_sources(frame, model, chosen.lender, sizer, bool(references)), *rebuilt.findings]
    if span.closed and (count := len(data) - span.stop - 2):
        findings.append(Lost.TRAILER.at(span.stop + 2, count=count))
    if not chosen.sure:
        findings.append(Lost.STEPS.at(rows=(0, frame.height - 1)))
    if not sizer and survivors.lost != 0:
        findings.append(Lost.HEIGHT.at(height=frame.height))
    rebuilt.findings = findings + _tone(rebuilt, previews, chosen.sure, survivors.has_levels)
    return rebuilt


def _remains(head: bytes, inner: list[Inner]) -> Structure:
    """What is left of a header, apart from the tables of a thumbnail in it."""
    start = max((one.stop for one in inner if one.stop <= len(head)), default=0)
    markers = Markers(head)
    remains = parse(markers, start=start, trust_lengths=False)
    return replace(remains, metadata=parse(markers, trust_lengths=False).metadata)


def _steps(survivors: Survivors, named: list[Model]) -> _Steps:
    """The file's own, else those of a reference that the data bears, else a guess."""
    count = len(survivors.grid.shapes)
    known = [
        _Steps(m.steps, m, True) for m in named if m.steps is not None and len(m.steps) == count
    ]
    can_judge = count == 1 or (count == 3 and survivors.model.luma_chroma)
    if known and (known[0].lender is named[0] or not can_judge):
        return known[0]
    evidence = steps.Evidence.of(survivors.longest_stretch, survivors.grid, survivors.has_levels)
    choice = steps.likeliest(evidence, [one.tables[[0, min(1, count - 1)]] for one in known])
    if choice.known is None:
        return _Steps(choice.tables[np.minimum(np.arange(count), 1)])
    return replace(known[choice.known], sure=choice.borne_out)


def _frame(
    survivors: Survivors, tables: Array, named: list[Model], copies: list[Inner]
) -> tuple[Frame, Model | None]:
    """The frame, and the model that its size is from, if any."""
    extent = geometry.Extent.of(survivors, tables[0])
    sizer = next((m for m in named if extent.admits(m.frame.width, m.frame.height)), None)
    if sizer:
        width, height = sizer.frame.width, sizer.frame.height
    else:
        frames = filter(None, (one.outline.frame for one in copies))
        width, height = extent.guess(
            [f.height / f.width for f in frames if f.width > WIDEST_THUMBNAIL]
        )
    return replace(survivors.model.frame, width=width, height=height), sizer


def _tone(
    rebuilt: Rebuilt, previews: list[Preview], has_steps: bool, has_levels: bool
) -> list[Finding]:
    """Settle contrast, brightness and colour: by a preview if one shows the picture."""
    picture, grid = rebuilt.picture, rebuilt.picture.frame.grid
    present = np.flatnonzero(~picture.missing.reshape(grid.count, -1).any(1))
    if not len(present):
        return []
    rebuilt.preview = tone.match(
        picture, present, previews, scale=not has_steps, shift_too=not has_levels
    )
    if has_levels:
        return []
    if rebuilt.preview:
        return [Lost.TONE_BY_PREVIEW.at()]
    blocks, first = picture.blocks.reshape(grid.count, -1, COEFFICIENTS), int(present[0])
    kept = blocks[first:] if first + len(present) == grid.count else blocks[present]
    tone.shift(picture, tone.offsets(kept, grid, np.stack(picture.quantisers)))
    top = first // grid.columns * int(grid.mcu_height)
    return [Lost.TONE.at(rows=(top, picture.frame.height - 1))]


def _sources(
    frame: Frame, model: Model, lender: Model | None, sizer: Model | None, had_references: bool
) -> list[Finding]:
    """Where the tables and the size are from."""
    size = f"{frame.width}x{frame.height}"
    if lender and sizer and lender.is_reference and lender.lender == sizer.lender:
        return [Lost.BORROWED.at(0, size=size, lender=lender.lender)]
    steps_from = lender.lender if lender else "the data"
    size_from = sizer.lender if sizer else "the data"
    found = [Lost.REBUILT.at(0, codes=model.lender, steps=steps_from, size=size, sizer=size_from)]
    unlike = ["size"] * (sizer is None) + ["quantisation tables"] * (lender is None)
    if unlike and had_references:
        found.append(Lost.MISFIT.at(difference=" or ".join(unlike)))
    return found
