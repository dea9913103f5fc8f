"""Cards and disks fail on a grid of sectors and clusters, counted from the start of the file."""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import FRAGMENTS


def of_break(evidence: Evidence) -> Array:
    """For each MCU, the evidence in nats for a break there, from the grid line that it holds."""
    scores, stream = np.zeros(len(evidence) + 1), evidence.stream
    end = stream.offset(int(stream.stops[-1]))
    for size, nats in zip(FRAGMENTS.clusters, FRAGMENTS.cluster_nats, strict=True):
        lines = np.arange(stream.origin + -stream.origin % size, end, size)
        scores[np.searchsorted(evidence.sequence.spans[:, 1], stream.bit(lines), "right")] = nats
    return scores[:-1]


def bytes_around(evidence: Evidence, mcu: int) -> range:
    """The file offsets at which a break may lie that was found at an MCU."""
    spans, stream = evidence.sequence.spans, evidence.stream
    first, last = max(mcu - FRAGMENTS.slack, 0), min(mcu + FRAGMENTS.slack, len(spans) - 1)
    return range(stream.offset(int(spans[first, 0])), stream.offset(int(spans[last, 1])) + 1)


def grid_line(evidence: Evidence, mcu: int, least: int = 0) -> int | None:
    """The line of the coarsest grid near a break, among those of at least so many bytes."""
    near = bytes_around(evidence, mcu)
    middle = evidence.stream.offset(int(evidence.sequence.spans[mcu].mean()))
    lines = (round(middle / size) * size for size in FRAGMENTS.clusters[::-1] if size >= least)
    return next((line for line in lines if line in near), None)
