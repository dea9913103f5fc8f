"""Measures of quality, and a comparison of methods on equal terms."""

from blockmend.evaluation.comparison import Score, compare
from blockmend.evaluation.metrics import no_reference_score, psnr, ssim

__all__ = ["Score", "compare", "no_reference_score", "psnr", "ssim"]
