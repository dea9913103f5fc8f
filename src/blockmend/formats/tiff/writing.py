"""Writes the file again. All that is sound keeps its bytes, and new parts go to the end."""

from collections.abc import Sequence
from dataclasses import replace

from blockmend.formats.tiff.directory import Directory, Tag, append
from blockmend.formats.tiff.index import Index
from blockmend.formats.tiff.mending import Level
from blockmend.formats.tiff.page import NONE, Page


def written(index: Index, levels: Sequence[Level]) -> bytes:
    """A file of these pages. Directories with no level are left out."""
    file = bytearray(index.aligned)
    kept = {}
    for level in levels:
        old = level.page.directory
        lost = lost_tags(old, len(index.aligned))
        entries = {tag: entry for tag, entry in old.entries.items() if tag not in lost}
        kept[old.start] = directory = replace(old, entries=entries, following=0)
        for tag, count in _read_tags(level.page).items():
            if tag in lost and (values := old.numbers(index.aligned, tag)[:count]).size:
                directory.put(file, tag, values, old.entries[tag].type)
        if level.page.is_known:
            _place_parts(file, index, level, directory)
    following = 0
    for old in reversed([one for one in index.chain if one.start in kept]):
        directory = replace(kept[old.start], following=following)
        family = [one for one in index.children[old.start] if one.start in kept]
        children = [_place(file, one, kept[one.start]) for one in family]
        if not children:
            directory.entries.pop(Tag.CHILDREN, None)
        elif children != directory.numbers(index.aligned, Tag.CHILDREN).tolist():
            directory.put(file, Tag.CHILDREN, children)
        following = _place(file, old, directory)
    file[index.form.word : 2 * index.form.word] = index.form.packed(following)
    return bytes(file)


def lost_tags(directory: Directory, size: int) -> list[int]:
    """Those whose values lie past the end of a file of that size."""
    return sorted(tag for tag, span in directory.pointers().items() if span.stop > size)


def _read_tags(page: Page) -> dict[Tag, int]:
    """Those that the parts were read by, and how many values of each: a wrong count may overrun."""
    single = Tag.COMPRESSION, Tag.PHOTOMETRIC, Tag.FILL_ORDER, Tag.SAMPLES, Tag.PLANAR
    shapes = Tag.PREDICTOR, Tag.STRIP_ROWS, Tag.TILE_WIDTH, Tag.TILE_HEIGHT
    counts = {Tag.BITS: page.samples, Tag.SAMPLE_FORMAT: page.samples, Tag.SUBSAMPLING: 2}
    return dict.fromkeys((*single, *shapes), 1) | counts


def _place(file: bytearray, old: Directory, new: Directory) -> int:
    """Where it stood, if those bytes are surely nothing but that directory."""
    table, spans = bytes(new), new.pointers().values()
    is_shared = any(span.start < old.end and span.stop > old.start for span in spans)
    if is_shared or file[old.start : old.end] != bytes(old) or len(table) != old.end - old.start:
        return append(file, table)
    file[old.start : old.end] = table
    return old.start


def _place_parts(file: bytearray, index: Index, level: Level, directory: Directory) -> None:
    page = level.page
    offsets, sizes = page.offsets[: page.count].tolist(), page.sizes[: page.count].tolist()
    is_raw = page.coding == NONE
    has_moved = index.splices or level.survey.moved
    for number in range(page.count) if has_moved else sorted(level.harms):
        part, harm = level.survey.part(number), level.harms.get(number)
        data = harm.data if harm and harm.data else part.bytes_in(level.data)
        start = part.start if is_raw else index.in_copy(part.start)
        # Its own place is safe for bytes that are all but the same, or that have no framing.
        # Where parts have moved, a neighbour may lie there by now.
        fits = is_raw or bool(harm and harm.loss.kind == "flipped-bit" and not has_moved)
        if fits and 2 * index.form.word <= start <= len(index.aligned) - len(data):
            file[start : start + len(data)] = data
        elif file[start : start + len(data)] != data:
            start = append(file, data)
        offsets[number], sizes[number] = start, len(data)
    for tag, values in ((page.offsets_tag, offsets), (page.sizes_tag, sizes)):
        if values != directory.numbers(index.aligned, tag)[: page.count].tolist():
            directory.put(file, tag, values)
