"""The `meta` box: the items of a file, where their bytes are, and how they belong together."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from blockmend.formats.heic.container.boxes import (
    BrokenIndexError,
    Fields,
    children,
    full_box,
    spans,
)

HANDLER = full_box(b"hdlr", 0, 0, bytes(4), b"pict", bytes(13))
_META = re.compile(rb"meta\0{7}.hdlr", re.DOTALL)
_PARSED = (b"pitm", b"iinf", b"iloc", b"iref", b"iprp", b"idat")
_IN_FILE, _IN_INDEX = 0, 1
_HIDDEN = 1
# Items with more extents than this are known of no writer.
MOST_EXTENTS = 64


class Property(NamedTuple):
    kind: bytes
    content: bytes
    is_essential: bool = False


class Reference(NamedTuple):
    """Such as `thmb` from a thumbnail to its picture, or `dimg` from a grid to its tiles."""

    kind: bytes
    source: int
    targets: tuple[int, ...]


@dataclass
class Item:
    number: int
    kind: bytes
    """Such as b"hvc1", b"grid" or b"Exif"."""
    entry: bytes
    """Its whole `infe` box."""
    extents: list[tuple[int, int]] = field(default_factory=list)
    """The offset and size of each stretch of its bytes in the file."""
    inline: bytes | None = None
    """Its bytes, if the index holds them itself."""

    @property
    def size(self) -> int:
        return sum(size for _, size in self.extents)

    def bytes_in(self, data: bytes, shift: int = 0) -> bytes:
        if self.inline is not None:
            return self.inline
        starts = ((max(start + shift, 0), size) for start, size in self.extents)
        return b"".join(data[start : start + size] for start, size in starts)


@dataclass
class Index:
    primary: int
    items: dict[int, Item]
    references: list[Reference]
    properties: dict[int, list[Property]]
    """By the number of an item, or of a group of items."""
    other_boxes: list[bytes]
    end: int = 0
    """Where it ends in the file."""
    flaws: set[bytes] = field(default_factory=set)
    """The kinds of its boxes that were read though they break the format's rules."""

    def property(self, number: int, kind: bytes, start: bytes = b"") -> bytes | None:
        """The content of an item's first property of that kind that starts so."""
        own = (one.content for one in self.properties.get(number, ()) if one.kind == kind)
        return next((content for content in own if content.startswith(start)), None)

    def targets(self, kind: bytes, source: int) -> list[int]:
        return [n for one in self.references if one[:2] == (kind, source) for n in one.targets]

    def sources(self, kind: bytes, target: int) -> list[int]:
        found = (one.source for one in self.references if one.kind == kind and target in one[2])
        return [number for number in found if number in self.items]


def read_index(data: bytes) -> Index:
    """Where bytes before it are missing or wrong, the index is searched for."""
    span = next((one for one in spans(data) if one.kind == b"meta"), None)
    if span is None and (match := _META.search(data, 4)):
        span = next(spans(data, match.start() - 4), None)
    if span is None:
        raise BrokenIndexError("its index is gone")
    content = data[span.body : span.end]
    found = children(content, 4)
    boxes = {one.kind: content[one.body : one.end] for one in found}
    if not {b"hdlr", b"pitm", b"iinf", b"iloc", b"iprp"} <= boxes.keys():
        raise BrokenIndexError("a part of its index is gone")
    items = {item.number: item for item in _items(boxes[b"iinf"])}
    unread = _place(items, boxes[b"iloc"], boxes.get(b"idat", b""), len(data))
    primary = int.from_bytes(boxes[b"pitm"][4:8])
    if primary not in items:
        raise BrokenIndexError("its index names no main picture")
    references = list(_references(boxes.get(b"iref", bytes(4))))
    flaws = {kind for kind, is_right in _rules(boxes, items) if not is_right}
    flaws |= {b"meta"} if content[0] or span.end > len(data) else set()
    flaws |= {b"iloc"} if any(unread) else set()
    flaws |= {b"infe"} if _unhide(items[primary]) else set()
    others = [content[a.start : a.end] for a in found if a.kind not in {*_PARSED, *flaws}]
    others = [HANDLER] * (b"hdlr" in flaws) + others
    return Index(primary, items, references, _properties(boxes[b"iprp"]), others, span.end, flaws)


