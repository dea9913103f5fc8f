"""One directory of tags: reading it as it stands, and writing it back."""

import enum
import struct
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array


class Tag(enum.IntEnum):
    SUBFILE = 254
    WIDTH = 256
    HEIGHT = 257
    BITS = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    FILL_ORDER = 266
    STRIP_OFFSETS = 273
    SAMPLES = 277
    STRIP_ROWS = 278
    STRIP_SIZES = 279
    PLANAR = 284
    PREDICTOR = 317
    PALETTE = 320
    TILE_WIDTH = 322
    TILE_HEIGHT = 323
    TILE_OFFSETS = 324
    TILE_SIZES = 325
    CHILDREN = 330
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339
    JPEG_TABLES = 347
    SUBSAMPLING = 530
    DEPTH = 32997
    EXIF = 34665
    GPS = 34853
    NO_DATA = 42113


SHORT, LONG, LONG8 = 3, 4, 16
# The bytes of one value of each type, and the types that are whole numbers with no sign.
_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1)) | {16: 8, 17: 8, 18: 8}
_UNSIGNED = (1, SHORT, LONG, 13, LONG8, 18)
MOST_TAGS = 4096


@dataclass(frozen=True)
class Form:
    """Classic or BigTIFF, in either byte order."""

    order: str
    is_big: bool

    @classmethod
    def of(cls, data: bytes) -> "Form":
        return cls("<" if data.startswith(b"II") else ">", b"+" in data[2:4])

    @property
    def signature(self) -> bytes:
        """What a file starts with, up to the offset of its first directory."""
        numbers = (43, 8, 0) if self.is_big else (42,)
        return (b"II" if self.order == "<" else b"MM") + b"".join(
            self.packed(n, 2) for n in numbers
        )

    @property
    def word(self) -> int:
        """The bytes of an offset. The file's first offset also lies at this one."""
        return 8 if self.is_big else 4

    @property
    def count_bytes(self) -> int:
        return 8 if self.is_big else 2

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.is_big else "HHI4s"))

    def number(self, data: bytes | bytearray) -> int:
        return int.from_bytes(data, "little" if self.order == "<" else "big")

    def packed(self, number: int, size: int | None = None) -> bytes:
        return number.to_bytes(size or self.word, "little" if self.order == "<" else "big")


@dataclass(frozen=True)
class Entry:
    type: int
    count: int
    field: bytes
    """The values if they fit, or else their offset."""

    @property
    def size(self) -> int:
        return self.count * _TYPE_BYTES.get(self.type, 0)


@dataclass
class Directory:
    form: Form
    start: int
    end: int
    entries: dict[int, Entry]
    following: int
    """The offset of the next one; 0 after the last."""

    @classmethod
    def read(cls, data: bytes | bytearray, form: Form, start: int) -> "Directory | None":
        """None unless one that describes a picture is there."""
        first, entry = start + form.count_bytes, form.entry
        count = form.number(data[start:first])
        stop = first + count * entry.size
        if start < 2 * form.word or not 0 < count <= MOST_TAGS or stop > len(data):
            return None
        # Of a tag that comes twice, libtiff takes the first.
        rows = reversed(list(entry.iter_unpack(data[first:stop])))
        entries = {tag: Entry(*rest) for tag, *rest in rows}
        if not all(tag in entries and entries[tag].count == 1 for tag in (Tag.WIDTH, Tag.HEIGHT)):
            return None
        end = stop + form.word
        return cls(form, start, end, entries, form.number(data[stop:end]) * (end <= len(data)))

    def __bytes__(self) -> bytes:
        form, entry = self.form, self.form.entry
        rows = (
            entry.pack(tag, e.type, e.count, e.field) for tag, e in sorted(self.entries.items())
        )
        count = form.packed(len(self.entries), form.count_bytes)
        return b"".join([count, *rows, form.packed(self.following)])

    def pointers(self) -> dict[int, range]:
        """For each tag whose values lie elsewhere, their bytes."""
        return {
            tag: range(start := self.form.number(entry.field), start + entry.size)
            for tag, entry in self.entries.items()
            if entry.size > self.form.word or tag in (Tag.EXIF, Tag.GPS)
        }

    def raw(self, data: bytes | bytearray, tag: int) -> bytes:
        """A tag's values as far as the file holds them."""
        if (entry := self.entries.get(tag)) is None:
            return b""
        if entry.size <= self.form.word:
            return entry.field[: entry.size]
        start = self.form.number(entry.field)
        return bytes(data[start : start + entry.size])

    def numbers(self, data: bytes | bytearray, tag: int) -> Array:
        entry = self.entries.get(tag)
        if entry is None or entry.type not in _UNSIGNED:
            return np.zeros(0, np.int64)
        raw, size = self.raw(data, tag), _TYPE_BYTES[entry.type]
        values = np.frombuffer(raw, f"{self.form.order}u{size}", len(raw) // size)
        return np.asarray(values.astype(np.uint64).clip(max=1 << 60), np.int64)

    def number(self, data: bytes | bytearray, tag: int, default: int) -> int:
        entry = self.entries.get(tag)
        if entry is None or entry.type not in _UNSIGNED:
            return default
        raw = self.raw(data, tag)[: _TYPE_BYTES[entry.type]]
        return self.form.number(raw) if raw else default

    def put(self, file: bytearray, tag: int, values: "Array | list[int]", kind: int = 0) -> None:
        """Give a tag these whole numbers, which go to the end of the file unless they fit."""
        kind = kind or (LONG8 if self.form.is_big else LONG)
        raw = np.asarray(values).astype(f"{self.form.order}u{_TYPE_BYTES[kind]}").tobytes()
        if len(raw) > self.form.word:
            raw = self.form.packed(append(file, raw))
        self.entries[tag] = Entry(kind, len(values), raw.ljust(self.form.word, b"\0"))


def append(file: bytearray, data: bytes) -> int:
    """Add to a file at an even offset, and return that."""
    file += bytes(len(file) % 2)
    file += data
    return len(file) - len(data)
