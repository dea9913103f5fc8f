"""Fills the missing coefficients of a picture, working only on boxes around the losses."""

from collections.abc import Iterator

import numpy as np

from blockmend.core import cores
from blockmend.core.types import Array, Bools, Filler
from blockmend.formats.jpeg.codec import metadata, pixels
from blockmend.formats.jpeg.codec.frame import BLOCK, Grid
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.pixels import Box
from blockmend.formats.jpeg.codec.preview import Preview
from blockmend.formats.jpeg.fill import partial
from blockmend.formats.jpeg.fill.partial import LEVEL_BIT

# Pixels of received picture that a method gets to see around a hole: twice its thickness, within
# these bounds.
CONTEXT, MOST_CONTEXT = 32, 384
# A lost end fades this far towards grey, over this share of the picture's height.
FADE_SHARE, FADE_HEIGHTS = 0.8, 0.15
# A preview helps with holes at least this many of its own pixels high, and this many of ours.
PREVIEW_PIXELS, LEAST_HEIGHT = 2.0, 16
# Around the hole it must be within this many levels of the picture, plus a share of the contrast.
PREVIEW_LEVELS, PREVIEW_SHARE = 4.0, 0.5


def mend(picture: Picture, fill: Filler, preview: Preview | None = None) -> bool:
    """Complete the picture in place, and say whether the preview was used for that."""
    frame = picture.frame
    for component in frame.grid.components:
        partial.restore_levels(picture, component)
    gone = picture.missing & LEVEL_BIT != 0
    by_mcu = gone.reshape(frame.grid.rows, frame.grid.columns, -1)

    def fill_box(box: Box) -> bool:
        own = by_mcu[box.rows.start : box.rows.stop, box.columns.start : box.columns.stop]
        if np.array_equal(own.any(2), own.all(2)):
            return _fill_colour(picture, box, own.any(2), gone, fill, preview)
        for component in frame.grid.components:
            _fill_component(picture, box, component, gone, fill)
        return False

    boxes = list(_boxes(_with_context(by_mcu.any(2), frame.grid)))
    boxes.sort(key=lambda box: -len(box.rows) * len(box.columns))
    used_preview = any(cores.each(fill_box, boxes, frame.width * frame.height))
    if picture.missing[~gone].any():
        for component in frame.grid.components:
            partial.restore_slopes(picture, component, ~gone)
    picture.missing[:] = 0
    return used_preview


def _fill_colour(
    picture: Picture, box: Box, lost: Bools, gone: Bools, fill: Filler, preview: Preview | None
) -> bool:
    frame, grid = picture.frame, picture.frame.grid
    high, wide = int(grid.mcu_height), int(grid.mcu_width)
    image = pixels.render(picture, box)
    # What lies past the picture's edge is the encoder's padding, and no evidence.
    inside = np.s_[: frame.height - box.rows.start * high, : frame.width - box.columns.start * wide]
    mask = lost.repeat(wide, 1).repeat(high, 0)[inside]
    filled = None
    if preview and _thickness(lost) * high >= max(PREVIEW_PIXELS * preview.scale, LEAST_HEIGHT):
        left, top = box.columns.start * wide, box.rows.start * high
        area = (left, top, left + mask.shape[1], top + len(mask))
        filled = _over_backdrop(
            image[inside], mask, preview.resampled(area, mask.shape[::-1]), fill
        )
    image[inside] = _filled(image[inside], mask, fill) if filled is None else filled
    if filled is None:
        _fade_open_ends(image[inside], lost, box, picture)
    image[len(mask) :] = image[len(mask) - 1]
    image[:, mask.shape[1] :] = image[:, mask.shape[1] - 1, None]
    pixels.absorb(picture, box, image, gone)
    return filled is not None


def _fade_open_ends(image: Array, lost: Bools, box: Box, picture: Picture) -> None:
    """Let a lost top or bottom fade towards grey: far from what is left, that is the safer bet."""
    frame, high = picture.frame, int(picture.frame.grid.mcu_height)
    kept_rows = np.flatnonzero(~lost.all(1))
    if not len(kept_rows) or len(box.columns) < frame.grid.columns:
        return
    top = kept_rows[0] * high if box.rows.start == 0 else 0
    bottom = (kept_rows[-1] + 1) * high if box.rows.stop == frame.grid.rows else len(image)
    # Grey in a gain map would brighten the picture. Black is no gain.
    middle = 0 if metadata.is_gain_map(picture.metadata) else 1 << (frame.precision - 1)
    for lines in (image[:top][::-1], image[bottom:]):
        for distance, line in enumerate(lines[CONTEXT:]):
            kept = 1 - FADE_SHARE * -np.expm1(-distance / (FADE_HEIGHTS * frame.height))
            line[:] = np.rint(line * np.float32(kept) + np.float32((1 - kept) * middle))


