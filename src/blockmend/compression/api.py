"""`compress` and `decompress`."""

from typing import Literal, cast, overload

from numpy.typing import ArrayLike

from blockmend.compression import names, original
from blockmend.compression.receiving import receive
from blockmend.compression.sending import Request, send
from blockmend.core.errors import naming
from blockmend.core.limits import MAX_PIXELS
from blockmend.core.types import Array, Bools
from blockmend.formats.source import Source, path_of, read_source


def compress(
    image: ArrayLike | Source,
    *,
    quality: float = names.DEFAULT_QUALITY,
    scheme: str = names.AUTO,
    size: int | None = None,
    qp: int | None = None,
    remove: float | None = None,
    baseline: bool = False,
    restart: int = 0,
    ssdv: int | None = None,
    strip: bool = False,
    flatten: bool = False,
    max_pixels: int = MAX_PIXELS,
) -> bytes:
    """Make a small file by leaving out what `decompress` can fill in.

    Parameters
    ----------
    image : ndarray, path, bytes or open file
        uint8 (H, W) or (H, W, 3), or a picture file, whose metadata is then kept.
    quality : float
        From 1 to 100, on JPEG's usual scale.
    scheme : str
        "auto", "block-drop", "edge-jpeg" or "edge-h264". All but the last give a JPEG.
    size : int, optional
        In place of `quality`: the most bytes that the file may take.
    qp : int, optional
        In place of `quality`, for "edge-h264": H.264's quantiser, from 1 to 51.
    remove : float, optional
        For the edge schemes: the share of blocks to remove, if their rules allow. Default 0.3.
    baseline : bool
        For "auto": write the one baseline scan that SSDV and RTP/JPEG can carry.
    restart : int
        Put a restart marker after every so many rows of MCUs; 0 for none. Implies `baseline`.
    ssdv : int, optional
        The level, from 0 to 7, at which SSDV will send the file. It then arrives unchanged.
        Implies `baseline`.
    strip : bool
        Drop all metadata. A picture that EXIF turns is turned first.
    flatten : bool
        Accept the loss of transparency, of more than 8 bits, of CMYK and of further frames.
        Floats are then taken to run from 0 to 1.

    Returns
    -------
    bytes
        The file.

    Examples
    --------
    >>> import blockmend
    >>> from skimage.data import camera
    >>> len(blockmend.compress(camera()[:128, :128], size=1500)) <= 1500
    True
    """
    request = Request(scheme, quality, size, qp, remove, baseline, restart, ssdv)
    with naming(path_of(cast(Source, image)) if original.is_source(image) else None):
        return send(original.take(image, strip, flatten, max_pixels), request)[0].data


@overload
def decompress(
    data: Source,
    *,
    scheme: str | None = ...,
    return_mask: Literal[False] = ...,
    max_pixels: int = ...,
) -> Array: ...


@overload
def decompress(
    data: Source, *, scheme: str | None = ..., return_mask: Literal[True], max_pixels: int = ...
) -> tuple[Array, Bools]: ...


def decompress(
    data: Source,
    *,
    scheme: str | None = None,
    return_mask: bool = False,
    max_pixels: int = MAX_PIXELS,
) -> Array | tuple[Array, Bools]:
    """The picture in a file from `compress`, or a restored one from any ordinary JPEG.

    Parameters
    ----------
    data : bytes, path or open file
    scheme : str, optional
        Needed for "block-drop" alone, as all other files say how they were written. "plain"
        gives what any viewer shows.
    return_mask : bool
        Also return an (H, W) mask, true in the blocks that were dropped and are now invented.

    Returns
    -------
    ndarray
        uint8 (H, W) or (H, W, 3), not rotated. A CMYK JPEG gives its four inks, not restored.

    Examples
    --------
    >>> import blockmend
    >>> from skimage.data import camera
    >>> blockmend.decompress(blockmend.compress(camera()[:64, :96])).shape
    (64, 96)
    """
    with naming(path_of(data)):
        rebuilt = receive(read_source(data), scheme, max_pixels)
    return (rebuilt.pixels, rebuilt.invented) if return_mask else rebuilt.pixels
