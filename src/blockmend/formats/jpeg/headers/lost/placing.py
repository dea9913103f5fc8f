"""Puts the MCUs of headerless data into a picture of the size that was settled on."""

from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.types import Array, Finding
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.frame import Frame
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.preview import Preview
from blockmend.formats.jpeg.codec.structure import Scan, Structure, parse
from blockmend.formats.jpeg.headers.lost.models import usual_scan
from blockmend.formats.jpeg.headers.lost.survivors import Survivors
from blockmend.formats.jpeg.headers.words import Lost
from blockmend.formats.jpeg.recovery.analysis import analyse


@dataclass
class Rebuilt:
    """A picture, and all that was done to get it."""

    picture: Picture
    findings: list[Finding]
    preview: Preview | None = None


def place(survivors: Survivors, frame: Frame, steps: Array) -> Rebuilt:
    """Counted back from the last MCU, or if faults lie among them, by the usual search."""
    lost = frame.grid.count - len(survivors.blocks)
    adds_up = lost == 0 or (lost > 0 and not survivors.span.opened)
    if not (survivors.is_one_run and adds_up) or _hides_a_fault(survivors, frame, steps):
        return _searched(survivors, frame, steps)
    picture, grid = Picture.blank(frame, tuple(steps)), frame.grid
    picture.put(slice(lost, None), survivors.blocks)
    picture.adjusted = np.arange(
        lost * len(grid.channels), (lost + survivors.unanchored) * len(grid.channels)
    )
    size = f"{grid.mcu_width:.0f}x{grid.mcu_height:.0f}"
    last_row = min(-(-lost // grid.columns) * int(grid.mcu_height), frame.height) - 1
    return Rebuilt(
        picture, [Lost.START.at(0, (0, last_row), count=lost, size=size)] if lost else []
    )


def _hides_a_fault(survivors: Survivors, frame: Frame, steps: Array) -> bool:
    """The whole rows are written as a file of their own, and checked as any other is."""
    grid, rows = frame.grid, len(survivors.blocks) // survivors.columns
    height = frame.height - (grid.rows - rows) * int(grid.mcu_height)
    crop = Picture.blank(replace(frame, height=height), tuple(steps))
    crop.put(slice(None), survivors.blocks[-rows * grid.columns :])
    file = encode(crop)
    del crop
    return bool(analyse(parse(Markers(file))).findings)


def _searched(survivors: Survivors, frame: Frame, steps: Array) -> Rebuilt:
    span, model = survivors.span, survivors.model
    scan = Scan(
        usual_scan(len(frame.components)),
        model.tables,
        survivors.restart_interval,
        survivors.start,
        stop=span.stop,
        far_stop=span.stop,
        blind=not survivors.anchored,
    )
    structure = Structure(
        survivors.markers,
        frame,
        quantisers=dict(enumerate(steps)),
        scans=[scan],
        metadata=list(model.colour),
        end=span.stop if span.closed else None,
    )
    analysis = analyse(structure)
    return Rebuilt(analysis.picture(), analysis.findings, analysis.preview)
