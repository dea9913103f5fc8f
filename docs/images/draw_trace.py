"""Draws what `--explain` prints over a damaged JPEG's picture, for whoever works on recovery.

python docs/images/draw_trace.py examples/damaged.jpg -o docs/images/jpeg-trace.jpg
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from blockmend.formats.jpeg.codec import display
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.frame import Grid
from blockmend.formats.jpeg.codec.structure import parse
from blockmend.formats.jpeg.recovery.analysis import Analysis, analyse
from blockmend.formats.jpeg.recovery.scan_reading import ScanReading
from blockmend.formats.jpeg.resync.detect.screening import as_coded
from blockmend.formats.jpeg.resync.engine import Solution
from blockmend.formats.jpeg.resync.model.cuts import RESTORING

CUT, TAKEN_BACK, RUN, RIVAL, PATCH = "magenta", "silver", "cyan", "yellow", "lime"
MOST_LABELS = 40


def pixels(analysis: Analysis, solution: Solution) -> np.ndarray:
    reading, picture = analysis.readings[0], analysis.blank_picture()
    ScanReading(reading.scan, reading.examined, solution).store(picture)
    return display.by_ourselves(picture)[..., :3]


def mark(axes: Axes, grid: Grid, positions: range, colour: str, label: str = "") -> None:
    """Outline some MCUs, row by row."""
    for row in range(positions.start // grid.columns, -(-positions.stop // grid.columns)):
        first = max(positions.start - row * grid.columns, 0)
        count = min(positions.stop - row * grid.columns, grid.columns) - first
        corner = first * grid.mcu_width, row * grid.mcu_height
        size = count * grid.mcu_width, grid.mcu_height
        axes.add_patch(Rectangle(corner, *size, fill=False, edgecolor=colour, linewidth=1.5))
        if label and len(axes.texts) < MOST_LABELS:
            side = "left" if first < grid.columns / 2 else "right"
            box = {"facecolor": "black", "alpha": 0.7, "pad": 1, "linewidth": 0}
            top = corner[1] - 4 if row else 2 * grid.mcu_height
            axes.text(corner[0], top, label, color=colour, ha=side, bbox=box)
            label = ""


def draw(file: bytes) -> Figure:
    analysis = analyse(parse(Markers(file)))
    solution = analysis.readings[0].solution
    layout, evidence = solution.layout, solution.layout.evidence
    grid, figure = evidence.coding.grid, Figure(figsize=(15, 3.9), layout="constrained")
    fit, decoded, placed = figure.subplots(1, 3)

    rows = np.resize(evidence.row_fit, (-(-len(evidence) // grid.columns), grid.columns))
    fit.imshow(rows, cmap="RdBu", vmin=-8, vmax=8, aspect=grid.mcu_height / grid.mcu_width)
    fit.set_title("How each MCU fits the one a row before: red is badly")

    decoded.imshow(pixels(analysis, Solution(as_coded(evidence), solution.cuts)).squeeze(), "gray")
    decoded.set_title("As it decodes, with each cut and its reason")
    for one in solution.cuts.history:
        nats = "" if one.nats is None else f" {one.nats:+.0f}"
        colour = TAKEN_BACK if one.reason in RESTORING else CUT
        mark(decoded, grid, one.mcus, colour, one.reason + nats)

    placed.imshow(pixels(analysis, solution).squeeze(), "gray")
    placed.set_title("Runs and DC offsets; rivals yellow, patches green")
    for number, one in enumerate(layout.placed):
        offsets = ", ".join(f"{level:+.0f}" for level in layout.dc_offsets[:, number])
        mark(placed, grid, range(one.position, one.position + 1), RUN, f"run {number}: {offsets}")
        for rival in one.rivals:
            mark(placed, grid, range(rival, rival + 1), RIVAL)
    for patch in solution.patches:
        mark(placed, grid, patch.changed, PATCH)
    for axes in (fit, decoded, placed):
        axes.set_axis_off()
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path, help="a JPEG whose header is sound")
    parser.add_argument("-o", "--output", type=Path, required=True)
    args = parser.parse_args()
    draw(args.file.read_bytes()).savefig(args.output, dpi=100)
