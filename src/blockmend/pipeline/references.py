"""What the files beside a JPEG know: the headers of other JPEGs, and a raw file's preview."""

import contextlib
import functools
import os
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

from blockmend.core.errors import BlockmendError
from blockmend.core.types import ReadOptions
from blockmend.formats.jpeg.codec.segments import APP14, METADATA, SOS
from blockmend.formats.raw.signature import SUFFIXES as RAW_SUFFIXES
from blockmend.formats.source import read_source

JPEG_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif")
# Of a folder, so many files spread over its names are looked at, for so many unlike headers.
MOST_FILES, MOST_HEADERS, MOST_SEGMENTS = 500, 100, 200
# A picture that we repaired may itself have guessed tables.
REPAIRED = ".repaired"


@dataclass(frozen=True)
class Folder:
    """One of `ReadOptions.lenders`. It is read only when called, and then once in each process."""

    path: Path
    run: int = field(default_factory=time.time_ns)
    """Tells this use of the folder from an earlier one, since which its files may have changed."""

    def __call__(self) -> tuple[tuple[str, bytes], ...]:
        return _headers(self)


def with_raw_beside(options: ReadOptions, path: Path | None) -> ReadOptions:
    """IMG_1.CR2 is looked for only if IMG_1.JPG, or IMG_1.JPG.xyzw, turns out to need it."""
    return replace(options, beside=functools.partial(_raw_preview, path)) if path else options


def _raw_preview(path: Path) -> bytes:
    from blockmend.formats.raw.previews import as_guide

    stems = [path.stem, *[Path(path.stem).stem] * path.stem.lower().endswith(JPEG_SUFFIXES)]
    for name in (a + c for a in stems for b in RAW_SUFFIXES for c in (b.upper(), b)):
        with contextlib.suppress(OSError, BlockmendError):
            if name != path.name and (raw := path.parent / name).is_file():
                return as_guide(read_source(raw))
    return b""


@functools.lru_cache(maxsize=8)
def _headers(folder: Folder) -> tuple[tuple[str, bytes], ...]:
    names: list[str] = []
    with contextlib.suppress(OSError), os.scandir(folder.path) as children:
        names = sorted(one.name for one in children if _may_lend(one.name) and one.is_file())
    found: dict[bytes, str] = {}
    for name in names[:: 1 + len(names) // MOST_FILES]:
        with contextlib.suppress(OSError), (folder.path / name).open("rb") as file:
            if len(found) < MOST_HEADERS and (header := _header(file)):
                found.setdefault(header, name)
    return tuple((name, header) for header, name in found.items())


def _may_lend(name: str) -> bool:
    return name.lower().endswith(JPEG_SUFFIXES) and not Path(name).stem.endswith(REPAIRED)


def _header(file: IO[bytes]) -> bytes | None:
    """Up to the first scan, without the metadata, which differs from picture to picture."""
    parts = [file.read(2)]
    while parts[0] == b"\xff\xd8" and len(parts) < MOST_SEGMENTS:
        head = file.read(4)
        length = int.from_bytes(head[2:], "big") - 2
        if len(head) < 4 or head[0] != 0xFF or length < 0:
            break
        skipped = head[1] in METADATA and head[1] != APP14
        parts.append(b"" if skipped else head + file.read(length))
        file.seek(length * skipped, os.SEEK_CUR)
        if head[1] == SOS:
            return b"".join(parts)
    return None