def _rules(boxes: dict[bytes, bytes], items: dict[int, Item]) -> Iterator[tuple[bytes, bool]]:
    """The versions and counts that reading does not depend on, and whether each is right."""
    handler, primary, entries = boxes[b"hdlr"], boxes[b"pitm"], boxes[b"iinf"]
    yield b"hdlr", handler[:1] == b"\0" and handler[8:12] == b"pict"
    yield b"pitm", len(primary) >= {b"\0": 6, b"\1": 8}.get(primary[:1], len(primary) + 1)
    yield b"iinf", int.from_bytes(entries[4 : 8 if any(entries[:1]) else 6]) == len(items)
    yield b"iref", boxes.get(b"iref", b"\0")[:1] in (b"\0", b"\1")


def _items(content: bytes) -> Iterator[Item]:
    for span in children(content, 8 if any(content[:1]) else 6):
        fields = Fields(content[span.body : span.end])
        version, _ = fields.version_and_flags()
        if span.kind != b"infe" or version not in (2, 3):
            raise BrokenIndexError("its list of items makes no sense")
        number, _ = fields.number(2 if version == 2 else 4), fields.take(2)
        yield Item(number, fields.take(4), content[span.start : span.end])


def _place(items: dict[int, Item], content: bytes, inline: bytes, file_size: int) -> bytes:
    """Gives what is left of the box, which is more than padding if a width in it is wrong."""
    fields = Fields(content)
    (version, _), sizes = fields.version_and_flags(), fields.number(2)
    offset_bytes, size_bytes, base_bytes, index_bytes = (sizes >> n & 15 for n in (12, 8, 4, 0))
    wide = 4 if version > 1 else 2
    for _ in range(fields.number(wide)):
        item = items.get(fields.number(wide))
        method, elsewhere = fields.number(2 * bool(version)) & 15, fields.number(2)
        base, count = fields.number(base_bytes), fields.number(2)
        if item is None or elsewhere or method > _IN_INDEX or count > MOST_EXTENTS:
            raise BrokenIndexError("its index gives no usable place for an item")
        extents, whole = [], file_size if method == _IN_FILE else len(inline)
        for _ in range(count):
            fields.take(index_bytes * bool(version))
            start = base + fields.number(offset_bytes)
            extents.append((start, fields.number(size_bytes) or max(whole - start, 0)))
        if method == _IN_FILE:
            item.extents = extents
        elif sum(size for _, size in extents) <= len(inline):
            item.inline = b"".join(inline[start : start + size] for start, size in extents)
    return content[fields.at :]


def _unhide(primary: Item) -> bool:
    """Whether the main picture was hidden, which ISO/IEC 23008-12 forbids."""
    entry = bytearray(primary.entry)
    last_flags = next(spans(primary.entry)).body + 3
    was_hidden = bool(entry[last_flags] & _HIDDEN)
    entry[last_flags] &= ~_HIDDEN
    primary.entry = bytes(entry)
    return was_hidden


def _references(content: bytes) -> Iterator[Reference]:
    wide = 4 if any(content[:1]) else 2
    for span in children(content, 4):
        fields = Fields(content[span.body : span.end])
        source, count = fields.number(wide), fields.number(2)
        yield Reference(span.kind, source, tuple(fields.number(wide) for _ in range(count)))


def _properties(content: bytes) -> dict[int, list[Property]]:
    listed: list[tuple[bytes, bytes]] = []
    found: dict[int, list[Property]] = {}
    for span in children(content):
        inner = content[span.body : span.end]
        if span.kind == b"ipco":
            listed = [(one.kind, inner[one.body : one.end]) for one in children(inner)]
        elif span.kind == b"ipma":
            fields = Fields(inner)
            version, flags = fields.version_and_flags()
            size = 1 + (flags & 1)
            for _ in range(fields.number(4)):
                own = found.setdefault(fields.number(4 if version else 2), [])
                for _ in range(fields.number(1)):
                    is_essential, place = divmod(fields.number(size), 1 << 8 * size - 1)
                    if place > len(listed) or len(own) >= 255:
                        raise BrokenIndexError("its index names a property that it lacks")
                    if place:
                        own.append(Property(*listed[place - 1], bool(is_essential)))
    return found
