"""Turns pixels into the quantised coefficients that are worth their bits."""

import numpy as np
from scipy import ndimage

from blockmend.compression.auto import trellis, worth
from blockmend.compression.auto.tuning import Tuning
from blockmend.compression.auto.worth import Weights
from blockmend.compression.planes import Planes, shrink, transform
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.picture import Picture

LARGEST_STEP = 255


class Sender:
    """A picture with one kind of chroma sampling, ready to be written with any step.

    The step is that of a coefficient of weight 1, and sets the price of a bit too.
    """

    def __init__(self, planes: Planes, tuning: Tuning) -> None:
        self.planes, self.tuning = planes, tuning
        luma, *chroma = planes.samples
        if planes.chroma_factor > 1:
            chroma = [_sharpened(plane, tuning.sharpening) for plane in chroma]
        self.coefficients = [transform(plane) for plane in (luma, *chroma)]
        self.weights = worth.weigh(planes.samples, planes.chroma_factor, tuning)

    def trial(self, step: float) -> bytes:
        """A file that withholds what is in doubt, to learn how much of it the receiver infers."""
        price = self.tuning.withholding * self.tuning.bit_price
        return self._file(self.coefficients, step, price * step**2)

    def write(self, step: float, expected: Floats | None = None) -> bytes:
        """A sequential JPEG, less the (3, H, W) correction that is `expected` of the receiver."""
        targets = self.coefficients if expected is None else self._less(expected)
        return self._file(targets, step, self.tuning.bit_price * step**2)

    def table(self, component: int, step: float) -> Array:
        return self._table_for(self.weights[component].by_frequency(), step)

    def _table_for(self, weights: Floats, step: float) -> Array:
        table = step / np.sqrt(weights)
        table[0] *= self.tuning.dc_step
        return np.asarray(np.clip(np.rint(table), 1, LARGEST_STEP), np.uint16)

    def _less(self, correction: Floats) -> list[Floats]:
        """The coefficients that the correction would turn into the picture's."""
        more = np.subtract(self.planes.samples[0].shape, correction.shape[1:])
        targets = []
        for component, coefficients in enumerate(self.coefficients):
            plane = np.pad(correction[component], [(0, more[0]), (0, more[1])], "edge")
            plane = shrink(plane, self.planes.chroma_factor) if component else plane
            targets.append(coefficients - np.float32(self.tuning.reliance) * transform(plane))
        return targets

    def _file(self, targets: list[Floats], step: float, bit: float) -> bytes:
        tables = [self.table(component, step) for component in range(len(targets))]
        levels = [self._levels(c, targets[c], table, bit) for c, table in enumerate(tables)]
        return self._encoded(self.planes.picture(tables, levels))

    def _encoded(self, picture: Picture) -> bytes:
        return encode(picture)

    def _levels(self, component: int, targets: Floats, table: Array, bit: float) -> Array:
        steps, (close, far, seen) = table.astype(np.float32), self.weights[component]
        weights = Weights(close / np.float32(bit), far / np.float32(bit), seen)
        levels = self._choose_ac(component, targets, steps, weights)
        order = np.argsort(self.planes.frame.plane(component), axis=None)
        prices = (weights.close + weights.far)[order] * steps[0] ** 2
        levels[order, 0] = self._choose_dc(component, targets[order, 0] / steps[0], prices)
        return levels

    def _choose_ac(self, component: int, targets: Floats, steps: Floats, weights: Weights) -> Array:
        return trellis.choose_ac(targets, steps, weights)

    def _choose_dc(self, component: int, wanted: Floats, prices: Floats) -> Array:
        return trellis.choose_dc(wanted, prices)


def _sharpened(plane: Floats, amount: float) -> Floats:
    beside = -amount / 8
    for axis in (0, 1):
        plane = ndimage.correlate1d(plane, [beside, 1 - 2 * beside, beside], axis)
    return plane
