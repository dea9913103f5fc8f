"""What is left of a losslessly coded part: all of it if one bit was wrong, or else its two ends."""

from dataclasses import replace

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.lossless import deflate, deflate_flips, filters, lzw, packbits
from blockmend.formats.lossless.remains import UNKNOWN, Remains, first_blank
from blockmend.formats.parts.part import Loss, Part
from blockmend.formats.tiff import codings, samples, seams
from blockmend.formats.tiff.harm import Fate, Harm
from blockmend.formats.tiff.page import DEFLATE, DIFFERENCES, INDEXED, LZW, PACKBITS, Page

_REMAINS = {DEFLATE: deflate.remains, LZW: lzw.remains, PACKBITS: packbits.remains}
# A part is given up whole if its bytes would have to stand for more than so many each.
MOST_BYTES_A_BYTE, BYTES_OF_ANY_PART = 2048, 1 << 20
# A row in which more bytes than this are unknown is too rough even for a sketch. Of 0.15, 0.35 and
# 0.7, the second gave the least error on five photographs.
MOST_UNKNOWN = 0.35
# The odds of a seam beforehand, against those in training: where a fault is known to be, and in
# data that has led to the end of its stream.
FAULT_NATS, SECOND_FAULT_NATS = 1.0, -5.0
# A seam in so few rows at the end of the data may not show.
MARGIN_ROWS, GAP_ROWS = 2, 4


