"""Makes the most of a file that has no usable header: its picture, a small copy, or the truth."""

import contextlib
import re

import numpy as np

from blockmend.core.errors import ArgumentError, UnreadableError
from blockmend.core.text import plain
from blockmend.core.types import Finding, ReadOptions
from blockmend.formats.diagnosis import remains
from blockmend.formats.jpeg.codec import display
from blockmend.formats.jpeg.codec.extent import Markers, is_scan_data
from blockmend.formats.jpeg.codec.structure import Structure, parse
from blockmend.formats.jpeg.headers import spans
from blockmend.formats.jpeg.headers.lost import models
from blockmend.formats.jpeg.headers.lost.placing import Rebuilt
from blockmend.formats.jpeg.headers.lost.rebuild import rebuild
from blockmend.formats.jpeg.headers.outline import Outline
from blockmend.formats.jpeg.headers.words import Lost

NEEDS_REFERENCE = "give an intact picture from the same camera with --reference (reference=)"
# Scan data has a zero after nearly every 0xFF, and noise after none of its first few.
NOISE_MARKERS = 4
# In bytes. Less than this after the last sound segment is the rest of a header at most.
LONGEST_TABLES = 1024
# The header of a scan of one band of AC coefficients. A progressive file has several.
_BAND_HEADER, FEWEST_BANDS = re.compile(rb"\xff\xda\0\x08\x01..[^\0]", re.DOTALL), 2


def rebuilt(data: bytes, options: ReadOptions) -> Rebuilt | None:
    """The picture of the file's scan data, if it has any and tables for it can be found."""
    markers, pictures = Markers(data), spans.inner_pictures(data)
    span = spans.largest_span(markers, pictures, outside=True)
    if span is None:
        return None
    return rebuild(markers, span, _references(options), pictures, options)


def is_noise(structure: Structure) -> bool:
    """Whether only random bytes follow a header."""
    if not structure.scans:
        return True
    markers, start = structure.markers, structure.scans[0].start
    first = markers.codes[markers.between(start, len(markers.data))][:NOISE_MARKERS]
    return np.count_nonzero(first) == NOISE_MARKERS and remains.is_random(markers.data[start:])


def small_copy(data: bytes, max_pixels: int) -> tuple[Structure, Finding] | None:
    """The largest thumbnail or preview in the file that opens."""
    frames = [(one, one.outline.frame) for one in spans.inner_pictures(data) if not one.is_gain_map]
    sizes = [(frame.width * frame.height, one) for one, frame in frames if frame]
    for area, picture in sorted(sizes, key=lambda pair: -pair[0]):
        own = data[picture.start : picture.stop]
        is_whole = area <= max_pixels and own.endswith(b"\xff\xd9") and display.is_flawless(own)
        if is_whole and (frame := (structure := parse(Markers(own))).frame):
            finding = Lost.ONLY_PREVIEW.at(picture.start, size=f"{frame.width}x{frame.height}")
            return structure, finding
    return None


def refusal(data: bytes, options: ReadOptions) -> UnreadableError:
    """Why nothing came of the file."""
    markers = Markers(data)
    span = spans.largest_span(markers, spans.inner_pictures(data), outside=True)
    if span and is_scan_data(data[span.start : span.stop]):
        if len(_BAND_HEADER.findall(data)) >= FEWEST_BANDS:
            return UnreadableError(
                "it is a progressive JPEG whose header is gone, which blockmend cannot rebuild;"
                " another copy of the file, even a damaged one, can lend it with --copy (copies=)"
            )
        if options.reference is not None:
            return UnreadableError(
                "its JPEG header is gone, and the reference's tables make no picture of its data"
            )
        return UnreadableError(
            "its JPEG header is damaged or gone, and the standard tables make no picture of its"
            f" data; {NEEDS_REFERENCE}"
        )
    if not data.startswith(b"\xff\xd8\xff"):
        return UnreadableError(remains.why_no_picture(data))
    return UnreadableError(_after_header(parse(markers)))


def _after_header(structure: Structure) -> str:
    """For a file that starts as a JPEG, and holds no scan data."""
    head = Outline.of(structure.data).parts
    rest = structure.data[head[-1].stop if head else 0 :]
    if len(rest) < LONGEST_TABLES:
        return (
            "it ends before any picture data, so nothing is left to recover; no program can"
            " restore it, so copy or download it again"
        )
    if filler := remains.filler_in(rest):
        return f"nothing is left of its picture: after its header it holds {filler}"
    if not structure.scans:
        return f"its JPEG header is damaged or gone; {NEEDS_REFERENCE}"
    return (
        "nothing is left of its picture: what follows its header is other data; no program can"
        f" restore it, so {remains.CARD_ADVICE}"
    )


def _references(options: ReadOptions) -> list[models.Model]:
    found = [] if options.reference is None else [models.of_reference(options.reference)]
    for lender in options.lenders:
        for name, head in lender():
            with contextlib.suppress(ArgumentError):
                found.append(models.of_reference(head, plain(name)))
    return found
