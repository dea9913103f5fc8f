"""Corrects the tags that a decoder depends on, where TIFF 6.0 rules out what they say."""

from collections.abc import Iterator

from blockmend.core.types import Finding
from blockmend.formats.tiff.directory import LONG, LONG8, SHORT, Directory, Entry, Tag, append
from blockmend.formats.tiff.index import Index
from blockmend.formats.tiff.page import INDEXED, JPEG, RGB, YCBCR

_SIZES = (Tag.WIDTH, Tag.HEIGHT, Tag.STRIP_ROWS, Tag.TILE_WIDTH, Tag.TILE_HEIGHT)
_CODES = (Tag.COMPRESSION, Tag.PHOTOMETRIC, Tag.SAMPLES, Tag.PLANAR, Tag.PREDICTOR)
# Those of TIFF 6.0, and of its supplements for LogLuv, fax and camera raw files.
_PHOTOMETRICS = (*range(7), 8, 9, 10, 32803, 32844, 32845, 34892, 51177, 52527)
_GREY, _CHUNKY, _SEPARATE = 1, 1, 2
USUAL_BITS, MOST_BITS, COLOURS = 8, 128, 3


def correct_tags(index: Index) -> None:
    """Of every page, with a finding for each tag."""
    for directory in index.chain:
        for tag, values in _corrections(directory, index.aligned):
            problem = f"tag {tag:d} is missing, or is not as TIFF allows"
            action = f"took it to say {', '.join(map(str, values))}"
            byte = index.in_file(directory.start)
            index.findings.append(Finding("header", problem, action, byte))
            _put(index, directory, tag, values)


def _corrections(directory: Directory, data: bytes) -> Iterator[tuple[Tag, list[int]]]:
    """Each must be put into the directory before the next is asked for."""
    entries, depths = directory.entries, directory.numbers(data, Tag.BITS)
    for tag in (*_SIZES, *_CODES):
        if tag in entries and not _is_one_number(entries[tag], tag, len(depths)):
            yield tag, [_in_field(directory, entries[tag], tag)]
    if directory.number(data, Tag.PLANAR, _CHUNKY) not in (_CHUNKY, _SEPARATE):
        yield Tag.PLANAR, [_CHUNKY]
    photometric = directory.number(data, Tag.PHOTOMETRIC, -1)
    if photometric == RGB and not _can_be_rgb(directory.number(data, Tag.SAMPLES, 1), len(depths)):
        yield Tag.SAMPLES, [len(depths) if len(depths) in (COLOURS, COLOURS + 1) else COLOURS]
    samples = directory.number(data, Tag.SAMPLES, 1)
    has_palette = Tag.PALETTE in entries and (
        len(directory.raw(data, Tag.PALETTE)) == entries[Tag.PALETTE].size
    )
    # A grey picture opens without the tag, and some writers leave it out.
    is_unknown = photometric not in _PHOTOMETRICS and (photometric >= 0 or samples >= COLOURS)
    if is_unknown or (photometric == INDEXED and not has_palette):
        colour = YCBCR if directory.number(data, Tag.COMPRESSION, 0) == JPEG else RGB
        yield Tag.PHOTOMETRIC, [colour if samples >= COLOURS else INDEXED if has_palette else _GREY]
    is_possible = len(depths) and ((depths > 0) & (depths <= MOST_BITS))[:samples].all()
    if samples in (COLOURS, COLOURS + 1) and not is_possible:
        yield Tag.BITS, [USUAL_BITS] * samples


def _can_be_rgb(samples: int, depths: int) -> bool:
    """More samples than RGBA has are believed unless just RGB's or RGBA's depths are listed."""
    return samples >= COLOURS and (samples <= COLOURS + 1 or depths not in (COLOURS, COLOURS + 1))


def _is_one_number(entry: Entry, tag: Tag, samples: int) -> bool:
    """Old writers repeat the compression for each sample."""
    counts = (1, samples) if tag == Tag.COMPRESSION else (1,)
    return entry.type in (SHORT, LONG, LONG8) and entry.count in counts and entry.count > 0


def _in_field(directory: Directory, entry: Entry, tag: Tag) -> int:
    """A wrong type or count leaves the value where it was, at the start of its field."""
    is_short = tag in _CODES or entry.type == SHORT or not any(entry.field[2:4])
    return directory.form.number(entry.field[: 2 if is_short else 4])


def _put(index: Index, directory: Directory, tag: Tag, values: list[int]) -> None:
    kind, size = (LONG, 4) if tag in _SIZES else (SHORT, 2)
    form = directory.form
    field = b"".join(form.packed(value, size) for value in values)
    if len(field) > form.word:
        file = bytearray(index.aligned)
        field, index.aligned = form.packed(append(file, field)), bytes(file)
    directory.entries[tag] = Entry(kind, len(values), field.ljust(form.word, b"\0"))
