"""Settles on a PNG's header, if need be from the rows of its data."""

import contextlib
import math
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Array, Finding
from blockmend.formats.png.chunks import HEADER_END, SIGNATURE, Chunk, chunk_at
from blockmend.formats.png.coded import HIGHEST_FILTER
from blockmend.formats.png.layout import CHANNELS, DEPTHS, INDEXED, Layout

_BODY = slice(16, 29)
# To judge a guess, so many rows and bytes are looked at. The inflated data may have so many.
SAMPLED_ROWS, SAMPLED_BYTES, MOST_BYTES = 256, 1 << 16, 1 << 28
# Zeros agree by chance, so a header counts as partly there from so many other bytes.
FEWEST_AGREEING = 2


def settle(data: bytes, chunks: list[Chunk]) -> tuple[Layout, list[Finding]]:
    findings = []
    if not data.startswith(SIGNATURE):
        findings.append(Finding("header", "the signature is damaged", "wrote it anew", 0))
    chunk = chunk_at(data, len(SIGNATURE), HEADER_END)
    if chunk.is_whole and chunk.name == b"IHDR":
        if not (layout := Layout.parse(chunk.body)).is_valid:
            raise UnreadableError("its header describes no valid PNG")
        return layout, findings + ([chunk.finding] if chunk.finding else [])
    layout, is_sure = _inferred(data, chunks)
    size = f"{layout.width}x{layout.height} pixels"
    action = f"found that it said {size}, which its checksum confirms"
    if not is_sure:
        action = f"inferred {size} of {layout.pixel_bits} bits from the data"
    findings.append(Finding("header", "the header is damaged", action, len(SIGNATURE)))
    guess = Finding(
        "uncertain", "its width and its kind of pixels are a guess", "took the smoothest"
    )
    return layout, findings + [guess] * (not is_sure)


def _inferred(data: bytes, chunks: list[Chunk]) -> tuple[Layout, bool]:
    stated, raw = Layout.parse(data[_BODY]), _inflated(chunks)
    has_palette = any(chunk.name == b"PLTE" for chunk in chunks)
    guesses = list(_guesses(stated, raw))
    for layout in guesses:
        if bytes(Chunk(b"IHDR", bytes(layout)))[-4:] == data[_BODY.stop : HEADER_END]:
            return layout, True

    def rank(layout: Layout) -> tuple[int, bool, int]:
        agreeing = sum(a == b != 0 for a, b in zip(bytes(layout), data[_BODY], strict=False))
        suits = (layout.colour == INDEXED) == has_palette
        return agreeing * (agreeing >= FEWEST_AGREEING), suits, layout.height

    fitting = [
        layout
        for layout in guesses
        if layout.size == len(raw) and _has_rows(raw, layout)
        if has_palette or layout.colour != INDEXED
    ]
    if not fitting:
        raise UnreadableError(
            "its header is damaged, and the data does not show the picture's size"
        )
    best = max(map(rank, fitting))
    return min((one for one in fitting if rank(one) == best), key=partial(_roughness, raw)), False


def _inflated(chunks: list[Chunk]) -> Array:
    stream, raw = b"".join(one.body for one in chunks if one.name == b"IDAT"), b""
    with contextlib.suppress(zlib.error):
        raw = zlib.decompressobj().decompress(stream, MOST_BYTES)
    return np.frombuffer(raw, np.uint8)


def _guesses(stated: Layout, raw: Array) -> Iterator[Layout]:
    """Every kind of pixel with the stated size, and with each size that the data allows."""
    small = [n for n in range(1, math.isqrt(len(raw)) + 1) if len(raw) % n == 0]
    strides = {n for one in small for n in (one, len(raw) // one) if n > 1}
    strides = {n for n in strides if raw[::n][:SAMPLED_ROWS].max() <= HIGHEST_FILTER}
    for colour in CHANNELS:
        for depth in DEPTHS[colour]:
            kind = Layout(stated.width, stated.height, depth, colour)
            layouts = [kind, replace(kind, interlaced=1)]
            for stride in sorted(strides):
                widest = 8 * (stride - 1) // kind.pixel_bits
                widths = range(widest, 8 * (stride - 2) // kind.pixel_bits, -1)
                layouts += [replace(kind, width=one, height=len(raw) // stride) for one in widths]
            yield from (layout for layout in layouts if layout.is_valid)


def _has_rows(raw: Array, layout: Layout) -> bool:
    return all(one.rows_in(raw)[:SAMPLED_ROWS, 0].max() <= HIGHEST_FILTER for one in layout.passes)


def _roughness(raw: Array, layout: Layout) -> float:
    """Of the first rows. Filters that are undone with the wrong length of a pixel leave streaks."""
    from blockmend.formats.lossless.filters import unfiltered  # It loads Numba.

    first = layout.passes[0]
    rows = first.rows_in(raw)[: SAMPLED_BYTES // first.stride + 2]
    values = unfiltered(rows[:, 1:], rows[:, 0], layout.step)[0].astype(np.int16)
    steps = np.diff(values, axis=0), values[:, layout.step :] - values[:, : -layout.step]
    return sum(float(np.abs(one).mean()) for one in steps if one.size)
