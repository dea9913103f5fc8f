"""Fills a page's harmed parts in windows, with a smaller copy of it as a guide."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.types import Array, Bools, Filler
from blockmend.formats.parts.filling import filled_windows, resampled
from blockmend.formats.parts.part import Box, Part, mask_of
from blockmend.formats.parts.sketch import sketch_of
from blockmend.formats.parts.stored import StoredFiller
from blockmend.formats.tiff import codings, jpeg_parts
from blockmend.formats.tiff.harm import Harm
from blockmend.formats.tiff.levelling import levelled, unsure
from blockmend.formats.tiff.page import JPEG, NONE, Page
from blockmend.formats.tiff.survey import Survey

# A level guides another whose proportions it shares to within so many of its pixels.
PROPORTION_PIXELS = 1.5
# Resampling reaches so many pixels of the guide beyond a window.
_REACH = 3
# A larger level guides only if it has at most so many times the pixels.
MOST_LARGER = 16


@dataclass
class Level:
    """A page with its bytes, and with what is wrong with them."""

    survey: Survey
    data: bytes
    """In which the survey's offsets hold."""
    harms: dict[int, Harm]
    fault: str = ""
    """Why it cannot be mended."""

    @property
    def lost_pixels(self) -> int:
        count = sum(harm.loss.count for harm in self.harms.values())
        return count // self.page.samples if self.page.is_planar else count

    @property
    def page(self) -> Page:
        return self.survey.page

    def read(self, window: Box) -> Array:
        """What survived there."""
        page = self.page
        pixels = np.zeros((*window.shape, page.samples), page.dtype)
        for number in page.numbers_in(window):
            part = self.survey.part(number)
            if number in self.harms:
                own = self.harms[number].pixels
            else:
                decoded = jpeg_parts.decoded if page.coding == JPEG else codings.decoded
                size = None if page.coding == NONE else part.size
                end = part.start + (size or page.rows_of(number) * page.row_bytes)
                own = decoded(page, number, self.data[part.start : end]) if part.start else None
            if own is not None:
                shared = part.box.overlap(window)
                pixels[(*shared.slices(window), part.planes)] = own[shared.slices(part.box)]
        return pixels

    def surroundings(self, part: Part) -> tuple[Box, Array, Bools]:
        """A part's box and a rim of two pixels, the pixels, and which of them are sure."""
        window = Box(*np.add(part.box, [-2, 2, -2, 2]).tolist()).overlap(Box.of(self.page.shape))
        near = [self.harms[n] for n in self.page.numbers_in(window) if n in self.harms]
        harmed = mask_of([replace(harm.loss, lost=unsure(harm)) for harm in near], window)
        return window, self.read(window)[..., part.planes], ~harmed

    def is_whole_in(self, window: Box) -> bool:
        harms = (self.harms.get(number) for number in self.page.numbers_in(window))
        return not any(harm and harm.loss.count for harm in harms)


def mend(level: Level, others: Sequence[Level], fill: Filler) -> bool:
    """Give each harm its `pixels` and `data`. Returns whether another level guided the fill."""
    page, harms, guided = level.page, level.harms, []
    unsettled = [number for number, harm in harms.items() if harm.finish]
    harms |= {number: harm.finish(fill) for number, harm in harms.items() if harm.finish}
    for number in unsettled:
        harms[number] = levelled(harms[number], level.surroundings)
    guides = sorted((one for one in others if _shows(one.page, page)), key=lambda o: -o.page.width)
    rough = [replace(h.loss, lost=h.rough) for h in harms.values() if h.rough is not None]

    def guide(window: Box, pixels: Array, lost: Bools) -> Array | None:
        for other in guides:
            if (copy := _copy_of(other, page, window)) is not None:
                guided.append(other)
                return copy
        estimated = mask_of(rough, window)
        holes = np.asarray(np.atleast_3d(lost).any(axis=2))
        return sketch_of(pixels, holes, estimated) if estimated.any() else None

    stored = StoredFiller(fill, page.bits, page.palette, page.no_data)
    losses, filled = [harm.loss for harm in harms.values()], {}
    for window, pixels, own in filled_windows(losses, page.shape, level.read, stored, guide):
        for part in (loss.part for loss in own):
            filled[part.number] = pixels[(*part.box.slices(window), part.planes)].copy()
    for number, harm in harms.items():
        whole = filled.get(number, harm.pixels)
        assert whole is not None
        loss = replace(harm.loss, lost=np.broadcast_to(False, harm.loss.lost.shape))
        data = harm.data or _encoded(page, number, whole)
        harms[number] = replace(harm, loss=loss, marked=harm.shown.lost, pixels=whole, data=data)
    return bool(guided)


def _encoded(page: Page, number: int, pixels: Array) -> bytes:
    padding = (0, page.rows_of(number) - len(pixels)), (0, page.tile[1] - pixels.shape[1]), (0, 0)
    padded = np.pad(pixels, padding, "edge")
    return (jpeg_parts.encoded if page.coding == JPEG else codings.encoded)(page, padded)


def _shows(other: Page, page: Page) -> bool:
    """Whether it could be the same picture at another size."""
    if not other.is_known or page.palette is not None or other.palette is not None:
        return False
    small, large = sorted((other, page), key=lambda one: one.width)
    misfit = abs(large.height * small.width / large.width - small.height)
    is_alike = (other.samples, other.dtype, other.bits) == (page.samples, page.dtype, page.bits)
    is_near = other.width**2 <= MOST_LARGER * page.width**2 and other.width != page.width
    return is_alike and is_near and misfit <= PROPORTION_PIXELS


def _copy_of(other: Level, page: Page, window: Box) -> Array | None:
    """What another level shows in a window, unless it is damaged there too."""
    down, across = other.page.height / page.height, other.page.width / page.width
    edges = np.multiply(window, [down, down, across, across])
    near = Box(*(edges.astype(int) + _REACH * np.array([-1, 1, -1, 1])).tolist())
    near = near.overlap(Box.of(other.page.shape))
    if not other.is_whole_in(near):
        return None
    small = other.read(near)
    if page.no_data is not None and (small == page.no_data).any():
        return None
    return resampled(small, (edges - np.repeat([near.top, near.left], 2)).tolist(), window.shape)
