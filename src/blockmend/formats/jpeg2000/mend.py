"""Completes a decoded picture: lost tiles in pixels, lost coarse coefficients in their bands."""

from collections.abc import Iterator

import numpy as np

from blockmend.core.types import Array, Bools, Filler
from blockmend.formats.jpeg2000.losses import Loss
from blockmend.formats.jpeg2000.markers import Box, Style
from blockmend.formats.jpeg2000.pixels import YCC_TO_RGB, is_plain
from blockmend.formats.jpeg2000.tiles import Survey
from blockmend.formats.parts.part import Box as Window
from blockmend.formats.parts.part import mask_of
from blockmend.formats.raster.picture import Raster

# From Y, Cb and Cr to red, green and blue, by whether the transform is the reversible one.
_TO_RGB = {
    True: np.array([[1, -0.25, 0.75], [1, -0.25, -0.25], [1, 0.75, -0.25]]),
    False: YCC_TO_RGB,
}


def affected(survey: Survey) -> Bools:
    """Every pixel that may differ from what was sent."""
    mask = _lost_tiles(survey)
    for _, box in _footprints(survey):
        mask[survey.place(box).slices()] = True
    return mask


def complete(raster: Raster, survey: Survey, fill: Filler) -> None:
    """Mend the pixels in place."""
    planes = raster.pixels.reshape(*raster.pixels.shape[:2], -1)
    holes = _lost_tiles(survey)[..., None]
    # A region without its low band is grey, which must not seep into the holes beside it.
    grey = np.zeros_like(holes)
    for loss, box in _footprints(survey):
        if loss.is_low_band and loss.blank:
            grey[survey.place(box).slices()] = True
    plain = is_plain(survey.container, survey.header)
    if plain:
        holes = _with_empty_channels(holes, survey, planes.shape)
    elif not (holes | grey).all():
        holes |= grey
    unknown = holes if (holes | grey).all() else holes | grey
    _fill_holes(planes, holes, unknown, fill, raster)
    if plain:
        _estimate_coefficients(planes, survey, raster.white)
        # Those regions now have their colour, and their detail is evidence for the holes.
        if not np.array_equal(unknown, holes):
            _fill_holes(planes, holes, holes, fill, raster)


def _fill_holes(planes: Array, holes: Bools, unknown: Bools, fill: Filler, raster: Raster) -> None:
    if holes.any():
        np.copyto(planes, fill(planes, unknown).clip(max=int(raster.white)), where=holes)


def _lost_tiles(survey: Survey) -> Bools:
    return mask_of(survey.lost_parts, Window.of(survey.header.shape))


def _footprints(survey: Survey) -> Iterator[tuple[Loss, Box]]:
    for number, tile in survey.tiles.items():
        yield from zip(tile.losses, survey.footprints(number), strict=True)


def _with_empty_channels(holes: Bools, survey: Survey, shape: tuple[int, ...]) -> Bools:
    for number, tile in survey.tiles.items():
        for component in tile.empty_components():
            if not tile.coding.mixes_colours or component > 2:
                holes = holes.repeat(shape[2], axis=2) if holes.shape[2] < shape[2] else holes
                holes[(*survey.place(survey.header.tile_box(number)).slices(), component)] = True
    return holes


def _estimate_coefficients(planes: Array, survey: Survey, white: float) -> None:
    if not any(loss.blank for tile in survey.tiles.values() for loss in tile.losses):
        return
    from blockmend.formats.jpeg2000.subbands import is_estimated, smoothest_change

    alike: dict[tuple[int, bool, int, bool], tuple[Style, list[Loss]]] = {}
    for tile in survey.tiles.values():
        for loss in filter(is_estimated, tile.losses):
            style = tile.coding.styles[loss.component]
            kind = (loss.component, tile.coding.mixes_colours, style.levels, style.reversible)
            alike.setdefault(kind, (style, []))[1].append(loss)
    if not alike:
        return
    values = planes.astype(np.float32)
    for (component, mixed, _, reversible), (style, losses) in alike.items():
        to_channels = np.eye(planes.shape[2], dtype=np.float32)
        if mixed:
            to_channels[:3, :3] = _TO_RGB[reversible]
        plane = values @ np.linalg.inv(to_channels)[component]
        change = smoothest_change(plane, losses, survey.header.tile_edges(), style)
        for channel in np.flatnonzero(to_channels[:, component]):
            values[..., channel] += to_channels[channel, component] * change
    planes[...] = np.rint(values.clip(0, white, out=values), out=values)
