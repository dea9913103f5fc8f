"""Gives a frame of a video the header of a neighbour, which unlike a reference is sure to fit."""

from dataclasses import replace

from blockmend.core.errors import LimitError, UnreadableError
from blockmend.core.limits import require_pixels
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.structure import Structure, parse
from blockmend.formats.jpeg.headers import spans
from blockmend.formats.jpeg.headers.evidence import trial
from blockmend.formats.jpeg.headers.header import Header, HeaderLostError, settle
from blockmend.formats.jpeg.headers.words import Lost

# Both headers decode the data, and the frame's own gives way if its rows agree this much worse.
OWN_MARGIN = 2.0


def own_or_borrowed(structure: Structure, neighbour: bytes, max_pixels: int) -> Header:
    """The frame's own header, unless the neighbour's makes more sense of its data."""
    try:
        own = settle(structure, max_pixels)
    except (UnreadableError, LimitError):
        own = None
    if own and own.is_sound and not own.findings:
        return own
    borrowed = _under(structure, parse(Markers(neighbour)), max_pixels)
    if own and not (
        borrowed and (borrowed.is_sound or _merit(borrowed) > OWN_MARGIN * _merit(own))
    ):
        return own
    if borrowed is None:
        raise HeaderLostError(structure.data)
    return borrowed


def _under(structure: Structure, model: Structure, max_pixels: int) -> Header | None:
    span, frame = spans.largest_span(structure.markers, []), model.frame
    if span is None or frame is None or frame.progressive or not model.is_complete:
        return None
    require_pixels(frame.width, frame.height, max_pixels)
    stop, far_stop = structure.markers.scan_stops(span.start, frame, more_scans=False)
    scan = replace(model.scans[0], start=span.start, stop=stop, far_stop=far_stop)
    own_steps = {n: steps for n, steps in structure.defined.quantisers.items() if steps.all()}
    borrowed = replace(
        model,
        markers=structure.markers,
        quantisers={
            n: own_steps.get(frame.components[n].table, steps)
            for n, steps in model.quantisers.items()
        },
        scans=[scan],
        end=far_stop if far_stop < len(structure.data) else None,
    )
    findings = [Lost.BORROWED.at(0, size=f"{frame.width}x{frame.height}", lender="a neighbour")]
    header = Header.examined(borrowed, findings)
    if not span.opened and not header.is_sound:
        header = Header.examined(replace(borrowed, scans=[replace(scan, blind=True)]), findings)
    return header if header.is_sound or _sample(header).decodes else None


def _sample(header: Header) -> trial.Trial:
    structure, scan = header.structure, header.structure.scans[0]
    return trial.of_first_scan(
        structure, trial.samples(structure.markers, scan.start, scan.stop)[0]
    )


def _merit(header: Header) -> float:
    """How well its rows lie on one another."""
    if not header.structure.scans[0].carries_levels:
        return 1.0
    sample = _sample(header)
    agreement, columns = sample.rims.agreement, sample.coding.grid.columns
    shown = float(agreement[columns]) if columns < len(agreement) else 0.0
    return max(shown, 0.03) * sample.decodes
