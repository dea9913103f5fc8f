"""Fills the pictures of a file, and puts a new file together."""

import functools
from dataclasses import replace

import numpy as np

from blockmend.core.types import Array, Bools, Filler
from blockmend.formats.heic.coding.encoding import encoded
from blockmend.formats.heic.container.index import Index
from blockmend.formats.heic.container.writing import without, written
from blockmend.formats.heic.pictures import ALPHA, THUMBNAIL
from blockmend.formats.heic.survey import Survey
from blockmend.formats.heic.survivor import Survivor
from blockmend.formats.parts.filling import fill_in_place
from blockmend.formats.parts.part import Box, Loss, mask_of


class Mending:
    def __init__(self, survey: Survey, fill: Filler) -> None:
        self._survey, self._fill, self._main = survey, fill, survey.main
        self._filled = functools.cache(self._fill_picture)
        shape = self._main.picture.shape
        alphas = (one for one in survey.others if one.picture.role == ALPHA)
        self._alpha = next((one for one in alphas if one.picture.shape == shape), None)

    def image(self) -> Array:
        pixels, colours = self._filled(self._main)[0], self._main.colours
        if self._alpha is None:
            return pixels if colours.channels > 1 else pixels[..., 0]
        opacity = self._filled(self._alpha)[0][..., :1] / np.float32(self._alpha.colours.white)
        if self._survey.index.targets(b"prem", self._main.picture.number):
            straight = pixels / np.maximum(opacity, np.float32(1 / colours.white))
            pixels = np.rint(straight).clip(0, colours.white).astype(colours.dtype)
        return np.dstack([pixels, np.rint(opacity * colours.white).astype(colours.dtype)])

    def mask(self) -> Bools:
        losses = [*self._main.losses, *(self._alpha.losses if self._alpha else ())]
        return mask_of(losses, Box.of(self._main.picture.shape))

    def encode(self) -> bytes:
        """Only tiles that lost pixels are encoded anew."""
        survey = self._survey
        contents = dict(survey.items.contents)
        index = without(survey.index, survey.dropped)
        index = replace(index, properties=dict(index.properties))
        for one in (self._main, *survey.others):
            for loss in one.losses:
                number = loss.part.number
                item, tile = one.picture.tiles[number], one.tiles[number]
                if tile.is_whole:
                    contents[item] = tile.reframed()
                else:
                    planes = self._filled(one)[1][number]
                    old = index.property(item, b"hvcC") or b""
                    contents[item], record = encoded(planes, one.colours.like, old)
                    _set_coding(index, item, record)
        return written(index, contents, survey.data)

    def _fill_picture(self, one: Survivor) -> tuple[Array, dict[int, list[Array]]]:
        """Its pixels, and the planes of each tile that lost some."""
        losses = [loss for loss in one.losses if not one.tiles[loss.part.number].is_whole]
        pixels = one.pixels()
        if not losses:
            return pixels, {}
        guide = one.guide
        if one.picture.role == THUMBNAIL:
            guide = one.as_guide(self._main, self._filled(self._main)[0])
        fill_in_place(pixels, losses, self._fill, guide)
        return pixels, {loss.part.number: _painted(one, loss, pixels) for loss in losses}


def _painted(one: Survivor, loss: Loss, pixels: Array) -> list[Array]:
    """A tile's planes with the fill. The pixels become what those planes show."""
    number, box, colours = loss.part.number, loss.part.box, one.colours
    if not box.area:
        return colours.blank(one.picture.coding.shape)
    planes = one.planes(number)
    lost = one.spread_to_tile(number, loss.lost[..., None])[..., 0]
    colours.paint(planes, one.spread_to_tile(number, pixels[box.slices()]), lost)
    pixels[box.slices()] = one.cut_to_box(number, colours.pixels(planes))
    return planes


def _set_coding(index: Index, item: int, record: bytes) -> None:
    own = index.properties.get(item, [])
    index.properties[item] = [a._replace(content=record) if a.kind == b"hvcC" else a for a in own]
