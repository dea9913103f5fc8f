"""Fills lost pixels in windows around them, so that memory follows the damage."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.limits import LOST_PIXELS_A_BYTE, PIXELS_OF_ANY_FILE, PIXELS_TO_EACH_LEFT
from blockmend.core.types import Array, Bools, Filler
from blockmend.formats.parts.part import Box, Loss, mask_of

# Windows lie on a grid of this many pixels, on which the methods see the same cells as in the
# whole picture. They reach so many steps of it beyond their losses.
GRID, MARGIN = 128, 2

# A small copy of the whole picture; or what makes a guide from a window, its pixels and its mask.
Preview = Array | Callable[[Box, Array, Bools], Array | None] | None


def require_enough(losses: Sequence[Loss], shape: Sequence[int]) -> None:
    """Refuse a picture of which nothing is left, or a large one of which next to nothing is."""
    area, channels = shape[0] * shape[1], shape[2] if len(shape) > 2 else 1
    lost = sum(loss.count * (channels if loss.part.channel is None else 1) for loss in losses)
    require_pixels_left(area - lost // channels, shape)


def require_pixels_left(left: int, shape: Sequence[int]) -> None:
    """The same, from a count of the pixels that survived."""
    if left <= 0:
        raise UnreadableError("none of its pixels are left to recover")
    if shape[0] * shape[1] > max(PIXELS_OF_ANY_FILE, PIXELS_TO_EACH_LEFT * left):
        raise UnreadableError(
            f"the header claims {shape[1]}x{shape[0]} pixels, but only {left:,} are left"
        )


def require_bytes_for(lost: int, file_bytes: int) -> None:
    """Refuse to invent very many pixels for a small file, however well its rest is compressed."""
    if lost > max(PIXELS_OF_ANY_FILE, LOST_PIXELS_A_BYTE * file_bytes):
        raise UnreadableError(f"it lost {lost:,} pixels, too many for its {file_bytes:,} bytes")


def fill_in_place(
    pixels: Array, losses: Sequence[Loss], fill: Filler, preview: Preview = None
) -> None:
    """Complete a picture that is in memory. `preview` is a small copy of all of it."""
    windows = filled_windows(losses, pixels.shape, lambda box: pixels[box.slices()], fill, preview)
    for window, filled, own in windows:
        for loss in own:
            pixels[loss.part.box.slices()] = filled[loss.part.box.slices(window)]


def filled_windows(
    losses: Sequence[Loss],
    shape: Sequence[int],
    read: Callable[[Box], Array],
    fill: Filler,
    preview: Preview = None,
) -> Iterator[tuple[Box, Array, list[Loss]]]:
    """Each window, its pixels with no hole left, and the losses whose parts it is there for.

    `read` gives what survived in a box, and anything where pixels are lost.
    """
    losses = [loss for loss in losses if loss.count]
    boxes = np.array([loss.part.box for loss in losses]).reshape(-1, 4)
    for window, own in _windows(losses, shape):
        pixels = read(window)
        meets = (boxes[:, 0] < window.bottom) & (boxes[:, 1] > window.top)
        meets &= (boxes[:, 2] < window.right) & (boxes[:, 3] > window.left)
        near = [losses[index] for index in np.flatnonzero(meets)]
        by_channel = pixels.ndim == 3 and any(loss.part.channel is not None for loss in near)
        lost = mask_of(near, window, pixels.shape[2] if by_channel else None)
        if callable(preview):
            guide = preview(window, pixels, lost)
        else:
            guide = None if preview is None else enlarged(preview, shape, window)
        yield window, _filled(pixels, lost, fill, guide), own


def enlarged(preview: Array, shape: Sequence[int], window: Box) -> Array:
    """What a small copy of a picture of that shape shows in one window, at full size."""
    down, across = preview.shape[0] / shape[0], preview.shape[1] / shape[1]
    edges = window.top * down, window.bottom * down, window.left * across, window.right * across
    return resampled(preview, edges, window.shape)


def resampled(pixels: Array, edges: Sequence[float], shape: tuple[int, int]) -> Array:
    """What lies within a top, bottom, left and right edge, stretched to that shape."""
    from PIL import Image

    top, bottom, left, right = edges
    box = left, top, min(right, pixels.shape[1]), min(bottom, len(pixels))
    large = np.empty((*shape, *pixels.shape[2:]), pixels.dtype)
    for small, plane in zip(np.atleast_3d(pixels).T, np.atleast_3d(large).T, strict=True):
        image = Image.fromarray(np.ascontiguousarray(small.T, np.float32))
        values = np.asarray(image.resize(shape[::-1], Image.Resampling.BICUBIC, box))
        if pixels.dtype.kind != "f":
            limits = np.iinfo(pixels.dtype)
            values = np.rint(values, dtype=float).clip(limits.min, limits.max)
        plane.T[...] = values
    return large


def _filled(pixels: Array, lost: Bools, fill: Filler, guide: Array | None) -> Array:
    if not lost.all():
        return fill(pixels, lost, preview=guide)
    if guide is None:
        raise UnreadableError("none of its pixels are left to recover")
    return guide


def _windows(losses: Sequence[Loss], shape: Sequence[int]) -> Iterator[tuple[Box, list[Loss]]]:
    """Losses whose margins touch share a window."""
    if not losses:
        return
    from scipy import ndimage

    near = np.zeros((-(-shape[0] // GRID), -(-shape[1] // GRID)), bool)
    for top, bottom, left, right in (loss.part.box for loss in losses):
        rows = slice(max(top // GRID - MARGIN, 0), -(-bottom // GRID) + MARGIN)
        near[rows, max(left // GRID - MARGIN, 0) : -(-right // GRID) + MARGIN] = True
    labels, count = ndimage.label(near)
    groups: list[list[Loss]] = [[] for _ in range(count)]
    for loss in losses:
        groups[labels[loss.part.box.top // GRID, loss.part.box.left // GRID] - 1].append(loss)
    for (rows, columns), own in zip(ndimage.find_objects(labels), groups, strict=True):
        window = Box(
            *(GRID * edge for edge in (rows.start, rows.stop, columns.start, columns.stop))
        )
        yield window.overlap(Box.of(shape)), own
