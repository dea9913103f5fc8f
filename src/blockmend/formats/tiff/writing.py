"""Writes the file again. All that is sound keeps its bytes, and new parts go to the end."""

from collections.abc import Sequence
from dataclasses import replace

from blockmend.formats.tiff.directory import Directory, Tag, append
from blockmend.formats.tiff.index import Index
from blockmend.formats.tiff.mending import Level
from blockmend.formats.tiff.page import NONE


def written(index: Index, levels: Sequence[Level]) -> bytes:
    """A file of these pages. Directories with no level are left out."""
    file = bytearray(index.aligned)
    # Directories come last, so nothing new may go where a cut-off one will be completed.
    file += bytes(max(max(one.page.directory.end for one in levels) - len(file), 0))
    kept = {}
    for level in levels:
        old = level.page.directory
        lost = lost_tags(old, len(index.aligned))
        entries = {tag: entry for tag, entry in old.entries.items() if tag not in lost}
        kept[old.start] = directory = replace(old, entries=entries, following=0)
        if level.page.is_known:
            _place_parts(file, index, level, directory)
    chain = [kept[one.start] for one in index.chain if one.start in kept]
    for directory, following in zip(chain, [*chain[1:], None], strict=True):
        directory.following = following.start if following else 0
        family = index.children.get(directory.start, [])
        children = [one.start for one in family if one.start in kept]
        if not children:
            directory.entries.pop(Tag.CHILDREN, None)
        elif children != directory.numbers(index.aligned, Tag.CHILDREN).tolist():
            directory.put(file, Tag.CHILDREN, children)
    for directory in kept.values():
        table = bytes(directory)
        file[directory.start : directory.start + len(table)] = table
    file[index.form.word : 2 * index.form.word] = index.form.packed(chain[0].start)
    return bytes(file)


def lost_tags(directory: Directory, size: int) -> list[int]:
    """Those whose values lie past the end of a file of that size."""
    return sorted(tag for tag, span in directory.pointers().items() if span.stop > size)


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
        fits = is_raw or bool(harm and harm.loss.kind == "flipped-bit")
        if fits and 2 * index.form.word <= start <= len(index.aligned) - len(data):
            file[start : start + len(data)] = data
        elif file[start : start + len(data)] != data:
            start = append(file, data)
        offsets[number], sizes[number] = start, len(data)
    for tag, values in ((page.offsets_tag, offsets), (page.sizes_tag, sizes)):
        if values != directory.numbers(index.aligned, tag)[: page.count].tolist():
            directory.put(file, tag, values)
