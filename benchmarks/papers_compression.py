"""The compression papers' experiments, repeated. `papers.py` puts the figures on the page."""

from pathlib import Path

import numpy as np
from compression_codecs import ssimulacra2
from matplotlib.figure import Figure
from papers_concealment import colour, grey

from blockmend import compress, decompress
from blockmend.compression import budget, h264_file
from blockmend.compression.edge.exemplars import Policy
from blockmend.compression.edge.writers import Choice, EdgeH264Writer
from blockmend.compression.ordinary import OrdinaryWriter
from blockmend.compression.scheme import Original
from blockmend.evaluation import no_reference_score, psnr

PAPER_QP = 24
QUALITIES = (50, 60, 70, 80, 90, 95)
# Far more blocks on edges go, and the sender does not look at the result.
BOLD = {"structural_threshold": 30, "checks": 0}


def _plain(file: bytes) -> np.ndarray:
    return decompress(file, scheme="plain")


def _saving(file: bytes, plain: bytes) -> str:
    return f"{1 - len(file) / len(plain):.1%}"


def block_drop(folder: Path) -> list:
    rows = []
    for name, shrink, plain_bpp, bpp, paper in [
        ("Lena", 2, 1.31, 1.16, 36.23),
        ("Peppers", 2, 1.50, 1.31, 33.72),
        ("Jet", 2, 1.46, 1.31, 32.59),
        ("Lena", 1, 1.11, 0.89, 34.25),
        ("Peppers", 1, 1.04, 0.81, 32.10),
        ("Jet", 1, 1.04, 0.93, 36.08),
    ]:
        image = grey(folder, name, shrink)
        ordinary = OrdinaryWriter(Original(image))
        file, plain = compress(image, scheme="block-drop"), ordinary.write(75).data
        ours = psnr(image, decompress(file, scheme="block-drop"))
        equal = psnr(image, _plain(budget.nearest(ordinary, len(file))[1].data))
        savings = f"{1 - bpp / plain_bpp:.1%}", _saving(file, plain)
        rows.append([f"{name} {len(image)}", *savings, paper, ours, equal])
    return rows


def _with_coarse_holes(image: np.ndarray, choice: Choice) -> bytes:
    """The same file, but its removed blocks start from the picture and not from a membrane."""
    writer = EdgeH264Writer(Original(image), choice)
    writer.planes = h264_file.to_yuv(image)
    return writer.write(PAPER_QP).data


def edge_h264(folder: Path) -> dict:
    rates, looks = [], []
    for name, share, paper_bpp, paper_saving in [
        ("Jet", 0.397, 0.984, "10.5%"),
        ("Lena", 0.327, 0.990, "12.4%"),
        ("Milk", 0.528, 0.615, "32.4%"),
        ("Peppers", 0.336, 1.308, "17.4%"),
    ]:
        image = colour(folder, name)
        planes, choice = h264_file.to_yuv(image), Choice(image, Policy(share))
        plain, coarser = (h264_file.encode(planes, qp) for qp in (PAPER_QP, PAPER_QP + 4))
        ours, bold = (
            EdgeH264Writer(Original(image), chosen).write(PAPER_QP).data
            for chosen in (choice, Choice(image, Policy(share, **BOLD)))
        )
        bpp = f"{paper_bpp:.3f}", f"{8 * len(plain) / image[..., 0].size:.3f}"
        side = f"{sum(map(len, choice.parts)) / len(plain):.1%}"
        coarse = _with_coarse_holes(image, choice)
        savings = [_saving(file, plain) for file in (ours, bold, coarse, coarser)]
        rates.append([name, f"{choice.removed.mean():.1%}", *bpp, paper_saving, savings[0], side])
        results = _plain(plain), decompress(ours), decompress(bold), _plain(coarse), _plain(coarser)
        scores = [f"{ssimulacra2(image, result):.0f}" for result in results]
        looks.append([name, scores[0], *map("{} ({})".format, scores[1:], savings)])
    return {"rates": rates, "looks": looks}


def edge_jpeg(folder: Path, plot: Path) -> list:
    image = colour(folder, "Lena")
    ordinary, curves, rows = OrdinaryWriter(Original(image)), [], []
    for quality in QUALITIES:
        files = ordinary.write(quality).data, compress(image, quality=quality, scheme="edge-jpeg")
        results = _plain(files[0]), decompress(files[1])
        rates = [8 * len(file) / image[..., 0].size for file in files]
        scores = [[no_reference_score(channel) for channel in result.T] for result in results]
        curves.append(np.column_stack([rates, scores]))
        means = np.mean(scores, 1).tolist()
        rows.append([quality, *rates, *means, *(psnr(image, result) for result in results)])
    figure = Figure((10, 3), layout="constrained")
    for channel, axes in enumerate(figure.subplots(1, 3, sharey=True), 1):
        for points, style in zip(np.swapaxes(curves, 0, 1), ("k.-", "C3^-"), strict=True):
            axes.plot(points[:, 0], points[:, channel], style, markersize=5)
        axes.set(title="RGB"[channel - 1], xlabel="bits a pixel")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("no-reference score")
    figure.axes[0].legend(["plain JPEG", "edge-jpeg"])
    figure.savefig(plot, dpi=90)
    return rows