def _filled(image: Array, mask: Bools, fill: Filler) -> Array:
    if mask.all() or not mask.any():
        return image
    return fill(image, mask)


def _over_backdrop(image: Array, mask: Bools, backdrop: Array, fill: Filler) -> Array | None:
    """A fill with the shapes of the preview; None if that does not match the picture."""
    ours, theirs = (a[::2, ::2][~mask[::2, ::2]].astype(np.float32) for a in (image, backdrop))
    if not len(ours):
        return None
    sample = slice(None, None, 1 + len(ours) // 20_000)
    difference = (ours - theirs)[sample]
    misfit = np.median(np.abs(difference - np.median(difference, 0)))
    contrast = np.median(np.abs(ours[sample] - np.median(ours[sample], 0)))
    if misfit > PREVIEW_LEVELS + PREVIEW_SHARE * 2 * contrast:
        return None
    return fill(image, mask, preview=backdrop)


def _fill_component(picture: Picture, box: Box, component: int, gone: Bools, fill: Filler) -> None:
    index = box.blocks(picture, component)
    lost = gone[index]
    middle = 1 << (picture.frame.precision - 1)
    samples = np.clip(np.rint(pixels.samples(picture, box, component)) + middle, 0, 2 * middle - 1)
    image = samples.astype(np.uint8 if picture.frame.precision == 8 else np.uint16)
    filled = _filled(image, lost.repeat(BLOCK, 1).repeat(BLOCK, 0), fill)
    tiles = filled.reshape(len(index), BLOCK, -1, BLOCK).swapaxes(1, 2)[lost]
    pixels.set_missing(picture, component, index[lost], tiles.astype(np.float32) - middle)


def _thickness(lost: Bools) -> int:
    """The most lost rows that lie together in one column."""
    counts = np.cumsum(lost, 0, np.int32)
    return int((counts - np.maximum.accumulate(counts * ~lost, 0)).max())


def _with_context(lost: Bools, grid: Grid) -> Bools:
    """The lost MCUs, and those that a method gets to see."""
    high, wide = int(grid.mcu_height), int(grid.mcu_width)
    wanted = _widened(lost, (-(-CONTEXT // high), -(-CONTEXT // wide)))
    for box in list(_boxes(wanted)):
        rows, columns = box.rows, box.columns
        own = lost[rows.start : rows.stop, columns.start : columns.stop]
        context = min(2 * _thickness(own) * high, 2 * _thickness(own.T) * wide, MOST_CONTEXT)
        if context > CONTEXT:
            down, across = (context - CONTEXT) // high, (context - CONTEXT) // wide
            top, left = max(rows.start - down, 0), max(columns.start - across, 0)
            wanted[top : rows.stop + down, left : columns.stop + across] = True
    return wanted


def _widened(lost: Bools, reach: tuple[int, int]) -> Bools:
    for axis, steps in enumerate(reach):
        lines = lost.swapaxes(0, axis).copy()
        for _ in range(steps):
            before = lines.copy()
            lines[1:] |= before[:-1]
            lines[:-1] |= before[1:]
        lost = lines.swapaxes(0, axis)
    return lost


def _boxes(wanted: Bools) -> Iterator[Box]:
    """Boxes that cover the wanted MCUs, parted wherever an empty row or column runs through."""
    waiting = [Box(range(len(wanted)), range(wanted.shape[1]))]
    while waiting:
        box = waiting.pop()
        own = wanted[box.rows.start : box.rows.stop, box.columns.start : box.columns.stop]
        parts = [Box(rows, box.columns) for rows in _stretches(own.any(1), box.rows)]
        if parts == [box]:
            parts = [Box(box.rows, columns) for columns in _stretches(own.any(0), box.columns)]
        if parts == [box]:
            yield box
        else:
            waiting += parts


def _stretches(flags: Bools | np.bool_, within: range) -> list[range]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [within[start:stop] for start, stop in zip(edges[::2], edges[1::2], strict=True)]
