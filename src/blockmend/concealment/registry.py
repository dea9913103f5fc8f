"""Every concealment method by name. Importing this loads none of them."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from blockmend.core.errors import ArgumentError


@dataclass(frozen=True)
class Method:
    """Where a method lives, and the line that `blockmend methods` shows for it."""

    module: str
    summary: str
    function: str = "fill"
    reach: int | None = None
    """How many pixels around the holes it looks, at most; None for the whole picture."""

    def load(self) -> Callable[..., Any]:
        """The method: `fill(damaged, *, named parameters)` returns float32 (H, W, C)."""
        module = importlib.import_module(f"blockmend.concealment.{self.module}")
        fill: Callable[..., Any] = getattr(module, self.function)
        return fill


# What the network sees of the most shrunken picture.
NETWORK_REACH = 512

METHODS = {
    "auto": Method(
        "network.auto", "The default: fast, corrected by a small network", reach=NETWORK_REACH
    ),
    "best": Method(
        "network.best",
        "Slower: auto four times over, refined with similar patches",
        reach=NETWORK_REACH,
    ),
    "natural": Method(
        "natural.method",
        "For large holes: auto, with texture made up from the rest of the picture",
        reach=NETWORK_REACH,
    ),
    "fast": Method("fast", "Carries edges through a hole, with no network"),
    "structure-texture": Method(
        "published.structure_texture",
        "Labels each block, then synthesises or inpaints (Rane, Sapiro, Bertalmio 2003)",
    ),
    "pde": Method("published.pde", "Inpaints along level lines (Bertalmio et al. 2000)"),
    "texture": Method(
        "published.texture", "Copies pixels from the ring of blocks (Rane, Sapiro, Bertalmio 2003)"
    ),
    "wavelet": Method(
        "published.wavelet", "Interpolates 9/7 subbands of tiles (Rane, Remus, Sapiro 2002)"
    ),
    "projections": Method(
        "published.projections", "Alternating projections, a line at a time (Park et al. 2005)"
    ),
    "patch-euclidean": Method(
        "published.patch",
        "Copies the block of least squared error (Sangari, Susi)",
        "fill_euclidean",
    ),
    "patch-hamming": Method(
        "published.patch",
        'Copies the block of least "Hamming" distance (Sangari, Susi)',
        "fill_hamming",
    ),
    "hybrid": Method(
        "published.hybrid", "A reliable patch, else one pixel (reconstructed from Chung, Yim 2014)"
    ),
    "exemplar": Method("published.exemplar", "Copies patches, edges first (Criminisi et al. 2004)"),
    "h264": Method("published.h264", "Weighted average, as in the H.264 reference decoder"),
    "interblock": Method(
        "published.interblock", "A weighted sum of the four blocks beside (Hemami, Meng 1995)"
    ),
}


def find(name: str) -> Method:
    """The method of that name."""
    if name not in METHODS:
        raise ArgumentError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]
