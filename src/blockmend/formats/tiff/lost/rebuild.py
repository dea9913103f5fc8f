"""Gives such a file a new directory, from a reference if there is one, or else from its data."""

import itertools

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.limits import require_pixels
from blockmend.core.types import Array, Finding, ReadOptions
from blockmend.formats.raster.signatures import format_of
from blockmend.formats.tiff import codings
from blockmend.formats.tiff.directory import SHORT, Directory, Form, Tag, append
from blockmend.formats.tiff.index import read_index
from blockmend.formats.tiff.lost import geometry
from blockmend.formats.tiff.lost.streams import Found, coding_of, streams
from blockmend.formats.tiff.page import DIFFERENCES, NONE, PACKBITS, RGB, Page

Tags = dict[Tag, list[int]]

_BORROWED = (
    *(Tag.WIDTH, Tag.BITS, Tag.PHOTOMETRIC, Tag.SAMPLES, Tag.PREDICTOR, Tag.PALETTE),
    *(Tag.TILE_WIDTH, Tag.TILE_HEIGHT, Tag.EXTRA_SAMPLES, Tag.SAMPLE_FORMAT),
)
_LONG_TAGS = (Tag.WIDTH, Tag.TILE_WIDTH, Tag.TILE_HEIGHT)
_UNASSOCIATED_ALPHA = 2
# A square part whose side is a multiple of this is a tile. So many are compared to lay them out.
TILE_GRID, COMPARED_TILES = 16, 512
ADVICE = "--reference with a TIFF from the same source may help"


def rebuilt(data: bytes, options: ReadOptions) -> tuple[bytes, list[Finding]]:
    """The file with its first picture as far as that goes."""
    form = Form.of(data)
    coding, start = coding_of(data, 2 * form.word)
    lender = _reference_page(options.reference)
    tags = _borrowed(lender, coding) if lender else _inferred(data, form, coding, start)
    file, directory = bytearray(data), Directory(form, 0, 0, {}, 0)
    for tag, values in (tags | {Tag.HEIGHT: [1]}).items():
        directory.put(file, tag, values, 0 if tag in _LONG_TAGS else SHORT)
    page = Page(directory, bytes(file))
    if not page.row_bytes or not page.tile[0]:
        raise UnreadableError("its directory of tags is lost, and the reference has no size")
    spans, rows, height = _parts(data, file, page, start, options.max_pixels)
    layout = {Tag.HEIGHT: [height]} | ({} if page.is_tiled else {Tag.STRIP_ROWS: [rows]})
    kinds = (
        (Tag.TILE_OFFSETS, Tag.TILE_SIZES)
        if page.is_tiled
        else (Tag.STRIP_OFFSETS, Tag.STRIP_SIZES)
    )
    for tag, values in (
        layout | dict(zip(kinds, np.transpose(spans).tolist(), strict=True))
    ).items():
        directory.put(file, tag, values)
    file[form.word : 2 * form.word] = form.packed(append(file, bytes(directory)))
    problem = "the directory of tags is lost, and with it all metadata and the true height"
    found = f"{page.width}x{height} pixels of {page.samples}x{page.bits} bits"
    action = f"inferred {found} from the {'reference' if lender else 'data'}"
    guess = Finding("uncertain", "its width and its kind of pixels are a guess", ADVICE)
    return bytes(file), [Finding("header", problem, action, len(data)), *[guess] * (not lender)]


def _reference_page(reference: bytes | None) -> Page | None:
    if not reference or format_of(reference) != "tiff":
        return None
    index = read_index(reference)
    return Page(index.chain[0], index.aligned) if index.chain else None


def _borrowed(page: Page, coding: int) -> Tags:
    """No stream shows where PackBits starts, so such data has passed for uncompressed."""
    suits = page.coding == coding or (page.coding, coding) == (PACKBITS, NONE)
    if not suits or not page.is_known or page.is_planar or page.is_mirrored:
        raise UnreadableError(
            "its directory of tags is lost, and the reference cannot stand in: both must be"
            " uncompressed, PackBits, LZW or Deflate alike, and not in separate planes"
        )
    tags = {tag: page.directory.numbers(page.data, tag).tolist() for tag in _BORROWED}
    return {tag: values for tag, values in tags.items() if values} | {
        Tag.COMPRESSION: [page.coding]
    }


