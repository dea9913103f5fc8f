"""Restores a decoded JPEG with the network of format version 1."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from blockmend.compression.auto import plausible
from blockmend.compression.auto.inputs import Inputs, network_inputs
from blockmend.compression.colour import as_planes, store
from blockmend.compression.side_data import unusable
from blockmend.concealment.network.session import open_session
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK

WEIGHTS = Path(__file__).with_name("restorer-1.onnx")
PARTS = 1
"""The strengths: for each of Y, Cb and Cr, a byte that scales the network's correction."""
PLANES, FULL_STRENGTH = 3, 128
TILE = 768
# The network sees no further than this, so tiles give the same pixels as the whole picture.
MARGIN = 32
MOST_THREADS = 8

Area = tuple[slice, slice]


def restore(image: JpegImageFile, strengths: bytes | None) -> Array:
    """Grey or RGB pixels from a grey or YCbCr JPEG. Another encoder's has no `strengths`."""
    if strengths is not None and len(strengths) != PLANES:
        raise unusable("is malformed")
    inputs = network_inputs(image, ours=strengths is not None)
    pixels = np.empty_like(inputs.samples)
    scales = scales_of(strengths or [FULL_STRENGTH * v for v in plausible.varying(inputs.samples)])
    steps = {} if strengths else plausible.steps_at_full_size(image)

    def finish(area: Area, change: Floats) -> None:
        for plane, table in steps.items():
            change[plane] = plausible.damped(change[plane], table)
        planes = as_planes(inputs.samples[area])
        planes += scales * change
        store(planes, pixels[area])

    _by_tiles(inputs, finish)
    return pixels


def correction(image: JpegImageFile) -> Floats:
    """What the network would add, at full strength, to the (3, H, W) planes of a file of ours."""
    change = np.empty((PLANES, image.height, image.width), np.float32)
    _by_tiles(network_inputs(image, ours=True), lambda area, new: np.copyto(change[:, *area], new))
    return change


def scales_of(strengths: bytes | list[int]) -> Floats:
    return np.array(list(strengths), np.float32)[:, None, None] / np.float32(FULL_STRENGTH)


def _by_tiles(inputs: Inputs, take: Callable[[Area, Floats], None]) -> None:
    """Hand the correction of each tile to `take`."""
    session, (height, width) = _session(os.getpid()), inputs.samples.shape[:2]

    def correct(corner: tuple[int, int]) -> None:
        top, left = corner
        up, back = min(top, MARGIN), min(left, MARGIN)
        window = np.s_[top - up : top + TILE + MARGIN, left - back : left + TILE + MARGIN]
        change = _run(session, inputs._replace(samples=inputs.samples[window]))
        area = np.s_[top : top + TILE, left : left + TILE]
        take(area, change[:, up : up + TILE, back : back + TILE])

    corners = list(product(range(0, height, TILE), range(0, width, TILE)))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        list((pool.map if len(corners) > 1 else map)(correct, corners))


def _run(session: Any, inputs: Inputs) -> Floats:
    planes = as_planes(inputs.samples)
    height, width = planes.shape[1:]
    if height % BLOCK or width % BLOCK:
        planes = np.pad(planes, [(0, 0), (0, -height % BLOCK), (0, -width % BLOCK)], "edge")
    given = {"planes": planes[None], "steps": inputs.steps[None], "facts": inputs.facts[None]}
    restored: Floats = session.run(None, given)[0][0]
    restored -= planes
    return restored[:, :height, :width]


@functools.cache
def _session(process: int) -> Any:
    """One for each process: a forked child must not use, or free, its parent's."""
    return open_session(WEIGHTS)
