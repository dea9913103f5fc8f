"""Other libraries' inpainting, behind the same `function(image, mask)` as ours."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from blockmend.concealment.scale import Scale
from blockmend.core.types import Array, Bools

Concealer = Callable[[Array, Bools], Array]

OPENCV_RADIUS = 3
PACKAGES = {
    "telea": "opencv-python-headless",
    "ns": "opencv-python-headless",
    "fsr_fast": "opencv-contrib-python-headless",
    "biharmonic": "scikit-image",
}


def installed() -> dict[str, Concealer]:
    """The peers that can run here, by name."""
    peers: dict[str, Concealer] = {}
    try:
        cv2: Any = importlib.import_module("cv2")
    except ImportError:
        cv2 = None
    if cv2:
        for name, flag in (("telea", cv2.INPAINT_TELEA), ("ns", cv2.INPAINT_NS)):
            peers[name] = partial(_in_eight_bits, partial(_opencv, cv2, flag))
    if hasattr(getattr(cv2, "xphoto", None), "INPAINT_FSR_FAST"):
        peers["fsr_fast"] = partial(_in_eight_bits, partial(_frequency_selective, cv2.xphoto))
    return peers | {"biharmonic": _biharmonic}


def _in_eight_bits(function: Concealer, image: Array, mask: Bools) -> Array:
    """OpenCV takes 8 bits, in one channel or three."""
    planes = np.atleast_3d(image)
    if image.dtype != np.uint8:
        scale = Scale.of(planes, mask[..., None])
        shallow = np.rint(scale.forward(planes).clip(0, 255)).astype(np.uint8)
        filled = _in_eight_bits(function, shallow, mask)
        return scale.backward(filled.astype(np.float32), image.dtype).reshape(image.shape)
    if planes.shape[2] == 3:
        return function(image, mask)
    channels = [function(plane.copy(), mask) for plane in planes.transpose(2, 0, 1)]
    return np.dstack(channels).reshape(image.shape)


def _opencv(cv2: Any, flag: int, image: Array, mask: Bools) -> Array:
    return np.asarray(cv2.inpaint(image, mask.astype(np.uint8), OPENCV_RADIUS, flag))


def _frequency_selective(xphoto: Any, image: Array, mask: Bools) -> Array:
    to_bgr = np.s_[..., ::-1] if image.ndim == 3 else np.s_[...]
    result, received = np.zeros_like(image), (~mask).astype(np.uint8) * 255
    xphoto.inpaint(image[to_bgr].copy(), received, result, xphoto.INPAINT_FSR_FAST)
    return result[to_bgr]


def _biharmonic(image: Array, mask: Bools) -> Array:
    from skimage.restoration import inpaint_biharmonic

    filled = inpaint_biharmonic(np.atleast_3d(image).astype(np.float64), mask, channel_axis=-1)
    return np.asarray(filled).reshape(image.shape)
