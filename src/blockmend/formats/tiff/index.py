"""Follows a TIFF's directories, also where missing or added bytes have moved them."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from blockmend.core.errors import LimitError
from blockmend.core.limits import MAX_TIFF_PAGES
from blockmend.core.types import Finding
from blockmend.formats.tiff.directory import Directory, Form, Tag

# Writers keep a directory's values within so many bytes of each other.
NEAR_BYTES = 1 << 10
# A search reads the whole file, and a move copies it.
MOST_SEARCHES, MOST_CANDIDATES = 16, 1 << 16


@dataclass
class Index:
    """The directories of a file, and a copy of it in which they are where its offsets say."""

    form: Form
    aligned: bytes
    chain: list[Directory] = field(default_factory=list)
    children: dict[int, list[Directory]] = field(default_factory=dict)
    """Smaller copies, by the start of the directory that lists them."""
    splices: list[tuple[int, int]] = field(default_factory=list)
    """Where bytes were put into the copy, and how many; negative for bytes taken out."""
    findings: list[Finding] = field(default_factory=list)

    def in_copy(self, offset: int) -> int:
        """Where a byte of the file is in `aligned`."""
        for at, count in self.splices:
            offset += count * (offset >= at)
        return offset

    def in_file(self, offset: int) -> int:
        for at, count in reversed(self.splices):
            offset -= count * (offset >= at + max(count, 0))
        return offset


def read_index(data: bytes) -> Index:
    """With no directory in its chain, if none is left."""
    form = Form.of(data)
    index, searches = Index(form, data), MOST_SEARCHES
    seen: set[int] = set()
    waiting = [(form.number(data[form.word : 2 * form.word]), index.chain)]
    for stated, family in waiting:
        if (not stated and index.chain) or stated in seen:
            continue
        directory = Directory.read(index.aligned, form, stated)
        if directory is None and (searches := searches - 1) >= 0:
            directory = _found_again(index, stated, seen)
        if directory is None:
            # A child may also be something other than a picture.
            if index.chain and (family is index.chain or stated >= len(index.aligned)):
                problem = "a directory is lost, and with it any later pages"
                byte = min(index.in_file(stated), len(data))
                index.findings.append(Finding("header", problem, "left them out", byte))
            continue
        if len(seen) >= MAX_TIFF_PAGES:
            raise LimitError(f"it has more pages than the limit of {MAX_TIFF_PAGES:,}")
        seen.add(directory.start)
        family.append(directory)
        if family is index.chain:
            own = index.children.setdefault(directory.start, [])
            starts = directory.numbers(index.aligned, Tag.CHILDREN)[: MAX_TIFF_PAGES - len(seen)]
            waiting += [(start, own) for start in starts.tolist()[: 4 * MOST_SEARCHES]]
        waiting.append((directory.following, family))
    return index


def _found_again(index: Index, stated: int, seen: set[int]) -> Directory | None:
    """The unused directory that is nearest to where one should be."""
    found = directories_in(index.aligned, index.form, stated, max(seen, default=0))
    nearest = next((one for one in found if one.start not in seen), None)
    return nearest and _settled(index, nearest, stated)


def directories_in(data: bytes, form: Form, near: int, first: int = 0) -> Iterator[Directory]:
    """What looks like one from byte `first` on, the nearest to `near` first."""
    width = re.escape(form.packed(Tag.WIDTH, 2)) + b"." * (form.entry.size - 2)
    pattern = re.compile(width + re.escape(form.packed(Tag.HEIGHT, 2)), re.DOTALL)
    matches = itertools.islice(pattern.finditer(data, first), MOST_CANDIDATES)
    # Up to two tags come before the width.
    firsts = {match.start() - n * form.entry.size for match in matches for n in range(3)}
    starts = {at - form.count_bytes for at in firsts}
    for start in sorted(starts, key=lambda start: abs(start - near))[: 4 * MOST_SEARCHES]:
        found = Directory.read(data, form, start)
        if found and min(found.entries) >= Tag.SUBFILE and _has_data(found):
            yield found


def _has_data(directory: Directory) -> bool:
    return bool(directory.entries.keys() & {Tag.STRIP_OFFSETS, Tag.TILE_OFFSETS})


def _settled(index: Index, found: Directory, stated: int) -> Directory | None:
    """Either the directory moved, or the offset is wrong. Its values lie beside its true place."""
    data, missing = index.aligned, stated - found.start
    spans = found.pointers().values()

    def distance(shift: int) -> int:
        start, end = found.start + shift, found.end + shift
        return min((min(abs(s.start - end), abs(s.stop - start)) for s in spans), default=0)

    # A file is not taken to have lost more than is left of it.
    if not 2 * index.form.word <= stated <= 2 * len(data) or distance(0) < distance(missing):
        problem = "a directory is lost, or the offset of one is wrong"
        byte = index.in_file(found.start)
        index.findings.append(Finding("header", problem, "went on with the one here", byte))
        return found
    # Values that come just before it have moved with it.
    first = stated
    for span in sorted(spans, key=lambda span: -span.start):
        first = span.start if span.start < first <= span.stop + NEAR_BYTES else first
    at = max(first - max(missing, 0), 2 * index.form.word)
    problem = (
        f"{abs(missing):,} bytes are {'missing' if missing > 0 else 'added'} before a directory"
    )
    byte = index.in_file(found.start)
    index.findings.append(
        Finding("missing" if missing > 0 else "inserted", problem, "found it", byte)
    )
    index.aligned = data[:at] + bytes(max(missing, 0)) + data[at + max(-missing, 0) :]
    index.splices.append((at, missing))
    return Directory.read(index.aligned, index.form, stated)
