"""`conceal_video`: checks the caller's frames, and fills each from those around it."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blockmend.concealment.api import checked_image, checked_mask, conceal
from blockmend.concealment.scale import Scale
from blockmend.concealment.temporal import registry
from blockmend.concealment.temporal.frame import fill_frame
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.streams import UNKNOWN, Neighbour
from blockmend.core.types import Array, Bools, Floats


def conceal_video(
    frames: Iterable[ArrayLike], masks: Iterable[ArrayLike], *, method: str = "auto"
) -> Iterator[Array]:
    """Fill the lost pixels of each frame, from the frames around it.

    Parameters
    ----------
    frames : iterable of ndarray
        Each as for `conceal`. `auto` reads one frame ahead; the other methods none.
    masks : iterable of ndarray
        One for each frame, nonzero where lost; `itertools.repeat(mask)` if all are the same.
    method : str
        A name that `blockmend methods --video` lists.

    Returns
    -------
    iterator of ndarray
        A new array for each frame, of the same shape and type. Received pixels come back exactly,
        and what lay under a mask never affects the result.

    Examples
    --------
    >>> import blockmend
    >>> import numpy as np
    >>> frames = np.full((3, 32, 32), 90, np.uint8)
    >>> frames[1, :16] = 0
    >>> [int(frame[0, 0]) for frame in blockmend.conceal_video(frames, frames == 0)]
    [90, 90, 90]
    """
    registry.require(method)
    for name, given in (("frames", frames), ("masks", masks)):
        if not isinstance(given, Iterable) or isinstance(given, str | bytes):
            raise ArgumentError(f"{name} must be an iterable of arrays, not {type(given).__name__}")
        if isinstance(given, np.ndarray) and given.ndim < 3:
            raise ArgumentError(f"{name} must hold one array for each frame, not be {given.shape}")
    return _concealed(_checked(frames, masks), method)


@dataclass
class _Frame:
    """Our own copy of a frame, since a decoder may use its buffer again."""

    image: Array
    lost: Bools
    """(H, W, 1) or (H, W, C)."""
    unknown: Bools
    """(H, W): the pixels that are no evidence."""
    doubt: Floats | None = None

    @property
    def planes(self) -> Array:
        return self.image.reshape(*self.unknown.shape, -1)

    def on(self, scale: Scale) -> Neighbour:
        with np.errstate(all="ignore"):
            pixels = (
                self.planes.copy() if self.image.dtype == np.uint8 else scale.forward(self.planes)
            )
        pixels[self.unknown] = 0
        doubt = self.unknown * np.float32(UNKNOWN)
        return Neighbour(pixels, doubt if self.doubt is None else np.maximum(doubt, self.doubt))


def _checked(frames: Iterable[ArrayLike], masks: Iterable[ArrayLike]) -> Iterator[_Frame]:
    masks = iter(masks)
    for number, frame in enumerate(frames):
        with naming(f"frame {number}"):
            if (mask := next(masks, None)) is None:
                raise ArgumentError("there are fewer masks than frames")
            image = np.array(checked_image(frame), order="C")
            lost = checked_mask(mask, np.atleast_3d(image).shape)
        yield _Frame(image, lost, lost.any(2) | _not_finite(image))


def _not_finite(image: Array) -> Bools:
    if image.dtype.kind != "f":
        return np.zeros(image.shape[:2], bool)
    return np.asarray(~np.isfinite(np.atleast_3d(image)).all(2))


def _concealed(frames: Iterator[_Frame], method: str) -> Iterator[Array]:
    pairs: Iterable[tuple[_Frame | None, _Frame | None]] = ((frame, None) for frame in frames)
    if registry.looks_ahead(method):
        pairs = itertools.pairwise(itertools.chain(frames, [None]))
    previous = None
    for frame, following in pairs:
        assert frame is not None
        if frame.lost.any():
            _fill(frame, _if_alike(previous, frame), _if_alike(following, frame), method)
        previous = frame
        yield frame.image.copy()


def _if_alike(other: _Frame | None, frame: _Frame) -> _Frame | None:
    same = other and (other.image.shape, other.image.dtype) == (
        frame.image.shape,
        frame.image.dtype,
    )
    return other if same else None


def _fill(frame: _Frame, previous: _Frame | None, following: _Frame | None, method: str) -> None:
    # Channels that lost different pixels are the best evidence for each other.
    by_channel = frame.lost.shape[2] > 1 and method in ("auto", "live")
    by_channel = by_channel and (frame.unknown.all() or not (previous or following))
    if (by_channel or not registry.uses_neighbours(method)) and not frame.lost.all():
        spatial = registry.spatial_method(method)
        frame.planes[...] = conceal(frame.planes, frame.lost, method=spatial)
    else:
        scale = _common_scale([one for one in (frame, previous, following) if one])
        before, after = (one.on(scale) if one else None for one in (previous, following))
        filled = fill_frame(frame.on(scale).pixels, frame.unknown, before, after, method)
        samples = filled.pixels
        if samples.dtype != np.uint8:
            samples = scale.backward(samples, frame.image.dtype)
        np.copyto(frame.planes, samples, where=frame.lost)
        frame.doubt = filled.doubt
    frame.unknown = _not_finite(frame.image)


def _common_scale(frames: list[_Frame]) -> Scale:
    scales = [Scale.of(f.planes, f.unknown[..., None]) for f in frames if not f.unknown.all()]
    if not scales:
        dtype = frames[0].image.dtype
        return Scale(0.0, 1.0 if dtype.kind == "f" else float(np.iinfo(dtype).max))
    return Scale(min(scale.low for scale in scales), max(scale.high for scale in scales))