def salvage(page: Page, part: Part, fate: Fate) -> Harm:
    data, size = codings.in_order(page, fate.data), page.rows_of(part.number) * page.row_bytes
    gone = Loss.below(part, 0, *fate.words)
    blank = first_blank(data)
    is_vast = size > max(BYTES_OF_ANY_PART, MOST_BYTES_A_BYTE * len(data))
    if page.coding not in _REMAINS or is_vast or not data.strip(b"\0"):
        return Harm(gone)
    is_complete = not (fate.missing or fate.is_cut_off)
    if (
        page.coding == DEFLATE
        and is_complete
        and (harm := _with_bit_undone(page, gone, data, size))
    ):
        return harm
    remains = _REMAINS[page.coding](data, size)
    if fate.is_cut_off and not remains.is_open:
        # Its stream does not stop short, so the file is short of bytes from within it.
        fate = replace(fate, missing=fate.missing or 1, is_cut_off=False)
        gone = Loss.below(part, 0, *fate.words)
    kept = _kept(page, part, remains, fate, blank[0] if blank else None)
    values = np.full(size, UNKNOWN, np.int16)
    values[: len(remains.head[:kept])] = remains.head[:kept]
    if kept is not None and fate.has_end and not fate.is_cut_off:
        # A gap takes up no bytes, so it ends within the rows in which the seam may lie.
        past_seam = remains.byte_of(kept + GAP_ROWS * page.row_bytes) if fate.missing > 0 else None
        remains.add_tail(values, kept, blank[1] if blank else past_seam)
        _check_tail(page, part, values.reshape(-1, page.row_bytes), kept)
    fault = remains.sure if kept is None else kept
    harm = of_bytes(page, replace(gone, byte=part.start + remains.byte_of(fault)), values)
    if kept is not None:
        return harm
    cause = "the data is damaged, but the picture does not show where"
    doubt = Loss.below(part, fault // page.row_bytes, "uncertain", cause)
    action = "kept it as it decodes, and marked it"
    return replace(harm, loss=replace(doubt, lost=harm.loss.lost, action=action), marked=doubt.lost)


def of_bytes(page: Page, loss: Loss, values: Array) -> Harm:
    """From a part's decompressed bytes, as int16 that may be UNKNOWN."""
    rows, (height, width) = values.reshape(-1, page.row_bytes), loss.part.box.shape
    pixels, known = _pixels(page, loss.part, rows)
    loss, rough = replace(loss, lost=~known), None
    if page.predictor == DIFFERENCES and page.dtype == np.uint8 and page.photometric != INDEXED:
        rows = rows[:height, : width * page.channels]
        usable = ((rows == UNKNOWN).mean(axis=1) <= MOST_UNKNOWN)[:, None] & ~known
        # A row that only stops short has nothing to estimate from.
        usable[: usable.any(axis=1).argmax() + 1] = False
        if usable.any():
            estimate = filters.unfiltered(rows, np.full(height, filters.SUB), page.channels)[0]
            pixels[usable], rough = estimate.reshape(pixels.shape)[usable], usable
    return Harm(loss, pixels, rough)


def _pixels(page: Page, part: Part, rows: Array) -> tuple[Array, Bools]:
    height, width = part.box.shape
    pixels = samples.to_pixels(page, rows[:height].astype(np.uint8))[:, :width]
    return pixels, samples.known_pixels(page, rows[:height] != UNKNOWN)[:, :width]


def _visible(page: Page, pixels: Array) -> Array:
    palette = page.palette
    return pixels if palette is None else palette.take(pixels[..., 0], axis=0, mode="clip")


def _kept(page: Page, part: Part, remains: Remains, fate: Fate, blank: int | None) -> int | None:
    """How much of the head is right; None if nothing shows."""
    if blank is not None and remains.byte_of(len(remains.head)) >= blank:
        return min(remains.place_of(blank), len(remains.head))
    count = len(remains.head) // page.row_bytes
    rows = remains.head[: count * page.row_bytes].reshape(count, page.row_bytes)
    size = page.rows_of(part.number) * page.row_bytes
    if fate.is_cut_off:
        return len(remains.head)
    pixels = _visible(page, _pixels(page, part, rows)[0])
    first = remains.sure // page.row_bytes
    if (good := seams.rows_before_seam(pixels, page.predictor > 1, FAULT_NATS, first)) is not None:
        return max(good * page.row_bytes, remains.sure)
    # Data that stops decoding with no seam before went wrong just there.
    if remains.byte_of(len(remains.head)) < len(fate.data) - deflate.CHECKSUM_BYTES - 2:
        stops_at = max(count - MARGIN_ROWS, 0) * page.row_bytes
        return max(stops_at, remains.sure) if len(remains.head) < size else None
    return None


def _check_tail(page: Page, part: Part, rows: Array, kept: int) -> None:
    """Give up what lies before the last seam: garbage, or rows that a second fault has moved."""
    first = -(-kept // page.row_bytes)
    pixels, known = _pixels(page, part, rows)
    pixels, known = _visible(page, pixels[first:])[::-1], known[first:][::-1]
    nats = FAULT_NATS if page.coding == PACKBITS else SECOND_FAULT_NATS
    good = seams.rows_before_seam(pixels, page.predictor > 1, nats, 0, known)
    if good is not None:
        rows.ravel()[kept : (part.box.shape[0] - good) * page.row_bytes] = UNKNOWN
    elif page.coding == PACKBITS:
        rows.ravel()[kept : (first + MARGIN_ROWS) * page.row_bytes] = UNKNOWN


def _with_bit_undone(page: Page, gone: Loss, data: bytes, size: int) -> Harm | None:
    """Where the checksum allows several bits, the smoothest picture decides."""
    part, tried = gone.part, {}
    for bit, raw in deflate_flips.undone(data, size).items():
        tried[bit] = _pixels(page, part, np.frombuffer(raw, np.uint8).reshape(-1, page.row_bytes))[
            0
        ]
    if not tried:
        return None
    bit = min(tried, key=lambda bit: _unevenness(_visible(page, tried[bit])))
    mended = bytearray(data)
    mended[bit // 8] ^= 1 << bit % 8
    doubt = np.any([(other != tried[bit]).any(axis=2) for other in tried.values()], axis=0)
    action = "flipped it back, as the checksum shows"
    if len(tried) > 1:
        action = f"flipped back the likeliest of {len(tried)} that fit the checksum"
    lost, byte = np.zeros(part.box.shape, bool), part.start + bit // 8
    loss = Loss(part, lost, "flipped-bit", "one bit is wrong", byte, action)
    marked = doubt if len(tried) > 1 else None
    return Harm(loss, tried[bit], marked=marked, data=codings.in_order(page, bytes(mended)))


def _unevenness(pixels: Array) -> float:
    return sum(float(seams.roughness(one)[:, 0].sum()) for one in (pixels, pixels.swapaxes(0, 1)))
