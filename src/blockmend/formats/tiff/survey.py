"""Tests every part of every page, and finds those that have moved."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from blockmend.core.errors import LimitError
from blockmend.formats.parts.locating import Located, locate
from blockmend.formats.parts.part import Part
from blockmend.formats.tiff import codings, jpeg_parts
from blockmend.formats.tiff.harm import Fate
from blockmend.formats.tiff.index import Index
from blockmend.formats.tiff.openings import Openings
from blockmend.formats.tiff.page import JPEG, NONE, Page

# Parts that overlap may have so many times the file's size decoded, and a small file so much.
MOST_DECODED, DECODED_OF_ANY_FILE = 64, 1 << 24
# Fewer than the shortest end of a stream: a part that is sound without them is a shorter one.
_LAST_BYTES = 3


@dataclass
class Survey:
    """Of one page. Offsets are the file's own."""

    page: Page
    moved: dict[int, Part] = field(default_factory=dict)
    """Sound parts that are not where the index says."""
    harmed: dict[int, tuple[Part, Fate]] = field(default_factory=dict)

    def part(self, number: int) -> Part:
        return self.moved.get(number) or self.page.part(number)


def survey(data: bytes, index: Index, pages: list[Page]) -> list[Survey]:
    """Of compressed pages that we know. The others have no part that can be tested."""
    surveys = {page: Survey(page) for page in pages}
    tester = _Tester(data)
    listed = [
        (page, number, start, size)
        for page in pages
        if page.is_known and page.coding != NONE
        for number, start, size in zip(
            range(page.count), page.offsets.tolist(), page.sizes.tolist(), strict=False
        )
        # GDAL leaves empty tiles out.
        if start or size
    ]
    if all(tester.is_sound(*one) for one in listed):
        return list(surveys.values())
    found = _located(data, index, listed, tester)
    order = sorted(range(len(listed)), key=lambda n: listed[n][2])
    for n, fate in _fates(data, index, [found[n] for n in order]):
        page, number, _, _ = listed[n]
        surveys[page].harmed[number] = replace(found[n].part, number=number), fate
    for (page, number, start, _), one in zip(listed, found, strict=True):
        if one.sound and one.part.start != start:
            surveys[page].moved[number] = replace(one.part, number=number)
    return list(surveys.values())


class _Tester:
    def __init__(self, data: bytes) -> None:
        self._data, self._budget = data, max(MOST_DECODED * len(data), DECODED_OF_ANY_FILE)
        self._verdicts: dict[tuple[Page, int, int, int], bool] = {}

    def is_sound(self, page: Page, number: int, start: int, size: int) -> bool:
        key = page, page.rows_of(number), start, size
        if key not in self._verdicts:
            self._verdicts[key] = 0 < start <= len(self._data) - size and self._test(number, *key)
        return self._verdicts[key]

    def _test(self, number: int, page: Page, _: int, start: int, size: int) -> bool:
        if (budget := self._budget - size) < 0:
            raise LimitError(f"its parts overlap more than the limit of {MOST_DECODED} times")
        self._budget, data = budget, self._data[start : start + size]
        test = jpeg_parts.is_sound if page.coding == JPEG else codings.is_sound
        return test(page, number, data)


def _located(
    data: bytes, index: Index, listed: list[tuple[Page, int, int, int]], tester: _Tester
) -> list[Located]:
    """The parts of all pages at once, since they may lie in any order; numbered as `listed`."""
    searcher = Openings(data)
    shortfall = max(start + size for _, _, start, size in listed) - len(data)
    shifts = [0, shortfall, *itertools.accumulate(count for _, count in index.splices)]
    taken = {start for _, _, start, _ in listed}

    def test(part: Part) -> bool:
        return tester.is_sound(*listed[part.number][:2], part.start, part.size)

    def openings(part: Part, low: int) -> Iterator[int]:
        page, _, stated, size = listed[part.number]
        # If the offset itself is wrong, the part follows the one before it.
        after = sum(listed[part.number - 1][2:]) if part.number else 2 * index.form.word
        likely = [stated - shift for shift in shifts if stated - shift >= low]
        # Parts of one size pass for each other, so a part takes neither another's place nor one
        # that would push the last out of the file.
        found = searcher.of(page.coding, low, part.start, size)
        found = (at for at in found if at not in taken and stated - at >= min(shortfall, 0))
        for start in itertools.chain(likely, [after, after + 1] * (after != part.start), found):
            moved = replace(part, start=start)
            if start == stated or not test(replace(moved, size=size - _LAST_BYTES)):
                yield start

    parts = [replace(page.part(number), number=n) for n, (page, number, _, _) in enumerate(listed)]
    return locate(parts, test, openings)


def _fates(data: bytes, index: Index, found: list[Located]) -> Iterator[tuple[int, Fate]]:
    """Of the harmed ones among parts in the file's order, by their numbers."""
    for is_sound, group in itertools.groupby(found, lambda one: one.sound):
        if is_sound:
            continue
        run = list(group)
        end = run[-1].part.end + run[-1].missing
        # A directory that has moved shows a gap before it, as a sound part does.
        moves = (count for at, count in index.splices if 0 <= at + max(count, 0) - end <= 1)
        missing = run[-1].gap or sum(moves)
        joined = data[run[0].part.start : max(end - missing, 0)] if missing else b""
        for one in run:
            part, is_last = one.part, one is run[-1]
            if not missing:
                is_cut_off = part.end > len(data)
                fate = Fate(part.bytes_in(data), 0, is_cut_off, is_last or not is_cut_off)
            elif len(run) == 1:
                fate = Fate(joined, missing)
            else:
                # Wherever the gap lay, so many bytes at either end are the outer parts' own.
                size = part.size + one.missing
                own = min(max(size - max(missing, 0), 0), len(joined))
                fate = Fate(joined[:own] * (one is run[0]), missing, missing > 0, has_end=False)
                if is_last and own:
                    fate = Fate(bytes(min(size - own, len(data))) + joined[-own:], missing)
            yield part.number, fate
