"""Pictures by losses by methods, with every method given the same holes."""

import time
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blockmend.channel.patterns import FIXED_PATTERNS, loss_mask
from blockmend.concealment.api import BLOCK_SIDES, conceal
from blockmend.concealment.registry import METHODS
from blockmend.core.checks import one_of, whole
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.types import Array, Bools
from blockmend.evaluation import peers
from blockmend.evaluation.metrics import peak_of, psnr, ssim
from blockmend.evaluation.peers import Concealer

RATES = (0.05, 0.1, 0.2)
CROP = 64
WARM_UP = 64
SMALLEST_SIDE = 32

Methods = Sequence[str] | Mapping[str, str | Concealer]


class Crops(NamedTuple):
    """One place in a picture, in 8 bits. It is chosen before any method runs."""

    original: Array
    damaged: Array
    filled: Array


@dataclass(frozen=True)
class Score:
    """One method, on one picture, with one mask."""

    picture: str
    pattern: str
    rate: float | None
    """As asked for; None for a pattern that has no rate."""
    lost: float
    """The share of the pixels that the mask covers."""
    method: str
    psnr: float
    hole_psnr: float | None
    """None if the channel happened to lose nothing."""
    ssim: float
    seconds: float
    _crops: Crops = field(repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        """The figures, ready for JSON or a data frame."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.repr}


def compare(
    images: Mapping[str, ArrayLike],
    methods: Methods | None = None,
    *,
    patterns: Sequence[str] = ("random",),
    rates: Sequence[float] = RATES,
    block: int = 8,
    seed: int = 0,
) -> list[Score]:
    """Damage each picture in each way, and score each method on it.

    Parameters
    ----------
    images : mapping
        Undamaged pictures by name.
    methods : sequence or mapping, optional
        Names of methods or peers; or a label for each of several names and functions
        `function(image, mask)` that return the filled picture. By default, all that can run.
    patterns, rates, block, seed
        As for `blockmend.channel.loss_mask`.

    Returns
    -------
    list of Score
        One for each picture, pattern, rate and method.

    Examples
    --------
    >>> from skimage.data import camera
    >>> scores = compare({"man": camera()[:64, :64]}, ["fast", "h264"], rates=[0.1])
    >>> [score.method for score in scores]
    ['fast', 'h264']
    """
    if not isinstance(images, Mapping):
        raise ArgumentError('images must map names to arrays, such as {"cat": array}')
    comparison = Comparison(methods, patterns, rates, block, seed)
    return [score for name, image in images.items() for score in comparison.scores(name, image)]


class Comparison:
    """The terms of a comparison, checked once, for any number of pictures."""

    def __init__(
        self,
        methods: Methods | None,
        patterns: Sequence[str],
        rates: Sequence[float],
        block: int,
        seed: int,
    ) -> None:
        if block not in BLOCK_SIDES:
            raise ArgumentError(f"block must be 8 or 16, not {block!r}")
        self._block, self._seed = block, whole("seed", seed)
        self._methods = _resolved(methods, block)
        self.losses = [
            (pattern, rate)
            for pattern in _distinct(patterns)
            for rate in ([None] if pattern in FIXED_PATTERNS else _distinct(rates))
        ]
        for pattern, rate in self.losses:
            loss_mask((block, block), pattern, rate=rate or 0)
            if rate == 1:
                raise ArgumentError("a rate of 1 leaves nothing to fill from")
        self._warm: set[tuple[object, ...]] = set()

    def __len__(self) -> int:
        """Scores for each picture."""
        return len(self.losses) * len(self._methods)

    def scores(self, name: str, image: ArrayLike) -> Iterator[Score]:
        """The scores of one picture, as they are measured."""
        with naming(name):
            original = _checked(image)
            # Pictures get different holes, and keep them whatever else is compared.
            seed = self._seed << 32 | zlib.crc32(original.tobytes())
            for pattern, rate in self.losses:
                mask = loss_mask(
                    original.shape, pattern, rate=rate or 0, block=self._block, seed=seed
                )
                if mask.all():
                    raise ArgumentError(f"is too small: the pattern {pattern} loses all of it")
                yield from self._trial(name, original, pattern, rate, mask)

    def _trial(
        self, name: str, original: Array, pattern: str, rate: float | None, mask: Bools
    ) -> Iterator[Score]:
        damaged = original.copy()
        damaged[mask] = 0
        place, peak = _busiest_place(original, mask), peak_of(original)
        before = _shown(original[place], peak), _shown(damaged[place], peak)
        for label, function in self._methods.items():
            self._warm_up(label, original)
            filled, seconds = _run(label, function, damaged, mask)
            yield Score(
                picture=name,
                pattern=pattern,
                rate=rate,
                lost=float(mask.mean()),
                method=label,
                psnr=psnr(original, filled),
                hole_psnr=psnr(original, filled, mask) if mask.any() else None,
                ssim=ssim(original, filled),
                seconds=seconds,
                _crops=Crops(*before, _shown(filled[place], peak)),
            )

    def _warm_up(self, label: str, original: Array) -> None:
        """Keep loading and compiling out of the times."""
        kind = label, original.dtype, original.shape[2:]
        if kind not in self._warm:
            self._warm.add(kind)
            noise = np.random.default_rng(0).random((WARM_UP, WARM_UP, *original.shape[2:]))
            mask = loss_mask(noise.shape, "isolated", block=self._block)
            noise[mask] = 0
            sample = (noise * peak_of(original)).astype(original.dtype)
            _run(label, self._methods[label], sample, mask)


def _distinct(values: Iterable[Any]) -> list[Any]:
    return [values] if isinstance(values, str | float) else list(dict.fromkeys(values))


def _resolved(methods: Methods | None, block: int) -> dict[str, Concealer]:
    known: dict[str, Concealer] = {n: partial(conceal, method=n, block=block) for n in METHODS}
    known |= peers.installed()
    if methods is None:
        return known
    if not isinstance(methods, Mapping):
        methods = {getattr(method, "__name__", method): method for method in _distinct(methods)}
    resolved = {}
    for label, method in methods.items():
        if isinstance(method, str) and method in peers.PACKAGES and method not in known:
            raise ArgumentError(f"{method} needs OpenCV: pip install {peers.PACKAGES[method]}")
        resolved[label] = method if callable(method) else known[one_of("method", method, known)]
    return resolved


def _checked(image: ArrayLike) -> Array:
    original = np.asarray(image)
    # With nothing lost, this only applies the rules for a picture's shape and type.
    conceal(original, np.zeros(original.shape[:2], bool), method="h264")
    if min(original.shape[:2]) < SMALLEST_SIDE:
        raise ArgumentError(f"is too small to compare on: each side needs {SMALLEST_SIDE} pixels")
    if not np.isfinite(original).all():
        raise ArgumentError("holds NaN or infinity, so it cannot serve as an original")
    return original


def _run(label: str, function: Concealer, damaged: Array, mask: Bools) -> tuple[Array, float]:
    """The picture with only its holes taken from the function, and the seconds that took."""
    filled = damaged.copy()
    if not mask.any():
        return filled, 0.0
    arguments = damaged.copy(), mask.copy()
    start = time.perf_counter()
    result = np.asarray(function(*arguments))
    seconds = time.perf_counter() - start
    if result.shape != damaged.shape or not np.isfinite(result[mask]).all():
        raise ArgumentError(f"{label} must return finite numbers in the shape {damaged.shape}")
    holes = result[mask]
    if damaged.dtype.kind != "f":
        holes = np.rint(holes.astype(np.float64)).clip(0, peak_of(damaged))
    filled[mask] = holes
    return filled, seconds


def crops_of(original: Array, mask: Bools, filled: Array) -> Crops:
    """The place of a picture that is worth showing."""
    place, peak = _busiest_place(original, mask), peak_of(original)
    damaged = original[place].copy()
    damaged[mask[place]] = 0
    return Crops(*(_shown(part, peak) for part in (original[place], damaged, filled[place])))


def _busiest_place(original: Array, mask: Bools) -> tuple[slice, slice]:
    """The crop that lost the most outline; grain counts little, since no method can restore it."""
    from scipy.ndimage import gaussian_gradient_magnitude, uniform_filter

    grey = np.atleast_3d(original).mean(2)
    outline = uniform_filter(gaussian_gradient_magnitude(grey, 2) * mask, CROP, mode="constant")
    centre = np.unravel_index(outline.argmax(), outline.shape)
    top, left = (
        max(min(int(c) - CROP // 2, side - CROP), 0)
        for c, side in zip(centre, grey.shape, strict=True)
    )
    return slice(top, top + CROP), slice(left, left + CROP)


def _shown(crop: Array, peak: float) -> Array:
    planes = np.atleast_3d(crop)
    shown = planes[..., :3] if planes.shape[2] >= 3 else planes[..., 0]
    return np.asarray(np.rint((shown * (255 / peak)).clip(0, 255)), np.uint8)
