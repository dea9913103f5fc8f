"""The method `natural`: fills as `auto` does, then joins lines and adds texture in large holes."""

import numpy as np
from scipy import ndimage

from blockmend.concealment.cells import CELL, cell_sums, enclosed, grown
from blockmend.concealment.damaged import Damaged
from blockmend.concealment.membrane import shift_to_means
from blockmend.concealment.natural import extent
from blockmend.concealment.natural.texture import Region, add_texture
from blockmend.concealment.network import auto
from blockmend.concealment.rays import restore_means
from blockmend.concealment.scale import WHITE
from blockmend.concealment.windows import Box
from blockmend.core.types import Bools, Floats

# All in cells. With no preview, texture fades out between these distances from received pixels.
ENCLOSED_FADE, OPEN_FADE = (32, 48), (6, 16)
# Sources lie within this many of a hole, or within its own depth if that is more.
SOURCE_REACH = 16


def fill(damaged: Damaged) -> Floats:
    """Fill any mask. Small holes come out exactly as from `auto`."""
    lost = np.asarray(damaged.lost.all(2))
    touched = cell_sums(np.asarray(damaged.lost.any(2))) > 0
    pixels = auto.fill(damaged)
    large = _large_holes(extent.lost_cells(lost)) & touched
    if not large.any() or touched.all():
        return pixels
    depth = ndimage.distance_transform_edt(touched).astype(np.float32)
    amounts = large * (_fade(touched, depth) if damaged.backdrop is None else np.float32(1))
    for box, own in _regions(amounts > 0, depth):
        cells, place = box.slices(), box.slices(CELL)
        backdrop = None if damaged.backdrop is None else damaged.backdrop[place]
        add_texture(
            Region(pixels[place], lost[place], backdrop, amounts[cells] * own, ~touched[cells])
        )
    if damaged.means is not None:
        restore_means(pixels, damaged.lost, damaged.means, damaged.block)
        shift_to_means(pixels, damaged.lost, damaged.means, damaged.block, 0.0, WHITE)
    return pixels


def _large_holes(cells: Bools) -> Bools:
    """The large holes, with the partly lost cells at their rim."""
    holes, count = ndimage.label(cells)
    large = np.bincount(holes[~grown(~cells)], minlength=count + 1) >= extent.LEAST_INNER_CELLS
    large[holes[extent.cores(cells)]] = True
    return grown(large[holes])


def _fade(touched: Bools, depth: Floats) -> Floats:
    """Far from all evidence, texture would be fiction. That comes sooner in a lost end."""
    far, near = (np.interp(depth, ends, (1, 0)) for ends in (ENCLOSED_FADE, OPEN_FADE))
    inside = ndimage.uniform_filter(enclosed(touched).astype(np.float32), OPEN_FADE[0])
    return np.asarray(near + inside.round(2) * (far - near), np.float32)


def _regions(wanted: Bools, depth: Floats) -> list[tuple[Box, Bools]]:
    """Boxes around groups of holes, with room for sources, each with the cells that are its own."""
    groups, _ = ndimage.label(grown(wanted, SOURCE_REACH // 2))
    regions = []
    for number, (rows, columns) in enumerate(ndimage.find_objects(groups), 1):
        deepest = int(depth[rows, columns][groups[rows, columns] == number].max())
        margin = max(deepest, SOURCE_REACH) - SOURCE_REACH // 2
        box = Box(rows.start, rows.stop, columns.start, columns.stop).padded(margin, wanted.shape)
        regions.append((box, groups[box.slices()] == number))
    return regions
