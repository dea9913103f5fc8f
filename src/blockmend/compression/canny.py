"""The edges that both published schemes start from."""

import numpy as np
from scipy import ndimage
from skimage import feature

from blockmend.core.types import Bools, Floats

SIGMA = 1.4
WEAK_SHARE = 0.4
# Sobel's response to a slope of one level a pixel.
SOBEL_GAIN = 8


def find_edges(luma: Floats, percentile: float, least_slope: float) -> Bools:
    """Canny's edges. In a smooth picture the percentile is noise, and `least_slope` holds."""
    smooth = ndimage.gaussian_filter(luma, SIGMA, mode="nearest")
    slopes = np.hypot(ndimage.sobel(smooth, 0), ndimage.sobel(smooth, 1))
    strong = max(float(np.percentile(slopes, percentile)), SOBEL_GAIN * least_slope)
    return np.asarray(feature.canny(smooth, 0, WEAK_SHARE * strong, strong, mode="nearest"))
