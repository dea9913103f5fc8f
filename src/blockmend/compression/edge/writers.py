"""Writes the exemplar blocks as a JPEG or an H.264 frame, with the map and the edges inside."""

import math
from collections.abc import Sequence

import numpy as np

from blockmend.compression import h264_file, jpeg_file, names, ordinary
from blockmend.compression.edge.exemplars import Policy, edges_to_send, removal
from blockmend.compression.edge.thinning import thin_edges
from blockmend.compression.names import HIGHEST_QP
from blockmend.compression.planes import Planes
from blockmend.compression.scheme import ByQuality, Original, Written, table_scale
from blockmend.compression.side_data import SideData
from blockmend.concealment.published.grid import padded, per_pixel
from blockmend.concealment.published.harmonic import fill_harmonic
from blockmend.core.types import Array, Bools
from blockmend.formats import jbig
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.frame import BLOCK

QP_OF_DEFAULT_QUALITY = 24
# Halving JPEG's tables gains about as much PSNR as this many QP.
QP_PER_OCTAVE = 3.6
FINEST_SCALE = 0.005
# What a coarser frame leaves in the holes is mostly prediction, which costs next to nothing.
COARSER_ROUNDS = (10, 6, 0)


class Choice:
    """Which blocks go, and the side data that says so."""

    def __init__(self, pixels: Array, policy: Policy) -> None:
        height, width = pixels.shape[:2]
        luma = Planes(pixels, chroma_factor=1).samples[0]
        edges = thin_edges(luma)
        whole = padded(np.atleast_3d(pixels), BLOCK)
        self.removed = removal(whole, edges, policy)
        self.edges = edges_to_send(edges, self.removed)[:height, :width]
        self.parts = jbig.encode(self.removed), jbig.encode(self.edges)

    def holes(self, shape: tuple[int, ...], block: int) -> Bools:
        """The removed samples of a plane that has `block` of them along a block."""
        whole = np.pad(self.removed, (0, 1), "edge")
        return np.ascontiguousarray(per_pixel(whole, block, shape))

    def smoothed(self, plane: Array, block: int) -> Array:
        """The plane with a membrane in its holes, which costs a codec little."""
        filled = np.array(plane[..., None], np.float32, order="C")
        fill_harmonic(filled, self.holes(plane.shape, block))
        return filled[..., 0]


class EdgeJpegWriter(ByQuality):
    def __init__(self, original: Original, choice: Choice) -> None:
        self.original, self.choice = original, choice
        self.planes = Planes(original.pixels)
        chroma = self.planes.samples[1:]
        self.planes.samples[1:] = [self.choice.smoothed(plane, BLOCK // 2) for plane in chroma]

    def write(self, setting: float) -> Written:
        picture, choice = ordinary.quantised(self.planes, setting), self.choice
        for component in picture.frame.grid.components:
            index = picture.frame.plane(component)
            if component:
                gone = choice.holes((2 * len(index), 2 * len(index[0])), 1)
                picture.blocks[index[gone.reshape(len(index), 2, -1, 2).all((1, 3))], 1:] = 0
            else:
                _repeat_dc(picture.blocks, index, choice.holes(index.shape, 1))
        side = SideData(names.EDGE_JPEG, self.original.pixels.shape, choice.parts)
        data = jpeg_file.assemble(encode(picture), self.original.segments, side)
        return Written(data, choice.removed, choice.edges)


class EdgeH264Writer:
    unit = "QP"
    settings: Sequence[float] = range(HIGHEST_QP, 0, -1)

    def __init__(self, original: Original, choice: Choice) -> None:
        planes = h264_file.to_yuv(original.pixels)
        self.original, self.choice = original, choice
        sides = list(zip(planes, (BLOCK, BLOCK // 2, BLOCK // 2), strict=True))
        self.planes = [self.choice.smoothed(plane, block) for plane, block in sides]
        self.holes = [self.choice.holes(plane.shape, block) for plane, block in sides]

    def setting_for(self, quality: float) -> float:
        scale = max(table_scale(quality), FINEST_SCALE) / table_scale(names.DEFAULT_QUALITY)
        qp = round(QP_OF_DEFAULT_QUALITY + QP_PER_OCTAVE * math.log2(scale))
        return min(max(qp, min(self.settings)), max(self.settings))

    def write(self, setting: float) -> Written:
        planes, choice, qp = self.planes, self.choice, int(setting)
        for more in COARSER_ROUNDS:
            frame = h264_file.encode(planes, min(qp + more, HIGHEST_QP))
            decoded = h264_file.decode_planes(frame, planes[0].size)
            planes = list(map(np.where, self.holes, decoded, planes))
        metadata = b"".join(map(bytes, self.original.segments))
        side = SideData(names.EDGE_H264, self.original.pixels.shape, (*choice.parts, metadata))
        return Written(h264_file.encode(planes, qp, side), choice.removed, choice.edges)


def _repeat_dc(blocks: Array, index: Array, removed: Bools) -> None:
    """Give removed blocks the DC of the block before them in the scan and no AC: the least bits."""
    order = np.argsort(index, axis=None)
    scanned, gone = index.ravel()[order], removed.ravel()[order]
    last_kept = np.maximum.accumulate(np.where(gone, 0, np.arange(len(gone))))
    blocks[scanned, 0] = blocks[scanned[last_kept], 0]
    blocks[scanned[gone], 1:] = 0
