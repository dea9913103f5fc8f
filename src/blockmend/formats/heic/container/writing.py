"""Writes a file from an index and the bytes of its items."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from blockmend.formats.heic.container.boxes import HEADER_BYTES, box, full_box, spans
from blockmend.formats.heic.container.index import Index, Item

FILE_TYPE = box(b"ftyp", b"heic", bytes(4), b"mif1heic")
# These hold items, or offsets that a new file would make wrong.
_NOT_CARRIED = (b"ftyp", b"meta", b"mdat", b"free", b"skip", b"moov")


def new_item(number: int, kind: bytes, *, hidden: bool = False) -> Item:
    return Item(
        number, kind, full_box(b"infe", 2, hidden, number.to_bytes(2), bytes(2), kind, b"\0")
    )


def without(index: Index, gone: Collection[int]) -> Index:
    """The index less those items, and less all that is made of them or describes them."""
    gone = set(gone)
    while more := {
        one.source
        for one in index.references
        if one.source not in gone
        and one.source != index.primary
        and (not gone.isdisjoint(one.targets) if one.kind == b"dimg" else gone >= {*one.targets})
    }:
        gone |= more
    references = [
        one._replace(targets=targets)
        for one in index.references
        if one.source not in gone and (targets := tuple(n for n in one.targets if n not in gone))
    ]
    return replace(
        index,
        items={number: item for number, item in index.items.items() if number not in gone},
        references=references,
        properties={number: own for number, own in index.properties.items() if number not in gone},
        # Groups name their items.
        other_boxes=[one for one in index.other_boxes if not gone or one[4:8] != b"grpl"],
    )


def written(index: Index, contents: Mapping[int, bytes], original: bytes) -> bytes:
    """The index first, then the items, then what else the original holds, such as a video."""
    first = next(spans(original), None)
    is_whole = (
        first is not None and first.kind == b"ftyp" and first.end - first.body in range(8, 99)
    )
    head = original[: first.end] if first and is_whole else FILE_TYPE
    start = len(head) + len(_meta(index, contents, 0)) + HEADER_BYTES
    stored = (contents[number] for number, item in index.items.items() if item.inline is None)
    file = head + _meta(index, contents, start) + box(b"mdat", *stored)
    return file + _rest(original, index.end, len(file))


def _rest(original: bytes, after: int, start: int) -> bytes:
    rest, video = b"", None
    for span in spans(original, after) if after else ():
        if span.kind in _NOT_CARRIED or span.end > len(original):
            continue
        content = original[span.start : span.end]
        if span.kind == b"mpvd":
            video = start + len(rest) + span.body - span.start
        # Samsung's trailer gives the video's offset in the file.
        if span.kind == b"sefd" and video and 0 <= (at := content.find(b"mpv2")) < len(content) - 8:
            content = content[: at + 4] + video.to_bytes(4) + content[at + 8 :]
        rest += content
    return rest


def _meta(index: Index, contents: Mapping[int, bytes], start: int) -> bytes:
    named = (n for one in index.references for n in (one.source, *one.targets))
    wide = max(*index.items, *index.properties, *named, len(index.items)) > 0xFFFF
    size = 4 if wide else 2
    places, inline = [], b""
    for number, item in index.items.items():
        content, is_inline = contents[number], item.inline is not None
        extent = (len(inline) if is_inline else start).to_bytes(4) + len(content).to_bytes(4)
        extents = b"\0\1" + extent if content else b"\0\0"
        places.append(number.to_bytes(size) + is_inline.to_bytes(2) + bytes(2) + extents)
        inline, start = (inline + content, start) if is_inline else (inline, start + len(content))
    references = [
        box(kind, source.to_bytes(size), len(to).to_bytes(2), *(n.to_bytes(size) for n in to))
        for kind, source, to in index.references
    ]
    count = len(index.items).to_bytes(size)
    boxes = [
        *index.other_boxes,
        full_box(b"pitm", wide, 0, index.primary.to_bytes(size)),
        full_box(b"iinf", wide, 0, count, *(item.entry for item in index.items.values())),
        full_box(b"iref", wide, 0, *references) if references else b"",
        _properties(index, size),
        box(b"idat", inline) if inline else b"",
        full_box(b"iloc", 1 + wide, 0, b"\x44\0", count, *places),
    ]
    return full_box(b"meta", 0, 0, *boxes)


def _properties(index: Index, number_bytes: int) -> bytes:
    places: dict[tuple[bytes, bytes], int] = {}
    for own in index.properties.values():
        for one in own:
            places.setdefault(one[:2], len(places) + 1)
    size = 1 if len(places) < 128 else 2
    entries = [
        number.to_bytes(number_bytes)
        + bytes([len(own)])
        + b"".join((a.is_essential << 8 * size - 1 | places[a[:2]]).to_bytes(size) for a in own)
        for number, own in sorted(index.properties.items())
    ]
    links = full_box(b"ipma", number_bytes > 2, size - 1, len(entries).to_bytes(4), *entries)
    return box(b"iprp", box(b"ipco", *(box(*one) for one in places)), links)
