"""A comparison of methods as one HTML page that needs no other file."""

import base64
import io
from collections.abc import Sequence
from importlib import resources

import jinja2
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from blockmend.core.errors import ArgumentError
from blockmend.core.text import plain
from blockmend.core.types import Array
from blockmend.evaluation.comparison import Score
from blockmend.evaluation.summary import HEADINGS, Table, grouped, tables

SHOWN_RATE = 0.1
MARKERS = "os^Dv"
LEGEND_ROWS = 24


def comparison_page(scores: Sequence[Score]) -> str:
    """The page for the scores that `blockmend.evaluation.compare` returned.

    Parameters
    ----------
    scores : sequence of Score

    Returns
    -------
    str
        HTML that needs no other file.

    Examples
    --------
    >>> from blockmend.evaluation import compare
    >>> from skimage.data import camera
    >>> scores = compare({"man": camera()[:64, :64]}, ["fast", "h264"], rates=[0.1])
    >>> "h264" in comparison_page(scores)
    True
    """
    if not scores:
        raise ArgumentError("there are no scores to show")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"png": _png, "printable": plain}
    source = resources.files(__package__).joinpath("templates/comparison.html").read_text("utf-8")
    methods = list(dict.fromkeys(score.method for score in scores))
    sections = [
        {"pattern": pattern, "tables": own, "plot": _plot(own, methods) if len(own) > 1 else None}
        for pattern, own in grouped(tables(scores), lambda table: table.pattern).items()
    ]
    galleries = [
        _gallery(own) for own in grouped(scores, lambda s: (s.picture, s.pattern)).values()
    ]
    return environment.from_string(source).render(
        headings=HEADINGS, sections=sections, galleries=galleries
    )


def _gallery(scores: list[Score]) -> list[Score]:
    """One rate's scores, the best first. Crops for every rate would make the page huge."""
    rate = min((score.rate for score in scores), key=lambda r: abs((r or 0) - SHOWN_RATE))
    return sorted((score for score in scores if score.rate == rate), key=lambda s: -s.psnr)


def _plot(by_rate: list[Table], methods: list[str]) -> str:
    by_rate = sorted(by_rate, key=lambda table: table.lost)
    points = [(row.method, 100 * table.lost, row.psnr) for table in by_rate for row in table.rows]
    curves = grouped(points, lambda point: point[0])
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes, palette, lines = figure.subplots(), colormaps["tab10"], []
    for method, curve in curves.items():
        lap, colour = divmod(methods.index(method), palette.N)
        _, lost, quality = zip(*curve, strict=True)
        style = MARKERS[lap % len(MARKERS)] + ("--" if lap % 2 else "-")
        lines += axes.plot(lost, quality, style, color=palette(colour), markersize=4)
    axes.set(xlabel="pixels lost, %", ylabel="PSNR of the whole picture, dB")
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    labels, columns = [plain(method) for method in curves], -(-len(lines) // LEGEND_ROWS)
    legend = figure.legend(lines, labels, loc="outside right upper", frameon=False, ncols=columns)
    for text in legend.get_texts():
        text.set_parse_math(False)
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return _data_address("image/svg+xml", file.getvalue())


def _png(pixels: Array) -> str:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG")
    return _data_address("image/png", file.getvalue())


def _data_address(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
