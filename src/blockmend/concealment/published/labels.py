"""The texture and structure labels of `structure-texture`: to inspect, to send, and to draw."""

import numpy as np
from numpy.typing import ArrayLike

from blockmend.concealment.api import BLOCK_SIDES, conceal
from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.coarseness import Rule
from blockmend.concealment.published.grid import block_sums, covering_blocks, per_pixel
from blockmend.concealment.published.structure_texture import label
from blockmend.concealment.scale import Scale
from blockmend.core.checks import one_of
from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array, Bools

__all__ = ["draw_labels", "receiver_labels", "sender_labels"]

TEXTURE_COLOUR, STRUCTURE_COLOUR = (230, 159, 0), (0, 114, 178)


def receiver_labels(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    block: int = 8,
    density: float = Rule.density,
    boundary: float = Rule.boundary,
    saddles: bool = Rule.saddles,
) -> Bools:
    """True for each lost block that `structure-texture` takes for texture.

    The shape is (block rows, block columns), with a channel axis if channels lost different pixels.

    Parameters
    ----------
    image, mask : ndarray
        As for `blockmend.conceal`.
    block, density, boundary, saddles
        As for the method `structure-texture`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from blockmend.channel import loss_mask
    >>> from skimage.data import camera
    >>> image = camera()[:64, :96]
    >>> receiver_labels(image, loss_mask(image.shape)).shape
    (8, 12)
    """
    damaged = _damaged(image, mask, block)
    lost = np.dstack([covering_blocks(plane, block) for plane in damaged.lost.transpose(2, 0, 1)])
    labels = label(damaged, Rule(density, boundary, saddles)) & lost
    return labels if labels.shape[2] > 1 else labels[..., 0]


def sender_labels(image: ArrayLike, *, block: int = 8, by: str = "coarseness") -> Bools:
    """One bit for each block of an intact picture, for the receiver's `labels=`.

    By "coarseness", the receiver's rule also sees the block itself. By "error", both fills are
    tried on each block, and the bit names the closer.

    Parameters
    ----------
    image : ndarray
    block : int
        8 or 16.
    by : str
        "coarseness" or "error".

    Returns
    -------
    ndarray
        (block rows, block columns), true for texture.

    Examples
    --------
    >>> from skimage.data import camera
    >>> sender_labels(camera()[:64, :96], block=16).shape
    (4, 6)
    """
    damaged = _damaged(image, np.zeros(np.shape(image)[:2], bool), block)
    labels = label(damaged, Rule())[..., 0]
    if one_of("by", by, ("coarseness", "error")) == "coarseness" or labels.size == 1:
        return labels
    rows, columns = np.indices(labels.shape)
    # Every other block of every other row can be tried at once, as their rings stay whole.
    for turn in range(4):
        tried = 2 * (rows % 2) + columns % 2 == turn
        mask = per_pixel(tried, block, damaged.pixels.shape)
        fills = (conceal(damaged.pixels, mask, method=m, block=block) for m in ("texture", "pde"))
        texture, structure = (block_sums((f - damaged.pixels) ** 2, block).sum(2) for f in fills)
        labels[tried] = (texture < structure)[tried]
    return labels


def draw_labels(image: ArrayLike, mask: ArrayLike, labels: ArrayLike, *, block: int = 8) -> Array:
    """The picture in 8-bit grey as RGB, with lost texture orange and lost structure blue.

    Parameters
    ----------
    image, mask : ndarray
        As for `blockmend.conceal`.
    labels : ndarray
        From `receiver_labels` or `sender_labels`.
    block : int

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from blockmend.channel import loss_mask
    >>> from skimage.data import camera
    >>> image = camera()[:64, :96]
    >>> draw_labels(image, loss_mask(image.shape), sender_labels(image)).shape
    (64, 96, 3)
    """
    damaged = _damaged(image, mask, block)
    lost = np.asarray(damaged.lost.any(2))
    texture = np.asarray(np.atleast_3d(np.asarray(labels) != 0).any(2))
    if texture.shape != (grid := covering_blocks(lost, block).shape):
        raise ArgumentError(f"labels must have the shape {grid}, not {texture.shape}")
    picture: Array = np.rint(damaged.pixels.mean(2, keepdims=True)).astype(np.uint8).repeat(3, 2)
    picture[lost] = STRUCTURE_COLOUR
    picture[lost & per_pixel(texture, block, lost.shape)] = TEXTURE_COLOUR
    return picture


def _damaged(image: ArrayLike, mask: ArrayLike, block: int) -> Damaged:
    pixels, lost = np.atleast_3d(image), np.atleast_3d(np.asarray(mask) != 0)
    if np.ndim(image) not in (2, 3) or pixels.dtype.kind not in "uf" or not pixels.size:
        raise ArgumentError("the image must be (H, W) or (H, W, C), and uint8, uint16 or float")
    if lost.shape not in (pixels.shape, (*pixels.shape[:2], 1)) or lost.all():
        raise ArgumentError(f"the mask must have the shape {pixels.shape[:2]}, and spare something")
    if block not in BLOCK_SIDES:
        raise ArgumentError(f"block must be 8 or 16, not {block!r}")
    if (lost == lost[..., :1]).all():
        lost = lost[..., :1]
    unknown = lost | ~np.isfinite(pixels)
    return Damaged(Scale.of(pixels, unknown).forward(np.where(unknown, 0, pixels)), lost, block)