def _rows(
    data: bytes, form: Form, coding: int, start: int, part_bytes: int | None
) -> geometry.Rows | None:
    if coding in (NONE, PACKBITS):
        raw = next(streams(data[: start + geometry.SAMPLED_BYTES], coding, start)).raw
        return geometry.rows_of(raw, None, form.order, may_predict=False)
    sample = bytearray()
    for found in streams(data, coding, start):
        sample += found.raw[: geometry.SAMPLED_BYTES]
        if len(sample) >= geometry.SAMPLED_BYTES:
            break
    return geometry.rows_of(bytes(sample), part_bytes, form.order, may_predict=True)


def _inferred(data: bytes, form: Form, coding: int, start: int) -> Tags:
    first = next(streams(data, coding, start))
    part_bytes = len(first.raw) if first.is_whole else None
    rivals = (NONE, PACKBITS) if coding == NONE else (coding,)
    shown = {one: rows for one in rivals if (rows := _rows(data, form, one, start, part_bytes))}
    if not shown:
        raise UnreadableError(f"its directory of tags is lost, and no rows show in it; {ADVICE}")
    coding, rows = max(shown.items(), key=lambda pair: pair[1].likeness)
    tags = {
        Tag.COMPRESSION: [coding],
        Tag.WIDTH: [rows.width],
        Tag.BITS: [rows.bits] * rows.channels,
        Tag.SAMPLES: [rows.channels],
        Tag.PHOTOMETRIC: [RGB if rows.channels > 1 else 1],
    }
    tags |= {Tag.PREDICTOR: [DIFFERENCES]} if rows.has_predictor else {}
    tags |= {Tag.EXTRA_SAMPLES: [_UNASSOCIATED_ALPHA]} if rows.channels == 4 else {}
    if part_bytes == rows.width * rows.row_bytes and rows.width % TILE_GRID == 0:
        tiles = itertools.islice(streams(data, coding, start), COMPARED_TILES)
        edges = [_edges(one.raw, rows, form) for one in tiles if len(one.raw) == part_bytes]
        tags |= {Tag.TILE_WIDTH: [rows.width], Tag.TILE_HEIGHT: [rows.width]}
        tags[Tag.WIDTH] = [rows.width * geometry.tiles_across(edges)]
    return tags


def _edges(raw: bytes, rows: geometry.Rows, form: Form) -> Array:
    words = np.frombuffer(raw, f"{form.order}u{rows.bits // 8}")
    outer = words.reshape(-1, rows.width, rows.channels)[[0, -1]]
    return outer.cumsum(axis=1, dtype=outer.dtype) if rows.has_predictor else outer


def _parts(
    data: bytes, file: bytearray, page: Page, start: int, max_pixels: int
) -> tuple[list[tuple[int, int]], int, int]:
    """The offset and size of each part, the rows of one, and the picture's height."""
    spans: list[tuple[int, int]] = []
    rows, height, across = page.tile[0] * page.is_tiled, 0, page.grid[1]
    for found in streams(data, page.coding, start):
        count = len(found.raw) // page.row_bytes
        rows = rows or count
        if not count or count > rows:
            break
        height += rows * (len(spans) % across == 0) if page.is_tiled else count
        require_pixels(page.width, height, max_pixels)
        spans.append(_span(found, file, page))
        if count < rows:
            break
    if not spans:
        raise UnreadableError("its directory of tags is lost, and not one row of pixels is left")
    # Tiles that are missing from the last row get bytes that are no tile.
    return spans + [(1, 1)] * (-len(spans) % across), rows, height


def _span(found: Found, file: bytearray, page: Page) -> tuple[int, int]:
    """A strip that is cut off ends after its last whole row."""
    size = len(found.raw) // page.row_bytes * page.row_bytes
    if page.coding == NONE:
        return found.start, size
    if page.is_tiled or (found.is_whole and size == len(found.raw)):
        return found.start, found.end - found.start
    data = codings.compressed(page, found.raw[:size])
    return append(file, data), len(data)
