"""Has OpenJPEG decode a valid codestream, and encode a mended picture without loss."""

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Array
from blockmend.formats.jpeg2000.boxes import Container
from blockmend.formats.jpeg2000.markers import MainHeader
from blockmend.formats.raster.decode import decode as decode_with_pillow
from blockmend.formats.raster.picture import Raster


def is_plain(container: Container, header: MainHeader) -> bool:
    """Whether the channels of the picture are just the components of the codestream."""
    first = header.components[0]
    alike = all(component == first for component in header.components)
    return alike and first.step_x == first.step_y == 1 and not container.transforms_colours


def decode(codestream: bytes, container: Container, header: MainHeader) -> Raster:
    """Samples keep their own depth. Signed ones are shifted to start at zero."""
    import imagecodecs

    first, plain = header.components[0], is_plain(container, header)
    # Without its boxes, so that an ICC profile is passed on and not applied.
    file = codestream if plain else container.wrap(codestream)
    try:
        pixels = imagecodecs.jpeg2k_decode(file, planar=False)
    except (imagecodecs.Jpeg2kError, NotImplementedError, ValueError) as error:
        if plain:
            raise UnreadableError(f"OpenJPEG cannot decode it: {error}") from error
        # Pillow's OpenJPEG also upsamples components, and mixes depths.
        area = header.area
        raster = decode_with_pillow(file, area.right * area.bottom)
        return Raster(raster.pixels, container.metadata, raster.cmyk)
    if pixels.dtype.kind == "i":
        pixels = (pixels.astype(np.int32) + (1 << (first.bits - 1))).astype(f"u{pixels.itemsize}")
    bits = first.bits if plain and first.bits < 8 * pixels.itemsize else None
    return Raster(pixels, container.metadata, container.cmyk and len(header.components) == 4, bits)


def encode(pixels: Array, container: Container, header: MainHeader) -> bytes:
    """The pixels of a plain picture, inside the boxes it came in."""
    import imagecodecs

    bits, signed, _, _ = header.components[0]
    if signed:
        pixels = (pixels.astype(np.int32) - (1 << (bits - 1))).astype(f"i{pixels.itemsize}")
    codestream = imagecodecs.jpeg2k_encode(
        np.ascontiguousarray(pixels),
        codecformat="j2k",
        reversible=True,
        bitspersample=bits,
        planar=False,
    )
    return container.wrap(bytes(codestream))
