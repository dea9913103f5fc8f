"""`conceal`: checks the caller's arrays, runs a method, and restores the caller's form."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blockmend.concealment import registry
from blockmend.concealment.backdrop import backdrop_of, fill_over_backdrop
from blockmend.concealment.damaged import Damaged
from blockmend.concealment.scale import Scale, bands
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.types import Array, Bools, Floats

BLOCK_SIDES = (8, 16)
# A part that starts on this grid has the same cells as the whole picture, at every size.
GRID = 128


def conceal(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    method: str = "auto",
    block: int | None = None,
    means: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    preview: ArrayLike | None = None,
    **parameters: Any,
) -> Array:
    """Fill the lost pixels of a picture.

    Parameters
    ----------
    image : ndarray
        (H, W) or (H, W, C); uint8, uint16, or float of any range.
    mask : ndarray
        Nonzero where lost: (H, W), or (H, W, C) when channels lost different pixels.
    method : str
        A name that `blockmend methods` lists.
    block : int, optional
        The side of the block grid, 8 or 16. Read from the mask when not given.
    means, labels : ndarray, optional
        One entry for each block, (rows, columns) or with a channel axis: its mean (NaN if not
        known), and whether the sender labelled it texture.
    preview : ndarray, optional
        A small or blurred copy of the whole picture, with its channels and type, such as a
        thumbnail. It gives the shapes in the holes, and the method adds what it lacks.
    **parameters
        The named parameters of the method.

    Returns
    -------
    ndarray
        A new array of the same shape and type. Received pixels come back exactly, and what lay
        under the mask never affects the result.

    Examples
    --------
    >>> import blockmend
    >>> import numpy as np
    >>> image = np.full((32, 32), 90, np.uint8)
    >>> image[8:16, 8:16] = 0
    >>> int(blockmend.conceal(image, image == 0)[12, 12])
    90
    """
    fill = _load(method, parameters)
    original = checked_image(image)
    result = np.array(original, order="C")
    planes = result.reshape(*result.shape[:2], -1)
    lost = checked_mask(mask, planes.shape)
    block = _checked_block(block, planes.shape, lost, labels if means is None else means)
    block_means = _per_block("means", means, planes.shape, block)
    block_labels = _per_block("labels", labels, planes.shape, block)
    small = None if preview is None else _checked_preview(preview, planes, block_means)
    if not lost.any():
        return result

    # NaN and infinity outside the mask are handed back as they came, but are no evidence.
    unknown = _fewest_channels(lost | ~np.isfinite(planes)) if planes.dtype.kind == "f" else lost
    if unknown.all():
        raise ArgumentError("the mask covers the whole picture, so there is nothing to fill from")
    scale = Scale.of(planes, unknown)
    whole = block_means is not None or block_labels is not None
    part = _surroundings(unknown, None if whole else registry.find(method).reach)
    backdrop = None if small is None else backdrop_of(small, scale, planes.shape, part)
    planes, lost, unknown = planes[part], lost[part], unknown[part]
    damaged = Damaged(
        pixels=_working_copy(planes, unknown, scale),
        lost=unknown.copy(),
        block=block,
        means=None if block_means is None else scale.forward(block_means),
        labels=None if block_labels is None else block_labels != 0,
        backdrop=backdrop,
    )
    filled = fill_over_backdrop(damaged, functools.partial(fill, **parameters))
    for rows in bands(planes):
        places = np.flatnonzero(lost[rows])
        values = _entries(filled[rows], lost).take(places, 0)
        strip = np.ascontiguousarray(planes[rows])
        _entries(strip, lost)[places] = scale.backward(values, planes.dtype)
        planes[rows] = strip
    return result


def _surroundings(unknown: Bools, reach: int | None) -> tuple[slice, slice]:
    """The rows and columns within `reach` of the holes. Only those need a working copy."""
    if reach is None or max(unknown.shape) <= 2 * reach:
        return slice(0, unknown.shape[0]), slice(0, unknown.shape[1])
    holes = np.asarray(unknown.any(2)) if unknown.shape[2] > 1 else unknown[..., 0]
    spans = []
    for axis, size in enumerate(holes.shape):
        first, last = np.flatnonzero(holes.any(1 - axis))[[0, -1]].tolist()
        spans.append(slice(max(first - reach, 0) // GRID * GRID, min(last + 1 + reach, size)))
    return spans[0], spans[1]


def _checked_preview(preview: ArrayLike, planes: Array, means: Array | None) -> Array:
    with naming("preview"):
        small = np.atleast_3d(checked_image(preview))
    if means is not None:
        raise ArgumentError("give either means or a preview")
    if small.shape[2] != planes.shape[2] or small.dtype != planes.dtype:
        raise ArgumentError(
            f"the preview has {small.shape[2]} channels of {small.dtype}, but the image has"
            f" {planes.shape[2]} of {planes.dtype}"
        )
    if small.dtype.kind == "f" and not np.isfinite(small).all():
        raise ArgumentError("the preview holds NaN or infinity")
    return small


def _working_copy(planes: Array, unknown: Bools, scale: Scale) -> Floats:
    pixels = np.empty(planes.shape, np.float32)
    for rows in bands(planes):
        # Whatever lies under the mask may overflow; it is wiped at once.
        with np.errstate(all="ignore"):
            pixels[rows] = scale.forward(planes[rows])
        _entries(pixels[rows], unknown)[np.flatnonzero(unknown[rows])] = 0
    return pixels


def _entries(planes: Array, mask: Bools) -> Array:
    """(H, W, C) as one row for each entry of the mask: a pixel, or a sample."""
    return planes.reshape(-1, planes.shape[2] // mask.shape[2])


def _load(method: str, parameters: dict[str, Any]) -> Callable[..., Any]:
    fill = registry.find(method).load()
    if parameters:
        known = list(inspect.signature(fill).parameters)[1:]
        for name in parameters.keys() - known:
            offer = f"it has {', '.join(known)}" if known else "it has none"
            raise ArgumentError(f"method {method!r} has no parameter {name!r}; {offer}")
    return fill


def checked_image(image: ArrayLike) -> Array:
    if isinstance(image, str | bytes | os.PathLike):
        raise ArgumentError("the image must be an array, not a file; read it first")
    array = np.asarray(image)
    if array.ndim not in (2, 3) or array.size == 0:
        raise ArgumentError(f"the image must be (H, W) or (H, W, C), not {array.shape}")
    if array.dtype.kind != "f" and (array.dtype.kind != "u" or array.dtype.itemsize > 2):
        raise ArgumentError(f"the image must be uint8, uint16 or float, not {array.dtype}")
    return array


def checked_mask(mask: ArrayLike, shape: tuple[int, ...]) -> Bools:
    array = np.asarray(mask)
    if array.dtype.kind not in "buif":
        raise ArgumentError(f"the mask must hold numbers or booleans, not {array.dtype}")
    if array.shape not in (shape[:2], (*shape[:2], 1), shape):
        raise ArgumentError(f"the mask has the shape {array.shape}, but the image has {shape}")
    return _fewest_channels(np.ascontiguousarray(array != 0).reshape(*shape[:2], -1))


def _fewest_channels(lost: Bools) -> Bools:
    if all(np.array_equal(lost[..., 0], lost[..., c]) for c in range(1, lost.shape[2])):
        return np.ascontiguousarray(lost[..., :1])
    return np.ascontiguousarray(lost)


def block_of(lost: Bools) -> int:
    """16 when every edge of the mask lies on that grid, else 8."""
    side = BLOCK_SIDES[-1]
    corners = lost[::side, ::side].repeat(side, 1).repeat(side, 0)
    return side if np.array_equal(corners[: len(lost), : lost.shape[1]], lost) else BLOCK_SIDES[0]


def _checked_block(
    block: int | None, shape: tuple[int, ...], lost: Bools, entries: ArrayLike | None
) -> int:
    if block is None:
        given = np.shape(entries)[:2] if entries is not None else None
        fitting = [side for side in BLOCK_SIDES if _grid(shape, side) == given]
        return fitting[0] if len(fitting) == 1 else block_of(lost)
    if block not in BLOCK_SIDES:
        raise ArgumentError(f"block must be 8 or 16, not {block!r}")
    return int(block)


def _grid(shape: tuple[int, ...], block: int) -> tuple[int, int]:
    return -(-shape[0] // block), -(-shape[1] // block)


def _per_block(
    name: str, entries: ArrayLike | None, shape: tuple[int, ...], block: int
) -> Array | None:
    if entries is None:
        return None
    array, grid = np.asarray(entries), _grid(shape, block)
    if array.dtype.kind not in "buif" or array.shape not in (grid, (*grid, 1), (*grid, shape[2])):
        raise ArgumentError(
            f"{name} needs a number for each {block}x{block} block, the shape {grid} or"
            f" {(*grid, shape[2])}, not {array.shape}"
        )
    values = np.array(
        np.broadcast_to(array.reshape(*grid, -1), (*grid, shape[2])), float, order="C"
    )
    if np.isinf(values).any():
        raise ArgumentError(f"{name} holds an infinite value; use NaN for a block with none")
    return values
